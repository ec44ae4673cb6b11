import ctypes
import logging
import os
import sys
from typing import NamedTuple

import pytest

from cjkseg_beam.cli.main import main
from tests.batch.helpers import model
from tests.support.stores import gcs, store

__all__ = ["gcs", "store"]


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cjkseg(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, in `tmp_path`, and holds it to an exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("cjkseg_beam"), "handlers", [])

    def run(*arguments, status=0):
        outcome = Outcome(main(list(map(str, arguments))), *capsys.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return run


@pytest.fixture
def segment(cjkseg):
    """`cjkseg segment in --model ... --output out`."""

    def run(*options, inputs=("in",), output="out", status=0):
        return cjkseg("segment", *inputs, "--model", model(), "--output", output, *options, status=status)

    return run


@pytest.fixture
def unprivileged(tmp_path):
    """Makes permissions apply even to root, in this thread and those that it starts."""
    is_root = os.geteuid() == 0
    if is_root and sys.platform != "linux":
        pytest.skip("permissions do not apply to root")
    header, capabilities = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
    if is_root:
        ctypes.CDLL(None).capget(header, capabilities)
        capabilities[0] &= ~0b110  # CAP_DAC_OVERRIDE and CAP_DAC_READ_SEARCH, of the effective set.
        assert ctypes.CDLL(None).capset(header, capabilities) == 0
    yield
    if is_root:
        capabilities[0] = capabilities[1]
        ctypes.CDLL(None).capset(header, capabilities)
    for folder in filter(os.path.isdir, tmp_path.iterdir()):
        folder.chmod(0o700)


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
