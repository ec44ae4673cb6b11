"""What users of an earlier release imported or pickled still loads."""

import importlib
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

PICKLES = Path(__file__).parent / "fixtures" / "pickles-1"
TEXT = "我们的一份蓝莓塔塔，用OPENAPI在学校。"

# What the docs, and the programs in pipelines/ that users copy, have imported from each module.
IMPORTED = {
    "": "InputError JobError Segmenter",
    ".cli.main": "main show_progress_only",
    ".corpus.reading": "read_corpus",
    ".jobs.remote_run": "JOB_SECONDS",
    ".jobs.worker_package": "worker_wheel",
    ".methods.base": "Method NoSettings",
    ".precompile": "",
    ".text.arrays": "CUT FREE",
    ".transforms": "CountJunctures CountPatterns CountWordBigrams CountWords ModelFromCounts ReadCorpus "
    "ScoreSegmentation SegmentFiles SegmentText TrainModel",
    ".transforms.beam_yaml": "SegmentFiles SegmentText",
}


def load(name):
    return pickle.loads((PICKLES / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("module", IMPORTED)
def test_documented_imports(module):
    found = importlib.import_module(f"cjkseg_beam{module}")
    assert [name for name in IMPORTED[module].split() if not hasattr(found, name)] == []


def test_a_pickled_model():
    assert load("model").digest == "08c4948a74014a14f1459b868da27c03a4bd15fcb249fc9d9020e58204a9b8e6"


def test_a_pickled_segmenter_keeps_its_dictionaries_and_options():
    segmenter = load("segmenter")
    for each in (segmenter, pickle.loads(pickle.dumps(segmenter))):
        assert each.cut(TEXT) == ["我们", "一", "份", "蓝莓塔塔", "用", "openapi", "在学校", "学校"]
    assert segmenter.columns(["蓝莓塔塔"], tags=True)["tags"].to_pylist() == [["nz"]]


def test_the_method_that_a_scikit_learn_pipeline_holds():
    assert load("cut_many")(["我们的一", None]) == [["我们", "的", "一"], None]


def run(script):
    return subprocess.check_output([sys.executable, "-c", script], text=True).strip()


def test_a_pickle_loads_in_a_process_that_has_imported_nothing():
    assert (
        run(f"import pickle; print(pickle.load(open({str(PICKLES / 'model.pickle')!r}, 'rb')).method)")
        == "crf"
    )


def test_importing_the_package_loads_no_numba():
    assert run("import sys, cjkseg_beam; print('numba' in sys.modules)") == "False"
