"""`Segmenter`, its options, and the steps that follow decoding."""

from cjkseg_beam.segmenter.segmenter import Segmenter

__all__ = ["Segmenter"]
