"""Puts in order the steps that a segmenter's options ask for."""

import functools
from collections.abc import Callable, Mapping

import pyarrow as pa

from cjkseg_beam.segmenter.columns import Column, Tables
from cjkseg_beam.segmenter.forms import use_form
from cjkseg_beam.segmenter.options import SegmenterOptions
from cjkseg_beam.segmenter.postprocess.filters import WordFilter
from cjkseg_beam.segmenter.postprocess.normal_forms import normal_forms, normalize_words
from cjkseg_beam.segmenter.postprocess.search import SearchTerms
from cjkseg_beam.text.word_columns import WordColumns

Step = Callable[[WordColumns], WordColumns]


def rewriting_steps(
    options: SegmenterOptions, tables: Tables, stop_words: pa.Array | None, kept_tags: Mapping[str, pa.Array]
) -> tuple[list[Step], tuple[Column, ...]]:
    """Build the steps that add, respell and drop words, and the columns that only they read.

    Filters come last, so they see the final words.
    """
    steps: list[Step] = []
    columns: tuple[Column, ...] = ()
    if options.granularity == "search":
        known = pa.concat_arrays([tables.model.known_words.cast(pa.string()), tables.user.parts.flatten()])
        terms = SearchTerms(known, tables.model.variants)
        steps.append(functools.partial(tables.forms.with_terms, terms))
        columns = (terms.column,)
    if options.word_form != "surface":
        steps.append(functools.partial(use_form, options.word_form))
    if options.normalize:
        steps.append(normalize_words)
        stop_words = None if stop_words is None else normal_forms(stop_words)
    if stop_words is not None or options.drop_punctuation or options.keep_tags:
        steps.append(WordFilter(stop_words, options.drop_punctuation, kept_tags))
    return steps, columns
