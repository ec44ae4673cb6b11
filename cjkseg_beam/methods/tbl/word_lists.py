"""Learns from the corpus what the merging heuristics need: patterns, affixes and lists of characters."""

import collections
import itertools
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import regex

from cjkseg_beam.methods.base import Arrays
from cjkseg_beam.methods.common.tagging.tags import cuts_after
from cjkseg_beam.methods.tbl.alphabet import Tagged, printable
from cjkseg_beam.methods.tbl.known import (
    FIXED,
    KNOWN,
    LONG,
    NOT_FIRST,
    NOT_LAST,
    PREFIX,
    SHORTEST_ROOT,
    SUFFIX,
)
from cjkseg_beam.methods.tbl.names import name_characters
from cjkseg_beam.methods.tbl.patterns import (
    DIGIT_RUNS,
    NUMERAL_RUNS,
    REDUPLICATIONS,
    Spans,
    collapse_numerals,
    find_numbers,
    find_reduplications,
    find_words,
    han_among,
)
from cjkseg_beam.text.arrays import CUT, Text
from cjkseg_beam.text.characters import char_types_of
from cjkseg_beam.text.gold import are_words
from cjkseg_beam.text.trie import build_trie
from cjkseg_beam.text.utf8 import Strings, from_codes, to_codes
from cjkseg_beam.training.plan import Data, Plan, Totals, Value
from cjkseg_beam.training.steps import normalized_corpus, word_counts

LONGEST_WORD = 32  # Longer words are not listed, which bounds the matches at a character.
_LONG = 4
_PHONETIC = regex.compile(r"[\p{Hiragana}\p{Katakana}\p{Latin}ー]+")
_MIN_COUNT = 5  # The fewest occurrences of a pattern, and the fewest distinct roots of an affix.
_UNAMBIGUOUS = 0.95  # The fraction of a numeric pattern's matches, or an affix's uses, that must agree.
_REDUPLICATION_PRECISION = 0.7  # The fraction of a reduplication pattern's matches that must be words.
_LONG_WORD_PRECISION = 0.8  # The fraction of a long word's occurrences that must be words.
_FREQUENT = 1e-4  # A character is frequent if, as a word by itself, it has this relative frequency.
_RUN_NAMES = {
    ord(run): f"<{length}{'+' * (length == len(runs))}{suffix}>"
    for runs, suffix in ((DIGIT_RUNS, "d"), (NUMERAL_RUNS, "n"))
    for length, run in enumerate(runs, 1)
}


class _Candidates(NamedTuple):
    words: pa.Array
    counts: np.ndarray
    numeric_patterns: pa.Array
    general: np.ndarray  # bool, one per pattern: whether it has digits or matches at least three words


def _list_candidates(table: pa.Table) -> _Candidates:
    table = table.filter(pc.less_equal(pc.utf8_length(table["word"]), LONGEST_WORD))
    words = table["word"].combine_chunks()
    codes, offsets = to_codes(words)
    gaps = np.zeros(len(codes) + 1, np.uint8)
    gaps[offsets] = CUT
    symbols, places = collapse_numerals(Text(codes, char_types_of(codes), gaps[:-1]))
    collapsed = pc.value_counts(from_codes(Strings(symbols, np.searchsorted(places, offsets))))
    numeric = collapsed.filter(
        pc.match_substring_regex(collapsed.field("values"), f"[{DIGIT_RUNS}{NUMERAL_RUNS}]")
    )
    patterns, word_types = numeric.flatten()
    has_digits = pc.match_substring_regex(patterns, f"[{DIGIT_RUNS}]").to_numpy(zero_copy_only=False)
    return _Candidates(words, table["count"].to_numpy(), patterns, has_digits | (word_types.to_numpy() > 2))


def _count_matches(shard: Tagged, candidates: _Candidates) -> Totals:
    """Count matches of the words, the numeric patterns and the reduplication patterns.

    Each of the three results is int64[2, patterns]: all matches, and the matches that are gold words.
    """
    text, cuts = shard.text, cuts_after(shard.tags)

    def count(spans: Spans, size: int) -> np.ndarray:
        starts, ends, values = spans
        whole = are_words(cuts, starts, ends)
        return np.stack([np.bincount(chosen, minlength=size) for chosen in (values, values[whole])])

    words, _, patterns, _ = candidates
    return [
        count(find_words(build_trie(to_codes(words)), text.codes), len(words)),
        count(find_numbers(build_trie(to_codes(patterns)), text), len(patterns)),
        count(find_reduplications(text, cuts), len(REDUPLICATIONS)),
    ]


def _reliable(matches: np.ndarray, share: float) -> np.ndarray:
    strings, words = matches
    return (words >= _MIN_COUNT) & (words >= share * strings)


def unambiguous_suffixes(counts: dict[str, int]) -> set[str]:
    """Find suffixes of one or two Han characters that follow many known roots and are seldom words alone."""
    uses, han = collections.defaultdict(list), han_among(set().union(*counts))
    for word, count in counts.items():
        for length in (1, 2):
            root, suffix = word[:-length], word[-length:]
            if len(root) >= SHORTEST_ROOT and root in counts and han.issuperset(suffix):
                uses[suffix].append(count)
    return {
        suffix
        for suffix, bound in uses.items()
        if len(bound) >= _MIN_COUNT and sum(bound) >= _UNAMBIGUOUS * (sum(bound) + counts.get(suffix, 0))
    }


def _unproductive(counts: dict[str, int], place: int) -> set[str]:
    """Find the frequent characters that never have this place in a two-character word seen once.

    Words seen once stand in for out-of-vocabulary words.
    """
    productive = {word[place] for word, count in counts.items() if len(word) == 2 and count == 1}
    frequent = max(_FREQUENT * sum(counts.values()), _MIN_COUNT)
    return {word for word, count in counts.items() if len(word) == 1 and count >= frequent} - productive


def _is_long(word: str) -> bool:
    """Whether a word counts as long. Words of kana or letters never do: they often occur inside others."""
    return len(word) >= _LONG and not _PHONETIC.fullmatch(word)


def _choose(candidates: _Candidates, matches: Totals) -> Arrays:
    word_matches, numeric_matches, reduplication_matches = matches
    counts = dict(zip(candidates.words.to_pylist(), candidates.counts.tolist(), strict=True))
    always = word_matches[1] == word_matches[0]
    mostly = word_matches[1] > _LONG_WORD_PRECISION * word_matches[0]
    backwards = {word[::-1]: count for word, count in counts.items()}
    lists = {
        KNOWN: {word for word in counts if len(word) > 1},
        LONG: {word for word, usual in zip(counts, mostly, strict=True) if usual and _is_long(word)},
        FIXED: {word for word, fixed in zip(counts, always, strict=True) if fixed and len(word) == 2},
        PREFIX: {prefix[::-1] for prefix in unambiguous_suffixes(backwards)},
        SUFFIX: unambiguous_suffixes(counts),
        NOT_FIRST: _unproductive(counts, 0),
        NOT_LAST: _unproductive(counts, 1),
    }
    words = sorted(set().union(*lists.values()))
    flags = [sum(flag for flag, listed in lists.items() if word in listed) for word in words]
    return {
        "words": pa.array(words, pa.string()),
        "word_flags": np.array(flags, np.uint8),
        "numeric_patterns": candidates.numeric_patterns,
        "numeric_compounds": candidates.general & _reliable(numeric_matches, _UNAMBIGUOUS),
        "reduplications": _reliable(reduplication_matches, _REDUPLICATION_PRECISION),
        "name_characters": np.array(sorted(map(ord, name_characters(counts))), np.int32),
    }


def learn_word_lists(plan: Plan, data: Data[Tagged]) -> Value[Arrays]:
    """Add the steps that learn the lists and patterns of a `Merger`."""
    candidates = plan.derive(
        "List words and patterns", _list_candidates, word_counts(plan, normalized_corpus(plan))
    )
    matches = plan.total("Count their matches", _count_matches, data, candidates)
    return plan.derive("Choose patterns and affixes", _choose, candidates, matches)


def describe_lists(arrays: Arrays) -> list[str]:
    """Return a line for each list that is short enough to print."""
    words, flags = arrays["words"], arrays["word_flags"]
    flagged = {"prefixes": PREFIX, "suffixes": SUFFIX, "never first": NOT_FIRST, "never last": NOT_LAST}
    patterns = pc.filter(arrays["numeric_patterns"], arrays["numeric_compounds"]).to_pylist()
    lists = {
        "numbers": [pattern.translate(_RUN_NAMES) for pattern in patterns],
        "reduplications": list(itertools.compress(REDUPLICATIONS, arrays["reduplications"])),
        **{name: pc.filter(words, flags & flag != 0).to_pylist() for name, flag in flagged.items()},
        "name characters": list(map(chr, arrays["name_characters"])),
    }
    return [f"{name + ':':16} {' '.join(map(printable, listed)) or 'none'}" for name, listed in lists.items()]
