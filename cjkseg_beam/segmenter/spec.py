"""A small description of a segmenter, which jobs send to workers and record in manifests."""

import collections
import dataclasses
import functools
import hashlib
import json
import threading
from collections.abc import Mapping
from typing import Any

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.models.model import Model
from cjkseg_beam.models.ready_models import locate_model
from cjkseg_beam.segmenter.languages import OTHER, languages_of, route_of
from cjkseg_beam.segmenter.options import Files, SegmenterOptions
from cjkseg_beam.segmenter.routing import NO_MODEL, Router, fit_options, model_at, split_options, with_other
from cjkseg_beam.segmenter.segmenter import Segmenter
from cjkseg_beam.text import reading

ANY_LANGUAGE = "*"  # The name of a job's only segmenter, which gets every row.

# Segmenters cached in each process. Beam's `Shared` keeps one, so two models would evict each other.
_CACHE_SIZE = 16
_loaded: collections.OrderedDict["SegmenterSpec", Segmenter] = collections.OrderedDict()
_loading = threading.Lock()

# The options of the first release. They enter the digest even at their defaults.
_FIRST_OPTIONS = ("user_dict", "user_words", "keep_whole", "user_dict_encoding")


def _digest_files(paths: Files) -> str:
    digests = (hashlib.sha256(storage.read_bytes(file.url)).digest() for file in storage.expand(paths))
    return hashlib.sha256(b"".join(digests)).hexdigest()


def _is_text(user_word: tuple[Any, ...]) -> bool:
    return all(isinstance(each, str) for each in user_word)


def _later_options(options: SegmenterOptions) -> dict[str, Any]:
    return {name: value for name, value in options.changed().items() if name not in _FIRST_OPTIONS}


@functools.lru_cache(_CACHE_SIZE)
def _digest(spec: "SegmenterSpec", text_rules: int) -> str:
    options, digests = spec.options, dict(spec.file_digests)
    decisive: list[Any] = [
        spec.model_digest,
        digests.get("user_dict"),
        # Before version 3, only a mapping could give frequencies and tags, and they were ignored.
        [each if text_rules > 2 or _is_text(each) else each[:1] for each in options.user_words],
        sorted(options.keep_whole),
        options.user_dict_encoding if options.user_dict else None,
    ]
    if text_rules > 1:  # The first release had no version of them.
        decisive.append(text_rules)
    if later := _later_options(options):  # A file counts by its contents, not by its name.
        decisive.append(sorted((name, digests.get(name, value)) for name, value in later.items()))
    return hashlib.sha256(json.dumps(decisive).encode()).hexdigest()[:16]


@dataclasses.dataclass(frozen=True)
class SegmenterSpec:
    """A model's path and a segmenter's options, with digests of the files as they were when it was made."""

    model: str  # Or NO_MODEL.
    model_digest: str
    options: SegmenterOptions
    file_digests: tuple[tuple[str, str], ...] = ()  # The name and digest of each option that names files.

    @classmethod
    def resolve(
        cls, model: storage.PathLike, user_dict: storage.Paths | None = None, **options: Any
    ) -> "SegmenterSpec":
        """Describe the segmenter that `Segmenter.load` gives for these arguments.

        It is loaded here, so that a mistake is an InputError before any job starts.
        """
        if model == NO_MODEL:
            raise InputError("the model's path is empty; give a model file, or a ready model's name")
        options["user_dict"] = user_dict
        return cls._of(model, SegmenterOptions(**options))

    @classmethod
    def _of(cls, model: storage.PathLike, options: SegmenterOptions) -> "SegmenterSpec":
        loaded = model_at(model := locate_model(model))
        file_digests = tuple((name, _digest_files(paths)) for name, paths in options.files().items())
        spec = cls(model and storage.absolute(model), loaded.digest, options, file_digests)
        spec.get(loaded)
        return spec

    def without_rewriting(self) -> "SegmenterSpec":
        """The same segmenter without the options that drop, add or respell words, for scoring."""
        options = self.options.without_rewriting()
        digests = tuple(each for each in self.file_digests if each[0] in options.files())
        return dataclasses.replace(self, options=options, file_digests=digests)

    def digest(self, text_rules: int | None = None) -> str:
        """A digest that changes only if the words may. Give `text_rules` for that of an older release."""
        return _digest(self, text_rules or reading.TEXT_RULES_VERSION)

    def describe(self) -> dict[str, Any]:
        """The segmenter as a manifest records it."""
        options, digests, later = self.options, dict(self.file_digests), _later_options(self.options)
        return {
            "digest": self.digest(),
            "model": self.model,
            "model_digest": self.model_digest,
            "text_rules": reading.TEXT_RULES_VERSION,
            "user_dict": options.user_dict,
            "user_dict_digest": digests.get("user_dict"),
            "keep_whole": sorted(options.keep_whole),
            **({"options": later} if later else {}),
        }

    def get(self, model: Model | None = None) -> Segmenter:
        """The segmenter, loaded once in each process. A file that has changed since is a JobError.

        A caller that has read the model already passes it.
        """
        with _loading:
            if self not in _loaded:
                _loaded[self] = self._load(model or model_at(self.model))
                if len(_loaded) > _CACHE_SIZE:
                    _loaded.popitem(last=False)
            _loaded.move_to_end(self)
            return _loaded[self]

    def _load(self, model: Model) -> Segmenter:
        if model.digest != self.model_digest:
            raise JobError(f"the model {self.model} changed while the job ran; run it again")
        segmenter = Segmenter(model, **self.options.changed())
        for name, digest in self.file_digests:
            if _digest_files(paths := self.options.files()[name]) != digest:
                raise JobError(f"{', '.join(paths)} ({name}) changed while the job ran; run it again")
        return segmenter


# A job's segmenters: by language, or one under ANY_LANGUAGE.
Specs = Mapping[str, SegmenterSpec]
Models = storage.PathLike | Mapping[str, storage.PathLike]


def resolve_each(models: Mapping[str, storage.PathLike], options: Mapping[str, SegmenterOptions]) -> Specs:
    """Describe a segmenter for each language, from its model and its options."""
    if ANY_LANGUAGE not in models:
        options = fit_options(options, lambda name: model_at(models[name]))
    return {name: SegmenterSpec._of(model, options[name]) for name, model in models.items()}


def resolve_all(model: Models, **keywords: Any) -> Specs:
    """Describe the segmenters that `Segmenter.load` uses for these arguments."""
    if not isinstance(model, Mapping):
        return {ANY_LANGUAGE: SegmenterSpec.resolve(model, **keywords)}
    return resolve_each(models := with_other(model), split_options(models, keywords))


@functools.lru_cache(2)
def _router(segmenters: tuple[tuple[str, Segmenter], ...]) -> Router:
    return Router(dict(segmenters))


def segmenter_of(specs: Specs) -> Segmenter:
    """The one segmenter of a job, or a `Router` over all of them."""
    if ANY_LANGUAGE in specs:
        return specs[ANY_LANGUAGE].get()
    return _router(tuple((name, spec.get()) for name, spec in specs.items()))


def digest_for(tag: str, specs: Specs, text_rules: int | None = None) -> str | None:
    """The digest of the segmenter that takes the rows with a language tag, if one does."""
    spec = specs.get(route_of(tag, specs))
    return spec.digest(text_rules) if spec else None


@functools.lru_cache(_CACHE_SIZE)
def _languages(spec: SegmenterSpec) -> set[str]:
    return languages_of(spec.get().model.vocabulary)


def lacks_model(language: str, specs: Specs) -> bool:
    """Whether the language is Chinese or Japanese, and its rows are cut without a model of it."""
    if ANY_LANGUAGE in specs:
        return language not in _languages(specs[ANY_LANGUAGE])
    spec = specs.get(route_of(language, specs)) if language != OTHER else None
    return spec is not None and not (spec.model and language in _languages(spec))
