"""The public Beam transforms."""

# ruff: noqa: E402
from cjkseg_beam.errors import refuse_windows

refuse_windows("cjkseg_beam.transforms")

from cjkseg_beam.transforms import quiet_import  # noqa: F401 (before any other import of Beam)
from cjkseg_beam.transforms.adapt import AdaptModel
from cjkseg_beam.transforms.count_output import CountOutput
from cjkseg_beam.transforms.counts import (
    CountBoundaryPairs,
    CountJunctures,
    CountPatterns,
    CountWordBigrams,
    CountWords,
)
from cjkseg_beam.transforms.from_counts import ModelFromCounts
from cjkseg_beam.transforms.keywords import AddKeywords
from cjkseg_beam.transforms.read import ReadCorpus
from cjkseg_beam.transforms.score import ScoreSegmentation
from cjkseg_beam.transforms.segment_files import SegmentFiles
from cjkseg_beam.transforms.segment_text import SegmentText
from cjkseg_beam.transforms.teach import TeachModel
from cjkseg_beam.transforms.train import TrainModel

__all__ = [
    "AdaptModel",
    "AddKeywords",
    "CountBoundaryPairs",
    "CountJunctures",
    "CountOutput",
    "CountPatterns",
    "CountWordBigrams",
    "CountWords",
    "ModelFromCounts",
    "ReadCorpus",
    "ScoreSegmentation",
    "SegmentFiles",
    "SegmentText",
    "TeachModel",
    "TrainModel",
]
