"""Trains models on a segmented corpus."""

import functools
from collections.abc import Mapping
from typing import Any

import apache_beam as beam

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.methods import DEFAULT_METHOD, find_method
from cjkseg_beam.methods.lexicon import read_lexicon
from cjkseg_beam.model import plan_model
from cjkseg_beam.transforms.beam_plan import BeamPlan
from cjkseg_beam.transforms.sentences import AsSentences


def train_models(
    corpus: beam.PCollection,
    requests: Mapping[str, Mapping[str, Any]],
    lexicon: storage.Paths | None = None,
    lexicon_encoding: str | None = None,
) -> dict[str, beam.PCollection]:
    """One model for each method, with its settings. Steps that methods share are run once."""
    files = [storage.absolute(path) for path in storage.as_list(lexicon or [])]
    if files:
        storage.expand(files)  # Refuses a wrong path before the job starts.
    plan = BeamPlan(corpus | AsSentences(), functools.partial(read_lexicon, files, lexicon_encoding))
    return {method: plan_model(plan, method, settings).handle for method, settings in requests.items()}


class TrainModel(beam.PTransform):
    """`ReadCorpus`'s batches, or lists of words, in; one model out. Store it with its `save(path)`.

    `lexicon` names word lists, which the workers read. Other keywords are the method's settings. The same
    corpus and settings give the same model on any number of workers.
    """

    def __init__(
        self,
        method: str = DEFAULT_METHOD,
        lexicon: storage.Paths | None = None,
        *,
        lexicon_encoding: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__()
        find_method(method).configure(settings)
        if lexicon and not find_method(method).takes_lexicon:
            raise InputError(f"the method {method} uses no lexicon; leave it out, or choose {DEFAULT_METHOD}")
        self._method, self._settings = method, settings
        self._lexicon = (lexicon, lexicon_encoding)

    def expand(self, corpus: beam.PCollection) -> beam.PCollection:
        return train_models(corpus, {self._method: self._settings}, *self._lexicon)[self._method]
