"""Reads plain text: a row for each line, blank ones too, so that the output lines up with the input."""

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.records.lines import read_blocks
from cjkseg_beam.records.source import NO_COLUMNS, Columns, Rows, Source, undecodable


def inspect(source: Source, columns: Columns) -> pa.Schema:
    columns.check_present(source, [columns.text])
    columns.check_free(source, [columns.text])
    return NO_COLUMNS


def read(source: Source, columns: Columns) -> Iterator[Rows]:
    yield Rows(pa.record_batch({columns.text: pa.array([], pa.string())}))
    for block in read_blocks(source.url, str(source.encoding)):
        texts = pc.split_pattern(pa.array([block.text], pa.string()), "\n").values[:-1]
        yield Rows(
            pa.record_batch({columns.text: texts}),
            range(block.first_line, block.first_line + len(texts)),
            {line - block.first_line: undecodable(source) for line in block.damaged},
        )
