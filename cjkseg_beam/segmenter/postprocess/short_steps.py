"""The steps of `short_calls`. Each applies a kernel of the general path to one text's `Terms`."""

from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from cjkseg_beam.forms.analyser import READING, choose_entries, find_entries, find_forms, is_odd, to_katakana
from cjkseg_beam.forms.simplified import simplify
from cjkseg_beam.kernels.jit import at, inline, kernel
from cjkseg_beam.kernels.pinned import Pinned, unpin
from cjkseg_beam.methods.crf.pos.tagger import tag_words
from cjkseg_beam.methods.crf.viterbi import find_margins
from cjkseg_beam.segmenter.columns import Tables
from cjkseg_beam.segmenter.forms import FORM_COLUMNS, SECOND_TAGS
from cjkseg_beam.segmenter.options import SegmenterOptions
from cjkseg_beam.segmenter.postprocess.filters import find_kept
from cjkseg_beam.segmenter.postprocess.normal_forms import simple_forms
from cjkseg_beam.segmenter.postprocess.search import add_terms, list_terms
from cjkseg_beam.segmenter.postprocess.steps import Rewriting
from cjkseg_beam.segmenter.short_calls import (
    ANALYSIS,
    END,
    FACTS,
    IS_KEPT,
    IS_UNUSUAL,
    START,
    USER_ENTRY,
    ShortStep,
    Source,
    Terms,
)
from cjkseg_beam.text.respelling import SAME, replace_words, span, translate
from cjkseg_beam.text.symbols import mark_symbols, symbol_table
from cjkseg_beam.text.tags import Corrections, TagSet, correct_tags
from cjkseg_beam.text.utf8 import Utf8, as_utf8, count_codes

_Wanted = tuple[np.ndarray, Corrections, np.ndarray]  # The `symbol_table`, and a bool for each tag and -1.


@kernel
def _take(values: np.ndarray, indices: np.ndarray) -> np.ndarray:
    taken = np.empty(len(indices), np.int32)
    for i in range(len(indices)):
        taken[i] = values[indices[i]]
    return taken


@kernel
def _analyse(pinned: Pinned, _source: Source, terms: Terms) -> Terms:
    """Analyse the words that have no analysis yet: as one sentence, or each alone."""
    (tables, each_alone), (words, facts) = unpin(pinned), terms
    found, odd = find_entries(tables, words)
    rows = np.empty(len(found) + 1 if each_alone else 2, np.int32)
    for row in range(len(rows)):
        rows[row] = row if each_alone else row * len(found)
    for word, entry in enumerate(choose_entries(tables, found, rows)):
        facts[ANALYSIS, word] = entry if facts[ANALYSIS, word] < 0 else facts[ANALYSIS, word]
        facts[IS_UNUSUAL, word] |= odd[word]
    return terms


@kernel
def _keep_tagged(tags: np.ndarray, wanted: _Wanted, source: Source, facts: np.ndarray) -> None:
    symbols, corrections, is_wanted = wanted
    is_symbol = mark_symbols(source.decoded.text, source.words, symbols)
    correct_tags(corrections, tags, is_symbol, facts[USER_ENTRY])
    for word in range(len(tags)):
        facts[IS_KEPT, word] |= is_wanted[tags[word]]


@kernel
def _keep_own_tags(pinned: Pinned, source: Source, terms: Terms) -> Terms:
    tagger, wanted = unpin(pinned)
    _keep_tagged(tag_words(source.decoded.text, source.decoded.cuts, tagger), wanted, source, terms.facts)
    return terms


@kernel
def _keep_second_tags(pinned: Pinned, source: Source, terms: Terms) -> Terms:
    tags, wanted = unpin(pinned)
    _keep_tagged(_take(tags, terms.facts[ANALYSIS]), wanted, source, terms.facts)
    return terms


@inline
def _are_equal(words: Utf8, first: int, second: int) -> bool:
    (begin, end), (other, other_end) = span(words, first), span(words, second)
    while begin < end and other < other_end and words.data[at(begin)] == words.data[at(other)]:
        begin, other = begin + 1, other + 1
    return begin == end and other == other_end


@kernel
def _search(pinned: Pinned, source: Source, terms: Terms) -> Terms:
    (known, unit), (text, alignment, scores, _, _) = unpin(pinned), source.decoded
    found = list_terms(text, alignment, source.words, find_margins(scores, text.gaps, unit), known)
    if not len(found.spans):
        return terms
    words, hosts, skipped = add_terms(terms.words, found)
    facts, host = np.empty((FACTS, len(hosts)), np.int32), 0
    for word in range(len(hosts)):
        for fact in range(FACTS):
            facts[fact, word] = terms.facts[fact, at(hosts[word])]
        if not word or hosts[word] != hosts[word - 1]:
            host = word
        else:
            facts[START, word] += skipped[word]
            facts[END, word] = facts[START, word] + count_codes(words.data, *span(words, word))
            if not _are_equal(words, word, host):  # It gets forms of its own.
                facts[USER_ENTRY, word] = facts[ANALYSIS, word] = -1
    return Terms(words, facts)


@kernel
def _spell_kana(pinned: Pinned, _source: Source, terms: Terms) -> Terms:
    katakana, is_other = translate(terms.words, unpin(pinned))
    indices = np.empty(len(is_other), np.int32)
    for word in range(len(indices)):
        indices[word] = SAME if is_other[word] else word
    return Terms(replace_words(terms.words, katakana, indices), terms.facts)


@kernel
def _use_model_forms(pinned: Pinned, _source: Source, terms: Terms) -> Terms:
    (tables, field), (words, facts) = unpin(pinned), terms
    indices = find_forms(tables, facts[ANALYSIS], field)
    for word in range(len(indices)):
        facts[IS_UNUSUAL, word] |= field == READING and indices[word] == SAME and is_odd(tables, words, word)
    return Terms(replace_words(words, tables.texts, indices), facts)


@kernel
def _simplify(pinned: Pinned, _source: Source, terms: Terms) -> Terms:
    return Terms(simplify(terms.words, unpin(pinned)), terms.facts)


@kernel
def _use_user_forms(pinned: Pinned, _source: Source, terms: Terms) -> Terms:
    texts, indices = unpin(pinned)
    return Terms(replace_words(terms.words, texts, _take(indices, terms.facts[USER_ENTRY])), terms.facts)


@kernel
def _normalize(pinned: Pinned, _source: Source, terms: Terms) -> Terms:
    words, has_unlisted = translate(terms.words, unpin(pinned))
    for word in range(len(has_unlisted)):
        terms.facts[IS_UNUSUAL, word] |= has_unlisted[word]
    return Terms(words, terms.facts)


@kernel
def _filter(pinned: Pinned, _source: Source, terms: Terms) -> Terms:
    for word, is_kept in enumerate(find_kept(terms.words, unpin(pinned))):
        terms.facts[IS_KEPT, word] &= is_kept
    return terms


def short_steps(options: SegmenterOptions, tables: Tables, rewriting: Rewriting) -> Iterator[ShortStep]:
    """List the steps that do to one text what `rewriting` does to columns, for a `crf` model."""
    assert tables.crf
    forms, form, kept_tags = tables.forms, options.word_form, rewriting.kept_tags
    has_model_forms = form != "surface" and bool(tables.model.forms)

    def wanted(column: str, tags: TagSet) -> _Wanted:
        return symbol_table(), tags.corrections, np.append(pc.is_in(tags.names, kept_tags[column]), False)

    if has_model_forms or SECOND_TAGS in kept_tags:
        yield _analyse, (forms.analyser.tables, False)
    if "tags" in kept_tags:
        yield _keep_own_tags, (tables.crf.pos_tagger.tables, wanted("tags", tables.tag_set))
    if SECOND_TAGS in kept_tags:
        yield _keep_second_tags, (forms.tags_of_entries, wanted(SECOND_TAGS, forms.tag_set))
    if rewriting.search:
        yield _search, (rewriting.search.known, tables.crf.tables.unit)
    if has_model_forms:
        if rewriting.search:
            yield _analyse, (forms.analyser.tables, True)
        if form == "reading":  # For the words that the model has no reading of.
            yield _spell_kana, to_katakana()
        yield _use_model_forms, (forms.analyser.tables, list(FORM_COLUMNS).index(form))
    elif form == "lemma":
        yield _simplify, forms.simplifier.tables
    if form != "surface" and tables.user.forms is not None:
        given = tables.user.forms[form]
        indices = np.where(given.is_valid(), np.arange(len(given)), SAME)
        yield _use_user_forms, (as_utf8(given), np.append(indices, SAME))  # The last is for other words.
    if options.normalize:
        yield _normalize, simple_forms()
    if rewriting.word_filter:
        yield _filter, rewriting.word_filter.tables
