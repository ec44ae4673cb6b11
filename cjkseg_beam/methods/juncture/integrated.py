"""`juncture`: known and unknown words compete in one lattice."""

from cjkseg_beam.methods.base import Paper
from cjkseg_beam.methods.juncture.joining import juncture_method

METHOD = juncture_method(Paper("Fu and Luke 2003, M1", 96.1))
