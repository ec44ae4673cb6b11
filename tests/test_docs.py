"""Runs the docs' examples, and follows their links."""

import re
import shlex
from pathlib import Path

import pytest

from cjkseg_beam.cli.main import main, parse
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.models.ready_models import ready_path
from pipelines.first_run import run, write_shards
from tests.support.models import sample_model

pytestmark = pytest.mark.xdist_group("crf")

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# The other pages' commands name corpora and stores that are not here, so they are only parsed.
RUN_COMMANDS = ("README.md", "cli.md")

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture
def examples_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CJKSEG_CACHE", str(tmp_path / "cache"))
    sample_model().save("zh.cjkseg")
    sample_model().save(ready_path("zh"))
    for name, split in (("corpus.txt", "train"), ("gold.txt", "test")):
        rows = [
            words for batch in read_corpus([f"sample-zh:{split}"]) for words in batch["words"].to_pylist()
        ]
        Path(name).write_text("\n".join(map(" ".join, rows)), encoding="utf-8")
    Path("words.txt").write_text("蓝莓塔塔\n", encoding="utf-8")
    write_shards("sample-zh:test", Path("raw"))


@every_page
def test_examples(page, examples_folder):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    for line in lines:
        if line.startswith("cjkseg "):
            arguments = shlex.split(line.partition(" > ")[0], comments=True)[1:]
            assert not parse(arguments).beam_args, line
            # Building downloads its sources, so the sample's model stands in for `zh`.
            assert page.name not in RUN_COMMANDS or arguments[0] == "build" or main(arguments) == 0, line
    if page.name != "recipes.md":  # test_recipes.py runs those one by one.
        exec("\n".join(blocks(page, "python")), {"__name__": "__main__"})


@every_page
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


def test_the_first_run_on_the_sample(tmp_path, capsys):
    run("sample-zh", tmp_path)
    out = capsys.readouterr().out
    assert all(part in out for part in ("Some of the output", "F1", "Speed", "To go on with your own data"))
