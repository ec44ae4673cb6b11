import json
import os
from pathlib import Path

import pytest

from cjkseg_beam.corpus.corrections import read_corrections
from cjkseg_beam.errors import InputError

NAME = "page.corrections.jsonl"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    for folder in ("Downloads", "work [1]"):
        (tmp_path / folder).mkdir()
    monkeypatch.chdir(tmp_path / "work [1]")


def save(path, saved, *clauses, review="a"):
    """With no `review`, the file is as the first release wrote it."""
    stamp = {"review": review, "saved": 1000 * saved} if review else {}
    rows = ({"text": each.replace(" ", ""), "words": each.split(), **stamp} for each in clauses)
    (path := Path(path).expanduser()).write_text("".join(json.dumps(row) + "\n" for row in rows))
    if not review:
        os.utime(path, (saved, saved))


def read(*paths):
    rows = read_corrections(paths or NAME).to_pylist()
    return [
        "".join(a + " " * b for a, b in zip(row["text"], [*row["marks"], 0], strict=True)) for row in rows
    ]


@pytest.mark.parametrize("review", ["a", None])
@pytest.mark.parametrize("number", [" (1)", "(12)", " - 2026-01-02T030405.678"])
@pytest.mark.parametrize(
    ("folder", "given"),
    [
        (".", NAME),
        ("~/Downloads", NAME),
        ("~/Downloads", f"~/Downloads/{NAME}"),
        ("~/Downloads", "~/Downloads"),
        ("~/Downloads", "~/Downloads/page*"),
        ("~/Downloads", "~/Down*/*.corrections.jsonl"),
    ],
)
def test_the_newest_save_holds(folder, given, number, review):
    save(f"{folder}/{NAME}", 1, "蓝 莓", review=review)
    save(f"{folder}/page.corrections{number}.jsonl", 2, "蓝莓", "很 甜", review=review)
    assert read(given) == ["蓝莓", "很 甜"]


def test_the_newest_is_found_by_time_when_the_first_was_moved_and_a_number_is_reused(caplog):
    save(NAME, 1, "蓝莓")
    save("~/Downloads/page.corrections (1).jsonl", 2, "蓝莓", "很 甜")
    save(f"~/Downloads/{NAME}", 3, "蓝莓", "很 甜", "下雨")
    assert read() == read("page.corrections (1).jsonl") == ["蓝莓", "很 甜", "下雨"]
    assert "left out" not in caplog.text
    assert read(f"./{NAME}") == ["蓝莓"]


def test_a_clause_that_a_later_save_lacks_is_left_out_with_a_warning(caplog):
    save(NAME, 1, "蓝莓", "很 甜")
    Path(NAME).write_text(Path(NAME).read_text() + json.dumps({"words": ["下雨"]}))
    save("page.corrections (1).jsonl", 2, "蓝莓")
    assert read() == ["蓝莓"]
    assert f"{NAME}: 2 of its clauses are left out" in caplog.text


@pytest.mark.parametrize("review", ["b", None])
@pytest.mark.parametrize("own", [NAME, "~/Downloads/page.corrections (1).jsonl"])
def test_another_review_in_downloads_is_named_and_read_only_on_request(caplog, own, review):
    save(other := f"~/Downloads/{NAME}", 1, "下雨", review=review)
    save(own, 2, "蓝莓")
    assert sorted(read(NAME, other)) == ["下雨", "蓝莓"]
    assert "left out" not in caplog.text
    assert read() == ["蓝莓"]
    assert f"Downloads/{NAME}: is from another review" in caplog.text


def test_files_of_different_names_are_all_read_in_the_order_given():
    save("a.corrections.jsonl", 2, "蓝 莓", "下雨")
    save("b.corrections.jsonl", 1, "蓝莓", "很 甜")
    assert read("a.corrections.jsonl", "b.corrections.jsonl") == ["蓝莓", "下雨", "很 甜"]


def test_a_missing_or_damaged_file_is_refused():
    with pytest.raises(InputError, match=r"no such file in .*work \[1\] or .*Downloads; save it"):
        read()
    save(NAME, 1, "蓝莓")
    Path("page.corrections (1).jsonl").write_text(Path(NAME).read_text() + '{"text": "很')
    with pytest.raises(InputError, match=r"\(1\).jsonl, line 2"):
        read()


def test_an_empty_download_is_named(caplog):
    save(NAME, 1, "蓝莓")
    Path("page.corrections(1).jsonl").touch()
    assert read() == ["蓝莓"]
    assert "(1).jsonl: is empty" in caplog.text
