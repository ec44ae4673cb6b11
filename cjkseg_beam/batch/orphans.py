"""Decides what becomes of orphans: output files whose input has gone."""

import posixpath
from collections import Counter
from collections.abc import Mapping, Sequence

from cjkseg_beam.batch.folder import is_intact
from cjkseg_beam.batch.ledger import Part
from cjkseg_beam.errors import JobError

MAX_DELETED = 0.5


def folder_of(part: Part) -> str:
    return posixpath.dirname(part.source.url)


def outside_tables(orphans: Sequence[Part], tables: Sequence[str]) -> list[Part]:
    """Leave out the orphans of these tables, which are always deleted: a table's log is the authority."""
    folders = tuple(f"{table}/" for table in tables)

    def is_in_table(part: Part) -> bool:
        return part.source.table.table in tables if part.source.table else part.source.url.startswith(folders)

    return [part for part in orphans if not is_in_table(part)]


def keepable(orphans: Sequence[Part], parts: Sequence[Part], sizes: Mapping[str, int]) -> list[Part]:
    """Half of an input's output is not kept, nor is output whose path now belongs to another input."""
    taken = {part.path for part in parts}
    broken = {part.source for part in orphans if part.path in taken or not is_intact(part, sizes.get)}
    return [part for part in orphans if part.source not in broken]


def check_share_deleted(
    deleted: Sequence[Part], new: Sequence[Part], earlier: Sequence[Part], limit: float, output: str
) -> None:
    """Stop a run that would lose more than `limit` of the output's rows, as when a disk is half mounted.

    Rows that new files in the same folder make up for are not lost, so a rewrite or compaction passes.
    """
    rows_before = sum(part.counts.rows_read for part in earlier if part.counts)
    lost = Counter[str]()
    for part in deleted:
        lost[folder_of(part)] += part.counts.rows_read if part.counts else 0
    rows_per_byte = lost.total() / max(1, sum(source.size for source in {part.source for part in deleted}))
    for part in new:
        lost[folder_of(part)] -= part.expected_rows() or 0
    for part in {part.source: part for part in new if part.stop is None}.values():
        lost[folder_of(part)] -= round(part.source.size * rows_per_byte)
    if (rows := (+lost).total()) > limit * rows_before:
        raise JobError(
            f"{output}: this run would delete {rows:,} of its {rows_before:,} rows, as input has gone from "
            f"{lost.most_common(1)[0][0]}; nothing was changed; if that is meant, run once with "
            "--confirm-deletions, or raise max_deleted"
        )
