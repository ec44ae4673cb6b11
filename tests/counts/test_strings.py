import collections
import json
import math
import random
import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cjkseg_beam.counts.strings import candidates, counter, excerpt, string_statistics, text, text_size
from cjkseg_beam.jobs.runner import pipeline_options, run_for_result
from cjkseg_beam.transforms.read_texts import ReadTexts
from cjkseg_beam.transforms.strings import CountStrings
from tests.support.raw_texts import iter_texts

WORDS = ["蓝莓", "很", "甜", "吃", "研究生命起源", "生命", "ケーキ", "，", " ", "a", "0", "\n", "𠮷野"]


def random_texts(count, seed=0):
    choices = random.Random(seed)
    return ["".join(choices.choices(WORDS, k=choices.randrange(12))) for _ in range(count)]


def entropy(neighbours):
    seen = collections.Counter(
        ord(char) % candidates.NEIGHBOUR_CLASSES if char.isalnum() else object() for char in neighbours
    )
    return -sum(count / len(neighbours) * math.log(count / len(neighbours)) for count in seen.values())


def by_brute_force(texts, min_count):
    whole = f" {' '.join(texts)} "
    places = collections.defaultdict(list)
    for start in range(len(whole)):
        for end in range(start + 1, min(start + 7, len(whole))):
            places[whole[start:end]].append(start)
    size = len("".join(whole.split()))
    return [
        {
            "string": string,
            "count": len(starts),
            "left_entropy": entropy([whole[start - 1] for start in starts]),
            "right_entropy": entropy([whole[start + len(string)] for start in starts]),
            "cohesion": min(
                math.log(len(starts) * size / len(places[string[:cut]]) / len(places[string[cut:]]))
                for cut in range(1, len(string))
            ),
        }
        for string, starts in sorted(places.items())
        if len(starts) >= min_count and re.fullmatch(r"[^，a0\s]{2,6}", string)
    ]


@pytest.mark.parametrize("min_count", [1, 4])
def test_the_statistics_match_brute_force(min_count):
    texts = random_texts(200)
    table = string_statistics(pa.array([*texts, None]), min_count)
    assert table.to_pylist() == [pytest.approx(row, abs=1e-6) for row in by_brute_force(texts, min_count)]
    assert text_size(table) == len("".join("".join(texts).split()))


@pytest.mark.parametrize("texts", [[], [""], ["abc"], ["甜"]])
def test_text_without_strings_gives_an_empty_table(texts):
    assert string_statistics(pa.array(texts, pa.string())).shape == (0, 5)


def test_the_limit_keeps_the_most_frequent():
    texts = pa.array(random_texts(200))
    every, some = string_statistics(texts, 1), string_statistics(texts, 1, limit=30)
    least = min(some["count"].to_pylist())
    assert 20 < len(some) <= 30
    assert some.to_pylist() == [row for row in every.to_pylist() if row["count"] >= least]


def test_a_long_row_is_counted_in_pieces(monkeypatch):
    row = pa.array(["".join(random_texts(200))])
    whole = string_statistics(row)
    monkeypatch.setattr(text, "_BATCH_BYTES", 900)
    assert max(len("".join(batch.to_pylist())) for batch in text.in_batches(row)) < 500
    assert string_statistics(row) == whole


def test_the_character_map_applies_after_normalizing():
    simplify = np.arange(1 << 16, dtype=np.uint16)
    simplify[ord("藍")] = ord("蓝")
    table = string_statistics(pa.array(["藍\ufe00莓", "蓝莓", "𠮷野", "𠮷野"]), 2, character_map=simplify)
    assert table["string"].to_pylist() == ["蓝莓", "𠮷野"]


def test_a_sample_chooses_the_strings_and_all_the_text_is_counted_whatever_the_batches(monkeypatch):
    texts = random_texts(400)
    exact = string_statistics(pa.array(texts), 3).to_pylist()
    monkeypatch.setattr(candidates, "SAMPLE_CHARACTERS", 400)
    sampled = string_statistics(pa.array(texts), 3)
    assert 30 < len(sampled) < len(exact)
    assert all(row in exact for row in sampled.to_pylist())

    monkeypatch.setattr(text, "_BATCH_BYTES", 900)
    monkeypatch.setattr("cjkseg_beam.counts.tables._MOST_TABLES", 2)
    assert string_statistics(pa.array(texts[::-1]), 3) == sampled


def test_the_excerpt_is_a_bounded_sample_of_distinct_clauses_in_any_order(monkeypatch):
    def clauses(texts):
        return excerpt(string_statistics(pa.array(texts)))[0].as_py().split()

    assert sorted(clauses(["蓝莓，很甜 abc", "蓝莓"])) == ["很甜", "蓝莓"]
    texts = random_texts(400)
    monkeypatch.setattr(candidates, "EXCERPT_CHARACTERS", 200)
    assert clauses(texts) == clauses(texts[::-1]) and 100 < len("".join(clauses(texts))) <= 400


def on_beam(inputs, workers=2, **reading):
    count = CountStrings(ReadTexts(inputs, **reading), min_count=3)
    return run_for_result(lambda begin: begin | count, pipeline_options([f"--direct_num_workers={workers}"]))


@pytest.mark.parametrize(("workers", "sample"), [(1, 10**6), (2, 400)])
def test_beam_gives_the_same_table_from_files_of_any_format(tmp_path, monkeypatch, workers, sample):
    monkeypatch.setattr(candidates, "SAMPLE_CHARACTERS", sample)
    monkeypatch.setattr(counter, "_CELLS_PER_RUN", 5000)
    texts = random_texts(400)
    pq.write_table(pa.table({"text": [*texts[:150], None], "words": [1] * 151}), tmp_path / "a.parquet")
    (tmp_path / "b.jsonl").write_text("".join(json.dumps({"text": row}) + "\n" for row in texts[150:300]))
    (tmp_path / "c.txt").write_text("\n".join(texts[300:]), "utf-16")
    found, expected = on_beam(tmp_path, workers), string_statistics(pa.array(texts), 3)
    assert found == expected and text_size(found) == text_size(expected)
    assert excerpt(found) == excerpt(expected)


def test_unreadable_rows_are_skipped_with_a_warning(tmp_path, caplog):
    broken = pa.array(["蓝莓".encode(), b"\xff", "很甜".encode()]).view(pa.string())
    pq.write_table(pa.table({"body": broken}), tmp_path / "a.parquet")
    assert [batch.to_pylist() for batch in iter_texts(tmp_path, "body")] == [["蓝莓", "很甜"]]
    assert "a.parquet: skipped 1 of its rows" in caplog.text


def test_beam_gives_an_empty_table_for_an_empty_file(tmp_path):
    (tmp_path / "a.txt").touch()
    assert on_beam(tmp_path).shape == (0, 5)
