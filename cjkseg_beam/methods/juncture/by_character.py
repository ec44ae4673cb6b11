"""`juncture-char`: segments by word bigrams, then joins lone characters into unknown words."""

from cjkseg_beam.methods.base import Paper
from cjkseg_beam.methods.juncture.joining import juncture_method

METHOD = juncture_method(Paper("Fu and Luke 2003, M3", 93.7), two_stage=True, by_character=True)
