"""Builds the wheel, installs it with only its requirements, and runs it outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.corpus.reading import read_corpus

pytestmark = [pytest.mark.wheel, pytest.mark.xdist_group("wheel")]

ROOT = Path(__file__).parents[1]
CONSTRAINTS = ROOT / "constraints.txt"


def run(*command, cwd, stdin="", **settings):
    """Run a command without the settings that the tests' own process has."""
    ours = ("CJKSEG_", "NUMBA_", "PYTHON")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    ended = subprocess.run(
        command, cwd=cwd, env=environment | settings, input=stdin, capture_output=True, encoding="utf-8"
    )
    assert ended.returncode == 0, ended.stderr
    return ended


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A folder with an environment, `venv`, and a model that was trained there, `model.cjkseg`."""
    folder = tmp_path_factory.mktemp("wheel")
    source, made_here = folder / "source", shutil.ignore_patterns("__pycache__", "precompiled")
    shutil.copytree(ROOT / "cjkseg_beam", source / "cjkseg_beam", ignore=made_here)
    for name in "setup.py", "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, source)
    uv, python = [sys.executable, "-m", "uv"], ["--python", sys.executable]
    run(*uv, "build", "--wheel", "--build-constraint", CONSTRAINTS, "-o", ".", *python, source, cwd=folder)
    shutil.rmtree(source)
    run(*uv, "venv", "venv", *python, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    run(*uv, "pip", "install", "--python", "venv", "--constraint", CONSTRAINTS, wheel, cwd=folder)
    train = ["train", "sample-zh:train", "--model", "model.cjkseg"]
    run("venv/bin/cjkseg", *train, cwd=folder, NUMBA_CACHE_DIR=str(folder / "training"))
    return folder


@pytest.fixture
def cjkseg(installed, tmp_path):
    """Runs a command as on a new machine, where only the package has kernels."""

    shutil.copy(installed / "model.cjkseg", tmp_path)

    def run_command(line, **options):
        command = [installed / "venv/bin/cjkseg", *line.split()]
        return run(*command, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "kernels"), **options)

    return run_command


@pytest.mark.parametrize(
    "job", ["segment raw.parquet --model model.cjkseg --output words", "nightly job.toml"]
)
def test_the_main_jobs_compile_nothing(installed, cjkseg, tmp_path, job):
    texts = [text for batch in read_corpus(["sample-zh:test"]) for text in batch["text"].to_pylist()]
    pq.write_table(pa.table({"text": texts}), tmp_path / "raw.parquet")
    (tmp_path / "job.toml").write_text('input = "raw.parquet"\nmodel = "model.cjkseg"\noutput = "words"')
    cjkseg(job, NUMBA_CHROME_TRACE="compiler.json")
    words = pq.read_table(tmp_path / "words")["words"].to_pylist()
    assert words == Segmenter.load(installed / "model.cjkseg").cut_many(texts)
    assert json.loads((tmp_path / "compiler.json").read_text()) == []  # numba lists each pass that it runs.
    assert not (tmp_path / "kernels").exists()


def test_another_processor_gives_the_same_words(installed, cjkseg):
    words = cjkseg("cut --model model.cjkseg", stdin="我们在学校\n", NUMBA_CPU_NAME="generic").stdout.split()
    assert words == Segmenter.load(installed / "model.cjkseg").cut("我们在学校")


def test_a_report_has_its_templates(cjkseg, tmp_path):
    cjkseg("score sample-zh:test --model model.cjkseg --report report.html")
    assert "<style>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_transforms_import_quietly_from_the_environment(installed, tmp_path):
    program = "import cjkseg_beam.transforms as module; print(module.__file__)"
    ended = run(installed / "venv/bin/python", "-c", program, cwd=tmp_path)
    assert Path(ended.stdout.strip()).is_relative_to(installed / "venv")
    assert ended.stderr == ""
