"""Chinese and Japanese word segmentation for Apache Beam. Importing this does not import Beam."""

from typing import TYPE_CHECKING, Any

from cjkseg_beam.errors import InputError, JobError

if TYPE_CHECKING:
    from cjkseg_beam.segmenter import Segmenter

__all__ = ["InputError", "JobError", "Segmenter"]


def __getattr__(name: str) -> Any:
    # On first use, so that `cjkseg --help` does not wait for numba.
    if name == "Segmenter":
        from cjkseg_beam.segmenter import Segmenter

        return Segmenter
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
