"""Runs the docs' examples, and follows their links."""

import re
import shlex
import subprocess
import textwrap
from pathlib import Path

import pytest

from cjkseg_beam.cli.main import main, parse
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.models.ready_models import ready_path
from pipelines.first_run import run, write_shards
from tests.support.models import sample_model, train

pytestmark = pytest.mark.xdist_group("crf")

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# The other pages' commands name corpora and stores that are not here, so they are only parsed.
RUN_COMMANDS = ("README.md", "cli.md")

TUTORIAL = ROOT / "docs/search-index.md"

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    found = re.findall(rf"^ *```{language}\n(.*?)^ *```", page.read_text(encoding="utf-8"), re.M | re.S)
    return list(map(textwrap.dedent, found))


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
    if page.name not in ("recipes.md", TUTORIAL.name):  # These have tests of their own.
        exec("\n".join(blocks(page, "python")), {"__name__": "__main__"})


def test_the_tutorial_from_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CJKSEG_CACHE", str(tmp_path / "cache"))
    japanese = ["東京 都 の 図書館 で ＡＩ の 本 を 読み まし た 。", "京都 に は 古い 寺 が あり ます 。"]
    stand_ins = {"zh": sample_model(), "ja": train("crf", japanese * 20)}
    for block in blocks(TUTORIAL, "sh"):
        if not block.startswith("cjkseg "):
            subprocess.run(["sh", "-ec", block], check=True)
            continue
        for _, *arguments in map(shlex.split, block.splitlines()):
            if arguments[0] == "build":
                stand_ins[arguments[1]].save(ready_path(arguments[1]))
            else:
                assert main(arguments) == 0, arguments
    exec("\n".join(blocks(TUTORIAL, "python")), page := {"__name__": "__main__"})
    for query in ("", "。", '"', "NOT", "a* OR (b", "terms:x"):
        assert page["search"]("zh", query) == [], query
    page["index"].close()


def prose(page):
    """A page without its blocks of code, whose comments would pass for headings."""
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def links(page):
    """The file and the anchor of each link within the repository."""
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CONTRIBUTING.md"], ids=lambda page: page.name)
def test_links(page):
    for target, anchor in links(page):
        assert target.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


def test_another_page_links_to_every_page():
    linked = {target for page in PAGES for target, _ in links(page) if target != page}
    assert set(PAGES[1:]) <= linked


def test_the_pages_that_the_code_names_exist():
    for folder in ("cjkseg_beam", "benchmarks", "pipelines", "schemas"):
        for path in (ROOT / folder).rglob("*"):
            if path.suffix in (".py", ".json", ".toml", ".yaml"):
                for name in re.findall(r"\bdocs/[\w/-]+\.md", path.read_text(encoding="utf-8")):
                    assert (ROOT / name).exists(), path


def test_the_first_run_on_the_sample(tmp_path, capsys):
    run("sample-zh", tmp_path)
    out = capsys.readouterr().out
    assert all(part in out for part in ("Some of the output", "F1", "Speed", "To go on with your own data"))
