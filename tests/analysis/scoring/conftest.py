import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import jsonschema
import pytest
from referencing import Registry, Resource

from cjkseg_beam.cli.main import main
from tests.support.models import train

SCHEMAS = Path(__file__).parents[3] / "schemas"
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@pytest.fixture
def cjkseg(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        found = main(command.split())
        out, err = capsys.readouterr()
        assert found == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def model(tmp_path):
    """m.cjkseg, which takes the longest of a few words."""
    trained = train("max-match", ["研究 研究生 生命 的 起源 很 甜 我 喜欢 吃 了 好吃"])
    trained.save(tmp_path / "m.cjkseg")
    return trained


@pytest.fixture
def parse():
    """Reads JSON, and holds it against a published schema, which must describe every key."""

    def closed(name):
        text = (SCHEMAS / f"{name}.schema.json").read_text()
        return json.loads(text.replace('"properties"', '"additionalProperties": false, "properties"'))

    def check(text, name):
        registry = Registry().with_resource("scores.schema.json", Resource.from_contents(closed("scores")))
        jsonschema.validate(json.loads(text), closed(name), registry=registry)
        return json.loads(text)

    return check


def chromium_path():
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "install Chromium, or set CHROMIUM to its path"
    return path


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path(), args=OFFLINE)
