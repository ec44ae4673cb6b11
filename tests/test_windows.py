"""On Windows, only a plain `Segmenter` runs. The platform is pretended, for our own check alone."""

import importlib
import sys
import types

import pytest

from cjkseg_beam import InputError, Segmenter, errors
from cjkseg_beam.cli.main import COMMANDS, main
from tests.support.models import sample_model_path


@pytest.fixture
def windows(monkeypatch):
    sample_model_path("max-match")
    monkeypatch.setattr(errors, "sys", types.SimpleNamespace(platform="win32"))


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_names_wsl_before_it_reads_its_arguments(windows, capsys, command):
    assert main([command]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "WSL" in line


def test_the_transforms_are_refused(windows, monkeypatch):
    monkeypatch.delitem(sys.modules, "cjkseg_beam.transforms", raising=False)
    with pytest.raises(InputError, match="WSL"):
        importlib.import_module("cjkseg_beam.transforms")


def test_a_segmenter_takes_files_but_no_folder_or_glob(windows, tmp_path):
    (tmp_path / "terms.txt").write_text("蓝莓塔塔\n", "utf-8")
    model = sample_model_path("max-match")
    assert Segmenter.load(model, user_dict=tmp_path / "terms.txt").cut("蓝莓塔塔") == ["蓝莓塔塔"]
    for path in (tmp_path, tmp_path / "*.txt"):
        with pytest.raises(InputError, match=r"a folder or glob.*WSL"):
            Segmenter.load(model, user_dict=path)
