"""The default method: a conditional random field over cuts, with characters and known words as features.

With y[i] = 1 for a cut before character i, a segmentation scores

    sum over i of  cut[i] * y[i]  +  agree[i] * (y[i] == y[i + 1])

This is as expressive as BIES tagging, with two scores for each character instead of four. Each score is a
sum of the weights of the features nearby, which `features` lists.
"""

from cjkseg_beam.methods.base import Method
from cjkseg_beam.methods.crf.decoder import CrfDecoder
from cjkseg_beam.methods.crf.settings import Settings
from cjkseg_beam.methods.crf.training import train

METHOD = Method(Settings, train, CrfDecoder, takes_lexicon=True)
