"""A small description of a segmenter, to send to workers in its place."""

import collections
import dataclasses
import hashlib
import threading
from collections.abc import Iterable, Sequence

from cjkseg_beam.errors import JobError
from cjkseg_beam.model import load_model
from cjkseg_beam.records import storage
from cjkseg_beam.segmenter import Segmenter
from cjkseg_beam.text.constraints import CLASSES, KEEP_WHOLE, class_bits
from cjkseg_beam.text.user_words import as_entries

_KEPT = 16  # Segmenters a process. Beam's `Shared` keeps one, so that two models would evict each other.
_loaded: collections.OrderedDict["SegmenterSpec", Segmenter] = collections.OrderedDict()
_loading = threading.Lock()


def _digest_files(paths: Sequence[str]) -> str | None:
    if not paths:
        return None
    digests = (hashlib.sha256(storage.read_bytes(file.url)).digest() for file in storage.expand(paths))
    return hashlib.sha256(b"".join(digests)).hexdigest()


@dataclasses.dataclass(frozen=True)
class SegmenterSpec:
    """Paths, and digests of what they held when the job was built."""

    model: str
    model_digest: str
    user_dict: tuple[str, ...]
    user_dict_digest: str | None
    user_dict_encoding: str | None
    user_words: tuple[tuple[str, ...], ...]
    keep_whole: tuple[str, ...]

    @classmethod
    def resolve(
        cls,
        model: storage.PathLike,
        user_dict: storage.Paths | None = None,
        user_words: Iterable[str | Sequence[str]] = (),
        keep_whole: Iterable[str] = KEEP_WHOLE,
        user_dict_encoding: str | None = None,
    ) -> "SegmenterSpec":
        """Loads everything once, so that what is wrong with it is an InputError before any job starts."""
        dictionaries = tuple(map(storage.absolute, storage.as_list(user_dict or [])))
        classes = class_bits(keep_whole)
        spec = cls(
            storage.absolute(model),
            load_model(model).digest,
            dictionaries,
            _digest_files(dictionaries),
            user_dict_encoding,
            tuple(map(tuple, as_entries(user_words).to_pylist())),
            tuple(name for name, bit in CLASSES.items() if classes & bit),
        )
        spec.get()
        return spec

    def get(self) -> Segmenter:
        """The segmenter, loaded once a process."""
        with _loading:
            if self not in _loaded:
                _loaded[self] = self._load()
                if len(_loaded) > _KEPT:
                    _loaded.popitem(last=False)
            _loaded.move_to_end(self)
            return _loaded[self]

    def _load(self) -> Segmenter:
        model = load_model(self.model)
        if model.digest != self.model_digest:
            raise JobError(f"the model {self.model} changed while the job ran; run it again")
        segmenter = Segmenter(
            model,
            self.user_words,
            self.user_dict,
            self.keep_whole,
            user_dict_encoding=self.user_dict_encoding,
        )
        if _digest_files(self.user_dict) != self.user_dict_digest:
            raise JobError(f"the user dictionary {self.user_dict[0]} changed while the job ran; run it again")
        return segmenter
