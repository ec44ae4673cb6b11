import pyarrow as pa
import pytest

from cjkseg_beam import InputError, Segmenter
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.segmenter import decoding as module
from tests.support.models import sample_model

pytestmark = pytest.mark.xdist_group("crf")

PROSE = "".join(text for batch in read_corpus(["sample-zh:train"]) for text in batch["text"].to_pylist())


@pytest.fixture(scope="module")
def segmenter():
    return Segmenter(sample_model())


def columns_of(segmenter, texts, **options):
    return {name: lists.to_pylist() for name, lists in segmenter.columns(texts, **options).items()}


@pytest.mark.parametrize(
    "middle", ["", "a" * 9000, " " * 9000, "\n𩸽👩\u200d🚀 3.14" * 500], ids=["prose", "word", "gap", "mixed"]
)
def test_windows_give_what_one_pass_does(segmenter, monkeypatch, middle):
    texts = ["今天", PROSE + middle + PROSE, None, middle, PROSE * 2, "学校"]
    expected = columns_of(segmenter, texts, offsets=True, sentences=True)
    monkeypatch.setattr(module, "BLOCK_BYTES", 2000)
    assert columns_of(segmenter, texts, offsets=True, sentences=True) == expected
    assert segmenter.cut_many(texts) == expected["words"]


def test_no_character_is_lost_or_repeated_where_windows_disagree(monkeypatch):
    # Matches of this entry depend on where the run starts, which a later window does not see.
    segmenter = Segmenter(sample_model(), [("哈", "哈哈", "哈哈哈哈")])
    monkeypatch.setattr(module, "BLOCK_BYTES", 2000)
    assert "".join(segmenter.cut("哈" * 9999)) == "哈" * 9999


def test_invalid_bytes_far_into_a_row_are_refused(segmenter, monkeypatch):
    monkeypatch.setattr(module, "BLOCK_BYTES", 2000)
    with pytest.raises(InputError, match="index 1 is not valid UTF-8"):
        segmenter.segment(pa.array([b"", PROSE.encode() + b"\x80" * 5000]).view(pa.string()))
