"""Decides, on the driver and without changing anything, what a job has to do. Every refusal is here."""

import dataclasses
import logging
import time
import uuid
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from cjkseg_beam import storage
from cjkseg_beam.bulk import inputs as input_files
from cjkseg_beam.bulk.folder import Folder, is_data, is_intact, map_files, receipt_path
from cjkseg_beam.bulk.ledger import Ledger, Part
from cjkseg_beam.bulk.settings import MAX_SET_ASIDE, Settings, describe_segmenter
from cjkseg_beam.corpus.records.formats import split_suffix
from cjkseg_beam.errors import InputError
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
        for spec in self.segmenters.values() if self.settings.tags else ():
            spec.get().columns([], tags=True)  # Refuses a model without tags.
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


@dataclass(frozen=True)
class Plan:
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


def _allot(
    job: Job, new: Ledger, files: list[storage.FileInfo], earlier: list[Part], sizes: Mapping[str, int]
) -> tuple[list[Part], dict[str, str], list[Part]]:
    """The parts of these files, reusing what is right; the reasons for the rest; and the orphans."""
    by_input, digests = defaultdict(list), new.digests()
    for part in earlier:
        by_input[part.source.relative].append(part)
    parts, reasons, unseen = [], {}, []
    for file in files:
        own = by_input.pop(file.relative, [])
        if not own or not input_files.is_same(own[0].source, file):
            reasons[file.url] = "changed" if own else "new"
            unseen.append(file)
            continue
        for part in own:
            if reason := _why_redo(part, sizes, digests):
                reasons[file.url] = reason
                part = dataclasses.replace(part, counts=None, published=False)
            parts.append(part)
    parts += input_files.split_into_parts(unseen, job.settings)
    return parts, reasons, [part for own in by_input.values() for part in own]


def _keepable(orphans: list[Part], parts: list[Part], sizes: Mapping[str, int]) -> list[Part]:
    """Half of an input's output is not kept, nor is output whose name is now another input's."""
    taken = {part.path for part in parts}
    broken = {part.source for part in orphans if part.path in taken or not is_intact(part, sizes.get)}
    return [part for part in orphans if part.source not in broken]


def make_plan(job: Job) -> Plan:
    """Compares the inputs with what the output folder holds."""
    started, folder = time.time(), Folder(job.output)
    files = input_files.find_files(job.inputs)
    described = {language: describe_segmenter(spec) for language, spec in job.segmenters.items()}
    new = Ledger(uuid.uuid4().hex, list(map(storage.absolute, job.inputs)), job.settings, described, [])
    sizes, last = folder.sizes(), folder.last_job()
    _check_nothing_foreign(folder, sizes, last, new)

    earlier = _with_receipts(folder, sizes, last) if last else []
    if last and job.existing != "update":
        difference = _difference(last, new, files)
        if difference and job.existing == "refuse" and not sizes.keys().isdisjoint(last.paths()):
            raise InputError(
                f"{folder.url}: holds output that {difference}; add --overwrite to replace it, choose "
                "another folder, or keep it up to date with 'cjkseg nightly'"
            )
        if difference or (job.existing == "overwrite" and last.summary):
            earlier = []
    elif last and last.settings != new.settings:
        # No version of an input has this stamp, so each counts as changed.
        earlier = [dataclasses.replace(p, source=dataclasses.replace(p.source, stamp="-")) for p in earlier]

    parts, reasons, orphans = _allot(job, new, files, earlier, sizes)
    if last and last.settings != new.settings:
        reasons = {url: "new settings" if why == "changed" else why for url, why in reasons.items()}
    input_files.check_distinct(parts)
    parts += _keepable(orphans, parts, sizes) if job.keep_orphans else []
    parts.sort(key=lambda part: part.path)
    run = Run(new.run, folder.url, job.segmenters, job.settings, job.max_set_aside, started)
    is_complete = bool(last and last.summary) and last is not None and last.parts == parts
    return Plan(run, dataclasses.replace(new, parts=parts), reasons, orphans, is_complete)
