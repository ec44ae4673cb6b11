"""Scoring a segmentation against a gold one, by span. Plain functions; the Beam wiring is in transforms/."""

from cjkseg_beam.scoring.tally import Scores, Tally, score_sentences

__all__ = ["Scores", "Tally", "score_sentences"]
