"""What the oldest supported pyarrow lacks."""

import pyarrow as pa

IS_OLD_ARROW = int(pa.__version__.partition(".")[0]) < 21
STRING_VIEW = pa.large_string() if IS_OLD_ARROW else pa.string_view()
