"""The public Beam transforms."""

from cjkseg_beam.transforms.read import ReadCorpus
from cjkseg_beam.transforms.segment_files import SegmentFiles

__all__ = [
    "ReadCorpus",
    "SegmentFiles",
]
