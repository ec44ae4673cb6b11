"""Reads raw text as `ReadTexts` does, but without Beam."""

from cjkseg_beam.batch.texts import find_text_parts, read_text_part


def iter_texts(inputs, column="text", format=None, encoding=None):
    for part in find_text_parts(inputs, column, format, encoding):
        yield from read_text_part(part)
