"""Trains models on a segmented corpus."""

import functools
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.methods import DEFAULT_METHOD, find_method
from cjkseg_beam.model import plan_model
from cjkseg_beam.records import storage
from cjkseg_beam.training.lexicon import read_lexicon
from cjkseg_beam.transforms.beam_plan import BeamPlan
from cjkseg_beam.transforms.sentences import AsSentences

# A lexicon of up to this size, compressed, travels with the job. A larger one would bloat its graph.
_SENT_BYTES = 1 << 22


def _unpack_lexicon(packed: bytes) -> pa.Array:
    return pa.array(zlib.decompress(packed).decode().split("\n"), pa.string())


def lexicon_reader(paths: storage.Paths | None, encoding: str | None) -> Callable[[], pa.Array | None]:
    """Reads the lexicon now, so that a bad one is refused before the job starts."""
    files = [storage.absolute(path) for path in storage.as_list(paths or [])]
    if (words := read_lexicon(files, encoding)) is not None:
        if not len(words):
            raise InputError(f"{', '.join(files)}: the lexicon has no words; give a list with a word a line")
        if len(packed := zlib.compress("\n".join(words.to_pylist()).encode())) <= _SENT_BYTES:
            return functools.partial(_unpack_lexicon, packed)
    return functools.partial(read_lexicon, files, encoding)


def training_plan(
    corpus: beam.PCollection,
    lexicon: storage.Paths | None = None,
    lexicon_encoding: str | None = None,
) -> BeamPlan:
    """The plan on which methods declare their steps, for corpus batches or lists of words."""
    return BeamPlan(corpus | AsSentences(), lexicon_reader(lexicon, lexicon_encoding))


def check_request(method: str, settings: Mapping[str, Any], has_lexicon: bool) -> None:
    """Refuses an unknown method or setting, and a lexicon that the method would ignore."""
    find_method(method).configure(settings)
    if has_lexicon and not find_method(method).takes_lexicon:
        raise InputError(f"the method {method} uses no lexicon; leave it out, or choose {DEFAULT_METHOD}")


class TrainModel(beam.PTransform):
    """`ReadCorpus`'s batches, or lists of words, in; one model out. Store it with its `save(path)`.

    `lexicon` names word lists, which are read while the pipeline is built; workers must be able to reach
    them only if they compress to over 4 MiB. Other keywords are the method's settings. The same corpus and
    settings give the same model on any number of workers.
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
        check_request(method, settings, bool(lexicon))
        self._method, self._settings = method, settings
        self._lexicon = (lexicon, lexicon_encoding)

    def expand(self, corpus: beam.PCollection) -> beam.PCollection:
        return plan_model(training_plan(corpus, *self._lexicon), self._method, self._settings).handle
