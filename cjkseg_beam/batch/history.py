"""Reads what earlier jobs left in an output folder, and compares it with the input as it is now."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from cjkseg_beam import storage
from cjkseg_beam.batch import inputs
from cjkseg_beam.batch.deletions import undo_replacements
from cjkseg_beam.batch.folder import Folder, backup_path, is_intact, receipt_path
from cjkseg_beam.batch.ledger import Ledger, Part, Superseded
from cjkseg_beam.batch.settings import Settings
from cjkseg_beam.errors import JobError
from cjkseg_beam.records.source import Source
from cjkseg_beam.segmenter.spec import Specs, digest_for
from cjkseg_beam.text import reading


def by_source(parts: Iterable[Part]) -> dict[Source, list[Part]]:
    grouped = defaultdict(list)
    for part in parts:
        grouped[part.source].append(part)
    return dict(grouped)


class History(NamedTuple):
    """The parts of earlier jobs, with the sizes of the folder's files."""

    parts: list[Part]
    sizes: Mapping[str, int]
    superseded: Sequence[Superseded] = ()  # What a run that failed has replaced, and no manifest has yet.
    is_undone: bool = False  # Whether some of that is among the parts again.

    def path_of(self, part: Part) -> str:
        """Where a finished part's rows are: in its backup, if a run that failed moved them there."""
        return backup if (backup := backup_path(part)) in self.sizes else part.path

    def has_rows(self, part: Part) -> bool:
        """Whether the part's output is there as it was written, whatever became of its rows set aside."""
        return part.counts is not None and self.sizes.get(self.path_of(part)) == part.counts.bytes


def read_history(folder: Folder, sizes: Mapping[str, int], last: Ledger, settings: Settings) -> History:
    """Take up the last job's parts, with those that it wrote before it stopped."""

    def latest(part: Part) -> Part:
        if part.counts is None and receipt_path(part.path) in sizes:
            counts = folder.read_receipt(part.path)
            if counts and counts.run == last.run and sizes.get(part.path) == counts.bytes:
                return dataclasses.replace(part, counts=last.with_text_rules(counts))
        elif last.widening and part.counts and receipt_path(part.path) in sizes:
            widened = dataclasses.replace(part.counts, bytes=sizes.get(part.path, 0))
            if folder.read_receipt(part.path) == widened:
                return dataclasses.replace(part, counts=widened)
        return part

    def marked(parts: list[Part]) -> list[Part]:
        if last.settings == settings:
            return parts
        added = tuple(last.settings.columns().added)
        return [dataclasses.replace(part, outdated=True, added=part.added or added) for part in parts]

    superseded = [Superseded(marked(parts), by) for parts, by in last.superseded]
    return History(marked(storage.map_files(latest, last.parts, folder.url)), sizes, superseded)


def has_old_rules(part: Part) -> bool:
    """Whether the part was segmented by a release with other text rules."""
    return part.counts is not None and part.counts.text_rules != reading.TEXT_RULES_VERSION


def _why_redo(part: Part, history: History, specs: Specs, new_rules: bool) -> str | None:
    if part.counts is None:
        return "unfinished"
    if not history.has_rows(part) or (part.counts.set_aside and not is_intact(part, history.sizes.get)):
        return "its output is missing or altered"
    for tag, digest in part.counts.segmenters.items():
        if digest != digest_for(tag, specs, part.counts.text_rules):
            return "new model or dictionary"
    return "new text rules" if new_rules and has_old_rules(part) else None


class Comparison(NamedTuple):
    """The input files, compared with the parts of earlier jobs."""

    same: list[Part]  # Of the files that have not changed. Those to redo have lost their counts.
    redone: list[Part]  # The old parts of files that have not changed, but are to be segmented again.
    changed: list[Part]  # Those of an earlier version of a file.
    gone: list[Part]
    unseen: list[storage.FileInfo]  # The files to split into parts: new, changed, or under new settings.
    reasons: dict[str, str]  # Why each input that has work does, by URL.


def compare(files: Sequence[storage.FileInfo], history: History, specs: Specs, new_rules: bool) -> Comparison:
    """Sort the files into done and to do. With `new_rules`, output under older text rules is to do."""
    found, earlier, by_url = Comparison([], [], [], [], [], {}), by_source(history.parts), defaultdict(list)
    for source in earlier:
        by_url[source.url].append(source)
    for file in files:
        same = [source for source in by_url[file.url] if inputs.is_same(source, file)]
        # A name that comes back after its file was seen to go is another file's.
        versions = same or [source for source in by_url[file.url] if not earlier[source][0].gone]
        own = earlier.pop(versions[0]) if versions else []
        if not same or own[0].outdated or own[0].source.relative != file.relative:
            found.reasons[file.url] = "new settings" if same else "changed" if own else "new"
            (found.redone if same else found.changed).extend(own)
            found.unseen.append(file)
            continue
        for part in own:
            if reason := _why_redo(part, history, specs, new_rules):
                found.reasons[file.url] = reason
                found.redone.append(part)
                part = dataclasses.replace(part, counts=None, published=False)
            found.same.append(dataclasses.replace(part, gone=False) if part.gone else part)
    found.gone.extend(part for own in earlier.values() for part in own)
    return found


def without_unsettled(history: History, found: Comparison) -> History:
    """Undo a failed run's replacements wherever their input is unfinished, has changed or has gone since."""
    unsettled = found.reasons.keys() | {part.source.url for part in found.gone if not part.gone}
    parts, superseded = undo_replacements(history.parts, history.superseded, unsettled)
    return History(parts, history.sizes, superseded, len(superseded) < len(history.superseded))


def check_unaltered(parts: Iterable[Part], history: History, folder: Folder) -> None:
    """Stop at a file that is to be kept, but is not as it was written. It may still be the only copy."""
    for part in parts:
        if part.counts and history.path_of(part) in history.sizes and not history.has_rows(part):
            raise JobError(
                f"{folder.url_of(history.path_of(part))}: has been altered, and its input {part.source.url} "
                "has gone; nothing was changed; restore one of the two, or move the altered file away"
            )
