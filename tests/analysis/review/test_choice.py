"""Splitting raw text into clauses, sampling them, choosing among them, and `cjkseg review`."""

from collections import Counter
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.analysis.review.choice import MOST_WORDS, choose_clauses
from cjkseg_beam.analysis.review.clauses import sample_clauses, split_clauses
from cjkseg_beam.corpus.corrections import read_corrections
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.jobs import review as job
from tests.models.test_adaptation import with_raw
from tests.support.models import sample_model, sample_model_path

pytestmark = pytest.mark.xdist_group("crf")

KNOWN = [text for batch in read_corpus("sample-zh:train") for text in batch["text"].to_pylist()]
UNSEEN = [text for batch in read_corpus("sample-zh:dev+test") for text in batch["text"].to_pylist()]


def choose(texts, words, corrected=()):
    clauses = choose_clauses(Segmenter(sample_model()), split_clauses(pa.array(texts)), words, corrected)
    return ["".join(clause.words) for clause in clauses]


@pytest.mark.parametrize(
    ("text", "clauses"),
    [
        ("他说，“很好！”然后走了……", ["他说，", "“很好！”", "然后走了……"]),
        (
            "价格1,200元,不贵 第二行\n雨が降り、風も吹く",
            ["价格1,200元,", "不贵", "第二行", "雨が降り、", "風も吹く"],
        ),
        ("见http://a.cn/?q=1;b里的", ["见http://a.cn/?q=1;b里的"]),
        ("only English, 好。坏\ufffd掉了，有\0空", []),
    ],
)
def test_clauses(text, clauses):
    assert split_clauses(pa.array([text])).to_pylist() == clauses


def test_the_sample_is_bounded_and_drawn_from_all_the_text():
    names = ["开头", "中间", "结尾"]
    batches = [pa.array([name] * 500) for name in names for _ in range(10)]
    counts = Counter(sample_clauses(batches, characters=1200).to_pylist())
    assert counts.total() == 600
    assert all(160 < counts[name] < 240 for name in names)


@pytest.mark.parametrize(("frequent", "rare"), [("魑魅魍魉", "饕餮貔貅"), ("饕餮貔貅", "魑魅魍魉")])
def test_what_is_doubtful_and_frequent_comes_first_and_only_once(frequent, rare):
    texts = [*KNOWN, f"我们的{rare}。", *(f"{word}的{frequent}。" for word in ("我们", "他们", "学校") * 5)]
    chosen = choose(texts, 60)
    assert frequent in chosen[0]
    assert sum(frequent in text for text in chosen) == 1


def test_a_join_that_raw_text_made_is_asked_about_first():
    model = with_raw(sample_model(), "小笼包")
    texts = [
        *KNOWN,
        *(f"{word}的{term}。" for word in ("我们", "他们") * 3 for term in ("魑魅魍魉", "小笼包")),
    ]
    first = choose_clauses(Segmenter(model), split_clauses(pa.array(texts)), 1)[0]
    assert "小笼包" in first.words


def test_the_choice_stops_at_the_budget_and_leaves_out_what_is_corrected():
    first = choose(UNSEEN, 30)
    sizes = list(map(len, Segmenter(sample_model()).cut_many(first)))
    assert sum(sizes[:-1]) < 30 <= sum(sizes)
    second = choose(UNSEEN, 30, first)
    assert second and set(first).isdisjoint(second)


def test_text_without_punctuation_is_offered_in_pieces():
    text = "".join(filter(str.isalnum, "".join(KNOWN)))
    clauses = choose_clauses(Segmenter(sample_model()), split_clauses(pa.array([text])), 1000)
    assert len(clauses) > 5
    assert all(len(clause.words) <= MOST_WORDS and "".join(clause.words) in text for clause in clauses)


@pytest.fixture
def review(cjkseg):
    Path("raw.txt").write_text("\n".join(UNSEEN), encoding="utf-8")
    return lambda options, status=0: cjkseg(f"review --model {sample_model_path()} {options}", status)


def test_any_input_format_gives_the_same_clauses_which_read_back_as_corrections(review):
    pq.write_table(pa.table({"body": [*UNSEEN, None]}), "raw.parquet")
    assert "--corrections a.txt" in review("raw.txt --output a.txt --words 50").out
    review("raw.parquet --column body --output b.txt --words 50")
    lines = Path("a.txt").read_text(encoding="utf-8").splitlines()
    assert Path("a.txt").read_bytes() == Path("b.txt").read_bytes()
    assert read_corrections("a.txt")["text"].to_pylist() == [line.replace(" ", "") for line in lines]

    review("raw.txt --output next.txt --corrections a.txt")
    assert set(lines).isdisjoint(Path("next.txt").read_text(encoding="utf-8").splitlines())


def test_the_page_holds_the_text_as_data(review):
    Path("raw.txt").write_text("他写了</script><b>很多</b>代码", encoding="utf-8")
    assert "--corrections page.corrections.jsonl" in review("raw.txt --output page.html").out
    page = Path("page.html").read_text(encoding="utf-8")
    assert (page.count("</script>"), page.count("<b>")) == (2, 0)


def test_a_mended_file_is_never_overwritten(review):
    review("raw.txt --output a.txt")
    review("raw.txt --output a.txt")
    Path("a.txt").write_text("我 的 修改", encoding="utf-8")
    assert "may hold your corrections" in review("raw.txt --output a.txt", 2).err
    assert Path("a.txt").read_text(encoding="utf-8") == "我 的 修改"


def test_a_large_input_is_read_in_part_from_every_file(review, monkeypatch):
    monkeypatch.setattr(job, "READ_CHARACTERS", 100)
    for name, first in (("a", "苹果很甜"), ("b", "今天下雨")):
        Path(f"{name}.in").write_text(f"{first}\n" + "filler\n" * 1_000_000 + "最后一行", encoding="utf-8")
    review("a.in b.in --output out.txt")
    assert set(read_corrections("out.txt")["text"].to_pylist()) == {"苹果很甜", "今天下雨"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("raw.txt --output out.csv", "neither .html nor .txt"),
        ("raw.txt --output raw.txt", "is also an input"),
        ("raw.txt --output out.html --words 0", "give --words from 1"),
        ("english.txt --output out.html", "no Chinese or Japanese"),
        ("empty.txt --output out.html", "no Chinese or Japanese"),
    ],
)
def test_refusals(review, options, message):
    Path("english.txt").write_text("Nothing to see here.")
    Path("empty.txt").touch()
    assert message in review(options, 2).err
