"""Measures how closely a taught model follows its teacher as the words grow, and how much faster it is.

Each row is a real teaching job. `--unseen` is text of the raw text's kind from other documents; any of its
sentences that the raw text has too is left out. Speeds are for words alone, on one core, with the teacher
called in its fastest way. They are measured for the built-in teachers only.
"""

import argparse
import logging
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from benchmarks import peer_segmenters
from benchmarks.accuracy import print_table
from benchmarks.peer_segmenters import Peer
from benchmarks.racing import race, rate, speedup
from cjkseg_beam import Segmenter
from cjkseg_beam.batch.texts import find_text_parts, read_text_part
from cjkseg_beam.jobs.runner import pipeline_options
from cjkseg_beam.jobs.train import Training, teach_model
from cjkseg_beam.models.model import Model
from cjkseg_beam.teaching import MAX_WORDS, sampling
from cjkseg_beam.teaching.labelling import label
from cjkseg_beam.teaching.process import borrow
from cjkseg_beam.teaching.report import measure_agreement, unseen_sentences
from cjkseg_beam.teaching.teacher import Teacher, parse_teacher

TINY_RUNS = ["mecab --raw {text} --unseen cjkseg_beam/corpus/samples/ja.txt --words 900 --rounds 1"]


def _wapic(_: str) -> Peer:
    import wapic

    return peer_segmenters.each_row("Wapic", "lists", wapic.Segmenter().segment)


_PEERS: dict[str, Callable[[str], Peer]] = {
    "jieba": lambda _: peer_segmenters.jieba(),
    "mecab": lambda _: peer_segmenters.mecab(),
    "sudachi": peer_segmenters.sudachi,
    "wapic": _wapic,
}


def _texts(paths: Sequence[str]) -> Iterator[pa.Array]:
    return (texts for part in find_text_parts(paths) for texts in read_text_part(part))


def _unseen(teacher: Teacher, args: argparse.Namespace) -> dict[str, pa.RecordBatch]:
    """Have the teacher cut each unseen file."""
    raw = map(sampling.split_sentences, _texts(args.raw))
    seen, found = list(map(sampling.normal_hashes, raw)), {}
    with borrow(teacher) as process:
        for path in args.unseen:
            sentences = sampling.in_hash_order(map(sampling.split_sentences, _texts([path])))
            found[Path(path).stem] = unseen_sentences(label(process, sentences).sentences, seen)
    return found


def _rows(teacher: Teacher, args: argparse.Namespace, models: list[Model]) -> Iterator[Sequence[object]]:
    unseen, settings = _unseen(teacher, args), dict(each.split("=") for each in args.set)
    for words in args.words:
        with tempfile.TemporaryDirectory() as folder:
            training = Training(f"{folder}/taught.cjkseg", settings=settings, lexicon=args.lexicon)
            report = teach_model(args.raw, teacher, None, training, pipeline_options(), max_words=words)
        models.append(model := report.model)
        whole = measure_agreement(
            model, pa.Table.from_batches(unseen.values()).combine_chunks().to_batches()[0]
        )
        yield (
            f"{model.lineage[-1]['words']:,}",
            report.agreement.f1 if report.agreement else "",
            whole.f1,
            whole.f1_with_cuts_allowed,
            whole.tag_accuracy or "",
            *(measure_agreement(model, sentences).f1 for sentences in unseen.values()),
        )


def _print_speeds(model: Model, peer: Peer, args: argparse.Namespace) -> None:
    texts = pa.concat_arrays([each.cast(pa.string()) for each in _texts(args.unseen)])
    rows, segmenter = texts.to_pylist(), Segmenter(model)
    runs: dict[str, Callable[[], object]] = {
        peer.name: lambda: peer.run(rows),
        "Taught, Arrow to Arrow": lambda: segmenter.segment(texts),
        "Taught, `cut` on each row": lambda: list(map(segmenter.cut, rows)),
    }
    times, size = race(runs, args.rounds, warm_ups=runs), sum(map(len, rows))
    print_table(
        ["Segmenter", "M characters/s", "Times the teacher"],
        ((name, f"{rate(times, name, size):.2f}", f"{speedup(times, name, peer.name):.1f}") for name in runs),
    )


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.teaching", description=__doc__)
    add = parser.add_argument
    add("teacher", metavar="TEACHER")
    add("--raw", nargs="+", required=True, metavar="INPUT")
    add("--unseen", nargs="+", required=True, metavar="FILE", help="each gets a column")
    add("--words", nargs="+", type=int, default=[250_000, 1_000_000, MAX_WORDS], help="the limits to try")
    add("--lexicon", nargs="+", default=[], metavar="FILE")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="a setting of crf")
    add("--rounds", type=int, default=5, help="of timing (default: %(default)s)")
    args = parser.parse_args()
    logging.getLogger("apache_beam").setLevel(logging.ERROR)
    teacher, models = parse_teacher(args.teacher), list[Model]()
    header = ["Words", "F1, held out", "F1, unseen", "With cuts allowed", "Tags"]
    print_table([*header, *(Path(path).stem for path in args.unseen)], _rows(teacher, args, models))
    if teacher.kind in _PEERS and not (teacher.kind == "mecab" and teacher.argument):
        print()
        _print_speeds(models[-1], _PEERS[teacher.kind](teacher.argument), args)


if __name__ == "__main__":
    main()
