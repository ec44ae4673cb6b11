"""Finds the language of each row, from a language tag such as zh-CN or by detection, and its segmenter."""

import functools
import re
from collections import Counter
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import regex

from cjkseg_beam.errors import InputError
from cjkseg_beam.segmenter.detection import NEITHER, Evidence, detect_rows, evidence_of
from cjkseg_beam.text.utf8 import as_utf8

LANGUAGES = ("zh", "ja", "other")  # As `detect_rows` numbers them.
OTHER = LANGUAGES[NEITHER]
LANGUAGE_COLUMN = "language"

# The first part of a tag: ISO 639 codes, the country codes that often stand in for them, and names.
_TAGS = {
    "zh": "zh zho chi cmn yue wuu hak lzh cn chs cht chinese mandarin cantonese 中文 简体中文 繁體中文 "
    "simplified traditional",
    "ja": "ja jpn jp japanese 日本語",
}
_LANGUAGE_OF = {tag: language for language, tags in _TAGS.items() for tag in tags.split()}
_UNDETERMINED = re.compile("und?|unk|unknown|mul|auto|none|null|nan?|hive|tw|hk")  # Or only a place.
_SAMPLED_ROWS, _SAMPLED_WORDS = 128, 2000
_plain_evidence = functools.cache(evidence_of)


@functools.lru_cache(1024)
def _subtags(tag: str) -> list[str]:
    """Split a tag of BCP 47, a locale such as zh_CN.UTF-8, or a label of fastText's."""
    return re.split(r"[-_.@,;( ]+", tag.lower().removeprefix("__label__").strip("_ "))


def language_of(tag: str) -> str:
    """Say which of LANGUAGES a tag stands for."""
    return _LANGUAGE_OF.get(_subtags(tag)[0], OTHER)


def route_of(tag: str, names: Collection[str]) -> str:
    """Choose the name that best fits a tag: for zh_TW, "zh-TW" before "zh" before "zh-CN"; else "other"."""
    if tag in names:
        return tag

    def parts(text: str) -> tuple[str, set[str]]:
        first, *rest = _subtags(text)
        return _LANGUAGE_OF.get(first, first), set(rest)

    language, details = parts(tag)
    fitting = {name: own for name in names for first, own in [parts(name)] if first == language}
    return min(fitting, key=lambda name: (-len(fitting[name] & details), len(fitting[name])), default=OTHER)


def _spread(values: pa.Array, most: int) -> pa.Array:
    """Sample evenly, but at no fixed step, which would miss every other row."""
    places = np.arange(most) * (5**0.5 - 1) / 2 % 1
    return values if len(values) <= most else values.take((places * len(values)).astype(np.int64))


def estimate_languages(texts: pa.Array) -> Counter[str]:
    """Estimate from a sample how many of the texts are clearly Chinese, and how many clearly Japanese."""
    found, is_clear = detect_rows(as_utf8(_spread(texts, _SAMPLED_ROWS)), _plain_evidence())
    counts = Counter(found[is_clear].tolist())
    return Counter({LANGUAGES[each]: count * len(texts) // len(found) for each, count in counts.items()})


def languages_of(vocabulary: pa.Array) -> set[str]:
    """Tell a model's languages from its words. It may have been trained on both."""
    text = "".join(_spread(vocabulary, _SAMPLED_WORDS).to_pylist())
    if len(regex.findall(r"\p{Hiragana}", text)) <= 0.02 * len(text):
        return {"zh"}
    han = "".join(regex.findall(r"\p{Han}", text))
    return {"zh", "ja"} if han.encode("cp932", "replace").count(b"?") > 0.05 * len(han) else {"ja"}


def is_undetermined(tag: str, names: Collection[str]) -> bool:
    """Whether a tag leaves the language to be detected, as "n/a" does. One of the `names` never does."""
    if tag in names or (first := _subtags(tag)[0]) in _LANGUAGE_OF:
        return False
    return bool(_UNDETERMINED.fullmatch(first)) or not re.fullmatch("[a-z]{2,}", first)


def find_tags(
    texts: pa.Array, given: pa.Array | None, names: Collection[str], evidence: Evidence
) -> pa.DictionaryArray:
    """Give each text a language tag: the given one, or the detected one if that is null or undetermined."""
    if given is None:
        found = detect_rows(as_utf8(texts), evidence)[0]
        return pa.DictionaryArray.from_arrays(found, pa.array(LANGUAGES), safe=False)
    if len(given) != len(texts) or pa.types.is_nested(given.type):
        raise InputError(f"give one language for each text, not {len(given):,} of type {given.type}")
    encoded = pc.dictionary_encode(given.cast(pa.string()).fill_null(""))
    encoded = encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded
    tags = [raw.decode(errors="replace") for raw in encoded.dictionary.cast(pa.binary()).to_pylist()]
    found = encoded.indices.to_numpy().copy()
    is_open = np.array([is_undetermined(tag, names) for tag in tags], bool)
    if len(rows := np.flatnonzero(is_open[found])):
        found[rows] = len(tags) + detect_rows(as_utf8(texts.take(rows)), evidence)[0]
    return pa.DictionaryArray.from_arrays(found, pa.array([*tags, *LANGUAGES]), safe=False)


def find_routes(tags: pa.DictionaryArray, names: Collection[str]) -> np.ndarray:
    """For each tag, the index of its `route_of` among `names`, or -1 if that is not one of them."""
    numbers = {name: number for number, name in enumerate(names)}
    routes = [numbers.get(route_of(tag, names), -1) for tag in tags.dictionary.to_pylist()]
    return np.array(routes, np.int16).take(tags.indices.to_numpy())


def language_column(tags: pa.DictionaryArray, texts: pa.Array) -> pa.Array:
    """Give "zh", "ja" or "other" for each tag, or null where the text is."""
    # The indices get the nulls, because pyarrow 17's `if_else` garbles a slice of strings.
    indices = pc.if_else(texts.is_valid(), tags.indices, None) if texts.null_count else tags.indices
    return pa.array(map(language_of, tags.dictionary.to_pylist()), pa.string()).take(indices)


def count_tags(tags: pa.DictionaryArray) -> Counter[str]:
    """Count the rows with each tag. The dictionary may have a tag twice."""
    counts = Counter[str]()
    for tag, rows in zip(tags.dictionary.to_pylist(), np.bincount(tags.indices.drop_null()), strict=False):
        counts[tag] += int(rows)
    return +counts
