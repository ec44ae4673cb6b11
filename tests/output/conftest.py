import logging
from typing import NamedTuple

import pytest

from cjkseg_beam.cli.main import main
from tests.output.helpers import model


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
def inbox(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
