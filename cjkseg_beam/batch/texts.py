"""Reads just the text of the files that `cjkseg segment` takes, for jobs that write no rows."""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.batch.folder_schema import expected_columns
from cjkseg_beam.batch.inputs import check_unchanged, find_inputs
from cjkseg_beam.batch.ledger import Part
from cjkseg_beam.batch.reading import read_without_survey
from cjkseg_beam.batch.rows import given_languages
from cjkseg_beam.batch.settings import Settings
from cjkseg_beam.batch.splitting import split_into_parts
from cjkseg_beam.records import text_columns
from cjkseg_beam.records.source import Columns
from cjkseg_beam.segmenter.detection import evidence_of
from cjkseg_beam.segmenter.languages import find_routes, find_tags
from cjkseg_beam.segmenter.spec import ANY_LANGUAGE
from cjkseg_beam.text.rows import find_bad_rows

logger = logging.getLogger(__name__)


class TextPart(NamedTuple):
    """Consecutive rows of one input file, and how to read them."""

    part: Part
    columns: Columns
    language: str = ANY_LANGUAGE  # Only the rows that go to this segmenter are read,
    languages: Sequence[str] = ()  # of all these.


def find_text_parts(
    inputs: storage.Paths,
    column: str | Sequence[str] = "text",
    format: str | None = None,
    encoding: str | None = None,
) -> list[TextPart]:
    """Find and check the input files, and split them into units of work. A mistake is an InputError."""
    # Spaced text adds no columns, so an input that already has a column of words is not refused.
    files, parts = find_inputs(storage.as_list(inputs)).files, []
    for name in text_columns.as_names(column):
        settings = Settings(column=name, format=format, encoding=encoding, output_format="text")
        found, seen = split_into_parts(files, settings)
        known = expected_columns(seen.values())
        parts += [TextPart(part, settings.columns(known)) for part in found]
    return parts


def read_text_part(text_part: TextPart) -> Iterator[pa.Array]:
    """Yield a part's texts as Arrow strings. Nulls are skipped, and so, with a warning, are bad rows."""
    part, columns, language, names = text_part
    check_unchanged(part.source)
    skipped = 0
    for rows in read_without_survey(part, columns):
        skipped += len(rows.unreadable)
        usable = np.delete(np.arange(len(rows.batch)), list(rows.unreadable))
        column = rows.text(columns.texts[0])
        if language != ANY_LANGUAGE:
            given = given_languages(rows.batch, columns.language, part.source)
            tags = find_tags(text_columns.as_lines(column), given, names, evidence_of())
            usable = usable[find_routes(tags, names)[usable] == names.index(language)]
        texts = text_columns.flatten(column.take(usable) if len(usable) < len(column) else column)
        if bad := list(find_bad_rows(texts)):
            texts, skipped = texts.take(np.delete(np.arange(len(texts)), bad)), skipped + len(bad)
        if len(texts := texts.drop_null()):
            yield texts
    if skipped:
        logger.warning(
            "%s: skipped %s of its rows as unreadable; 'cjkseg segment' lists them", part.source.url, skipped
        )
