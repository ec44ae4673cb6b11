"""Decides which earlier output a nightly run keeps, and which of the new files it segments."""

import dataclasses
import itertools
import posixpath
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from cjkseg_beam.batch.deletions import check_deletions, rows_in
from cjkseg_beam.batch.fingerprints import Fingerprint
from cjkseg_beam.batch.folder import Folder
from cjkseg_beam.batch.history import Comparison, History, by_source, check_unaltered
from cjkseg_beam.batch.job import Job
from cjkseg_beam.batch.ledger import Ledger, Part, Superseded
from cjkseg_beam.batch.rewrites import Earlier, Matches, Replacement, match
from cjkseg_beam.batch.scanning import Scanner, output_as_input, scan_files, scan_new_files
from cjkseg_beam.records.source import Source

_Files = dict[Source, list[Part]]


class Update(NamedTuple):
    """What an update makes of the output."""

    parts: list[Part]
    superseded: Sequence[Superseded] = ()
    repeats: Sequence[str] = ()  # The URLs of the new files that are left out.
    lost: Sequence[Part] = ()  # Finished parts that are missing, and whose input has gone.
    warnings: Sequence[str] = ()


def _is_in(source: Source, tables: Collection[str]) -> bool:
    if source.table:
        return source.table.table in tables
    return any(source.url.startswith(f"{table}/") for table in tables)


def _file_identity(source: Source) -> tuple[str, int, str]:
    """What stays the same when a file is moved to another folder."""
    return posixpath.basename(source.url), source.size, source.stamp


def _without_collisions(fresh: Sequence[Part], others: Sequence[Part]) -> list[Part]:
    """Where a new file's output would take the path of kept output, number it, as in `a.2.parquet`."""
    kept = {part.path for part in others if part.gone}
    taken, parts = {part.path for part in (*fresh, *others)}, []
    for own in by_source(fresh).values():
        paths = [part.path for part in own]
        for number in itertools.count(2) if kept.intersection(paths) else ():
            paths = [re.sub(r"(\.part-\d+)?\.\w+$", rf".{number}\g<0>", part.path) for part in own]
            if taken.isdisjoint(paths):
                break
        taken.update(paths)
        parts += [dataclasses.replace(part, path=path) for part, path in zip(own, paths, strict=True)]
    return parts


def _describe_losses(kept: Sequence[Part], lost: Sequence[Part]) -> Iterator[str]:
    for source, own in by_source(lost).items():
        rows = rows_in(own)
        paths = ", ".join(part.path for part in own)
        yield f"{source.url}: has gone, and its output {paths} is missing, so {rows:,} rows are lost"
    for source, own in by_source(part for part in kept if not (part.published or part.gone)).items():
        rows = rows_in(own)
        yield f"{source.url}: went after a run that failed; the {rows:,} rows that were written are kept"


class Updater:
    """Works out one update. It adds what it learns of each input's rows to `ledger.fingerprints`."""

    def __init__(
        self, job: Job, ledger: Ledger, history: History, found: Comparison, scanner: Scanner
    ) -> None:
        self._job, self._history, self._found, self._scanner = job, history, found, scanner
        self._folder, self._fingerprints = Folder(job.output), ledger.fingerprints
        self._tables = {table["url"] for table in ledger.tables}
        self._columns = job.settings.columns()

    def _with_rows(self, parts: Sequence[Part]) -> _Files:
        """Group the parts that have output, but for those of tables, whose log says which rows exist."""
        own = (part for part in parts if not _is_in(part.source, self._tables))
        return by_source(filter(self._history.has_rows, own))

    def _scan_earlier(self, present: _Files, others: _Files, new: _Files) -> None:
        """Take the fingerprints that `cjkseg segment` and older releases did not.

        They come from the input, even if that has been moved, and else from the output.
        """
        known, moved = self._fingerprints, {_file_identity(source): own for source, own in new.items()}
        inputs = present | {each: own for each in others if (own := moved.get(_file_identity(each)))}
        inputs = {source: own for source, own in inputs.items() if source not in known}
        known.update(
            {s: each.fingerprint for s, each in scan_files(inputs, [], self._columns, self._scanner).items()}
        )
        outputs = {
            source: [output_as_input(part, self._folder.url_of(self._history.path_of(part))) for part in own]
            for source, own in others.items()
            if source not in known
        }
        added = {*self._columns.added, *(name for own in outputs.values() for name in own[0].added)}
        scanned = scan_files(outputs, [], self._columns._replace(added=sorted(added)), self._scanner)
        for source, (fingerprint, _) in scanned.items():
            if outputs[source][0].source.format == "text":
                # Spaced text has lost the other columns, so the texts have to stand for the rows.
                fingerprint = fingerprint._replace(row_sketch=fingerprint.text_sketch)
            known[source] = fingerprint

    def _match(self, fresh: Sequence[Part]) -> Matches:
        found, redone = self._found, {part.source.url for part in self._found.redone}
        files = by_source(part for part in (*found.same, *fresh) if not part.source.table)
        unseen = {part.source for part in fresh if part.source.url not in redone}
        new = {source: own for source, own in files.items() if source in unseen}
        present = {source: own for source, own in files.items() if source not in unseen}
        changed, gone = self._with_rows(found.changed), self._with_rows(found.gone)
        if new:
            self._scan_earlier(present, changed | gone, new)
        known = {each: self._fingerprints.get(each, Fingerprint()) for each in (*present, *changed, *gone)}
        scanned = scan_new_files(new, list(known.values()), self._columns, self._scanner)
        self._fingerprints.update({source: each.fingerprint for source, each in scanned.items()})
        return match(
            Earlier(present, changed, gone, known), scanned, self._job.rewrites, self._job.keep_orphans
        )

    def _superseded(self, replacements: Sequence[Replacement], parts: Sequence[Part]) -> list[Superseded]:
        """List the old parts to hold on to until the parts that replace them have been written."""
        found, history = self._found, self._history
        old = by_source((*found.redone, *found.changed, *found.gone))
        owners = {part.path: part.source.url for part in parts if not part.counts}
        groups = [([source], [source]) for source in by_source(found.redone) if not source.table]
        superseded = []
        for sources, successors in groups + [each[:2] for each in replacements if each.new]:
            own = [part for source in sources for part in old[source]]
            urls = {each.url for each in successors} | {owners[p.path] for p in own if p.path in owners}
            if any(map(history.has_rows, own)):
                own = [p if history.has_rows(p) else dataclasses.replace(p, counts=None) for p in own]
                superseded.append(Superseded(own, sorted(urls)))
        return superseded

    def _keep(self, matches: Matches) -> tuple[list[Part], list[Part]]:
        """Choose the parts that stay though their input has gone or changed, and list those that are lost."""
        found, has_rows = self._found, self._history.has_rows
        needed = {source for holders in matches.repeats.values() for source in holders}
        dropped = {source for each in matches.replacements for source in each.old}
        dropped |= {part.source for part in found.changed} - self._with_rows(found.changed).keys()
        wanted = [
            part
            for part in (*found.changed, *found.gone)
            if part.source not in dropped and not _is_in(part.source, self._tables)
            if self._job.keep_orphans or part.source in needed
        ]
        check_unaltered(wanted, self._history, self._folder)
        lost = [part for part in wanted if part.counts and not has_rows(part)]
        matches.warnings.extend(_describe_losses(wanted, lost))
        partial = {part.source for part in wanted if not has_rows(part)}
        return [
            dataclasses.replace(part, gone=True, outdated=part.outdated or part.source in partial)
            for part in filter(has_rows, wanted)
        ], lost

    def update(self, fresh: Sequence[Part]) -> Update:
        """Add the `fresh` parts. Raises a JobError rather than double rows, or delete them on a guess."""
        job, found, history = self._job, self._found, self._history
        replacements, repeats, warnings = matches = self._match(fresh)
        kept, lost = self._keep(matches)
        earlier = [
            part for part in history.parts if history.has_rows(part) and (part.published or job.keep_orphans)
        ]
        staying = {part.source for part in (*found.same, *found.redone, *kept)}
        staying |= {part.source for part in earlier if _is_in(part.source, self._tables)}
        check_deletions(earlier, staying, replacements, self._fingerprints, job.max_deleted, job.output)
        wanted = [part for part in fresh if part.source not in repeats]
        parts = [*found.same, *kept, *_without_collisions(wanted, [*found.same, *kept])]
        superseded = self._superseded(replacements, parts) if job.keep_orphans else []
        return Update(parts, superseded, sorted(source.url for source in repeats), lost, warnings)
