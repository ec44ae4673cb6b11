"""Cuts one text with a `crf` model in a single kernel call, from its bytes to a Python list.

The general path spends about 0.1 ms in Arrow and in calling its kernels from Python, which is far longer than
a short text takes. Here, each option is a *step*: a kernel that the first kernel calls through a `Link`.
"""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import int64

from cjkseg_beam.kernels.jit import at, bind, kernel, python_kernel
from cjkseg_beam.kernels.pinned import Pinned, borrow, call, link, unpin
from cjkseg_beam.methods.crf.decoder import Decoded, decode
from cjkseg_beam.methods.crf.scoring import Tables
from cjkseg_beam.text.python_lists import (
    STRINGS,
    hand_over,
    new_list,
    new_pair,
    new_string,
    prefetch_string,
    put,
)
from cjkseg_beam.text.reading import Rules
from cjkseg_beam.text.respelling import append, new_bytes, span
from cjkseg_beam.text.utf8 import Utf8, count_codes
from cjkseg_beam.text.words import Words, byte_span, find_words

# Takes a text's UTF-8. Gives its words or their spans, or None if the text needs the general path.
ShortCall = Callable[[bytes], list[Any] | None]
# A kernel from (its pinned tables, `Source`, `Terms`) to `Terms`; and those tables.
ShortStep = tuple[Callable[..., Any], tuple[Any, ...]]

# What is known of a term: its offsets in code points; whether it is kept; whether it has a character that
# only the general path can handle; and its entries in the user's dictionary and the model's forms, or -1.
START, END, IS_KEPT, IS_UNUSUAL, USER_ENTRY, ANALYSIS = range(FACTS := 6)


class Source(NamedTuple):
    """The text as it was cut. Steps borrow it, so they must not return any of its arrays."""

    data: np.ndarray  # uint8
    decoded: Decoded
    words: Words


class Terms(NamedTuple):
    """The words, as the steps so far have left them."""

    words: Utf8
    facts: np.ndarray  # int32[FACTS, words]


_TERMS = numba.typeof(Terms(Utf8(np.empty(1, np.uint8), np.empty(1, np.int64)), np.empty((2, 2), np.int32)))


@kernel
def as_row(data: bytes) -> Utf8:
    """View one text as a row, which lasts only as long as the text."""
    offsets = np.empty(2, np.int64)
    offsets[0], offsets[1] = 0, len(data)
    return Utf8(borrow(np.frombuffer(data, np.uint8)), offsets)


@kernel
def _read(pinned: Pinned, data: bytes) -> Source:
    (rules, tables), row = unpin(pinned), as_row(data)
    decoded = decode(row, rules, tables)
    return Source(row.data, decoded, find_words(decoded.text, decoded.alignment, decoded.cuts))


@python_kernel
def _cut_plain(pinned: Pinned, data: bytes) -> list[str] | None:
    read, longest, cache = unpin(pinned)
    if len(data) > longest:
        return None
    text, _, words = call(read.code, read.tables, read.result, (data,))
    for word in range(len(words.firsts) - 1):
        begin, end = byte_span(words, word)
        prefetch_string(cache, text, int64(begin), int64(end))
    items = new_list(len(words.firsts) - 1)
    for word in range(len(words.firsts) - 1):
        if items:
            begin, end = byte_span(words, word)
            items = put(items, word, new_string(cache, text, int64(begin), int64(end)))
    return hand_over(items)


@kernel
def _as_terms(source: Source, is_kept: bool) -> Terms:
    data, decoded, words = source
    count, position, last_end = len(words.firsts) - 1, 0, int64(0)
    copied, offsets = new_bytes(len(data)), np.zeros(count + 1, np.int64)
    facts = np.empty((FACTS, count), np.int32)
    for word in range(count):
        begin, end = byte_span(words, word)
        offsets[word + 1] = append(data, int64(begin), int64(end), copied, offsets[word])
        start = position + count_codes(data, last_end, int64(begin))
        position, last_end = start + count_codes(data, int64(begin), int64(end)), int64(end)
        facts[START, word], facts[END, word], facts[IS_KEPT, word] = start, position, is_kept
        facts[USER_ENTRY, word] = decoded.entries[at(words.firsts[word])] if len(decoded.entries) else -1
        facts[IS_UNUSUAL, word], facts[ANALYSIS, word] = False, -1
    return Terms(Utf8(copied, offsets), facts)


@python_kernel
def _cut_in_steps(pinned: Pinned, data: bytes) -> list[Any] | None:
    read, longest, cache, steps, is_kept, as_spans = unpin(pinned)
    if len(data) > longest:
        return None
    source = call(read.code, read.tables, read.result, (data,))
    terms = _as_terms(source, is_kept)
    for step in range(len(steps)):
        terms = call(steps[step, 0], steps[step, 1], _TERMS, (borrow(source), terms))
    (words, facts), count = terms, 0
    for word in range(facts.shape[1]):
        if facts[IS_UNUSUAL, word]:
            return None
        count += facts[IS_KEPT, word]
    items, count = new_list(count), 0
    for word in range(facts.shape[1]):
        if items and facts[IS_KEPT, word]:
            if as_spans:
                item = new_pair(int64(facts[START, word]), int64(facts[END, word]))
            else:
                item = new_string(cache, words.data, *span(words, word))
            items, count = put(items, count, item), count + 1
    return hand_over(items)


def no_short_call(_data: bytes) -> None:
    """Leave every text to the general path."""


def bind_tables(function: Callable[..., Any], *tables: Any) -> "functools.partial[Any]":
    """Give a kernel its tables as a `Pinned`, so that it takes only a text's bytes."""
    pinned = Pinned(tables)
    return functools.partial(bind(function, pinned, b""), pinned)


def short_call(
    rules: Rules, tables: Tables, longest: int, steps: Iterable[ShortStep], is_kept: bool, as_spans: bool
) -> ShortCall:
    """Make the call that cuts a text of at most `longest` bytes. `is_kept` is what IS_KEPT starts as."""
    if not (read := link(_read, model := Pinned((rules, tables)), numba.typeof(b""))):
        return no_short_call
    pinned = [(function, Pinned(own)) for function, own in steps]
    links = [link(function, own, read.result, _TERMS) for function, own in pinned]
    addresses = np.array([each[:2] for each in links if each and each.result == _TERMS], np.int64)
    if len(addresses) < len(links):
        return no_short_call
    if links or as_spans:
        options = addresses.reshape(-1, 2), is_kept, as_spans
        bound = bind_tables(_cut_in_steps, read, longest, STRINGS, *options)
    else:
        bound = bind_tables(_cut_plain, read, longest, STRINGS)
    vars(bound)["tables"] = model, pinned  # Keeps them alive, which their addresses do not.
    return bound
