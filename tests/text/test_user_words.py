"""The matching of users' entries, against a plain search."""

import itertools

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cjkseg_beam.text.arrays import PADDING
from cjkseg_beam.text.reading import make_rules, read_matched
from cjkseg_beam.text.user_words import compile_user_words
from cjkseg_beam.text.utf8 import as_utf8

pytestmark = pytest.mark.xdist_group("crf")

words = st.text("春夏aA ", min_size=1, max_size=5).map(lambda word: " ".join(word.split())).filter(bool)


def match(text, entries):
    """Give each character's forced entry, and the weighed matches. An entry is (word, any case, weighed)."""
    spelt, any_case, weighed = zip(*entries, strict=True)
    weights = np.float32([[each, each] for each in weighed])
    compiled = compile_user_words(pa.array([[word] for word in spelt]), np.array(any_case), weights)
    _, _, matches = read_matched(as_utf8(pa.array([text])), make_rules(0, compiled))
    found = {(span % 2**32 - PADDING, entry % 2**32) for span, entry in matches.weighed.tolist()}
    return matches.entries[PADDING:-PADDING].tolist(), found


def reference(text, entries):
    places = [place for place, character in enumerate(text) if character != " "]
    firsts = {}
    for number, (word, any_case, _) in enumerate(entries):
        firsts.setdefault((any_case, word.lower() if any_case else word), number)
    forced, weighed = [], set()
    while len(forced) < len(places):
        rest, longest = text[places[len(forced)] :], []
        for (any_case, word), number in sorted(firsts.items()):
            if (rest.lower() if any_case else rest).startswith(word):
                if entries[number][2]:
                    weighed.add((len(forced), number))
                else:
                    longest = max(longest, [number] * len(word.replace(" ", "")), key=len)
        forced += longest or [-1]
    return forced, weighed


@settings(max_examples=150)
@given(st.lists(words, max_size=12), st.lists(st.tuples(words, st.booleans(), st.booleans()), min_size=1))
def test_matches_equal_those_of_a_plain_search(pieces, entries):
    assert match("".join(pieces), entries) == reference("".join(pieces), entries)


def test_there_is_room_for_many_matches_at_each_character():
    entries = [("春" * length, False, True) for length in range(1, 40)]
    assert match("春" * 100, entries) == reference("春" * 100, entries)


def test_entries_may_have_more_characters_than_16_bits_can_number():
    rare = [*map(chr, range(0x4E00, 0xA000)), *map(chr, range(0x20000, 0x2EBE0))]
    entries = [(first + second, False, False) for first, second in itertools.pairwise(rare)]
    assert match(rare[-2] + rare[-1] + rare[0] + rare[2], entries)[0] == [len(entries) - 1] * 2 + [-1] * 2
