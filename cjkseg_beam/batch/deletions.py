"""All that takes rows out of an output folder: the check of how many, the deleting, and its undoing.

Once an input has gone, its output is the only copy of its rows, and an input may go at any time. So output
that is to be replaced is only moved to a backup in `_work`, which goes when the manifest has been written. If
the run fails first, the next one takes the backup for the output.
"""

import itertools
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from cjkseg_beam import storage
from cjkseg_beam.batch.fingerprints import Fingerprint
from cjkseg_beam.batch.folder import Folder, backup_path, set_aside_path
from cjkseg_beam.batch.ledger import Ledger, Part, Superseded
from cjkseg_beam.batch.rewrites import Replacement, named
from cjkseg_beam.errors import JobError
from cjkseg_beam.records.source import Source

MAX_DELETED = 0.5
_CURE = "nothing was changed; if that is meant, run once with --confirm-deletions"


def check_deletions(
    earlier: Sequence[Part],
    staying: Collection[Source],
    replacements: Sequence[Replacement],
    fingerprints: Mapping[Source, Fingerprint],
    limit: float,
    output: str,
) -> None:
    """Stop a run that would empty a file's output, or shrink the whole by a larger share than `limit`.

    Every input of `earlier` that is not `staying` counts, less the rows of the files that replace it.
    """
    rows = Counter[Source]()
    for part in earlier:
        rows[part.source] += rows_in([part])
    total, lost = rows.total(), Counter({each: rows[each] for each in rows if each not in staying})
    for old, new, is_exact in replacements:
        before = sum(lost.pop(source, 0) for source in old)
        if is_exact or not before:
            continue
        after = sum(fingerprints[source].rows for source in new)
        if limit < 1 and not after and old[0].url in {source.url for source in new}:
            raise JobError(f"{named(new)}: has no rows now, so {before:,} would be deleted; {_CURE}")
        lost[old[0]] = max(0, before - after)
    if lost.total() > limit * total:
        raise JobError(
            f"{output}: this run would delete {lost.total():,} of its {total:,} rows, as "
            f"{lost.most_common(1)[0][0].url} has gone or shrunk; {_CURE}, or raise max_deleted"
        )


def delete_old_output(folder: Folder, new: Ledger) -> None:
    """Leave in the folder just the finished parts of `new`. Doing it again, from any point, is harmless."""
    sizes = folder.sizes()
    moves = [
        (backup_path(part), part.path) for part in new.parts if part.counts and backup_path(part) in sizes
    ]
    backups = [
        (part.path, backup_path(part))
        for part in new.superseded_parts()
        if part.counts and backup_path(part) not in sizes
    ]
    storage.map_files(lambda pair: folder.move(*pair), backups, folder.url)
    storage.map_files(lambda pair: folder.move(*pair), moves, folder.url)
    # Only what the listing shows is deleted, so no record can reach outside the folder.
    folder.delete(sizes.keys() & {*new.stale, *map(set_aside_path, new.stale)})


def undo_replacements(
    parts: Sequence[Part], superseded: Sequence[Superseded], unsettled: Collection[str]
) -> tuple[list[Part], list[Superseded]]:
    """After a run that failed, put the old parts back wherever one of their successors is `unsettled`.

    Returns the parts, and the groups that are still superseded.
    """
    pending, restored, undone = list(superseded), list[Part](), set[str]()

    def is_undone(group: Superseded) -> bool:
        return any(url in unsettled or url in undone for url in group.by)

    # One input may replace several groups of parts, and undoing one group undoes all its successors.
    while groups := list(filter(is_undone, pending)):
        pending = list(itertools.filterfalse(is_undone, pending))
        undone.update(url for group in groups for url in group.by)
        restored += [part for group in groups for part in group.parts]

    def is_dropped(part: Part) -> bool:
        return part.source.url in undone and not (part.published or part.gone)

    places = {(part.source, part.path) for part in restored}
    partial = {part.source for part in filter(is_dropped, parts) if (part.source, part.path) not in places}
    staying = [*itertools.filterfalse(is_dropped, parts), *restored]
    return [replace(part, outdated=True) if part.source in partial else part for part in staying], pending


def rows_in(parts: Iterable[Part]) -> int:
    """Count the rows in the output of the parts that have been written."""
    return sum(part.counts.rows_written for part in parts if part.counts)


def check_replaced(
    parts: Sequence[Part], superseded: Sequence[Superseded], limit: float, output: str
) -> None:
    """Before the backups go, check that what replaces them has kept its rows, as a wrong setting may not."""
    urls, old = (
        {url for group in superseded for url in group.by},
        [p for each in superseded for p in each.parts],
    )
    new = [part for part in parts if part.source.url in urls and not (part.published or part.gone)]
    lost, total = rows_in(old) - rows_in(new), rows_in(old) + rows_in(p for p in parts if p.published)
    if lost > limit * total:
        raise JobError(
            f"{output}: this run would delete {lost:,} of its {total:,} rows, as fewer were written from "
            f"{min(urls)} than before; correct the config, or run once with --confirm-deletions"
        )
