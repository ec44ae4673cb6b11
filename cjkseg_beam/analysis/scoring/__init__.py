"""Scores a predicted segmentation against a gold one, by comparing the spans of their words.

These are plain functions on Arrow batches. `transforms/score.py` runs them on Beam.
"""

from cjkseg_beam.analysis.scoring.tally import Scores, Tally, score_sentences

__all__ = ["Scores", "Tally", "score_sentences"]
