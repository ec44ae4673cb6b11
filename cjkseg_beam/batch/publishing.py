"""Starts a run by claiming the folder, and commits it by writing the manifest. Both steps are idempotent.

A run owns the folder while its plan is there and the lease, if it took one, names it. The driver writes the
plan, and a later run deletes it. So a worker that finds no plan either sees another disk than the driver's,
or belongs to a run that has been replaced. In both cases it must stop.
"""

import dataclasses
import logging
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from cjkseg_beam import storage
from cjkseg_beam.batch.deletions import check_replaced, delete_old_output
from cjkseg_beam.batch.folder import (
    JOB,
    MANIFEST,
    SET_ASIDE,
    WORK,
    WORK_FILE,
    Folder,
    backup_path,
    is_data,
    is_intact,
    plan_path,
)
from cjkseg_beam.batch.folder_schema import staying, with_surveys
from cjkseg_beam.batch.inputs import check_unchanged
from cjkseg_beam.batch.job import Run
from cjkseg_beam.batch.ledger import OTHER_LANGUAGE, Ledger, Part, Superseded, summarise
from cjkseg_beam.batch.lock import is_held_by
from cjkseg_beam.batch.planning import WorkPlan
from cjkseg_beam.batch.small_files import FILES_AT_ONCE
from cjkseg_beam.errors import JobError
from cjkseg_beam.records.formats import split_suffix
from cjkseg_beam.records.json_types import RowType

logger = logging.getLogger(__name__)


def submit(plan: WorkPlan) -> None:
    """Write the plan for the workers, from the driver. Nothing else in the folder changes yet."""
    Folder(plan.run.output).write(plan_path(plan.run.id), plan.ledger.to_bytes())


def _no_plan(run: Run) -> JobError:
    return JobError(
        f"{run.output}: a worker cannot find this run's plan there; either the workers cannot see the folder "
        "(use storage that they share, such as s3:// or gs://), or another run has taken it over"
    )


def check_owner(run: Run, folder: Folder) -> None:
    """Raise a JobError unless the run may still change the folder."""
    if folder.size(plan_path(run.id)) is None:
        raise _no_plan(run)
    if run.lease and not is_held_by(folder, run.lease):
        raise JobError(
            f"{run.output}: this run has lost its lease, so it publishes nothing; another run has taken the "
            "folder over, or the driver has stopped"
        )


def read_plan(run: Run, folder: Folder) -> Ledger:
    if (ledger := folder.read_ledger(plan_path(run.id))) is None:
        raise _no_plan(run)
    return ledger


def settle_schema(run: Run, surveyed: Mapping[str, RowType]) -> Run:
    """Add the types of the surveyed files to the plan, and return the run with its final columns."""
    folder = Folder(run.output)
    planned = read_plan(run, folder)
    if (ledger := with_surveys(planned, surveyed, run.output, run.may_widen)).schema != planned.schema:
        with folder.publish(plan_path(run.id), lambda: check_owner(run, folder)) as stream:
            stream.write(ledger.to_bytes())
    return dataclasses.replace(run, columns=ledger.columns)


def begin(run: Run) -> list[Part]:
    """Take the folder over, delete the output that the plan does not keep, and return the parts to write.

    Those that have counts are only to be widened.
    """
    folder = Folder(run.output)
    ledger, begun = read_plan(run, folder), f"{WORK}/{run.id}.begun"
    if folder.size(begun) is None:
        work_files = [path for path in folder.sizes(WORK) if WORK_FILE.fullmatch(path) and run.id not in path]
        check_owner(run, folder)
        # Without their plan and their temporary files, the workers of an earlier run can publish no more.
        folder.delete(path for path in work_files if path.endswith((".plan", ".tmp")))
        last = folder.last_job()
        stale = (last.paths() if last else set()) - {part.path for part in ledger.parts if part.counts}
        ledger = dataclasses.replace(ledger, stale=sorted(stale))
        folder.write(JOB, ledger.to_bytes())
        folder.delete([MANIFEST])
        delete_old_output(folder, ledger)
        folder.delete({*work_files} - {JOB, *map(backup_path, ledger.superseded_parts())})
        folder.write(begun, b"")
        if ledger.widening:
            logger.warning("%s: converting the files that are there to a wider schema", run.output)
    return [part for part in ledger.parts if part.counts is None] + (
        staying(ledger) if ledger.widening else []
    )


def _check_files(folder: Folder, parts: list[Part], output_format: str) -> None:
    sizes = folder.sizes()
    for part in parts:
        if not is_intact(part, sizes.get):
            raise JobError(
                f"{folder.url_of(part.path)}: is missing or altered; check that all workers see the same "
                "folder, and run the same command again"
            )
    for path in sizes.keys() - {part.path for part in parts}:
        if is_data(path) and split_suffix(path)[1] == output_format:
            raise JobError(f"{folder.url_of(path)}: appeared while the job ran; move it away, and run again")


def _check_set_aside(run: Run, summary: dict[str, Any]) -> None:
    reasons = {reason: rows for reason, rows in summary["set_aside"].items() if reason != OTHER_LANGUAGE}
    unusable = sum(reasons.values())
    rows = summary["rows_written"] + unusable
    if rows and unusable / rows > run.max_set_aside:
        listed = ", ".join(f"{count:,} {reason}" for reason, count in reasons.items())
        raise JobError(
            f"{unusable:,} of {rows:,} rows were set aside ({listed}), over the limit of "
            f"{run.max_set_aside * 100:g}%; they are listed in {run.output}/{SET_ASIDE}; repair the input, "
            "or raise --max-set-aside and run again"
        )


def _to_be_judged(parts: list[Part], superseded: Sequence[Superseded]) -> list[Part]:
    """Pass over the inputs that have gone, and unusable rows that were accepted in the output replaced."""

    def unusable(parts: Iterable[Part]) -> int:
        return sum(part.counts.rows_read - part.counts.rows_written for part in parts if part.counts)

    by_url, accepted = defaultdict[str, list[Part]](list), set[str]()
    for part in parts:
        by_url[part.source.url] += [] if part.gone or part.published else [part]
    for old, urls in superseded:
        if unusable(part for url in urls for part in by_url[url]) <= unusable(p for p in old if p.published):
            accepted.update(urls)
    return [
        dataclasses.replace(part, counts=dataclasses.replace(part.counts, set_aside={}))
        if url in accepted and part.counts
        else part
        for url, own in by_url.items()
        for part in own
    ]


def clear_work(folder: Folder) -> None:
    folder.delete(path for path in folder.sizes(WORK) if WORK_FILE.fullmatch(path))


def _withdraw_if_replaced(run: Run, folder: Folder) -> None:
    """No store can make a write depend on another file, so a run may have begun just after the last check."""
    if (job := folder.read_ledger(JOB)) and job.run != run.id:
        folder.delete([MANIFEST])
        raise _no_plan(run)


def finish(run: Run, written: Iterable[Part]) -> dict[str, Any]:
    """Check that the folder holds the whole plan and no more, write the manifest, and return its summary."""
    folder = Folder(run.output)
    manifest = folder.read_ledger(MANIFEST)
    if manifest and manifest.summary and manifest.run == run.id:
        return manifest.summary
    ledger, by_path = read_plan(run, folder), {part.path: part for part in written}
    parts = [by_path.get(part.path, part) for part in ledger.parts]
    if sum(not part.published for part in parts) >= FILES_AT_ONCE:  # Some may have been written in bundles.
        folder.sync()
    _check_files(folder, parts, run.settings.output_format)
    if sources := {part.source for part in ledger.parts if not part.counts}:
        storage.map_files(check_unchanged, sources, next(iter(sources)).url)
    summary = summarise(parts, run.id, time.time() - run.started)
    _check_set_aside(run, summarise(_to_be_judged(parts, ledger.superseded), run.id, 0))
    check_replaced(parts, ledger.superseded, run.max_deleted, run.output)
    with folder.publish(MANIFEST, guard=lambda: check_owner(run, folder)) as stream:
        stream.write(dataclasses.replace(ledger, parts=parts, summary=summary).to_bytes())
    if not folder.is_local:
        _withdraw_if_replaced(run, folder)
    clear_work(folder)
    return summary
