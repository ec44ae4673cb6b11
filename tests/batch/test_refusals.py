import json

import pytest

from tests.batch.helpers import files, manifest, rows, snapshot, write_shards, write_table


@pytest.fixture
def refused(segment, tmp_path):
    """Runs a job that must be refused in one line and change nothing. Returns the line."""

    def run(*options, **places):
        before = snapshot(tmp_path), sorted(tmp_path.rglob("*"))
        message = segment(*options, status=2, **places).err.splitlines()[-1]
        assert (snapshot(tmp_path), sorted(tmp_path.rglob("*"))) == before
        return message

    return run


@pytest.mark.parametrize(
    ("options", "places", "message"),
    [
        ([], {"inputs": ["in/*.csv"], "output": "new/out"}, "no file matches"),
        (["--column", "body"], {}, "no column 'body' (its columns: 'id', 'text')"),
        (["--column", "id"], {}, "holds int64, not text"),
        (["--output-column", "id"], {}, "already has a column 'id'"),
        ([], {"output": "in/out"}, "lies inside the input"),
        ([], {"output": "in"}, "lies inside the input"),
        ([], {"inputs": ["in/**/*.parquet"], "output": "in/x/y"}, "lies inside the input"),
        (["--overwrite"], {"output": "."}, "holds the input"),
        (["--tags"], {}, "has no parts of speech"),
        (["--max-set-aside", "5"], {}, "from 0 to 1"),
        (["--offsets", "--output-format", "text"], {}, "no place for offsets"),
        (["--user-dict", "nowhere.txt"], {}, "nowhere.txt"),
        (["--ofsets"], {}, "unknown option --ofsets"),
    ],
)
def test_mistaken_options(refused, inbox, options, places, message):
    write_shards(inbox)
    assert message in refused(*options, **places)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("z.parquet", b"PAR1\x15 cut off", "z.parquet: is not a sound Parquet file"),
        ("z.parquet", b"", "z.parquet: is not a sound Parquet file"),
        ("z.jsonl", b'{"text": "a", "words": []}', "--output-column tokens"),
        ("z.jsonl", b'{"body": "a"}', "its columns: 'body'"),
        ("z.jsonl", b'{"text": 1}', "not text"),
        ("z.json", b'[\n{"text": "a"},\n{"text"', "line 3: is not valid JSON"),
        ("z.csv", b"id,body\n1,a\n", "its columns: 'id', 'body'"),
        ("z.csv", b"id,body\n1,text\n", "no column 'text' (its columns: 'id', 'body')"),
        ("z.xlsx", b"PK\x03\x04 xl/workbook.xml", "spreadsheet"),
        ("z.dat", b"About the data", "its format is unclear"),
        ("a.csv", b"text\na\n", "would both be written to a.parquet"),
    ],
)
def test_one_unusable_file_among_good_ones(refused, inbox, name, data, message):
    (write_shards(inbox) / name).write_bytes(data)
    assert message in refused()


def test_a_link_does_not_hide_that_the_output_is_inside_the_input(refused, inbox, tmp_path):
    (tmp_path / "link").symlink_to(write_shards(inbox))
    assert "lies inside" in refused(output="link/out")


def test_another_name_gets_round_an_existing_words_column(refused, segment, inbox, out):
    write_table(inbox / "a.parquet", ["今天"], words=[1])
    assert "--output-column tokens" in refused()
    segment("--output-column", "tokens", "--offsets")
    assert rows(out) == [
        {"id": 0, "text": "今天", "words": 1, "tokens": ["今天"], "tokens_starts": [0], "tokens_ends": [2]}
    ]


@pytest.mark.parametrize("name", ["notes.txt", "a.parquet", "_manifest.json"])
def test_a_folder_that_holds_something_else_is_refused_even_with_overwrite(refused, inbox, out, name):
    write_shards(inbox)
    out.mkdir()
    (out / name).write_text("{}")
    assert name in refused("--overwrite")


def test_after_a_success_the_same_command_does_nothing_and_another_needs_overwrite(
    segment, refused, inbox, out
):
    write_shards(inbox)
    segment()
    before = snapshot(out)
    assert "Nothing to do" in segment().out
    assert snapshot(out) == before
    assert "other settings (offsets was False)" in refused("--offsets")
    assert "another model, user dictionary or constraints" in refused("--allow-cuts-in", "numbers")
    write_table(inbox / "b.parquet", ["学校"])
    assert "b.parquet is new, changed or gone" in refused()


def test_output_that_has_gone_missing_is_made_again(segment, inbox, out):
    write_shards(inbox)
    segment()
    expected = rows(out)
    (out / "b.parquet").unlink()
    segment()
    assert rows(out) == expected


def test_overwrite_deletes_our_old_files_and_no_others(segment, inbox, out, tmp_path):
    write_table(inbox / "old/a[1]*.parquet")
    segment()
    (out / "notes.md").write_text("mine")
    stored = manifest(out)
    stored["files"].append(stored["files"][0] | {"path": "link/precious.parquet"})
    (out / "_manifest.json").write_text(json.dumps(stored))
    precious = write_table(tmp_path / "elsewhere/precious.parquet")
    (out / "link").symlink_to(precious.parent)

    segment("--overwrite", inputs=[write_table(tmp_path / "new.parquet")])
    assert files(out) == ["_manifest.json", "new.parquet", "notes.md"]
    assert precious.exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [({"version": 99}, "upgrade"), ({"files": [{"path": "../in/a.parquet"}]}, "is damaged")],
)
def test_a_manifest_that_cannot_be_trusted_is_refused(segment, refused, inbox, out, change, message):
    write_shards(inbox)
    segment()
    (out / "_manifest.json").write_text(json.dumps(manifest(out) | change))
    assert message in refused("--overwrite")
