"""The default method: a conditional random field over cuts, with characters and known words as features.

With y[i] = 1 for a cut before character i, a segmentation scores

    sum over i of  cut[i] * y[i]  +  agree[i] * (y[i] == y[i + 1])

This is as expressive as BIES tagging, with two scores for each character instead of four. Each score is a
sum of the weights of the features nearby, which `features` lists.

A feature that needs a look-up of its own must pay for it in accuracy, and these do not: more clusters, a
character with its neighbours' clusters, the pair that skips a character, and patterns of the known words
around a character. In training, hiding single entries of the lexicon is more accurate than hiding all of it
from some sentences.
"""

from cjkseg_beam.methods.base import Method
from cjkseg_beam.methods.crf.decoder import CrfDecoder
from cjkseg_beam.methods.crf.settings import Settings
from cjkseg_beam.methods.crf.training import train

METHOD = Method(Settings, train, CrfDecoder, takes_lexicon=True)
