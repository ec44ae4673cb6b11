"""The domains that adaptation is judged on: each has a model, gold sentences and raw text."""

import argparse
import functools
import random
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from benchmarks.accuracy import load, print_table, score
from cjkseg_beam import Segmenter, storage
from cjkseg_beam.analysis.review.choice import choose_clauses
from cjkseg_beam.analysis.review.clauses import sample_clauses
from cjkseg_beam.corpus.corrections import CORRECTIONS
from cjkseg_beam.corpus.partial_annotation import CUT, marks_of_words
from cjkseg_beam.models.adaptation import raw_statistics
from cjkseg_beam.models.model import Model, load_model
from cjkseg_beam.models.recipes.chinese import join_personal_names

TINY_RUNS = ["{text} --output {folder}"]

SCORED_SHARE = 0.6


def _stem(path: str) -> str:
    """Name a domain by its file, or by its folder if the file is named for a split."""
    stem = Path(path).name.partition(".")[0].removesuffix(":dev")
    return Path(path).parent.name if stem in ("train", "dev") else stem


class Domain:
    """A gold file. With corrections, its first 60% is scored, and the rest plays the text under review."""

    def __init__(self, path: str, model: Model, raw: str | None = None) -> None:
        # The ready Chinese models write a personal name as one word.
        sentences = pa.Table.from_batches(map(join_personal_names, load([path])))
        self.name, self.model, self.gold, self.raw = _stem(path), model, sentences, sentences["text"]
        if raw:
            with storage.open_decompressed(raw) as stream:
                self.raw = pa.array(stream.read().decode().splitlines())
        split = int(SCORED_SHARE * len(sentences))
        self.scored, rest = sentences[:split], sentences[split:]
        self.clauses = sample_clauses([rest["text"].combine_chunks()])
        self._text = "\n".join(rest["text"].to_pylist())
        self._marks = marks_of_words(self._text, rest["words"].combine_chunks().flatten().to_pylist())

    @functools.cached_property
    def statistics(self) -> pa.Table:
        return raw_statistics(self.model, self.raw)

    def chosen(self, model: Model, words: int) -> list[str]:
        # The model's count of words differs from the gold's, so ask for more than are needed.
        return ["".join(each.words) for each in choose_clauses(Segmenter(model), self.clauses, 2 * words)]

    def shuffled(self, seed: int) -> list[str]:
        clauses = list(dict.fromkeys(self.clauses.to_pylist()))
        return random.Random(seed).sample(clauses, len(clauses))

    def correct(self, clauses: Iterable[str], words: int) -> pa.Table:
        """The gold marks of as many of the first clauses as fit into this many words."""
        rows: list[dict[str, object]] = []
        for clause in clauses:
            # Best where it stands as a clause, as a short one may also be part of other words.
            starts = [self._text.find(before + clause) + 1 for before in "\n，。"]
            start = next(filter(None, starts), self._text.index(clause))
            marks = self._marks[start : start + len(clause) - 1]
            if (words := words - 1 - marks.count(CUT)) < 0:
                break
            rows.append({"text": clause, "marks": marks, "source": self.name, "line": len(rows) + 1})
        return pa.Table.from_pylist(rows, CORRECTIONS)

    def f1(self, model: Model, whole: bool = False) -> float:
        return score(model, (self.gold if whole else self.scored).to_batches()).f1 or 0.0


def add_domain_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--model", nargs="+", action="append", required=True, metavar="FILE", help="a model, then gold files")
    add("--raw", nargs="+", default=[], metavar="FILE", help="UTF-8, named as its gold up to the first dot")


def read_domains(args: argparse.Namespace) -> list[Domain]:
    """A domain's raw text is its gold file without the spaces, unless `--raw` gives another."""
    raw, models = {_stem(path): path for path in args.raw}, functools.cache(load_model)
    return [Domain(path, models(name), raw.get(_stem(path))) for name, *gold in args.model for path in gold]


_TOPICS = {
    "hotels": "酒店|房间|早餐|入住|宾馆|前台",
    "books": "书|作者|读|孩子|故事",
    "laptops": "电脑|笔记本|键盘|系统|屏幕|散热|驱动|机器|本本|内存|硬盘|电池",
}
_LABELLED_CHARACTERS = 80_000


def _labelled(reviews: Sequence[str]) -> Iterator[str]:
    import wapic

    cut, size = wapic.Segmenter().segment, 0
    for review in reviews:
        yield " ".join(word for piece in review.split() for word in cut(piece))
        if (size := size + len(review)) > _LABELLED_CHARACTERS:
            return


def main() -> None:
    about = "Sorts Chinese reviews by topic. Writes TOPIC.raw.txt, and Wapic's cuts of some as TOPIC.txt."
    parser = argparse.ArgumentParser("python -m benchmarks.adaptation_domains", description=about)
    parser.add_argument("reviews", nargs="+", type=Path, metavar="FILE", help="a review on each line")
    parser.add_argument("--output", type=Path, required=True, metavar="FOLDER")
    args = parser.parse_args()
    lines = (line.strip() for path in args.reviews for line in path.read_text("utf-8").split("\n"))
    by_topic: dict[str, list[str]] = {topic: [] for topic in _TOPICS}
    for review in dict.fromkeys(lines):
        hits = {topic: len(re.findall(pattern, review)) for topic, pattern in _TOPICS.items()}
        if any(hits.values()):
            by_topic[max(hits, key=hits.__getitem__)].append(review)
    for topic, reviews in by_topic.items():
        random.Random(0).shuffle(reviews)
        for name, rows in ((f"{topic}.raw.txt", reviews), (f"{topic}.txt", _labelled(reviews))):
            (args.output / name).write_text("".join(f"{row}\n" for row in rows), "utf-8")
    print_table(["Topic", "Reviews"], ((topic, len(reviews)) for topic, reviews in by_topic.items()))


if __name__ == "__main__":
    main()
