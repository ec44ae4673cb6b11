"""`Router`: a segmenter that sends each row to the segmenter of its language."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.kernels.jit import python_kernel
from cjkseg_beam.kernels.pinned import Pinned, unpin
from cjkseg_beam.models.model import Model, load_model
from cjkseg_beam.segmenter.detection import detect_rows, evidence_of
from cjkseg_beam.segmenter.forms import CONJUGATIONS, FORM_COLUMNS, SECOND_TAGS, available_forms
from cjkseg_beam.segmenter.languages import (
    LANGUAGE_COLUMN,
    LANGUAGES,
    OTHER,
    find_routes,
    find_tags,
    is_undetermined,
    language_column,
    language_of,
    route_of,
)
from cjkseg_beam.segmenter.options import ColumnOptions, SegmenterOptions, takes_options
from cjkseg_beam.segmenter.regrouping import regroup, take_utf8
from cjkseg_beam.segmenter.segmenter import Segmenter, _as_strings
from cjkseg_beam.segmenter.short_calls import as_row, bind_tables
from cjkseg_beam.storage import PathLike
from cjkseg_beam.text import characters
from cjkseg_beam.text.arrays import CUT, FREE, Text
from cjkseg_beam.text.python import ArrowStrings, as_arrow, encode
from cjkseg_beam.text.utf8 import Utf8
from cjkseg_beam.text.word_columns import WordColumns

NO_MODEL = ""  # In place of a model's path, for the rows that are cut at spaces and punctuation.
_WITHOUT_MODEL: dict[str, Any] = {
    "word_form": "surface",
    "tag_set": None,
    "keep_tags": (),
    "user_match": "force",
}


class _AtPunctuation:
    """A decoder that cuts around each mark or symbol, or run of the same one."""

    has_confidence = True

    def cut(self, text: Text) -> np.ndarray:
        is_mark = text.char_types == characters.OTHER
        changes = (is_mark | np.roll(is_mark, 1)) & (text.codes != np.roll(text.codes, 1))
        return ((text.gaps == CUT) | (text.gaps == FREE) & changes).view(np.uint8)

    def confidence(self, text: Text) -> np.ndarray:
        return np.ones(len(text.codes), np.float32)


class _NoModel(Model):
    """Stands in for a model, so that dictionaries, offsets and filters work in any language."""

    decoder, digest = _AtPunctuation(), ""

    def __reduce__(self) -> tuple[Any, ...]:
        return model_at, (NO_MODEL,)


def model_at(path: PathLike) -> Model:
    """As `load_model`, which takes NO_MODEL too."""
    return _NoModel("rule-based", {}, {}, pa.array([], pa.string())) if path == NO_MODEL else load_model(path)


def with_other(models: Mapping[str, PathLike]) -> dict[str, PathLike]:
    """Check a user's models by language, and add the entry for all other languages."""
    for name, path in models.items() or [("", "")]:
        if not (path and isinstance(name, str) and (name == OTHER or language_of(name) != OTHER)):
            raise InputError(f"cannot use {path!r} as the model for {name!r}; give one for zh, ja or both")
    return {**models, OTHER: models.get(OTHER, NO_MODEL)}


def split_options(names: Collection[str], keywords: Mapping[str, Any]) -> dict[str, SegmenterOptions]:
    """Give each language its options. A value holds for all of them, unless it is a mapping by language."""
    own: dict[str, dict[str, Any]] = {name: {} for name in names}
    for key, value in keywords.items():
        # A mapping of user words has frequencies or tags for values, and seldom a language for a key.
        is_split = isinstance(value, Mapping) and (
            key != "user_words" or value.keys() <= {*names, *LANGUAGES}
        )
        for name, each in value.items() if is_split else dict.fromkeys(names, value).items():
            if name not in own:
                raise InputError(f"{key} is given for {name!r}; choose from {', '.join(names)}")
            own[name][key] = each
    return {name: SegmenterOptions(**given) for name, given in own.items()}


def _takes(model: Model, option: str, value: Any) -> bool:
    if option == "word_form":
        return value in available_forms(model)
    with contextlib.suppress(InputError):
        return bool(Segmenter(model, **{option: value}))
    return False


def fit_options(
    options: Mapping[str, SegmenterOptions], model_of: Callable[[str], Model]
) -> dict[str, SegmenterOptions]:
    """Take from each language the word form, tag set and tags to keep that only another's model has.

    What no model has stays, and so do tags to keep if none would be left, so that `Segmenter` refuses them.
    """
    model_of, fitted = functools.cache(model_of), {}
    takes = functools.cache(lambda name, option, value: _takes(model_of(name), option, value))

    def is_for_another(name: str, option: str, value: Any) -> bool:
        return not takes(name, option, value) and any(takes(each, option, value) for each in options)

    for name, own in options.items():
        if name == OTHER and isinstance(model_of(name), _NoModel):
            fitted[name] = dataclasses.replace(own, **_WITHOUT_MODEL)
            continue
        changed = own.changed()
        for option in changed.keys() & {"word_form", "tag_set"}:
            if is_for_another(name, option, changed[option]):
                del changed[option]
        tags = tuple(tag for tag in own.keep_tags if not is_for_another(name, "keep_tags", tag))
        if own.keep_tags and not tags:
            raise InputError(
                f"keep_tags names no tag of the model for {name}, so all its words would go; "
                "add its own tags, or give keep_tags for each language"
            )
        fitted[name] = SegmenterOptions.from_keywords(changed | {"keep_tags": tags})
    return fitted


def _with_all(names: tuple[str, ...], given: tuple[str, ...], found: WordColumns) -> WordColumns:
    """Add the columns that a model cannot give. A word is its own base form and lemma; the rest are null."""
    words, values = found.values["words"], {name: found.values[name] for name in given}
    for name in set(names).difference(given):
        is_word = name in (FORM_COLUMNS["base"], FORM_COLUMNS["lemma"])
        values[name] = words if is_word else pa.nulls(len(words), pa.string())
    return WordColumns(found.rows, values)


@python_kernel
def _detect_text(pinned: Pinned, data: bytes) -> int:
    return detect_rows(as_row(data), *unpin(pinned))[0][0]


class Router(Segmenter):
    """What `Segmenter.load` gives for models by language.

    Attributes:
        segmenters: The segmenter of each language, with one for "other".
    """

    def __init__(self, segmenters: Mapping[str, Segmenter]) -> None:
        self.segmenters = dict(segmenters)
        chosen = (segmenters.get(route_of(language, segmenters)) for language in ("zh", "ja"))
        self._evidence = evidence_of(*(each.model if each else None for each in chosen))
        self._by_tag = functools.lru_cache(1024)(self._look_up)
        self._steps = [step for each in segmenters.values() for step in each._steps]  # `_lists` reads it.
        self._given: dict[tuple[str, ...], list[tuple[str, ...]]] = {}

    @classmethod
    def of(cls, paths: Mapping[str, PathLike], keywords: Mapping[str, Any]) -> "Router":
        """Load the models, with the keywords of `Segmenter.load`."""
        models = {name: model_at(path) for name, path in with_other(paths).items()}
        options = fit_options(split_options(models, keywords), models.__getitem__)
        return cls({name: Segmenter(models[name], **own.changed()) for name, own in options.items()})

    def __reduce__(self) -> tuple[Any, ...]:
        return Router, (self.segmenters,)

    def _tags(self, texts: pa.Array, given: pa.Array | None) -> pa.DictionaryArray:
        return find_tags(texts, given, self.segmenters, self._evidence)

    @functools.cached_property
    def _detect(self) -> Callable[[bytes], int]:
        return bind_tables(_detect_text, self._evidence)

    def _choose(self, text: str, given: str = "") -> tuple[Segmenter, str]:
        """Give one text's segmenter and language, as `find_tags` and `find_routes` do for many."""
        if not given or is_undetermined(given, self.segmenters):
            given = LANGUAGES[self._detect(encode(text))]
        return self._by_tag(given)

    def _look_up(self, tag: str) -> tuple[Segmenter, str]:
        return self.segmenters[route_of(tag, self.segmenters)], language_of(tag)

    def cut(self, text: str) -> list[str]:
        return self._choose(text)[0].cut(text)

    def spans(self, text: str) -> list[tuple[int, int]]:
        return self._choose(text)[0].spans(text)

    def split_sentences(self, text: str) -> list[str]:
        return self._choose(text)[0].split_sentences(text)

    def segment(self, strings: Any) -> ArrowStrings:
        return self._lists(strings, ("words",))["words"]

    @takes_options(ColumnOptions)
    def columns(
        self, strings: Any, offsets: bool = False, tags: bool = False, *, language: Any = None, **options: Any
    ) -> dict[str, ArrowStrings]:
        """As `Segmenter.columns`, with the column ``language``. The argument gives one, or each text's."""
        strings = _as_strings(strings)
        if language is not None:
            language = pa.repeat(language, len(strings)) if isinstance(language, str) else as_arrow(language)
        found = self._tags(strings, language)
        names = tuple(ColumnOptions(offsets=offsets, tags=tags, **options).column_names())
        lists = self._lists(strings, names, find_routes(found, self.segmenters))
        return lists | {LANGUAGE_COLUMN: language_column(found, strings)}

    def _lists(
        self, strings: Any, names: tuple[str, ...], routes: np.ndarray | None = None
    ) -> dict[str, ArrowStrings]:
        """`routes` has the index of each string's segmenter, if its language is not to be detected."""
        strings = _as_strings(strings)
        if routes is None:
            routes = find_routes(self._tags(strings, None), self.segmenters)
        return self._in_chunks(strings, names, functools.partial(self._routed, names, routes))

    def _columns_given(self, names: tuple[str, ...]) -> list[tuple[str, ...]]:
        """List those of the columns that each segmenter gives. One that none gives is an InputError."""
        if names not in self._given:
            given: list[tuple[str, ...]] = [() for _ in self.segmenters]
            for name in names:
                errors = []
                for number, segmenter in enumerate(self.segmenters.values()):
                    try:
                        if segmenter.model.forms or name not in (SECOND_TAGS, CONJUGATIONS):
                            segmenter._lists([], (name,))
                            given[number] += (name,)
                    except InputError as error:
                        errors.append(error)
                if len(errors) == len(given) or (errors and name == "confidence"):  # That has no nulls.
                    raise errors[0]
            self._given[names] = given
        return self._given[names]

    def _routed(self, names: tuple[str, ...], routes: np.ndarray, rows: Utf8, first: int) -> WordColumns:
        routes, given = routes[first : first + len(rows.offsets) - 1], self._columns_given(names)
        assert (routes >= 0).all(), "every row needs a segmenter"
        groups: dict[int, WordColumns] = {}
        for route, segmenter in enumerate(self.segmenters.values()):
            if len(indices := np.flatnonzero(routes == route)) == len(routes):
                return _with_all(names, given[route], segmenter._columns(rows, given[route]))
            if len(indices):
                found = segmenter._columns(take_utf8(rows, indices), given[route])
                groups[route] = _with_all(names, given[route], found)
        return regroup(groups, routes)
