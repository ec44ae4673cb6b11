"""Recall and precision of a SQLite FTS5 index of our words and of jieba's, for docs/search-and-filters.md."""

import argparse
import functools
import itertools
import logging
import os
import random
import re
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pyarrow as pa

from benchmarks.accuracy import load, print_table
from benchmarks.pages import add_update_argument, updating
from benchmarks.racing import race, speedup
from cjkseg_beam import Segmenter

TINY_RUNS = ["{model} {gold} --rounds 1"]

Cut = Callable[[str], list[str]]
Hits = set[tuple[str, int]]  # Pairs of a query and a row.

_QUERIES = 3000
_HAN_WORD = re.compile("[\u4e00-\u9fff]{2,8}")


def _relevant(gold: list[list[str]], queries: set[str]) -> tuple[Hits, Hits]:
    """Find where a query is one or more whole gold words, and where it is only a part of one."""
    whole, inside = set(), set()
    for row, words in enumerate(gold):
        for first, word in enumerate(words):
            whole |= {(run, row) for run in itertools.accumulate(words[first : first + 8]) if run in queries}
            parts = (word[i:j] for i, j in itertools.combinations(range(len(word) + 1), 2))
            inside |= {(part, row) for part in parts if part in queries}
    return whole, inside - whole


def _search(terms: list[list[str]], queries: set[str], cut_query: Cut) -> Hits:
    """Index each row's terms. A query matches the rows that have it as a term, or have all of its words."""
    database = sqlite3.connect(":memory:")
    database.execute("CREATE VIRTUAL TABLE rows USING fts5(terms, tokenize = ascii)")
    database.executemany("INSERT INTO rows(rowid, terms) VALUES (?, ?)", enumerate(map(" ".join, terms)))
    hits = set()
    for query in queries:
        match = f"{query} OR ({' AND '.join(cut_query(query))})"
        hits |= {(query, row) for (row,) in database.execute("SELECT rowid FROM rows(?)", [match])}
    return hits


def _quality(model: str, corpus: str) -> Iterator[Sequence[object]]:
    import jieba

    gold = [words for batch in load([corpus]) for words in batch["words"].to_pylist()]
    texts = list(map("".join, gold))
    candidates = sorted(filter(_HAN_WORD.fullmatch, set(itertools.chain(*gold))))
    queries = set(random.Random(0).sample(candidates, min(_QUERIES, len(candidates))))
    whole, inside = _relevant(gold, queries)
    relevant, plain = whole | inside, Segmenter.load(model).cut
    for name, cut, cut_query in (
        ("Ours, search", Segmenter.load(model, granularity="search").cut, plain),
        ("jieba, search", jieba.lcut_for_search, jieba.lcut),
        ("Ours, words", plain, plain),
        ("jieba, words", jieba.lcut, jieba.lcut),
    ):
        terms = list(map(cut, texts))
        hits = _search(terms, queries, cut_query)
        shares = ((hits & relevant, relevant), (hits & inside, inside), (hits & relevant, hits))
        figures = (f"{100 * len(part) / len(total):.1f}" for part, total in shares)
        yield name, *figures, f"{sum(map(len, terms)) / sum(map(len, gold)):.2f}"


def _speed(model: str, corpus: str, rounds: int) -> Iterator[Sequence[object]]:
    import jieba
    import rjieba

    texts = [text for batch in load([corpus]) for text in batch["text"].to_pylist()]
    strings, searching = pa.array(texts), Segmenter.load(model, granularity="search")

    def ours(sentences: bool = False, **options: Any) -> Callable[[], object]:
        return functools.partial(Segmenter.load(model, **options).columns, strings, sentences=sentences)

    runs = {
        "No option": ours(),
        "Search granularity": ours(granularity="search"),
        "Stop words and punctuation": ours(stop_words=list("的了在是和"), drop_punctuation=True),
        "Normal forms": ours(normalize=True),
        "Keeping tags": ours(keep_tags=["n*"]),
        "Sentences": ours(sentences=True),
        "Search granularity, as Python lists": lambda: searching.cut_many(texts),
        "rjieba's search mode, as Python lists": lambda: list(map(rjieba.cut_for_search, texts)),
        "jieba's search mode, as Python lists": lambda: list(map(jieba.lcut_for_search, texts)),
    }
    times = race(runs, rounds, time.process_time)
    plain, *others = runs
    return ((name, f"{speedup(times, name, plain):.2f}") for name in others)


def _print_tables(args: argparse.Namespace) -> None:
    header = ["Corpus", "Index", "Recall", "Recall inside longer words", "Precision", "Terms a gold word"]
    named = {os.path.basename(corpus).partition(".")[0]: corpus for corpus in args.corpora}
    print_table(
        header, ((name, *row) for name, corpus in named.items() for row in _quality(args.model, corpus))
    )
    print()
    print_table(
        ["Segmenting with", "Speed, against no option"], _speed(args.model, args.corpora[0], args.rounds)
    )


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.search", description=__doc__)
    parser.add_argument("model", help="a Chinese model with parts of speech")
    parser.add_argument("corpora", nargs="+", help="segmented corpora to search; the first is also timed")
    parser.add_argument("--rounds", type=int, default=5)
    add_update_argument(parser)
    args = parser.parse_args()
    logging.getLogger("jieba").disabled = True
    with updating(args):
        _print_tables(args)


if __name__ == "__main__":
    main()
