"""One large file of lines is shared among the workers, and gives what one worker would."""

import gzip
import json

import pytest

from cjkseg_beam.batch import splitting
from tests.batch.helpers import files, manifest, rows, set_aside
from tests.support.raw_texts import iter_texts


def numbered(count):
    return [f"今天{number}" for number in range(count)]


FILES = {
    # A key that comes late, and an integer that turns out to be a float, must reach every part.
    "a.jsonl": [json.dumps({"text": text, "n": 1}) for text in numbered(300)]
    + ["", "{", '{"text": "学校", "n": 0.5, "late": true}'],
    "a.csv": ["id,text", *(f'1,"{text}\n\\"好\\""' for text in numbered(300)), "", "1,2,3", "2,学校"],
    "a.txt": [*numbered(300), "", "\udcff", "学校"],
}


@pytest.mark.parametrize("name", FILES)
def test_the_parts_hold_the_rows_in_order(segment, inbox, out, tmp_path, monkeypatch, name):
    (inbox / name).write_bytes("\n".join(FILES[name]).encode(errors="surrogateescape"))
    segment(output="whole")
    texts = [text for batch in iter_texts(inbox) for text in batch.to_pylist()]
    monkeypatch.setattr(splitting, "LEAST_PART_BYTES", (inbox / name).stat().st_size // 4)
    segment()
    assert [file["split"] for file in manifest(out)["files"]] == [[index, 4] for index in range(4)]
    assert all(file["rows_written"] > 50 for file in manifest(out)["files"])
    assert rows(out) == rows(tmp_path / "whole")
    assert set_aside(out) == set_aside(tmp_path / "whole") != []
    assert [text for batch in iter_texts(inbox) for text in batch.to_pylist()] == texts

    (out / "a.part-00003.parquet").unlink()
    assert "3 files already done" in segment("--max-set-aside", 1).err
    assert rows(out) == rows(tmp_path / "whole")
    assert set_aside(out) == set_aside(tmp_path / "whole")


def test_a_file_that_cannot_be_read_from_the_middle_stays_whole(segment, inbox, out, monkeypatch):
    monkeypatch.setattr(splitting, "LEAST_PART_BYTES", 100)
    monkeypatch.setattr(splitting, "_WHOLE_FILE_BYTES", 100)
    (inbox / "a.txt.gz").write_bytes(gzip.compress("\n".join(numbered(300)).encode()))
    (inbox / "b.txt").write_text("\n".join(numbered(300)), "utf-16")
    (inbox / "c.json").write_text(json.dumps([{"text": text} for text in numbered(300)], indent=1))
    segment()
    assert files(out) == ["_manifest.json", "a.parquet", "b.parquet", "c.parquet"]
    assert [row["text"] for row in rows(out)] == numbered(300) * 3
