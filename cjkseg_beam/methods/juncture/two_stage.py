"""`juncture-two-stage`: segments by word bigrams, then joins neighbouring words into unknown ones."""

from cjkseg_beam.methods.base import Paper
from cjkseg_beam.methods.juncture.joining import juncture_method

METHOD = juncture_method(Paper("Fu and Luke 2003, M2", 95.5), two_stage=True)
