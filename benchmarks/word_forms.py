"""Lemmas, UniDic's tags and readings, beside MeCab with unidic-lite: python -m benchmarks.word_forms

The gold corpus is CoNLL-U with UniDic's lemmas in LEMMA and its tags in XPOS.
"""

import argparse
import collections
import itertools
import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import fugashi
import pyarrow as pa
import unidic_lite

from benchmarks.accuracy import load, print_table
from benchmarks.pages import add_update_argument, updating
from benchmarks.racing import race, rate, speedup
from cjkseg_beam import Segmenter
from cjkseg_beam.dictionaries.features import Features, parse_features
from cjkseg_beam.models.ready_models import locate_model

TINY_RUNS = ["--model {forms_model} --gold {treebank}"]

_MECAB = f'-r {os.devnull} -d "{unidic_lite.DICDIR}"'


class Word(NamedTuple):
    text: str
    tag: str
    lemma: str
    reading: str


Analyse = Callable[[list[str]], list[list[Word]]]


def _word(text: str, features: Features) -> Word:
    return Word(text, features.tag, features.lemma or text, features.reading)


def _mecab() -> Analyse:
    tagger = fugashi.GenericTagger(_MECAB)
    return lambda texts: [[_word(w.surface, parse_features(w.feature_raw)) for w in tagger(t)] for t in texts]


def _ours(segmenter: Segmenter) -> Analyse:
    def analyse(texts: list[str]) -> list[list[Word]]:
        columns = segmenter.columns(texts, tags=True, lemmas=True, readings=True).values()
        return [list(map(Word, *row)) for row in zip(*(each.to_pylist() for each in columns), strict=True)]

    return analyse


def _by_span(sentences: list[list[Word]]) -> dict[tuple[int, int], Word]:
    words = [word for sentence in sentences for word in sentence if word.text.strip()]
    ends = itertools.accumulate((len(word.text) for word in words), initial=0)
    return dict(zip(itertools.pairwise(ends), words, strict=True))


def joint_f1(gold: list[list[Word]], found: list[list[Word]], label: Callable[[Word], object]) -> str:
    """Count a word as right if both its span and its label are."""
    right, given = ({(span, label(word)) for span, word in _by_span(each).items()} for each in (gold, found))
    return f"{200 * len(right & given) / (len(right) + len(given)):.2f}"


def recall(gold: list[list[Word]], found: list[list[Word]], analyse: Analyse, tag: str) -> str:
    """Index the sentences by lemma, and search for each gold lemma, analysed as the sentences were."""
    relevant = collections.defaultdict(set)
    for number, sentence in enumerate(gold):
        for word in sentence:
            if word.tag.startswith(tag):
                relevant[word.lemma].add(number)
    index, hits = sqlite3.connect(":memory:"), 0
    index.execute("create virtual table rows using fts5(terms, tokenize='unicode61 remove_diacritics 0')")
    terms = [" ".join(word.lemma for word in sentence) for sentence in found]
    index.executemany("insert into rows(rowid, terms) values (?, ?)", enumerate(terms))
    for numbers, query in zip(relevant.values(), analyse(list(relevant)), strict=True):
        phrase = " ".join(word.lemma for word in query).replace('"', '""')
        matches = index.execute("select rowid from rows where rows match ?", (f'"{phrase}"',))
        hits += len(numbers & {number for (number,) in matches})
    return f"{100 * hits / max(sum(map(len, relevant.values())), 1):.2f}"


def accuracy(model: str, batches: list[pa.RecordBatch]) -> Iterator[tuple[str, ...]]:
    """Yield a measure, our figure and MeCab's."""
    rows = [row for batch in batches for row in batch.to_pylist()]
    gold = [
        [
            _word(word, Features(*forms.split("\t")))
            for word, forms in zip(row["words"], row["forms"], strict=True)
        ]
        for row in rows
    ]
    segmenter = Segmenter.load(model, tag_set="unidic")
    systems = [(each([row["text"] for row in rows]), each) for each in (_ours(segmenter), _mecab())]
    labels: dict[str, Callable[[Word], object]] = {
        "F1 of words": lambda word: None,
        "Joint F1 of word and lemma": lambda word: word.lemma,
        "Joint F1 of word and UniDic tag, two levels": lambda word: tuple(word.tag.split("-")[:2]),
    }
    for measure, label in labels.items():
        yield measure, *(joint_f1(gold, found, label) for found, _ in systems)
    ours, theirs = (_by_span(found) for found, _ in systems)
    alike = [
        ours[span].reading == word.reading for span, word in theirs.items() if span in ours and word.reading
    ]
    yield (
        "Same reading as MeCab, of words cut alike that it can read, %",
        f"{100 * sum(alike) / len(alike):.2f}",
        "",
    )
    terms = _ours(Segmenter(segmenter.model, granularity="search", tag_set="unidic"))(
        [row["text"] for row in rows]
    )
    for name, tag in ("verbs", "動詞"), ("adjectives", "形容詞"):
        yield (
            f"Recall of {name} in an FTS5 index of lemmas, %",
            *(recall(gold, *each, tag) for each in systems),
        )
        yield "The same, with search terms", recall(gold, terms, systems[0][1], tag), ""


def costs(model: str, texts: pa.Array) -> Iterator[tuple[str, ...]]:
    """Yield the rows on speed and size. MeCab only formats a string for each text, its fastest way."""
    fields = r"%m\\t%F-[0,1,2,3]\\t%f[7]\\n"
    tagger = fugashi.GenericTagger(f'{_MECAB} -O "" -F "{fields}" -U "{fields.replace("%f[7]", "%m")}"')
    lines, characters = texts.to_pylist(), sum(map(len, texts.to_pylist()))
    segmenter = Segmenter.load(model, tag_set="unidic")
    runs = {
        "ours": lambda: segmenter.columns(texts, tags=True, lemmas=True),
        "MeCab": lambda: list(map(tagger.parse, lines)),
    }
    times = race(runs, 7, time.process_time)
    yield (
        "Words, UniDic tags and lemmas, M characters/s",
        *(f"{rate(times, name, characters):.1f}" for name in runs),
    )
    yield "The same, times as fast", f"{speedup(times, 'ours', 'MeCab'):.1f}", "1"
    sizes = (
        os.path.getsize(locate_model(model)),
        sum(f.stat().st_size for f in Path(unidic_lite.DICDIR).iterdir()),
    )
    yield "Size, MB", *(f"{size / 1e6:.1f}" for size in sizes)
    loads = {
        "without": lambda: Segmenter.load(model).cut("。"),
        "with": lambda: Segmenter.load(model, word_form="lemma").cut("。"),
    }
    for name, seconds in race(loads, 3, time.process_time).items():
        yield f"Loading {name} forms, after imports, s", f"{sorted(seconds)[1]:.2f}", ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", metavar="FILE", default="ja")
    parser.add_argument("--gold", metavar="FILE", required=True)
    parser.add_argument("--timed", metavar="CORPUS", help="the sentences to time (default: --gold)")
    add_update_argument(parser)
    args = parser.parse_args()
    texts = pa.concat_arrays([batch["text"] for batch in load([args.timed or args.gold])])
    rows = [
        *accuracy(args.model, load([args.gold])),
        *costs(args.model, texts),
    ]
    with updating(args):
        print_table(["", "`ja`", "MeCab"], rows)


if __name__ == "__main__":
    main()
