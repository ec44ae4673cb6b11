import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given, settings

from cjkseg_beam import InputError, Segmenter
from cjkseg_beam.segmenter import segmenter as module
from cjkseg_beam.text.rows import MAX_ROW_CHARACTERS
from tests.support.arrow import STRING_VIEW
from tests.support.models import sample_model, sample_model_path
from tests.support.texts import awkward_text, visible

pytestmark = pytest.mark.xdist_group("crf")

TEXTS = ["今天天气很好", None, "", " 東京へ　行く\n𩸽 ", "今天天气很好", "a"]
PLAIN = pa.array(TEXTS)


@pytest.fixture(scope="module")
def segmenter():
    return Segmenter.load(sample_model_path(), user_words=["天气很"])


@settings(max_examples=300)
@given(awkward_text)
def test_every_way_in_agrees_and_indexes_the_original(segmenter, text):
    words, spans = segmenter.cut(text), segmenter.spans(text)
    columns = {name: lists[1].as_py() for name, lists in segmenter.columns(["é", text], offsets=True).items()}
    assert words == [text[start:end] for start, end in spans] == columns["words"]
    assert spans == list(zip(columns["starts"], columns["ends"], strict=True))
    edges = [0, *(edge for span in spans for edge in span), len(text)]
    assert all(words) and edges == sorted(edges)
    assert not visible("".join(text[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)))


@pytest.mark.parametrize(
    "strings",
    [
        PLAIN,
        PLAIN[2:5],
        PLAIN[:0],
        PLAIN.cast(pa.large_string())[1:],
        PLAIN.cast(STRING_VIEW),
        PLAIN.dictionary_encode()[1:],
        pc.dictionary_encode(PLAIN, null_encoding="encode"),
        pa.chunked_array([PLAIN[3:], PLAIN[:0], PLAIN]),
        pa.chunked_array([PLAIN.dictionary_encode(), PLAIN[3:].dictionary_encode()]),
        pa.chunked_array([], pa.string()),
        pa.nulls(2),
    ],
    ids=lambda strings: str(strings.type)[:12],
)
def test_any_arrow_layout(segmenter, strings):
    words = segmenter.segment(strings)
    words.validate(full=True)
    assert words.type == pa.list_(pa.string())
    assert isinstance(words, pa.ChunkedArray) == isinstance(strings, pa.ChunkedArray)
    assert words.to_pylist() == [
        None if text is None else segmenter.cut(text) for text in strings.to_pylist()
    ]


def test_blocks_and_chunks_change_nothing(segmenter, monkeypatch):
    expected = segmenter.cut_many(TEXTS * 9)
    monkeypatch.setattr("cjkseg_beam.segmenter.decoding.BLOCK_BYTES", 20)
    monkeypatch.setattr(module, "_CHUNK_BYTES", 100)
    assert segmenter.cut_many(iter(TEXTS * 9)) == expected
    assert segmenter.cut(TEXTS[3]) == expected[3]


def test_offsets_hold_across_tiles_blocks_and_long_rows(segmenter):
    texts = [*TEXTS[2:] * 3000, TEXTS[3] * 6000, *TEXTS[2:]]
    words, starts, ends = (lists.to_pylist() for lists in segmenter.columns(texts, offsets=True).values())
    for text, *row in zip(texts, words, starts, ends, strict=True):
        assert "".join(row[0]) == "".join(text.split())
        assert row[0] == [text[start:end] for start, end in zip(*row[1:], strict=True)]


def test_threads_and_pickles_give_the_same_words(segmenter):
    batches = [pa.array(TEXTS[turn:] * 500) for turn in range(5)] * 4
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(pickle.loads(pickle.dumps(segmenter)).segment, batches))
    assert found == [segmenter.segment(batch) for batch in batches]
    assert "天气很" in found[0][0].as_py()


def test_a_row_of_fifty_million_characters(segmenter):
    unit = "今天天气很好我们学校"
    words = segmenter.segment(pa.array([unit * 5_000_000])).flatten()
    assert pc.sum(pc.utf8_length(words)).as_py() == 50_000_000
    assert pc.sum(pc.equal(words, "天气很")).as_py() == 5_000_000


def test_bad_text_is_refused_with_its_place(segmenter):
    with pytest.raises(InputError, match="index 2 is not valid UTF-8"):
        segmenter.segment(pa.chunked_array([[b"a"], [b"b", b"\xe4\xb8"]]).cast(pa.string(), safe=False))
    with pytest.raises(InputError, match="index 1 is longer than the limit"):
        segmenter.cut_many(["a", "a" * (MAX_ROW_CHARACTERS + 1)])
    with pytest.raises(InputError, match=r"lone surrogate, U\+D83D, at index 1"):
        segmenter.cut("好\ud83d")
    with pytest.raises(InputError, match="text 1 has a lone surrogate"):
        segmenter.cut_many(["好", "\ud83d"])
    with pytest.raises(InputError, match="type int64"):
        segmenter.segment(pa.array([1]))
    with pytest.raises(TypeError, match="must be a str, not bytes"):
        segmenter.cut(b"a")
    with pytest.raises(TypeError, match="text 1 must be a str, not bytes"):
        segmenter.cut_many(["a", b"\xff"])


def test_a_method_without_tags_refuses_to_give_them():
    with pytest.raises(InputError, match="no parts of speech"):
        Segmenter(sample_model("max-match")).columns(PLAIN, tags=True)


def test_segmenting_does_not_import_beam_or_pandas():
    code = (
        "import sys; from cjkseg_beam import Segmenter; Segmenter.load(sys.argv[1]).cut('今天'); "
        "print('apache_beam' in sys.modules, 'pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, sample_model_path()]) == b"False False\n"


class OnlyArray:
    def __init__(self, values):
        self.__arrow_c_array__ = values.__arrow_c_array__


class OnlyStream:
    def __init__(self, values):
        self.__arrow_c_stream__ = values.__arrow_c_stream__


def test_anything_with_arrows_c_interface(segmenter):
    import pandas as pd

    table, expected = pa.table({"text": PLAIN}), segmenter.cut_many(TEXTS)
    for strings in (
        OnlyArray(PLAIN.cast(STRING_VIEW)),
        OnlyStream(pa.chunked_array([PLAIN[:2], PLAIN[2:]])),
        table,
        table.to_batches()[0],
        table.to_reader(2),
        pd.Series([float("nan") if text is None else text for text in TEXTS], dtype=object),
        pd.Series(TEXTS, dtype="category"),
        pd.Series(TEXTS, dtype="string[pyarrow]"),
        pd.DataFrame({"text": TEXTS}, index=list("abcdef")),
    ):
        assert segmenter.segment(strings).to_pylist() == expected
    with pytest.raises(InputError, match=r"whole table.*text, id"):
        segmenter.segment(table.append_column("id", PLAIN))
    with pytest.raises(InputError, match="type int64"):
        segmenter.segment(OnlyArray(pa.array([1])))


def test_the_state_that_release_0_1_pickled():
    segmenter = Segmenter.__new__(Segmenter)
    segmenter.__setstate__((sample_model(), pa.array([["天气很"]]), 6))
    expected = Segmenter(sample_model(), ["天气很"], None, ["letters", "addresses"])
    assert segmenter.cut("天气很好12a") == expected.cut("天气很好12a")
    assert segmenter.__getstate__()["options"] == {"keep_whole": ["letters", "addresses"]}
