"""Puts in order the steps that a segmenter's options ask for."""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import pyarrow as pa

from cjkseg_beam.segmenter.columns import Tables
from cjkseg_beam.segmenter.forms import use_form
from cjkseg_beam.segmenter.options import SegmenterOptions
from cjkseg_beam.segmenter.postprocess.filters import WordFilter
from cjkseg_beam.segmenter.postprocess.normal_forms import normal_forms, normalize_words
from cjkseg_beam.segmenter.postprocess.search import SearchTerms
from cjkseg_beam.text.word_columns import WordColumns


class Rewriting(NamedTuple):
    """The steps that add, respell and drop words, and the parts of them that have tables."""

    steps: list[Callable[[WordColumns], WordColumns]]
    kept_tags: Mapping[str, pa.Array]  # As from `match_tags`, or empty.
    search: SearchTerms | None
    word_filter: WordFilter | None


def rewriting_steps(
    options: SegmenterOptions, tables: Tables, stop_words: pa.Array | None, kept_tags: Mapping[str, pa.Array]
) -> Rewriting:
    """Build the steps. Filters come last, so they see the final words. `short_steps` keeps the same order."""
    steps: list[Callable[[WordColumns], WordColumns]] = []
    search = word_filter = None
    if options.granularity == "search":
        steps.append(functools.partial(tables.forms.with_terms, search := SearchTerms(tables)))
    if options.word_form != "surface":
        steps.append(functools.partial(use_form, options.word_form))
    if options.normalize:
        steps.append(normalize_words)
        stop_words = None if stop_words is None else normal_forms(stop_words)
    if stop_words is not None or options.drop_punctuation or options.keep_tags:
        steps.append(word_filter := WordFilter(stop_words, options.drop_punctuation, kept_tags))
    return Rewriting(steps, kept_tags, search, word_filter)
