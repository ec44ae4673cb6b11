"""Decides what a job has to do, or refuses it. This runs on the driver and changes nothing."""

import dataclasses
import logging
import time
import uuid
from collections.abc import Mapping
from dataclasses import dataclass

from cjkseg_beam import storage
from cjkseg_beam.batch import inputs as input_files
from cjkseg_beam.batch.folder import Folder, is_data
from cjkseg_beam.batch.folder_schema import allowed_widening, with_schema
from cjkseg_beam.batch.history import History, compare, has_old_rules, read_history, without_unsettled
from cjkseg_beam.batch.job import Job, Run
from cjkseg_beam.batch.ledger import Ledger, Part
from cjkseg_beam.batch.scanning import Scanner, scan_in_turn
from cjkseg_beam.batch.splitting import check_distinct, split_into_parts
from cjkseg_beam.batch.updating import Update, Updater
from cjkseg_beam.errors import InputError
from cjkseg_beam.records.formats import split_suffix

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class WorkPlan:
    """What a run will do."""

    run: Run
    ledger: Ledger  # Its parts without counts are the work.
    reasons: dict[str, str]  # Why each input that has work does, by URL.
    orphans: list[Part]  # Output whose input has gone.
    is_complete: bool  # The manifest already says all this.
    update: Update

    def pending(self) -> list[Part]:
        return [part for part in self.ledger.parts if part.counts is None]

    def with_old_rules(self) -> list[Part]:
        """The parts that stay as a release with older text rules made them, though their input is there."""
        return [part for part in self.ledger.parts if has_old_rules(part) and not part.gone]


def check_nothing_foreign(folder: Folder, sizes: Mapping[str, int], last: Ledger | None, new: Ledger) -> None:
    """Refuse a folder with data that the last job did not write."""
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


def _difference(last: Ledger, job: Job, new: Ledger, files: list[storage.FileInfo]) -> str | None:
    """Say how the job that wrote the folder differs from the new one, if it does."""
    for name, value in vars(last.settings).items():
        if value != getattr(new.settings, name):
            return f"was made with other settings ({name} was {value!r})"
    digests = {language: spec.digest(last.text_rules()) for language, spec in job.segmenters.items()}
    if last.digests() != digests:
        return "was made with another model, user dictionary or constraints"
    parts = [*last.parts, *last.superseded_parts()]
    if last.summary is None and last.inputs == new.inputs and not any(p.published or p.gone for p in parts):
        return None  # Repairing or removing a bad file is a way to finish a job.
    now, before = {file.url: file for file in files}, {part.source for part in parts}
    changed = {old.url for old in before if old.url not in now or not input_files.is_same(old, now[old.url])}
    if changed := changed | now.keys() - {old.url for old in before}:
        return f"was made from other input ({min(changed)} is new, changed or gone)"
    return None


def _reusable(job: Job, last: Ledger, new: Ledger, files: list[storage.FileInfo], has_output: bool) -> bool:
    """Whether the job may build on the last one's parts. Refuse to replace them unless asked."""
    if last.keywords and has_output and job.existing != "overwrite":
        raise InputError(f"{job.output}: holds the output of 'cjkseg keywords'; choose another folder")
    if job.existing == "update":
        return True
    difference = _difference(last, job, new, files)
    if difference and has_output and job.existing == "refuse":
        raise InputError(
            f"{job.output}: holds output that {difference}; add --overwrite to replace it, choose "
            "another folder, or keep it up to date with 'cjkseg nightly'"
        )
    return not difference and not (job.existing == "overwrite" and last.summary)


def make_plan(job: Job, lease: str | None = None, scanner: Scanner = scan_in_turn) -> WorkPlan:
    """Compare the inputs with what the output folder holds. `lease` is what `locked` gave the caller.

    An update also reads the new files, through `scanner`, to see whether the output has their rows already.
    """
    started, folder = time.time(), Folder(job.output)
    sizes, last = folder.sizes(), folder.last_job()
    paths = list(map(storage.absolute, job.inputs))
    # An input that has been emptied is no mistake if it has worked before, and nothing is deleted in error.
    has_worked = last is not None and last.inputs == paths
    may_be_empty = has_worked and job.keep_orphans
    files, tables = input_files.find_inputs(job.inputs, may_be_empty, tables_may_be_empty=has_worked)
    described = {language: spec.describe() for language, spec in job.segmenters.items()}
    new = Ledger(uuid.uuid4().hex, paths, job.settings, described, [], tables=tables)
    check_nothing_foreign(folder, sizes, last, new)

    history = History([], sizes)
    if last and _reusable(job, last, new, files, bool(last.superseded or sizes.keys() & last.paths())):
        history = read_history(folder, sizes, last, new.settings)
        new.fingerprints.update(last.fingerprints)
    # A job that `cjkseg segment` finishes after an upgrade gets one version of the text rules throughout.
    is_resumed = job.existing != "update" and not any(part.published for part in history.parts)
    found = compare(files, history, job.segmenters, job.redo_old_rules or is_resumed)
    if history.superseded:
        history = without_unsettled(history, found)
        found = compare(files, history, job.segmenters, job.redo_old_rules or is_resumed)
    with storage.remembering_heads(found.unseen):
        fresh, seen = split_into_parts(found.unseen, job.settings)
    update = Update(found.same + fresh)
    if job.existing == "update":
        update = Updater(job, new, history, found, scanner).update(fresh)
    parts = sorted(update.parts, key=lambda part: part.path)
    check_distinct(parts)

    ledger = dataclasses.replace(new, parts=parts, superseded=[*history.superseded, *update.superseded])
    may_widen = allowed_widening(job, last, parts)
    ledger = with_schema(ledger, last, history, seen, folder.url, may_widen)
    run = Run(
        new.run,
        folder.url,
        job.segmenters,
        job.settings,
        job.max_set_aside,
        started,
        ledger.columns,
        lease,
        may_widen,
        job.max_deleted,
    )
    is_complete = bool(
        last
        and last.summary
        and (last.parts, last.tables, last.schema) == (parts, tables, ledger.schema)
        and all(part.source in last.fingerprints for part in parts if part.source in ledger.fingerprints)
    )
    reasons = {url: found.reasons[url] for url in found.reasons.keys() - set(update.repeats)}
    return WorkPlan(run, ledger, dict(sorted(reasons.items())), found.gone, is_complete, update)
