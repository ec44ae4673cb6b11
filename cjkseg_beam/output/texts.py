"""Reads just the text of the files that `cjkseg segment` takes, for jobs that write no rows."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.output.inputs import check_unchanged, find_files
from cjkseg_beam.output.ledger import Part
from cjkseg_beam.output.settings import Settings
from cjkseg_beam.output.splitting import split_into_parts
from cjkseg_beam.records import parquet, storage
from cjkseg_beam.records.formats import LINE_READERS
from cjkseg_beam.records.source import NO_COLUMNS
from cjkseg_beam.text.rows import find_bad_rows
from cjkseg_beam.text.utf8 import as_plain

logger = logging.getLogger(__name__)


class TextPart(NamedTuple):
    """Consecutive rows of one input file, and how to read them."""

    part: Part
    settings: Settings


def find_text_parts(
    inputs: storage.Paths, column: str = "text", format: str | None = None, encoding: str | None = None
) -> list[TextPart]:
    """Find and check the input files, and split them into units of work. A mistake is an InputError."""
    # Spaced text adds no columns, so an input that already has a column of words is not refused.
    settings = Settings(column=column, format=format, encoding=encoding, output_format="text")
    parts = split_into_parts(find_files(storage.as_list(inputs)), settings, NO_COLUMNS)[0]
    return [TextPart(part, settings) for part in parts]


def read_text_part(text_part: TextPart) -> Iterator[pa.Array]:
    """Yield a part's texts as Arrow strings. Nulls are skipped, and so, with a warning, are bad rows."""
    part, settings = text_part
    check_unchanged(part.source)
    if part.stop is None:
        batches = LINE_READERS[part.source.format].read(part.source, settings.columns())
    else:
        batches = parquet.read(part.source, part.start, part.stop)
    skipped = 0
    for rows in batches:
        texts = as_plain(rows.batch[settings.column])
        if bad := [*(rows.unreadable | find_bad_rows(texts))]:
            texts, skipped = texts.take(np.delete(np.arange(len(texts)), bad)), skipped + len(bad)
        if len(texts := texts.drop_null()):
            yield texts
    if skipped:
        logger.warning(
            "%s: skipped %s of its rows as unreadable; 'cjkseg segment' lists them", part.source.url, skipped
        )


def iter_texts(
    inputs: storage.Paths, column: str = "text", format: str | None = None, encoding: str | None = None
) -> Iterator[pa.Array]:
    """Yield the texts of the input files in batches, in this process: the plain twin of `ReadTexts`."""
    for part in find_text_parts(inputs, column, format, encoding):
        yield from read_text_part(part)
