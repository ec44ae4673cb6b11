"""Progress is a bar on a terminal, and plain lines in a log."""

import logging
import os
import pty
import re
import sys
import threading

import pytest

from cjkseg_beam import progress
from cjkseg_beam.cli.main import main
from cjkseg_beam.cli.progress_bar import _figures

TRAIN = ["train", "sample-zh:train", "--method", "max-match", "--model", "m.cjkseg"]


@pytest.fixture
def on_terminal(tmp_path, monkeypatch):
    """Runs the command with a pseudo-terminal as its stderr, and returns what was drawn there."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.setattr(progress, "display", None)

    def run(arguments):
        (screen, device), drawn = pty.openpty(), bytearray()

        def read():
            while not drawn.endswith(b"\0"):
                drawn.extend(os.read(screen, 4096))

        (reader := threading.Thread(target=read, daemon=True)).start()
        with open(device, "w", encoding="utf-8") as terminal, monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", terminal)
            assert main(arguments) == 0
            print(end="\0", file=terminal, flush=True)
            reader.join()
        os.close(screen)
        return drawn.decode()

    yield run
    logging.getLogger("cjkseg_beam").handlers = []


@pytest.mark.parametrize("method", ["max-match", "maxent"])  # One only counts, and one runs epochs.
def test_training_on_a_terminal_counts_every_pass(on_terminal, method):
    drawn = on_terminal([*TRAIN, "--method", method])
    assert re.search(r"━.* (\S+)/\1 passes, [\d.]+/(s|min), 0:00:00 left", drawn)


def test_segmenting_on_a_terminal_shows_a_bar(on_terminal, tmp_path):
    assert main(TRAIN) == 0
    (tmp_path / "raw.txt").write_text("今天天气很好\n", encoding="utf-8")
    drawn = on_terminal(["segment", "raw.txt", "--model", "m.cjkseg", "--output", "out"])
    assert "Segmenting 1 text file" in drawn
    assert re.search("Segmenting .*━", drawn)


def test_a_log_gets_plain_lines(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main([*TRAIN, "--method", "maxent"]) == 0
    log = capsys.readouterr().err
    assert "\nCount words\n" in log
    assert not set("\x1b\r━") & set(log)


def test_the_time_left_follows_from_the_rate():
    task = progress.Task(unit="MB", total=1200, done=200)
    assert _figures(task, seconds=4) == "200/1,200 MB, 50.0/s, 0:00:20 left"
