"""`cjkseg train --save-counts` and `--counts`."""

import hashlib
import json
import shutil
from pathlib import Path

import jsonschema
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cjkseg_beam import Segmenter
from cjkseg_beam.cli.main import main
from cjkseg_beam.corpus.reading import read_corpus
from cjkseg_beam.counts.saved import COUNTS, SavedCounts, save_counts
from cjkseg_beam.methods.common.counting import plan_counts, plan_lexicon
from cjkseg_beam.models.model import load_model
from cjkseg_beam.training.plan import LocalPlan
from tests.support.models import train

pytestmark = pytest.mark.xdist_group("juncture")

ROOT = Path(__file__).parents[2]
FIXTURE = ROOT / "tests/fixtures/counts-1"
FIXTURE_CORPUS = ["研究 生命 的 起源", "研究生 在 ２０２４年 研究 生命"]
FIXTURE_LEXICON = ["研究", "生命", "起源", "1998年"]
CORPORA = {"a": ["sample-zh:train"], "b": ["sample-zh:test", "sample-ja:train"]}
JOINED = [*CORPORA["a"], *CORPORA["b"]]
LEXICON = ["今天", "我们", "学校", "ました", "ＵＳＢ", "没有出现的词"]
JOINING = ["juncture", "juncture-two-stage", "juncture-char"]


def counted(corpus, lexicon=None):
    plan = LocalPlan(list(read_corpus(corpus)), lexicon and pa.array(sorted(lexicon)))
    return {name: plan_counts(plan, name).handle for name in COUNTS}, plan_lexicon(plan).handle


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    """a and b have no lexicon; la and lb have words.txt, and other has another. Beam counted la."""
    folder = tmp_path_factory.mktemp("sets")
    (folder / "words.txt").write_text("\n".join(LEXICON), "utf-8")
    paths = {"--model": "la.cjkseg", "--save-counts": "la", "--lexicon": "words.txt"}
    options = [f"{option}={folder / name}" for option, name in paths.items()]
    assert main(["train", *CORPORA["a"], "--method", "juncture", *options]) == 0
    for name, lexicon in ("a", None), ("b", None), ("lb", LEXICON), ("other", LEXICON[1:]):
        save_counts(str(folder / name), *counted(CORPORA["a" if name == "a" else "b"], lexicon))
    return folder


@pytest.fixture
def build(sets, tmp_path, monkeypatch, capsys):
    """Runs `cjkseg train` in a copy of the sets. Returns the model, or the one line of a refusal."""
    monkeypatch.chdir(shutil.copytree(sets, tmp_path / "sets"))

    def run(arguments, status=0):
        found = main(["train", "--model", "m.cjkseg", "--method", "bigram", *arguments.split()])
        message = capsys.readouterr().err
        assert found == status, message
        if status:
            assert message.splitlines()[-1].startswith("cjkseg: ") and not Path("m.cjkseg").exists()
        return message if status else load_model("m.cjkseg")

    return run


def test_saving_counts_does_not_change_the_model(build):
    expected = train("juncture", read_corpus(CORPORA["a"]), LEXICON).digest
    assert load_model("la.cjkseg").digest == build("--counts la --method juncture").digest == expected
    assert build("--counts a --method juncture").digest == train("juncture", read_corpus(CORPORA["a"])).digest


@pytest.mark.parametrize("method", [*JOINING, "bigram", "unigram", "max-match", "boundary-hmm"])
def test_merged_sets_give_the_model_of_the_joined_corpus(build, method):
    with_lexicon = train(method, read_corpus(JOINED), LEXICON)
    assert build(f"--counts lb la --method {method}").digest == with_lexicon.digest
    settings = {"strings": "bigrams"} if method in JOINING else {}
    without = train(method, read_corpus(JOINED), **settings)
    assert build(f"--counts a b --method {method}" + " --set strings=bigrams" * bool(settings)).digest == (
        without.digest
    )


def test_merged_counts_equal_the_joined_corpus_and_can_be_saved(build):
    build("--counts la lb --save-counts both")
    tables, lexicon = counted(JOINED, LEXICON)
    assert dict(SavedCounts(["both"])) == tables and SavedCounts(["both"]).lexicon() == lexicon

    build("--counts a b --save-counts both")  # Over the first, and with no strings that could be added.
    tables, _ = counted(JOINED)
    assert dict(SavedCounts(["both"])) == {name: table for name, table in tables.items() if name != "strings"}
    assert not Path("both/lexicon.parquet").exists() and not Path("both/strings.parquet").exists()


def test_globs_urls_and_a_set_named_twice(build):
    expected = build("--counts la lb").digest
    Path("link").symlink_to("la")
    assert build("--counts l? ./la/ link").digest == expected
    build("--counts la --save-counts memory://counts/1")
    build("--counts lb --save-counts memory://counts/2")
    assert build("--counts memory://counts/*").digest == expected


@pytest.mark.parametrize("folders", ["la other", "a lb", "lb a"])
def test_different_lexicons_are_refused_where_they_matter(build, folders):
    assert "were counted with different lexicons" in build(f"--counts {folders}", 2)
    assert "different lexicon" in build(f"--counts {folders} --method juncture --lexicon words.txt", 2)
    assert build(f"--counts {folders} --lexicon words.txt").digest == build("--counts la lb").digest
    assert build(f"--counts {folders} --method boundary-hmm").method == "boundary-hmm"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--counts a b --method juncture", "same --lexicon, or add --set strings=bigrams"),
        (
            "--counts a --method maxent",
            "needs the corpus itself; to train from counts, choose one of boundary-hmm",
        ),
        ("--counts a nowhere", "nowhere: has no _counts.json"),
        ("--counts words.txt", "words.txt: has no _counts.json"),
        ("sample-zh:train --counts a", "not both"),
        ("--counts a b --save-counts a/", "a rerun would count twice"),
        ("--counts a --runner FlinkRunner", "no Beam job"),
        ("--counts a --model a/words.parquet", "would be overwritten"),
        ("sample-zh:train --save-counts m.cjkseg", "both the model and the folder"),
        ("sample-zh:train --save-counts words.txt", "is a file"),
        ("sample-zh:train --save-counts .", "choose a new or empty folder"),
    ],
)
def test_refusals(build, arguments, message):
    assert message in build(arguments, 2)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("word_bigrams.parquet", b"PAR1", "is not the file that _counts.json lists"),
        ("word_bigrams.parquet", None, "word_bigrams.parquet: no such file"),
        ("_counts.json", b'{"format_version": 2}', "format 2, newer than the 1"),
        ("_counts.json", b'{"format_version": 1, "tables": {}}', "lists no table"),
        ("_counts.json", b'{"format_ver', "is malformed"),
        ("_counts.json", b"[]", "is malformed"),
    ],
)
def test_a_damaged_set_is_refused(build, name, content, message):
    path = Path("a", name)
    path.unlink() if content is None else path.write_bytes(content)
    assert message in build("--counts a", 2)


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"left": ["a"]}, "is no table of"), ({"left": ["a"], "right": ["b"], "count": [-1]}, "negative count")],
)
def test_a_foreign_table_is_refused(build, columns, message):
    save_counts("a", {**SavedCounts(["a"]), "word_bigrams": pa.table(columns)}, None)
    assert message in build("--counts a", 2)


def test_format_1_is_still_read(build):
    model = build(f"--counts {shutil.copytree(FIXTURE, 'old')} --method juncture")
    assert model.digest == train("juncture", FIXTURE_CORPUS, FIXTURE_LEXICON).digest
    assert Segmenter(model).cut("研究生命的起源") == ["研究", "生命", "的", "起源"]


def test_a_set_is_what_the_schemas_say(sets):
    for folder in sets / "la", FIXTURE:
        manifest = json.loads((folder / "_counts.json").read_text())
        schema = json.loads((ROOT / "schemas/saved-counts.schema.json").read_text())
        jsonschema.validate(manifest, schema)
        assert manifest["tables"].keys() == schema["properties"]["tables"]["properties"].keys()
        for name, entry in manifest["tables"].items():
            table = pq.read_table(path := folder / f"{name}.parquet")
            assert entry == {"rows": len(table), "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
            published = name if name in ("word_bigrams", "boundary_pairs") else "word_counts"
            columns = json.loads((ROOT / f"schemas/{published}.json").read_text())["columns"]
            assert [(field.name, str(field.type)) for field in table.schema] == [
                (column["name"], column["type"]) for column in columns[: 1 if name == "lexicon" else None]
            ]
