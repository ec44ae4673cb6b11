"""Runs the examples in the package's docstrings, and then the pipeline that they have added steps to."""

import doctest
import importlib
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pytest

import cjkseg_beam
from cjkseg_beam import Segmenter, transforms
from cjkseg_beam.cli.main import main
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.methods.base import NoSettings
from cjkseg_beam.methods.max_match import MaxMatch
from cjkseg_beam.training.plan import LocalPlan
from tests.support.models import sample_model

pytestmark = pytest.mark.xdist_group("crf")

PACKAGE = Path(cjkseg_beam.__file__).parent
MODULES = [
    importlib.import_module(
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    )
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]
DOCSTRINGS = [found for module in MODULES for found in doctest.DocTestFinder().find(module) if found.examples]


@pytest.fixture
def readers_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sample_model().save("zh.cjkseg")
    Path("raw").mkdir()
    lines = "我们 在 学校\n蓝莓 塔塔 很 甜\n" * 10
    texts = dict.fromkeys(["corpus", "gold", "other-tool"], lines)
    for name, text in (texts | {"raw/a": lines.replace(" ", ""), "words": "蓝莓"}).items():
        Path(f"{name}.txt").write_text(text, encoding="utf-8")


@pytest.fixture
def readers_output(readers_files, docstring):
    if any('"segmented"' in example.source for example in docstring.examples):
        assert main(["segment", "raw", "--model", "zh.cjkseg", "--output", "segmented"]) == 0


def readers_names(pipeline):
    """What an example takes for granted: the public names, and stand-ins for the reader's own objects."""
    public = {name: getattr(module, name) for module in (cjkseg_beam, transforms) for name in module.__all__}
    return public | {
        "beam": beam,
        "pa": pa,
        "pipeline": pipeline,
        "segmenter": Segmenter.load("zh.cjkseg"),
        "corpus": pipeline | "Corpus" >> transforms.ReadCorpus("corpus.txt"),
        "plan": LocalPlan(list(read_corpus(["corpus.txt"])), None),
        "NoSettings": NoSettings,
        "settings": NoSettings(),
        "count_words_of_shard": lambda shard: pa.table({"word": ["我们"], "count": [1]}),
        **dict.fromkeys(["train", "estimate", "choose_words"], lambda *_: {}),
        **dict.fromkeys(["MaxMatch", "MyDecoder"], MaxMatch),
    }


class ShownOutputOnly(doctest.OutputChecker):
    """An example need not show its value, which may be a PCollection."""

    def check_output(self, want, got, optionflags):
        return not want or super().check_output(want, got, optionflags)


def test_no_example_is_missed():
    prompts = sum(path.read_text(encoding="utf-8").count(">>> ") for path in PACKAGE.rglob("*.py"))
    assert sum(len(found.examples) for found in DOCSTRINGS) == prompts


@pytest.mark.usefixtures("readers_output")
@pytest.mark.parametrize("docstring", DOCSTRINGS, ids=lambda found: found.name.removeprefix("cjkseg_beam."))
def test_example(docstring):
    pipeline = beam.Pipeline("FnApiRunner")
    docstring.globs = readers_names(pipeline) | docstring.globs
    steps, report = len(pipeline.applied_labels), []
    outcome = doctest.DocTestRunner(ShownOutputOnly()).run(docstring, out=report.append)
    assert not outcome.failed, "".join(report)
    if len(pipeline.applied_labels) > steps:
        assert pipeline.run().wait_until_finish() == "DONE"
