"""The public Beam transforms."""

from cjkseg_beam.transforms.read import ReadCorpus

__all__ = [
    "ReadCorpus",
]
