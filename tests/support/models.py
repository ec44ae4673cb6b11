"""Small models, trained once a process on the samples that ship with the package."""

import atexit
import functools
import tempfile

import pyarrow as pa

from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.models.model import plan_model
from cjkseg_beam.training.plan import LocalPlan

SAMPLES = ["sample-zh:train", "sample-ja:train"]


def train(method, batches, lexicon=None, **settings):
    """Trains without Beam. `batches` may also be lines of spaced words."""
    batches = list(batches)
    if isinstance(batches[0], str):
        batches = [sentence_batch([line.split() for line in batches])]
    words = None if lexicon is None else pa.array(sorted(set(lexicon)), pa.string())
    return plan_model(LocalPlan(batches, words), method, settings).handle


@functools.cache
def sample_model(method="crf"):
    return train(method, read_corpus(SAMPLES))


@functools.cache
def sample_model_path(method="crf"):
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    path = f"{folder.name}/{method}.cjkseg"
    sample_model(method).save(path)
    return path
