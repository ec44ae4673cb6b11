"""Converts an output file to its folder's wider schema. It needs no input, and its words stay as they are.

The file may be the only copy of its rows. So the new one is complete before it takes the old one's place,
and the receipt with its size is written first: whenever a run is killed, the next accepts what it finds.
"""

import dataclasses
from collections.abc import Iterator

import pyarrow as pa

from cjkseg_beam.batch.folder import Folder
from cjkseg_beam.batch.job import Run
from cjkseg_beam.batch.ledger import Part
from cjkseg_beam.batch.publishing import check_owner
from cjkseg_beam.errors import JobError
from cjkseg_beam.records import parquet
from cjkseg_beam.records.conforming import conform, conformed_schema
from cjkseg_beam.records.source import Source
from cjkseg_beam.records.text_columns import as_names
from cjkseg_beam.records.writers import Segmented, write_parquet

_GROUP_BYTES = 16 << 20


def _groups(file: Source, rows: int, target: pa.Schema) -> Iterator[list[Segmented]]:
    group, size, done, known = list[Segmented](), 0, 0, set(target.names)
    for batch in (each.batch for each in parquet.read(file, 0, rows)):
        own = batch.select([index for index, name in enumerate(batch.schema.names) if name in known])
        added = {name: batch[name] for name in batch.schema.names if name not in known}
        own = conform(own, conformed_schema(own.schema, target, file), file.url)
        group.append(Segmented(own, added))
        size, done = size + own.nbytes + sum(each.nbytes for each in added.values()), done + len(batch)
        if size >= _GROUP_BYTES:
            yield group
            group, size = [], 0
    if done != rows:
        raise JobError(f"{file.url}: has {done:,} rows, but the manifest says {rows:,}; restore the file")
    yield from [group] if group else ()


def widen_part(part: Part, run: Run) -> Part:
    """Convert a finished part's file, if it lacks the run's schema. Return the part with its new size."""
    assert part.counts
    counts, folder = part.counts, Folder(run.output)
    file = Source(folder.url_of(part.path), part.path, 0, "", "parquet")
    schema = parquet.inspect_types(file, ())[0]
    if conformed_schema(schema, run.columns, file) is schema:
        return dataclasses.replace(part, counts=folder.read_receipt(part.path) or counts)
    try:
        with folder.publish(part.path, lambda: check_owner(run, folder)) as stream:
            write_parquet(
                stream, _groups(file, counts.rows_written, run.columns), as_names(run.settings.column)
            )
            counts = dataclasses.replace(counts, bytes=stream.tell())
            check_owner(run, folder)
            folder.write_receipt(part.path, counts)
    except OSError as error:
        raise JobError(
            f"{file.url}: could not be converted ({error}); once that is put right, "
            "the same command finishes the job"
        ) from error
    return dataclasses.replace(part, counts=counts)
