"""Reads lists of stop words."""

import re

import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.dictionaries.reading import is_workbook, read_dictionary
from cjkseg_beam.errors import InputError
from cjkseg_beam.records.encodings import detect_encodings
from cjkseg_beam.records.lines import read_blocks

_COMMENT = re.compile(r"(#|//).*\w")  # Not "#" or "//" alone, which lists of punctuation have.
_SEVERAL_FIELDS = re.compile(r"\w\W*[\s,，、;；]\W*\w|\w[,\t]+$")


def _read_file(url: str, encoding: str | None) -> list[str]:
    if not is_workbook(url):
        (detected,) = detect_encodings([url], encoding, "--stop-words-encoding")
        lines = (line.strip() for block in read_blocks(url, detected) for line in block.checked().lines())
        words = [line for line in lines if line and not _COMMENT.match(line)]
        if not words:
            raise InputError(f"{url} has no stop words; give a file with one word on each line")
        # Lines are taken literally, since stop lists are full of quotes and commas, unless most have fields.
        if 2 * sum(map(bool, map(_SEVERAL_FIELDS.search, words))) <= len(words):
            return words
    return read_dictionary([url], encoding).words.to_pylist()


def read_stop_words(paths: storage.Paths, encoding: str | None = None) -> pa.Array:
    """Read files that have a word on each line, or that are laid out as any user dictionary may be."""
    words = [word for file in storage.expand(paths) for word in _read_file(file.url, encoding)]
    return pa.array(words, pa.string())
