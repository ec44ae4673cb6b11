"""The public Beam transforms."""

from cjkseg_beam.transforms.counts import CountBoundaryPairs, CountJunctures, CountPatterns, CountWordBigrams
from cjkseg_beam.transforms.read import ReadCorpus
from cjkseg_beam.transforms.score import ScoreSegmentation
from cjkseg_beam.transforms.segment_files import SegmentFiles
from cjkseg_beam.transforms.segment_text import SegmentText
from cjkseg_beam.transforms.train import TrainModel

__all__ = [
    "CountBoundaryPairs",
    "CountJunctures",
    "CountPatterns",
    "CountWordBigrams",
    "ReadCorpus",
    "ScoreSegmentation",
    "SegmentFiles",
    "SegmentText",
    "TrainModel",
]
