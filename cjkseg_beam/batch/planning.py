"""Decides what a job has to do, or refuses it. This runs on the driver and changes nothing."""

import dataclasses
import logging
import time
import uuid
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.batch import inputs as input_files
from cjkseg_beam.batch import orphans
from cjkseg_beam.batch.folder import Folder, is_data, is_intact, receipt_path
from cjkseg_beam.batch.ledger import Ledger, Part
from cjkseg_beam.batch.rewrites import Rule, find_replaced
from cjkseg_beam.batch.settings import MAX_SET_ASIDE, Settings
from cjkseg_beam.batch.splitting import check_distinct, split_into_parts
from cjkseg_beam.errors import InputError
from cjkseg_beam.records.formats import split_suffix
from cjkseg_beam.records.source import NO_COLUMNS
from cjkseg_beam.segmenter.spec import SegmenterSpec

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
    keep_orphans: bool = False  # Whether output stays when its input has gone.
    rewrites: Rule = "detect"  # Whether new files in a folder replace such output.
    max_deleted: float = orphans.MAX_DELETED  # The share of its rows that an update may take from the output.

    def __post_init__(self) -> None:
        if not 0 <= self.max_set_aside <= 1:
            raise InputError(f"the share of rows to set aside is {self.max_set_aside}; give one from 0 to 1")
        for spec in self.segmenters.values() if self.settings.changed() else ():
            spec.get().columns([], **self.settings.changed())  # Refuses columns that the model cannot give.
        input_files.check_apart(self.inputs, self.output)
        Folder(self.output).check_is_folder()


@dataclass(frozen=True)
class Run:
    """One attempt at a job: all that a worker needs except its part."""

    id: str
    output: str
    segmenters: Mapping[str, SegmenterSpec]
    settings: Settings
    max_set_aside: float
    started: float
    columns: pa.Schema  # See `Columns.known`.
    lease: str | None = None  # The holder that the folder's lease must name. `SegmentFiles` takes none.


@dataclass(frozen=True)
class WorkPlan:
    """What a run will do."""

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
        # A README in the output folder is harmless. Data is not: readers would take it for output.
        if last is None or split_suffix(path)[1] in ("parquet", new.settings.output_format):
            raise InputError(
                f"{folder.url}: holds {path}, which cjkseg did not write and will never delete; "
                "move it away, or choose a new or empty output folder"
            )
        logger.warning("%s: is not ours, and is left alone", folder.url_of(path))


def _difference(last: Ledger, new: Ledger, files: list[storage.FileInfo]) -> str | None:
    """Say how the job that wrote the folder differs from the new one, if it does."""
    for name, value in vars(last.settings).items():
        if value != getattr(new.settings, name):
            return f"was made with other settings ({name} was {value!r})"
    if last.digests() != new.digests():
        return "was made with another model, user dictionary or constraints"
    if last.summary is None and last.inputs == new.inputs:
        return None  # Repairing or removing a bad file is a way to finish a job.
    before = {part.source.url: part.source for part in last.parts}
    same = {file.url for file in files if file.url in before and input_files.is_same(before[file.url], file)}
    if changed := {*before, *(file.url for file in files)} - same:
        return f"was made from other input ({min(changed)} is new, changed or gone)"
    return None


def _with_receipts(folder: Folder, sizes: Mapping[str, int], last: Ledger) -> list[Part]:
    """Return the last job's parts, with the counts of those that it wrote before it stopped."""

    def latest(part: Part) -> Part:
        if part.counts is None and receipt_path(part.path) in sizes:
            counts = folder.read_receipt(part.path)
            if counts and counts.run == last.run:
                return dataclasses.replace(part, counts=counts)
        return part

    return storage.map_files(latest, last.parts, folder.url)


def _why_redo(part: Part, sizes: Mapping[str, int], digests: Mapping[str, str]) -> str | None:
    if part.counts is None:
        return "unfinished"
    if not is_intact(part, sizes.get):
        return "its output is missing or altered"
    if any(digests.get(language) != digest for language, digest in part.counts.segmenters.items()):
        return "new model or dictionary"
    return None


class _Comparison(NamedTuple):
    """The input files, compared with the parts of the last job."""

    earlier: list[Part]
    parts: list[Part]  # Of the files that have not changed. Those to redo have lost their counts.
    unseen: list[storage.FileInfo]  # New or changed.
    reasons: dict[str, str]
    orphans: list[Part]


def _compare(
    files: list[storage.FileInfo], earlier: list[Part], sizes: Mapping[str, int], new: Ledger, outdated: bool
) -> _Comparison:
    """Sort the files into done and to do. `outdated` says that the earlier parts had other settings."""
    by_input, digests = defaultdict(list), new.digests()
    for part in earlier:
        by_input[part.source.relative].append(part)
    found = _Comparison(earlier, [], [], {}, [])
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


def _kept_orphans(
    job: Job, new: Ledger, found: _Comparison, fresh: list[Part], sizes: Mapping[str, int]
) -> list[Part]:
    """Choose the orphans that stay. Raises a JobError rather than double rows or delete too many."""
    gone = orphans.outside_tables(found.orphans, [table["url"] for table in new.tables])
    arrived = [part for part in fresh if found.reasons[part.source.url] == "new"]
    kept, deleted = [], gone
    if job.keep_orphans:
        kept = orphans.keepable(gone, found.parts + fresh, sizes)
        deleted = find_replaced(kept, arrived, found.parts, Folder(job.output), job.settings, job.rewrites)
    if job.existing == "update":
        orphans.check_share_deleted(deleted, arrived, found.earlier, job.max_deleted, job.output)
    replaced = {part.path for part in deleted}
    return [part for part in kept if part.path not in replaced]


def _reusable(job: Job, last: Ledger, new: Ledger, files: list[storage.FileInfo], has_output: bool) -> bool:
    """Whether the job may build on the last one's parts. Refuse to replace them unless asked."""
    if job.existing == "update":
        return True
    difference = _difference(last, new, files)
    if difference and has_output and job.existing == "refuse":
        raise InputError(
            f"{job.output}: holds output that {difference}; add --overwrite to replace it, choose "
            "another folder, or keep it up to date with 'cjkseg nightly'"
        )
    return not difference and not (job.existing == "overwrite" and last.summary)


def make_plan(job: Job, lease: str | None = None) -> WorkPlan:
    """Compare the inputs with what the output folder holds. `lease` is what `locked` gave the caller."""
    started, folder = time.time(), Folder(job.output)
    sizes, last = folder.sizes(), folder.last_job()
    paths = list(map(storage.absolute, job.inputs))
    # An input that has been emptied is no mistake if it has worked before, and nothing is deleted in error.
    has_worked = last is not None and last.inputs == paths
    may_be_empty = has_worked and job.keep_orphans
    files, tables = input_files.find_inputs(job.inputs, may_be_empty, tables_may_be_empty=has_worked)
    described = {language: spec.describe() for language, spec in job.segmenters.items()}
    new = Ledger(uuid.uuid4().hex, paths, job.settings, described, [], tables=tables)
    _check_nothing_foreign(folder, sizes, last, new)

    earlier, known, outdated = [], NO_COLUMNS, False
    if last and _reusable(job, last, new, files, not sizes.keys().isdisjoint(last.paths())):
        earlier, outdated = _with_receipts(folder, sizes, last), last.settings != new.settings
        known = NO_COLUMNS if outdated else last.columns
    found = _compare(files, earlier, sizes, new, outdated)
    with storage.remembering_heads(found.unseen):
        fresh, known = split_into_parts(found.unseen, job.settings, known)
    check_distinct(found.parts + fresh)
    kept = _kept_orphans(job, new, found, fresh, sizes)
    parts = sorted(found.parts + fresh + kept, key=lambda part: part.path)

    run = Run(new.run, folder.url, job.segmenters, job.settings, job.max_set_aside, started, known, lease)
    is_complete = bool(last and last.summary and (last.parts, last.tables) == (parts, tables))
    ledger = dataclasses.replace(new, parts=parts, columns=known)
    return WorkPlan(run, ledger, found.reasons, found.orphans, is_complete)
