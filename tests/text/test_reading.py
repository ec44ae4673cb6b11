"""Characters, graphemes and UTF-8, against Python's and `regex`'s own."""

import itertools
import sys

import numpy as np
import pyarrow as pa
import pytest
import regex
from hypothesis import given, settings
from hypothesis import strategies as st

from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.text import characters as ch
from cjkseg_beam.text.arrays import normalize, read_text
from cjkseg_beam.text.gold import read_gold
from cjkseg_beam.text.rows import find_bad_rows
from cjkseg_beam.text.trie import build_trie, find_matches
from cjkseg_beam.text.utf8 import from_codes, to_codes
from tests.support.texts import awkward_text

pytestmark = pytest.mark.xdist_group("crf")


def read_characters(string):
    text, places = read_text(pa.array([string]))
    data, real = string.encode(), text.codes != ch.PAD
    return [
        data[begin:end].decode() for begin, end in zip(places.begins[real], places.ends[real], strict=True)
    ]


@settings(max_examples=500)
@given(awkward_text)
def test_no_character_ends_inside_a_grapheme_cluster(string):
    characters = read_characters(string)
    clusters = [cluster for piece in string.split() for cluster in regex.findall(r"\X", piece)]
    characters, clusters = (
        [regex.sub(ch.INVISIBLE_PATTERN, "", s) for s in some] for some in (characters, clusters)
    )
    assert all(characters)
    assert "".join(characters) == "".join(clusters)
    assert set(itertools.accumulate(map(len, characters))) <= set(itertools.accumulate(map(len, clusters)))


def test_clusters_are_not_joined_to_their_neighbours():
    clusters = [
        "👩‍🚀",
        "👍🏽",
        "🇯🇵",
        "🇨🇳",
        "辻\U000e0100",
        "か\u3099",
        "ﾊﾟ",
        "\u1100\u1161\u11a8",
        "1\ufe0f\u20e3",
        "\0",
    ]
    assert read_characters("".join(clusters)) == clusters


def test_whitespace_is_what_python_calls_whitespace():
    roles = ch.characters().table >> ch.ROLE_SHIFT
    spaces = np.flatnonzero((roles == ch.SPACE) | (roles == ch.LINE_BREAK))
    assert spaces.tolist() == [code for code in range(sys.maxunicode + 1) if chr(code).isspace()]


@pytest.mark.parametrize(
    ("string", "kind"),
    [
        ("𩸽𠮷\U00031350々", ch.HAN),
        ("ｱアー", ch.KATAKANA),
        ("7７٣", ch.DIGIT),
        ("aＺéж한", ch.LETTER),
        ("。!", ch.OTHER),
    ],
)
def test_kinds(string, kind):
    assert set(ch.char_types_of(to_codes(pa.array([string])).codes)) == {kind}


def test_normalizing_drops_width_and_the_value_of_digits():
    assert normalize(pa.array(["ＵＳＢ３6", "ﾊﾟﾝ", "か\u3099", "㈱"])).to_pylist() == [
        "USB00",
        "パン",
        "が",
        "㈱",
    ]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(b"a\x80\x8f\x90\x9f\xa0\xbf\xc0\xc2\xe0\xe4\xed\xf0\xf4\xf5"), max_size=5))
def test_invalid_utf8_is_what_python_refuses(values):
    data = bytes(values)
    rows = pa.array([b"\xe4\xb8\xad", data, b"\xb8\xad"]).view(pa.string())
    is_valid = data.decode(errors="ignore").encode() == data
    assert list(find_bad_rows(rows)) == ([2] if is_valid else [1, 2])


@pytest.mark.parametrize(
    "bad", [b"\xe0\x9f\xbf", b"\xed\xa0\x80", b"\xe4\xb8", b"\xe4\xb8a", b"\xe4\xf8\xad"]
)
def test_invalid_utf8_is_found_anywhere_in_a_run_of_three_byte_characters(bad):
    for before, after in itertools.product(range(10), (0, 9)):
        row = "中".encode() * before + bad + "中".encode() * after
        with pytest.raises(UnicodeError):
            read_text(pa.array([row, b"\xad" * (bad == b"\xe4\xb8" and not after)]).view(pa.string()))


@given(st.lists(st.text("中文あカ。，ｱ７𩸽éa", max_size=40), max_size=4))
def test_runs_of_plain_characters_read_as_they_do_one_by_one(rows):
    text, places = read_text(pa.array(rows, pa.string()))
    real, joined = text.codes != ch.PAD, "".join(rows)
    entries = ch.characters().table[list(map(ord, joined))]
    assert (
        text.codes[real].tolist()
        == np.where(np.isin(list(joined), "７"), ch.ZERO, entries & ch.CODE_MASK).tolist()
    )
    assert places.scripts[real].tolist() == (entries >> ch.CODE_BITS & ch.SCRIPTS - 1).tolist()
    assert places.ends[real].tolist() == list(itertools.accumulate(len(each.encode()) for each in joined))
    assert np.diff(places.rows).tolist() == [len(row) + 2 * bool(row) for row in rows]


@given(st.lists(awkward_text))
def test_codes_round_trip(strings):
    assert from_codes(to_codes(pa.array(strings, pa.string()))).to_pylist() == strings


@given(st.lists(st.text("ab", min_size=1, max_size=4), unique=True), st.text("abc", max_size=12))
def test_a_trie_finds_every_occurrence(words, string):
    trie = build_trie(to_codes(pa.array(words, pa.string())))
    matches = find_matches(trie, to_codes(pa.array([string])).codes)
    starts = np.repeat(np.arange(len(string)), np.diff(matches.offsets))
    expected = {
        (i, n) for i in range(len(string)) for n, word in enumerate(words) if string.startswith(word, i)
    }
    assert set(zip(starts.tolist(), matches.values.tolist(), strict=True)) == expected


def test_gold_cuts_pass_over_invisible_characters():
    gold = read_gold(sentence_batch([["\ufeff今\u200b天", "\u200b", "很\u2060", "\u200b好"], ["我们"]]))
    assert gold.cuts[gold.text.codes != ch.PAD].tolist() == [1, 0, 1, 1, 1, 0]


def test_a_gold_cut_inside_a_cluster_is_dropped():
    gold = read_gold(sentence_batch([["今天", "か", "\u3099", "a", "b"]], texts=["今天か\u3099a b"]))
    assert gold.cuts[gold.text.codes != ch.PAD].tolist() == [1, 0, 1, 1, 1]
