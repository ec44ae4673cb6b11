import json
import re
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cjkseg_beam.analysis.scoring import score_sentences
from cjkseg_beam.analysis.scoring.vocabulary import VocabularyFile
from cjkseg_beam.batch.folder import MANIFEST, Folder
from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.errors import InputError
from cjkseg_beam.jobs.runner import pipeline_options, run_for_result
from cjkseg_beam.transforms import ScoreSegmentation

GOLD = ["研究 生命 的 起源", "蓝莓 很 甜", "我 喜欢 吃", "蓝莓 很 甜"]
PREDICTED = ["研究生 命 的 起源", "蓝 莓 很 甜", "我 喜欢 吃", "蓝 莓 很 甜"]
EXPECTED = {"precision": 9 / 15, "recall": 9 / 13, "oov_rate": 2 / 13, "oov_recall": 0, "iv_recall": 9 / 11}


def write(path, lines):
    Path(path).write_text("".join(f"{line}\n" for line in lines), "utf-8")


@pytest.fixture(autouse=True)
def gold(cjkseg, model):
    write("gold.txt", GOLD)


def test_a_model_its_output_folder_and_spaced_text_score_alike(cjkseg, parse):
    by_model = parse(cjkseg("score gold.txt --model m.cjkseg --json").out, "scores")
    assert {name: by_model[name] for name in EXPECTED} == pytest.approx(EXPECTED)

    # The user's own `text`, `words` and `tags` have nothing to do with the segmented column.
    bodies = [None, *(line.replace(" ", "") for line in reversed(GOLD))]
    others = {"text": ["题"] * 5, "words": [7] * 5, "tags": [["新闻"]] * 5}
    pq.write_table(pa.table({"body": bodies, **others}), "in.parquet")
    cjkseg("segment in.parquet --model m.cjkseg --output out --column body --output-column cut")
    assert json.loads(cjkseg("score gold.txt --predicted out --json").out) == by_model

    write("spaced.txt", PREDICTED)
    assert (
        json.loads(cjkseg("score gold.txt --predicted spaced.txt --vocabulary m.cjkseg --json").out)
        == by_model
    )


def test_the_manifest_of_predictions_is_read_once(cjkseg, monkeypatch):
    write("raw.txt", [line.replace(" ", "") for line in GOLD])
    cjkseg("segment raw.txt --model m.cjkseg --output out")
    read, names = Folder.read_ledger, []
    monkeypatch.setattr(Folder, "read_ledger", lambda folder, name: names.append(name) or read(folder, name))
    assert json.loads(cjkseg("score gold.txt --predicted out --json").out)["oov_rate"] == 2 / 13
    assert names == [MANIFEST]


def test_a_user_dictionary_counts(cjkseg):
    write("words.txt", ["蓝莓"])
    table = cjkseg("score gold.txt --model m.cjkseg --user-dict words.txt").out
    assert ["All", "words", "84.62", "84.62", "84.62"] in map(str.split, table.splitlines())


@pytest.mark.parametrize(
    ("predicted", "message"),
    [
        ([*PREDICTED[:2], "我 喜欢 喝", PREDICTED[3]], "gold.txt, line 3: no prediction has the characters"),
        (PREDICTED[1:], "gold.txt, line 1: the prediction is missing"),
        (PREDICTED[:3], "gold.txt, line 4 (or a copy of it"),
        ([*PREDICTED, "多余"], "spaced.txt, line 5: the gold has no sentence left"),
    ],
)
def test_predictions_of_other_text_are_refused(cjkseg, predicted, message):
    write("spaced.txt", predicted)
    result = cjkseg("score gold.txt --predicted spaced.txt", status=2)
    assert message in result.err
    assert not result.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("empty.txt --model m.cjkseg", "no sentences"),
        ("gold.txt --model m.cjkseg --report gold.txt", "would be overwritten"),
        ("gold.txt --model m.cjkseg --vocabulary empty.txt", "has no words"),
        ("raw.txt --model m.cjkseg", "raw.txt: looks unsegmented"),
        ("gold.txt --predicted . --report _manifest.json", "among the input files"),
        ("g*.txt --model m.cjkseg --report gold.txt", "among the input files"),
        ("gold.txt --model m.cjkseg --predicted-format spaced", "need --predicted"),
        ("gold.txt --predicted gold.txt --user-dict gold.txt", "use them with --model"),
    ],
)
def test_mistakes_are_refused(cjkseg, arguments, message):
    write("empty.txt", [])
    write("raw.txt", ["研究生命的起源，很难。"])
    assert message in cjkseg(f"score {arguments}", status=2).err


def test_a_list_of_terms_is_fair_gold(cjkseg):
    write("terms.txt", ["研究生", "起源", "蓝莓"])
    assert json.loads(cjkseg("score terms.txt --model m.cjkseg --json").out)["recall"] == 2 / 3


@pytest.mark.parametrize(
    "lines",
    [
        ["我", "喜欢", "吃", "蓝莓"],
        ["我 9 r", "喜欢 8 v", "吃 7 v", "蓝莓 6 n"],
        ["我 喜欢 吃 蓝莓"],
        ["我 喜欢 吃", "我 吃 蓝莓"],
        ["我/r 喜欢/v 吃/v 蓝莓/n"],
    ],
)
def test_a_vocabulary_is_a_word_list_or_a_corpus(lines):
    write("known.txt", lines)
    assert sorted(VocabularyFile.resolve("known.txt").get().to_pylist()) == sorted(
        ["我", "喜欢", "吃", "蓝莓"]
    )


def test_the_transform_equals_its_plain_twin_however_the_sides_are_batched(model):
    gold, predicted = (
        [[*line.split(), str(i)] for i, line in enumerate(side * 50)] for side in (GOLD, PREDICTED)
    )

    def build(pipeline):
        sides = [
            pipeline
            | f"By {size}" >> beam.Create([sentence_batch(rows[i : i + size]) for i in range(0, 200, size)])
            for rows, size in ((gold, 70), (predicted[::-1], 45))
        ]
        return tuple(sides) | ScoreSegmentation(vocabulary="m.cjkseg")

    expected = score_sentences(sentence_batch(gold), pa.array(predicted), model.vocabulary).scores()
    assert run_for_result(build, pipeline_options(["--direct_num_workers=2"])) == expected


def test_the_transform_needs_a_model_or_predictions():
    with pytest.raises(InputError, match="either a model or predictions"):
        beam.Pipeline() | beam.Create([]) | ScoreSegmentation()


def test_the_report_is_small_ranked_and_keeps_markup_as_text(cjkseg):
    # 3,000 different errors, and one that is frequent.
    pairs = [(chr(0x4E00 + i), chr(0x6000 + i)) for i in range(3000)] + [("<b>", "&amp;")] * 5
    write("<i>gold.txt", [f"{a} {b}" for a, b in pairs])
    write("spaced.txt", [a + b for a, b in pairs])
    cjkseg("score <i>gold.txt --predicted spaced.txt --report report.html")
    page = Path("report.html").read_text("utf-8")
    assert len(page) < 30_000
    assert "Wrongly joined: 3,005 in all" in page
    assert page.index("5 times") < page.index(">&lt;b&gt;<") < page.index(">&amp;amp;<") < page.index("Once")
    assert "<i>" not in page
    assert "too narrow" not in page


def test_the_report_distrusts_the_intervals_of_a_tiny_gold(cjkseg):
    cjkseg("score gold.txt --model m.cjkseg --report report.html")
    assert "too narrow to trust" in Path("report.html").read_text("utf-8")


def test_the_report_lists_the_most_missed_words_however_they_were_missed(cjkseg):
    Path("gold.txt").write_text("起源 很 甜\n的 起源\n起源 的\n很 好", "utf-8")
    Path("cut.txt").write_text("起 源 很 甜\n的起源\n起源 的\n很 好", "utf-8")
    cjkseg("score gold.txt --predicted cut.txt --report report.html")
    table = Path("report.html").read_text("utf-8").partition("Most missed words")[2].partition("</table>")[0]
    cells = re.sub("<.*?>", " ", table.partition("<tbody>")[2]).split()
    assert cells == ["起源", "2", "3", "33.33", "的", "1", "2", "50.00"]
