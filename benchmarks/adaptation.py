"""Measures what raw text gains, alone and with corrections, and what the model forgets of its own corpus.

Corrections are simulated as in `benchmarks.learning_curve`. A domain's raw text is its gold file without the
spaces, unless `--raw` gives another.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa

from benchmarks.accuracy import load, print_table, score
from benchmarks.learning_curve import Domain
from benchmarks.pages import add_update_argument, updating
from cjkseg_beam import storage
from cjkseg_beam.models.adaptation import adapt, raw_statistics
from cjkseg_beam.models.model import load_model

TINY_RUNS = ["{gold} --model {model} --original sample-zh:dev"]

WORDS = 1000


def _rows(args: argparse.Namespace) -> Iterator[Sequence[object]]:
    base, original = load_model(args.model), load([args.original])
    raw_files = {Path(path).name.partition(".")[0]: path for path in args.raw}
    for path in args.gold:
        domain, gold = Domain(path), load([path])
        texts = pa.Table.from_batches(gold)["text"]
        if domain.name in raw_files:
            with storage.open_decompressed(raw_files[domain.name]) as stream:
                texts = pa.array(stream.read().decode().splitlines())
        with_raw = adapt(base, raw_statistics(base, texts))
        for name, model in {"nothing": base, "raw text": with_raw}.items():
            yield domain.name, name, score(model, gold).f1, domain.f1(model), score(model, original).f1
        for name, model in {"corrections": base, "raw text, then corrections": with_raw}.items():
            corrected = adapt(model, corrections=domain.correct(domain.chosen(model, WORDS), WORDS))
            yield domain.name, name, "", domain.f1(corrected), score(corrected, original).f1


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.adaptation", description=__doc__)
    add = parser.add_argument
    add("gold", nargs="+", metavar="GOLD", help="a file for each domain")
    add("--raw", nargs="+", default=[], metavar="FILE", help="UTF-8, named as its gold up to the first dot")
    add("--model", default="zh", help="by path or name (default: %(default)s)")
    add("--original", default="pku-1998:dev", metavar="GOLD", help="text like the model's training corpus")
    add_update_argument(parser)
    args = parser.parse_args()
    header = ["Domain", "Adapted to", "F1, whole set", "F1, first 60%", f"F1, `{args.original}`"]
    with updating(args):
        print_table(header, _rows(args))


if __name__ == "__main__":
    main()
