"""`cjkseg cut`: a filter that reads lines of text and writes their words, separated by spaces."""

import argparse
import os
import sys
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam import storage
from cjkseg_beam.cli.options import add_models, add_segmenter_options, models_and_arguments
from cjkseg_beam.errors import InputError
from cjkseg_beam.records.encodings import detect_encodings
from cjkseg_beam.records.lines import Block, read_blocks, stream_blocks
from cjkseg_beam.records.writers import NO_TAG
from cjkseg_beam.segmenter import Segmenter
from cjkseg_beam.segmenter.mecab_format import LAYOUTS, mecab_columns, mecab_lines
from cjkseg_beam.segmenter.routing import Router
from cjkseg_beam.storage.sidecars import without_sidecars
from cjkseg_beam.text.rows import MAX_ROW_CHARACTERS, REASONS

_SHORT_LINE = 10_000  # One such line, as when someone is typing, is answered soonest without Arrow.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", metavar="FILE", help="plain text; standard input if none, or -")
    add_models(parser)
    parser.add_argument("--encoding", metavar="NAME", help="the input's encoding (default: detected)")
    parser.add_argument("--separator", metavar="TEXT", default=" ", help="between words (default: a space)")
    parser.add_argument("--tags", action="store_true", help="write each word as word/tag")
    parser.add_argument("--sentences", action="store_true", help="write each sentence on a line of its own")
    parser.add_argument(
        "--output-format",
        choices=("spaced", *LAYOUTS),
        default="spaced",
        help="spaced (the default), or a word a line with the fields of UniDic (mecab) or of IPADIC",
    )
    add_segmenter_options(parser, rewriting=True)


def _open(path: str, encoding: str | None) -> list[Iterator[Block]]:
    """Open a reader for each file, so that an unreadable one is refused before any output is written."""
    if path == "-":
        return [stream_blocks(sys.stdin.buffer, "stdin", encoding)]
    if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):  # A pipe.
        return [stream_blocks(open(path, "rb"), path, encoding)]
    urls = [file.url for file in without_sidecars(storage.expand(path), path)]
    return list(map(read_blocks, urls, detect_encodings(urls, encoding)))


def _join(columns: dict[str, pa.ListArray], separator: bytes, layout: str = "spaced") -> pa.Buffer:
    """Join the words of each row, or of each sentence. No line feed follows the last."""
    bounds, words = columns["words"].offsets.to_numpy(), columns["words"].values
    if layout in LAYOUTS:
        words, separator = mecab_lines({name: lists.values for name, lists in columns.items()}, layout), b""
    elif "tags" in columns:
        words = pc.binary_join_element_wise(words, columns["tags"].values.fill_null(NO_TAG), "/")
    if "sentences" in columns:
        changes = np.flatnonzero(np.diff(columns["sentences"].values.to_numpy())) + 1
        bounds = np.sort(np.append(bounds, np.setdiff1d(changes, bounds))).astype(np.int32)
    lines = pc.binary_join(pa.ListArray.from_arrays(bounds, words.view(pa.binary())), separator)
    if layout in LAYOUTS:
        lines = pc.binary_join_element_wise(lines, b"EOS", b"")
    if len(lines) > 1:
        lines = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), b"\n")
    return lines[0].as_buffer()


def _cut(
    segmenter: Segmenter, names: tuple[str, ...], block: Block, args: argparse.Namespace
) -> bytes | pa.Buffer:
    lines, separator = block.checked().lines(), args.separator.encode(errors="surrogateescape")
    if max(map(len, lines)) > MAX_ROW_CHARACTERS:
        number = block.first_line + lines.index(max(lines, key=len))
        raise InputError(f"{block.source}, line {number}: {REASONS['too_long']}")
    if (
        len(lines) == 1
        and len(lines[0]) < _SHORT_LINE
        and names == ("words",)
        and args.output_format == "spaced"
    ):
        return separator.join(map(str.encode, segmenter.cut(lines[0])))
    columns = segmenter._lists(lines, names)
    if isinstance(columns["words"], pa.ChunkedArray):
        columns = {name: lists.combine_chunks() for name, lists in columns.items()}
    return _join(columns, separator, args.output_format)


def run(args: argparse.Namespace) -> None:
    models, keywords = models_and_arguments(args)
    segmenter = Segmenter.load(models, **keywords)
    names = ("words", *["tags"] * args.tags, *["sentences"] * args.sentences)
    if args.output_format in LAYOUTS:
        for each in segmenter.segmenters.values() if isinstance(segmenter, Router) else [segmenter]:
            names += tuple(
                name for name in mecab_columns(each.model, each._options.tag_set) if name not in names
            )
    if args.tags:
        segmenter._lists([], names)  # Refuses a model without them before any input is awaited.
    for reader in [reader for path in args.files or ["-"] for reader in _open(path, args.encoding)]:
        for block in reader:
            sys.stdout.buffer.writelines((_cut(segmenter, names, block, args), b"\n"))
            sys.stdout.buffer.flush()
