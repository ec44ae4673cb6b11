import json
import time
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam.analysis.report import charts
from cjkseg_beam.analysis.scoring.comparison import sample_fraction
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.jobs.compare import _group_into_pipelines
from cjkseg_beam.jobs.runner import pipeline_options, run_for_result
from cjkseg_beam.transforms.timed_plan import TimedPlan
from tests.support.models import train

SAMPLE = "--train sample-zh:train --test sample-zh:test"


def test_the_folder_agrees_with_train_and_score(cjkseg, parse):
    table = cjkseg(f"compare {SAMPLE} --output out --methods max-match,boundary-hmm --learning-curve").out
    comparison = parse(Path("out/comparison.json").read_text(), "comparison")
    best, other = comparison["results"]
    assert best["scores"]["f1"] >= other["scores"]["f1"]
    assert best["p_value"] is None
    assert 0 < other["p_value"] <= 1
    for result in best, other:
        model = train(result["method"], read_corpus("sample-zh:train"))
        assert Path("out", result["model"]).read_bytes() == model.data
        scores = json.loads(cjkseg(f"score sample-zh:test --model out/{result['model']} --json").out)
        assert result["scores"] == scores
        quarter, whole = result["learning_curve"]
        assert quarter["training_words"] < whole["training_words"] == comparison["training_words"]
        assert quarter["f1"] < whole["f1"] == scores["f1"]
        for text in (
            table,
            *(Path(f"out/comparison.{suffix}").read_text("utf-8") for suffix in ("md", "html")),
        ):
            assert f"{100 * scores['f1']:.2f}" in text
        assert result["method"] in ElementTree.parse("out/accuracy-speed.svg").getroot().itertext()


def test_methods_share_counts_and_only_some_get_the_lexicon(cjkseg):
    Path("<i>words.txt").write_text("蓝莓塔塔", "utf-8")
    run = cjkseg(f"compare {SAMPLE} --output out --methods max-match boundary-hmm --lexicon <i>words.txt")
    assert {line for line in run.err.splitlines() if "Count words" in line} == {"max-match: Count words"}
    assert "max-match + lexicon" in run.out
    assert "boundary-hmm + lexicon" not in run.out
    for method, lexicon in ("max-match", ["蓝莓塔塔"]), ("boundary-hmm", None):
        model = train(method, read_corpus("sample-zh:train"), lexicon)
        assert Path(f"out/{method}.cjkseg").read_bytes() == model.data
    assert "&lt;i&gt;words.txt" in Path("out/comparison.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (f"{SAMPLE} --output out --methods crff", "no method 'crff'"),
        (f"{SAMPLE} --output empty.txt", "cannot be written"),
        (f"{SAMPLE} --output out --methods boundary-hmm --lexicon empty.txt", "uses a lexicon"),
        (f"{SAMPLE} --output out --lexicon empty.txt --lexicon-layout none", "layout"),
        ("--train sample-zh:train --test empty.txt --output out", "test corpus is empty"),
        ("--train sample-zh:train --test raw.txt --output out", "looks unsegmented"),
    ],
)
def test_mistakes_are_refused_before_training(cjkseg, arguments, message):
    Path("empty.txt").touch()
    Path("raw.txt").write_text("蓝莓很甜，我很喜欢吃。", "utf-8")
    assert message in cjkseg(f"compare {arguments}", status=2).err
    assert not Path("out").exists()


def test_only_the_local_runner_gives_a_method_its_own_job():
    methods = ["crf", "bigram", "maxent", "max-match"]
    assert _group_into_pipelines(methods, pipeline_options()) == [
        ["bigram", "max-match"],
        ["crf"],
        ["maxent"],
    ]
    assert _group_into_pipelines(methods, PipelineOptions([], runner="FlinkRunner")) == [methods]


def test_the_results_of_several_jobs_are_joined(cjkseg, monkeypatch):
    monkeypatch.setattr(
        "cjkseg_beam.jobs.compare._group_into_pipelines", lambda methods, _: [[each] for each in methods]
    )
    table = cjkseg(f"compare {SAMPLE} --output out --methods max-match,boundary-hmm").out
    assert {line.split()[0] for line in table.splitlines()[1:3]} == {"max-match", "boundary-hmm"}


def work(*_):
    started = time.thread_time()
    while time.thread_time() - started < 0.05:
        pass


def test_a_result_is_charged_for_the_steps_behind_it():
    def build(pipeline):
        plan = TimedPlan(pipeline | beam.Create([sentence_batch([["甲", "乙"]])]), lambda: None)
        shared = plan.gather("Shared", work, plan.corpus)
        results = {"none": plan.derive("Idle", dict), "one": shared, "two": plan.derive("More", work, shared)}
        return plan.seconds(results) | beam.combiners.ToDict()

    seconds = run_for_result(build, pipeline_options())
    assert seconds["none"] < 0.05 <= seconds["one"] <= seconds["two"] - 0.05


def test_the_shares_of_a_corpus_are_nested_and_even():
    batch = sentence_batch([["甲"]] * 6400, lines=range(0, 64000, 10))
    small, large = (set(sample_fraction(batch, fraction)["line"].to_pylist()) for fraction in (1 / 16, 1 / 4))
    assert small < large
    assert (len(small), len(large)) == pytest.approx((400, 1600), rel=0.1)
    assert sample_fraction(batch, 1) == batch


@pytest.mark.parametrize("width", [charts.NARROW, charts.WIDE])
def test_crowded_labels_do_not_overlap(width):
    spots = np.random.default_rng(0).normal((width / 2, 150), 40, (12, 2)).tolist()
    labels = charts.place_labels(
        {f"method-{i}": tuple(dot) for i, dot in enumerate(spots)}, charts.Box(0, 0, width, 400)
    )
    assert not any(first.box.overlaps(second.box) for first, second in combinations(labels, 2))


def test_the_reports_repeat_the_warnings_and_name_the_models(cjkseg, parse):
    Path("<b>.txt").write_text("研究 生命 的 起源\n很 甜", "utf-8")
    run = cjkseg("compare --train <b>.txt --test <b>.txt --output out --methods unigram --learning-curve")
    page, markdown = (Path(f"out/comparison.{suffix}").read_text("utf-8") for suffix in ("html", "md"))
    listed = parse(Path("out/comparison.json").read_text(), "comparison")["warnings"]
    for warning in ("in the training corpus too", "too few different sentences", "No learning curve"):
        assert all(warning in text for text in (run.err, page, markdown, str(listed)))
    assert "<b>.txt" not in page + markdown
    assert "<code>unigram.cjkseg</code></dt><dd>A baseline: the likeliest" in page
