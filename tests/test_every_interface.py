"""The options give the same columns in every interface."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.cli.main import main
from cjkseg_beam.jobs.nightly_config import read_config
from cjkseg_beam.jobs.runner import pipeline_options, run_pipeline
from cjkseg_beam.transforms import SegmentFiles, SegmentText
from tests.support.models import sample_model_path

pytestmark = pytest.mark.xdist_group("crf")

TEXTS = pa.table({"text": ["学校图书馆开放了。读者说：“ＯＫ！”", None, "。"]})
OPTIONS = {
    "user_dict": ["user.txt"],
    "granularity": "search",
    "stop_words": ["stop.txt"],
    "drop_punctuation": True,
    "normalize": True,
    "keep_tags": ["n*", "v", "w", "eng"],
}
COLUMNS = {"offsets": True, "tags": True, "sentences": True, "confidence": True}


def test_the_same_columns_everywhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "user.txt").write_text("学校图书馆 9 n\nＯＫ 9 eng\n", encoding="utf-8")
    (tmp_path / "stop.txt").write_text("学校\n说\n开放\n读者\n", encoding="utf-8")
    pq.write_table(TEXTS, "in.parquet")
    model, options = sample_model_path(), OPTIONS | COLUMNS
    expected = (
        TEXTS.to_pydict() | pa.table(Segmenter.load(model, **OPTIONS).columns(TEXTS, **COLUMNS)).to_pydict()
    )
    assert expected["words"] == [["学校图书馆", "图书馆", "ok"], None, []]
    assert expected["sentences"][0] == [0, 0, 1]

    segment_text = SegmentText(model, **options)
    segment_text.start_bundle()
    assert next(segment_text.process(TEXTS)).to_pydict() == expected

    run_pipeline(lambda root: root | SegmentFiles("in.parquet", model, "beam", **options), pipeline_options())
    flags = [
        f"--{name.replace('_', '-')}"
        + ("" if value is True else f"={value if name == 'granularity' else ','.join(value)}")
        for name, value in options.items()
    ]
    assert main(["segment", "in.parquet", "--model", model, "--output", "command", *flags]) == 0
    assert (
        main(["segment", "in.parquet", f"--model={model}", "--output=lines", "--output-format=jsonl", *flags])
        == 0
    )
    lines = map(json.loads, (tmp_path / "lines/in.jsonl").read_text("utf-8").splitlines())
    assert pa.Table.from_pylist(list(lines), pq.read_schema("command/in.parquet")).to_pydict() == expected
    assert main(["discover", "command", "--model", model]) == 2  # These are search terms, not the words.
    config = options | {
        "input": "in.parquet",
        "model": model,
        "output": "nightly",
        "gold": "sample-zh:train",
        "min_f1": 0.9,
    }
    (tmp_path / "nightly.toml").write_text(
        "\n".join(f"{key} = {json.dumps(value)}" for key, value in config.items())
    )
    assert main(["nightly", "nightly.toml"]) == 0  # The gold gate scores the words before they are filtered.
    for folder in ("beam", "command", "nightly"):
        assert pq.read_table(f"{folder}/in.parquet").to_pydict() == expected


def test_a_config_takes_commas_where_a_flag_does_but_not_between_files(tmp_path):
    (tmp_path / "nightly.toml").write_text(
        'input = "in"\noutput = "out"\nmodel = "model.cjkseg"\n'
        'keep_tags = "n*, v"\nallow_cuts_in = "numbers,letters"\nuser_dict = "a,b.txt"\n'
    )
    options = read_config(tmp_path / "nightly.toml").models["*"].options
    assert (options.keep_tags, options.keep_whole) == (("n*", "v"), ("addresses",))
    assert options.user_dict == (str(tmp_path / "a,b.txt"),)
