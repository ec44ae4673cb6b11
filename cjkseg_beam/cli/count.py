"""`cjkseg count`: counts the words of an output folder."""

import argparse
from typing import Any

import pyarrow as pa
import regex
from rich.cells import cell_len

from cjkseg_beam import storage
from cjkseg_beam.errors import JobError
from cjkseg_beam.jobs.runner import pipeline_options, run_for_result, run_pipeline
from cjkseg_beam.transforms.count_output import CountOutput

TAKES_BEAM_OPTIONS = True

_DEFAULT_TOP = 20
_CONTROLS = regex.compile(r"[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folders", nargs="+", metavar="OUTPUT", help="a folder that 'cjkseg segment' wrote, or a partition")
    add("--output", metavar="FILE", help="save the counts of all words as Parquet, instead of printing some")
    add("--top", type=int, metavar="N", help=f"the words to print for each group (default: {_DEFAULT_TOP})")
    many: dict[str, Any] = {"action": "append", "default": [], "metavar": "NAME"}
    add("--by", **many, help="a column or partition to group by; may be repeated")
    add("--words-column", **many, help="a column to count (default: the words of every text)")


def _cell(value: object) -> str:
    """A terminal would obey the control characters in a word, so they are escaped."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], "(null)" if value is None else str(value))


def _aligned(counts: pa.Table) -> str:
    columns = []
    for name in counts.column_names:
        cells = [_cell(value) for value in (name, *counts[name].to_pylist())]
        width = max(map(cell_len, cells))
        gaps = [" " * (width - cell_len(cell)) for cell in cells]
        columns.append(
            map(str.__add__, *((gaps, cells) if name in ("count", "documents") else (cells, gaps)))
        )
    return "\n".join(map("  ".join, zip(*columns, strict=True)))


def run(args: argparse.Namespace) -> None:
    options = pipeline_options(args.beam_args)
    top = _DEFAULT_TOP if args.top is None and not args.output else args.top
    count = CountOutput(args.folders, args.output, by=args.by, words_column=args.words_column, top=top)
    if args.output:
        run_pipeline(lambda pipeline: pipeline | count, options)
        if not storage.look_up(storage.absolute(args.output)):
            raise JobError(f"{args.output}: the job ended, but this is not there; can the workers see it?")
        print(f"Wrote the counts to {args.output}")
    else:
        print(_aligned(run_for_result(lambda pipeline: pipeline | count, options)))
