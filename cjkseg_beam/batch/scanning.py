"""Reads files for their fingerprints, and looks in them for the rows of other files."""

import contextlib
import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam import storage
from cjkseg_beam.batch.fingerprints import Fingerprint, combined, hashes_in
from cjkseg_beam.batch.inputs import check_unchanged
from cjkseg_beam.batch.ledger import Part
from cjkseg_beam.batch.reading import read_without_survey
from cjkseg_beam.batch.row_hashes import hash_rows, hash_values
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import text_columns
from cjkseg_beam.records.formats import split_suffix
from cjkseg_beam.records.source import Columns, Rows, Source


class Scanned(NamedTuple):
    fingerprint: Fingerprint
    found: frozenset[int]  # Those of the wanted hashes that are the hash of one of its rows or texts.


# Calls `scan_part` on each part, wherever the job's workers are.
Scanner = Callable[[Sequence[Part], Columns, np.ndarray], list[Scanned]]


def _hash_texts(rows: Rows, name: str, usable: np.ndarray) -> np.ndarray:
    """Spaces are left out, so that an output of spaced text compares with its input."""
    try:
        texts = text_columns.as_lines(rows.text(name)).take(usable).drop_null()
    except (KeyError, text_columns.NotTextError):  # Old output, which was made from another column.
        texts = pa.nulls(0, pa.string())
    return hash_values(pc.replace_substring(texts, " ", ""))


def _scan(part: Part, columns: Columns, wanted: np.ndarray) -> Scanned:
    fingerprint, found = Fingerprint(), set[int]()
    for rows in read_without_survey(part, columns._replace(added=())):
        usable = np.delete(np.arange(len(rows.batch)), list(rows.unreadable))
        own = [index for index, name in enumerate(rows.batch.schema.names) if name not in columns.added]
        hashes = hash_rows(rows.batch.select(own))[usable], _hash_texts(rows, columns.texts[0], usable)
        fingerprint = combined([fingerprint, Fingerprint.of(*hashes)])
        for each in hashes if len(wanted) else ():
            found.update(each[wanted.take(wanted.searchsorted(each), mode="clip") == each].tolist())
    return Scanned(fingerprint, frozenset(found))


def scan_part(part: Part, columns: Columns, wanted: np.ndarray) -> Scanned:
    """Read a part, leaving out the columns that segmenting adds. `wanted` is sorted."""
    try:
        with contextlib.suppress(InputError):
            return _scan(part, columns._replace(verbatim=False), wanted)
        # JSON whose values fit no columns is hashed as it is written. Any other error is raised again.
        return _scan(part, columns._replace(verbatim=True), wanted)
    except InputError:
        if part.source.stamp:
            check_unchanged(part.source)  # That would be the real cause.
        raise


def scan_in_turn(parts: Sequence[Part], columns: Columns, wanted: np.ndarray) -> list[Scanned]:
    """The `Scanner` that runs in this process."""
    return storage.map_files(lambda part: scan_part(part, columns, wanted), parts, parts[0].source.url)


def output_as_input(part: Part, url: str) -> Part:
    """Describe the part's output file, which is at `url`, as an input to read."""
    assert part.counts
    format = str(split_suffix(part.path)[1])
    source = Source(url, part.path, part.counts.bytes, "", format, "utf-8")
    return dataclasses.replace(
        part,
        source=source,
        start=0,
        stop=part.counts.rows_written if format == "parquet" else None,
        split=None,
    )


def _sorted_hashes(fingerprints: Iterable[Fingerprint]) -> np.ndarray:
    return np.unique(hashes_in(each.row_sketch + each.text_sketch for each in fingerprints))


def scan_files(
    files: Mapping[Source, Sequence[Part]], others: Iterable[Fingerprint], columns: Columns, scanner: Scanner
) -> dict[Source, Scanned]:
    """Scan each file through its parts, looking for the sketches of `others`."""
    pairs = [(source, part) for source, parts in files.items() for part in parts]
    results = scanner([part for _, part in pairs], columns, _sorted_hashes(others)) if pairs else []
    by_file = defaultdict(list)
    for (source, _), result in zip(pairs, results, strict=True):
        by_file[source].append(result)
    return {
        source: Scanned(
            combined(each.fingerprint for each in own), frozenset().union(*(each.found for each in own))
        )
        for source, own in by_file.items()
    }


def scan_new_files(
    files: Mapping[Source, Sequence[Part]], earlier: Sequence[Fingerprint], columns: Columns, scanner: Scanner
) -> dict[Source, Scanned]:
    """Scan files for the earlier inputs' rows. If their own sketches meet, scan them for those too."""
    scanned = scan_files(files, earlier, columns, scanner)
    fingerprints = [each.fingerprint for each in scanned.values()]
    hashes, counts = np.unique(hashes_in(each.row_sketch for each in fingerprints), return_counts=True)
    shared = set(hashes[counts > 1].tolist())
    again = {
        source: files[source]
        for source, each in scanned.items()
        if not shared.isdisjoint(hashes_in([each.fingerprint.row_sketch]).tolist())
    }
    return scanned | scan_files(again, [*earlier, *fingerprints] if again else [], columns, scanner)
