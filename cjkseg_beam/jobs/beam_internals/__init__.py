"""Every patch of Beam or gRPC, and every use of a private name of theirs, is in this package.

Each use is guarded. If a release drops a name, what is lost is logged once, and jobs still run.
"""

import contextlib
import functools
import logging
from collections.abc import Iterator

import apache_beam as beam


@functools.cache
def warn(loss: str, cause: str) -> None:
    message = f"Beam {beam.__version__} or its gRPC has changed ({cause}), so {loss}; upgrade cjkseg-beam"
    logging.getLogger(__name__).warning(message)


@contextlib.contextmanager
def optional(loss: str) -> Iterator[None]:
    """Skip the rest of a block if a private name that it uses has gone or changed, and log the `loss`."""
    try:
        yield
    except (ImportError, AttributeError, TypeError, LookupError) as error:
        warn(loss, str(error))
