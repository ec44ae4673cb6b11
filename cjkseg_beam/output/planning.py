"""Decides, on the driver and without changing anything, what a job has to do. Every refusal is here."""

import dataclasses
import logging
import time
import uuid
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.output import inputs as input_files
from cjkseg_beam.output.folder import Folder, is_data, is_intact, map_files, receipt_path
from cjkseg_beam.output.ledger import Ledger, Part
from cjkseg_beam.output.settings import MAX_SET_ASIDE, Settings
from cjkseg_beam.output.splitting import check_distinct, split_into_parts
from cjkseg_beam.records import storage
from cjkseg_beam.records.formats import split_suffix
from cjkseg_beam.records.source import NO_COLUMNS
from cjkseg_beam.segmenter_spec import SegmenterSpec

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """What the user asks for."""

    inputs: list[str]
    output: str
    segmenters: Mapping[str, SegmenterSpec]  # By language, or one under ANY_LANGUAGE.
    settings: Settings = dataclasses.field(default_factory=Settings)
    max_set_aside: float = MAX_SET_ASIDE
    # What becomes of another job's output in the folder. "update" keeps whatever is still right.
    existing: Literal["refuse", "overwrite", "update"] = "refuse"
    keep_orphans: bool = False  # Output whose input has gone.

    def __post_init__(self) -> None:
        if not 0 <= self.max_set_aside <= 1:
            raise InputError(f"the share of rows to set aside is {self.max_set_aside}; give one from 0 to 1")
        for spec in self.segmenters.values() if self.settings.changed() else ():
            spec.get().columns([], **self.settings.changed())  # Refuses columns that the model cannot give.
        input_files.check_apart(self.inputs, self.output)
        Folder(self.output).check_is_folder()


@dataclass(frozen=True)
class Run:
    """One attempt at a job: all that a worker needs but for its part."""

    id: str
    output: str
    segmenters: Mapping[str, SegmenterSpec]
    settings: Settings
    max_set_aside: float
    started: float
    columns: pa.Schema  # See `Columns.known`.


@dataclass(frozen=True)
class WorkPlan:
    run: Run
    ledger: Ledger  # Its parts without counts are the work.
    reasons: dict[str, str]  # Why each input that has work does, by URL.
    orphans: list[Part]  # Output whose input has gone.
    is_complete: bool  # The manifest already says all this.

    def pending(self) -> list[Part]:
        return [part for part in self.ledger.parts if part.counts is None]


def _check_nothing_foreign(
    folder: Folder, sizes: Mapping[str, int], last: Ledger | None, new: Ledger
) -> None:
    ours = last.paths() if last else set()
    for path in sorted(sizes.keys() - ours):
        if not is_data(path):
            continue
        # A note beside our output is harmless. Data is not: readers would take it for ours.
        if last is None or split_suffix(path)[1] in ("parquet", new.settings.output_format):
            raise InputError(
                f"{folder.url}: holds {path}, which cjkseg did not write and will never delete; "
                "move it away, or choose a new or empty output folder"
            )
        logger.warning("%s: is not ours, and is left alone", folder.url_of(path))


def _difference(last: Ledger, new: Ledger, files: list[storage.FileInfo]) -> str | None:
    """What makes the folder's job another job than the new one, if anything."""
    for name, value in vars(last.settings).items():
        if value != getattr(new.settings, name):
            return f"was made with other settings ({name} was {value!r})"
    if last.digests() != new.digests():
        return "was made with another model, user dictionary or constraints"
    if last.summary is None and last.inputs == new.inputs:
        return None  # Mending or removing a bad file is a way to finish a job.
    before = {(part.source.url, part.source.size, part.source.stamp) for part in last.parts}
    if changed := before ^ {(file.url, file.size, file.stamp) for file in files}:
        return f"was made from other input ({min(changed)[0]} is new, changed or gone)"
    return None


def _with_receipts(folder: Folder, sizes: Mapping[str, int], last: Ledger) -> list[Part]:
    """The last job's parts, with the counts of those that it wrote before it stopped."""

    def latest(part: Part) -> Part:
        if part.counts is None and receipt_path(part.path) in sizes:
            receipt = folder.read_receipt(part.path)
            if receipt and receipt.counts and receipt.counts.run == last.run:
                return receipt
        return part

    return map_files(latest, last.parts, folder.url)


def _why_redo(part: Part, sizes: Mapping[str, int], digests: Mapping[str, str]) -> str | None:
    if part.counts is None:
        return "unfinished"
    if not is_intact(part, sizes.get):
        return "its output is missing or altered"
    if any(digests.get(language) != digest for language, digest in part.counts.segmenters.items()):
        return "new model or dictionary"
    return None


class _Allotment(NamedTuple):
    """The input files against the earlier parts."""

    parts: list[Part]  # Of the files that have not changed. Those to redo have lost their counts.
    unseen: list[storage.FileInfo]
    reasons: dict[str, str]
    orphans: list[Part]


def _allot(
    files: list[storage.FileInfo], earlier: list[Part], sizes: Mapping[str, int], new: Ledger, outdated: bool
) -> _Allotment:
    """`outdated`: the earlier parts were made with other settings."""
    by_input, digests = defaultdict(list), new.digests()
    for part in earlier:
        by_input[part.source.relative].append(part)
    found = _Allotment([], [], {}, [])
    for file in files:
        own = by_input.pop(file.relative, [])
        if not own or outdated or not input_files.is_same(own[0].source, file):
            found.reasons[file.url] = "new" if not own else "new settings" if outdated else "changed"
            found.unseen.append(file)
            continue
        for part in own:
            if reason := _why_redo(part, sizes, digests):
                found.reasons[file.url] = reason
                part = dataclasses.replace(part, counts=None, published=False)
            found.parts.append(part)
    # A file that is now found by another path has not gone: keeping its old output would double it.
    urls = {file.url for file in files}
    found.orphans.extend(part for own in by_input.values() for part in own if part.source.url not in urls)
    return found


def _keepable(orphans: list[Part], parts: list[Part], sizes: Mapping[str, int]) -> list[Part]:
    """Half of an input's output is not kept, nor is output whose name is now another input's."""
    taken = {part.path for part in parts}
    broken = {part.source for part in orphans if part.path in taken or not is_intact(part, sizes.get)}
    return [part for part in orphans if part.source not in broken]


def _reusable(job: Job, last: Ledger, new: Ledger, files: list[storage.FileInfo], has_output: bool) -> bool:
    """Whether the job may build on the last one's parts. Refuses to replace them unless asked."""
    if job.existing == "update":
        return True
    difference = _difference(last, new, files)
    if difference and has_output and job.existing == "refuse":
        raise InputError(
            f"{job.output}: holds output that {difference}; add --overwrite to replace it, choose "
            "another folder, or keep it up to date with 'cjkseg nightly'"
        )
    return not difference and not (job.existing == "overwrite" and last.summary)


def make_plan(job: Job) -> WorkPlan:
    """Compares the inputs with what the output folder holds."""
    started, folder = time.time(), Folder(job.output)
    described = {language: spec.describe() for language, spec in job.segmenters.items()}
    new = Ledger(uuid.uuid4().hex, list(map(storage.absolute, job.inputs)), job.settings, described, [])
    sizes, last = folder.sizes(), folder.last_job()
    # An inbox that has been emptied is no mistake, if it has worked before and nothing is deleted for it.
    files = input_files.find_files(job.inputs, bool(job.keep_orphans and last and last.inputs == new.inputs))
    _check_nothing_foreign(folder, sizes, last, new)

    earlier, known, outdated = [], NO_COLUMNS, False
    if last and _reusable(job, last, new, files, not sizes.keys().isdisjoint(last.paths())):
        earlier, outdated = _with_receipts(folder, sizes, last), last.settings != new.settings
        known = NO_COLUMNS if outdated else last.columns
    parts, unseen, reasons, orphans = _allot(files, earlier, sizes, new, outdated)
    fresh, known = split_into_parts(unseen, job.settings, known)
    parts += fresh
    check_distinct(parts)
    parts += _keepable(orphans, parts, sizes) if job.keep_orphans else []
    parts.sort(key=lambda part: part.path)

    run = Run(new.run, folder.url, job.segmenters, job.settings, job.max_set_aside, started, known)
    is_complete = last is not None and last.summary is not None and last.parts == parts
    return WorkPlan(run, dataclasses.replace(new, parts=parts, columns=known), reasons, orphans, is_complete)
