"""All that takes rows out of an output folder: the check of how many, the deleting, and its undoing.

Once an input has gone, its output is the only copy of its rows, and an input may go at any time. So output
that is to be replaced is only moved to a backup in `_work`, which goes when the manifest has been written. If
the run fails first, the next one takes the backup for the output.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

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
        rows[part.source] += part.counts.rows_read if part.counts else 0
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


def undo_unfinished(parts: Sequence[Part], superseded: Sequence[Superseded], run: str) -> list[Part]:
    """Of the parts of a run that failed, put the old ones back wherever it did not finish replacing them."""

    def is_of_run(part: Part) -> bool:
        return not part.counts or part.counts.run == run

    unfinished, pending, restored = {part.source.url for part in parts if not part.counts}, superseded, []
    undone = set[str]()
    # One input may replace several groups of parts, and undoing one group undoes all its successors.
    while groups := [each for each in pending if any(url in unfinished or url in undone for url in each.by)]:
        pending = [each for each in pending if not any(url in unfinished or url in undone for url in each.by)]
        undone.update(url for each in groups for url in each.by)
        restored += [part for each in groups for part in each.parts]
    return [part for part in parts if not (part.source.url in undone and is_of_run(part))] + restored
