"""Runs every benchmark script on a tiny input, so that none rots between measurements.

A script lists the arguments of its runs in `TINY_RUNS`, with `{folder}` and the placeholders of the fixture
`inputs`. Not run are the peers that need a long native build or a model from elsewhere (Vaporetto's crate and
binding, Jagger and pkuseg), and the cold starts of `benchmarks.latency`.
"""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from cjkseg_beam.corpus.reading import read_corpus
from tests.support.forms import japanese_model, treebank
from tests.support.models import train

ROOT = Path(__file__).parents[1]
RUN_BY_ANOTHER = {"benchmarks.job_baselines", "benchmarks.keyword_peers"}  # By `job` and `keywords`.


def declared_runs(path):
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "TINY_RUNS":
            return ast.literal_eval(node.value)
    return []


SCRIPTS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): declared_runs(path)
    for path in sorted(ROOT.glob("benchmarks/**/*.py"))
    if "__main__" in path.read_text(encoding="utf-8")
}
RUNS = [
    pytest.param(script, arguments, id=f"{script.removeprefix('benchmarks.')}-{number}")
    for script, runs in SCRIPTS.items()
    for number, arguments in enumerate(runs, 1)
]


def test_every_script_declares_a_tiny_run():
    assert {script for script, runs in SCRIPTS.items() if not runs} == RUN_BY_ANOTHER
    assert not list(ROOT.glob("benchmarks/*.sh")), "only Python scripts are run"


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    paths = {"model": "zh.cjkseg", "ja_model": "ja.cjkseg", "gold": "gold.txt", "text": "text.txt"}
    paths |= {"forms_model": "forms.cjkseg", "treebank": "ja.conllu"}
    paths = {name: folder / file for name, file in paths.items()}
    train("crf", read_corpus(["sample-zh:train"])).save(paths["model"])
    train("crf", read_corpus(["sample-ja:train"])).save(paths["ja_model"])
    japanese_model().save(paths["forms_model"])
    paths["treebank"].write_text(treebank(), encoding="utf-8")
    rows = [row for batch in read_corpus(["sample-zh:train+dev+test"]) for row in batch["words"].to_pylist()]
    for name, separator in ("gold", " "), ("text", ""):
        paths[name].write_text("".join(f"{separator.join(words)}\n" for words in rows), encoding="utf-8")
    return paths


@pytest.mark.benchmarks
@pytest.mark.parametrize(("script", "arguments"), RUNS)
def test_a_tiny_run_prints_a_table(script, arguments, inputs, tmp_path):
    (folder := tmp_path / "scratch").mkdir()
    command = [
        sys.executable,
        "-m",
        script,
        *(word.format(**inputs, folder=folder) for word in arguments.split()),
    ]
    environment = os.environ | {"CJKSEG_CACHE": str(tmp_path / "cache")}
    ended = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    assert re.search(r"^\|.*\|\n\|(---\|)+\n\|.*\d", ended.stdout, re.M), ended.stdout
    assert not (tmp_path / "cache").exists(), "a tiny run downloads and builds nothing"
