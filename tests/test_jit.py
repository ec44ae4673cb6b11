"""The cache of compiled code, tried on a copy of `jit.py` in a package of two small kernels."""

import os
import shutil
import subprocess
import sys

import pytest

from cjkseg_beam import jit

CALLER = """from cjkseg_beam.constants import STEP
from cjkseg_beam.jit import kernel

@kernel
def advance(value):
    return value + STEP
"""
RUN = "from cjkseg_beam.caller import advance; print(advance({}), len(advance.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "cjkseg_beam"
    folder.mkdir()
    shutil.copy(jit.__file__, folder)
    for name, source in {"__init__": "", "constants": "STEP = 1", "caller": CALLER}.items():
        (folder / f"{name}.py").write_text(source)
    return folder


def run(package, *values, **settings):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    options = {"cwd": package.parent, "env": environment | settings, "stdout": subprocess.PIPE, "text": True}
    workers = [subprocess.Popen([sys.executable, "-Bc", RUN.format(value)], **options) for value in values]
    return [worker.communicate()[0].strip() for worker in workers]


def test_workers_start_cold_together_and_an_edit_elsewhere_is_noticed(package):
    assert run(package, 1, 1.5) == ["2 0", "2.5 0"]
    assert run(package, 1, 1.5) == ["2 1", "2.5 1"]
    (package / "constants.py").write_text("STEP = 2")
    assert run(package, 1) == ["3 0"]


def test_an_install_that_cannot_be_written_to(package, tmp_path):
    blocked = package / "__pycache__"
    blocked.write_text("")  # Stops root too, as permissions would not.
    assert run(package, 1, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["2 0"]
    home = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    assert run(package, 1, **home) + run(package, 1, **home) == ["2 0", "2 1"]
