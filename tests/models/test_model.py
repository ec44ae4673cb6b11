import dataclasses
import json
import pickle

import numpy as np
import pyarrow as pa
import pytest

from cjkseg_beam import InputError, Segmenter
from cjkseg_beam.methods import METHODS
from cjkseg_beam.models.adaptation import adapt, raw_statistics
from cjkseg_beam.models.model import load_model
from cjkseg_beam.models.model_file import FORMAT_VERSION
from tests.support.models import sample_model
from tests.support.store_models import FIXTURES


@pytest.mark.xdist_group("crf")
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: data[:10], "is truncated"),
        (lambda data: data[:-1], "is truncated"),
        (lambda data: data + b"\n", "is damaged"),
        (lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:], "is damaged"),
        (lambda data: pickle.dumps({}), "is not a cjkseg model"),
        (lambda data: data[:8] + bytes([FORMAT_VERSION + 1]) + data[9:], "newer.*upgrade"),
        (lambda data: dataclasses.replace(sample_model(), method="new").data, "needs the method 'new'"),
        (lambda data: dataclasses.replace(sample_model(), settings={"new": 1}).data, "newer release"),
        (lambda data: dataclasses.replace(sample_model(), arrays={"a": np.array([None])}).data, "malformed"),
    ],
)
def test_a_bad_file_is_refused_with_the_reason(tmp_path, change, reason):
    path = tmp_path / "bad.cjkseg"
    path.write_bytes(change(sample_model().data))
    with pytest.raises(InputError, match=rf"bad\.cjkseg .*{reason}"):
        load_model(path)


@pytest.mark.xdist_group("crf")
@pytest.mark.parametrize("name", ["alphabet", "clusters", "context_weights", "strings", "string_weights"])
def test_arrays_that_do_not_fit_together_are_refused(name):
    model = sample_model()
    with pytest.raises(InputError, match="malformed"):
        Segmenter(dataclasses.replace(model, arrays=model.arrays | {name: model.arrays[name][:-2]}))


@pytest.mark.parametrize("name", ["missing.cjkseg", "."])
def test_what_is_no_file_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=tmp_path.name):
        load_model(tmp_path / name)


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=f"{path.parent.name}-{path.stem}", marks=pytest.mark.xdist_group(path.stem))
        for path in sorted(FIXTURES.glob("v*/*.cjkseg"))
    ],
)
def test_a_stored_model_cuts_as_it_did(path):
    expected = json.loads((path.parent / "words.json").read_text(encoding="utf-8"))[path.stem]
    assert Segmenter.load(path).cut_many(map("".join, expected)) == expected


def test_every_method_has_a_stored_model():
    assert {path.stem for path in FIXTURES.glob("v*/*.cjkseg")} == set(METHODS)
    assert load_model(FIXTURES / f"v{FORMAT_VERSION}/crf.cjkseg").format_version == FORMAT_VERSION


@pytest.mark.xdist_group("crf")
def test_a_stored_model_of_version_2_opens_whole():
    model = load_model(FIXTURES / "v2/crf.cjkseg")
    columns = Segmenter(model).columns(["他們很好。"], tags=True, confidence=True)
    assert columns["tags"].to_pylist() == [["n", "n", "n", "w"]]
    assert {"X光", "很喜欢"} <= set(model.lexicon.to_pylist())
    again = adapt(model, raw_statistics(model, pa.array(["今天天气很好"] * 9)))
    assert [step["step"] for step in again.lineage] == ["adapt", "adapt"]
    assert Segmenter(again).cut("很喜欢") == ["很喜欢"]
