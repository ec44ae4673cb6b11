"""`cjkseg cut`: lines in, spaced words out."""

import argparse
import os
import sys
from collections.abc import Iterator

from cjkseg_beam.cli.options import add_segmenter_options, segmenter_arguments
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import storage
from cjkseg_beam.records.encodings import detect_encodings
from cjkseg_beam.records.lines import Block, read_blocks, stream_blocks
from cjkseg_beam.records.sidecars import without_sidecars
from cjkseg_beam.segmenter import Segmenter
from cjkseg_beam.text.rows import MAX_ROW_CHARACTERS, REASONS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", metavar="FILE", help="plain text; standard input if none, or -")
    parser.add_argument("--model", metavar="FILE", required=True)
    parser.add_argument("--encoding", metavar="NAME", help="of the input, instead of detecting it")
    parser.add_argument("--separator", metavar="TEXT", default=" ", help="between words (default: a space)")
    add_segmenter_options(parser, rewriting=True)


def _open(path: str, encoding: str | None) -> list[Iterator[Block]]:
    """A reader for each file. What can be refused before any output is refused here."""
    if path == "-":
        return [stream_blocks(sys.stdin.buffer, "stdin", encoding)]
    if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):  # A pipe.
        return [stream_blocks(open(path, "rb"), path, encoding)]
    urls = [file.url for file in without_sidecars(storage.expand(path), path)]
    return list(map(read_blocks, urls, detect_encodings(urls, encoding)))


def _cut(segmenter: Segmenter, block: Block, separator: str) -> bytes:
    lines = block.checked().lines()
    if max(map(len, lines)) > MAX_ROW_CHARACTERS:
        number = block.first_line + lines.index(max(lines, key=len))
        raise InputError(f"{block.source}, line {number}: {REASONS['too_long']}")
    rows = segmenter.cut_many(lines) if len(lines) > 1 else [segmenter.cut(lines[0])]
    return ("\n".join(map(separator.join, rows)) + "\n").encode(errors="surrogateescape")


def run(args: argparse.Namespace) -> None:
    segmenter = Segmenter.load(args.model, **segmenter_arguments(args))
    for reader in [reader for path in args.files or ["-"] for reader in _open(path, args.encoding)]:
        for block in reader:
            sys.stdout.buffer.write(_cut(segmenter, block, args.separator))
            sys.stdout.buffer.flush()
