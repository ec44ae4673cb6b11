"""Runs a segmenting job from the driver: the lock, the plan, the pipeline, and reports of its progress."""

import contextlib
import copy
import logging
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from apache_beam.options.pipeline_options import DirectOptions, PipelineOptions

from cjkseg_beam import progress, storage
from cjkseg_beam.batch.folder import MANIFEST, SET_ASIDE, WORK, Folder, plan_path, receipt_path
from cjkseg_beam.batch.job import Job
from cjkseg_beam.batch.ledger import summarise
from cjkseg_beam.batch.lock import locked
from cjkseg_beam.batch.planning import WorkPlan, make_plan
from cjkseg_beam.batch.publishing import clear_work
from cjkseg_beam.batch.small_files import is_small
from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.jobs.remote_run import is_dry_run
from cjkseg_beam.jobs.runner import is_local, run_pipeline
from cjkseg_beam.transforms.segment_files import FILE_COST, RunPlan

logger = logging.getLogger(__name__)

# Between two looks at the receipts, when progress goes to a bar and when it goes to a log.
_BAR_SECONDS, _LOG_SECONDS = 0.5, 10.0
_MANY_ROWS = 0.02  # The share of rows without a model of their language at which the summary warns.
_FILES_FOR_A_PROCESS = 2000  # As many small files take a little longer than a worker process does to start.


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _step(plan: WorkPlan) -> str:
    return "Weighing" if plan.ledger.keywords else "Segmenting"


def _megabytes_by_receipt(plan: WorkPlan) -> dict[str, float]:
    """About how much of the input each pending part stands for, by the path of its receipt."""
    parts_of = Counter(part.source for part in plan.ledger.parts)
    return {
        receipt_path(part.path): part.source.size / parts_of[part.source] / 1e6 for part in plan.pending()
    }


@contextlib.contextmanager
def _showing_progress(folder: Folder, plan: WorkPlan) -> Iterator[None]:
    """Count the workers' receipts, which works on any runner."""
    ended, sizes = threading.Event(), _megabytes_by_receipt(plan)

    def watch(task: progress.Task | None) -> None:
        shown = 0
        seconds = _BAR_SECONDS * (1 + len(sizes) / 2000) if task else _LOG_SECONDS * (1 + len(sizes) / 20_000)
        while not ended.wait(seconds if storage.is_local(folder.url) else max(seconds, _LOG_SECONDS / 2)):
            with contextlib.suppress(InputError, JobError):
                done = sizes.keys() & folder.sizes(WORK).keys()
                if task:
                    task.done = max(task.done, sum(map(sizes.__getitem__, done)))
                elif len(done) > shown:
                    logger.info("%s of %s written", f"{len(done):,}", counted(len(sizes), "file"))
                    shown = len(done)

    with progress.tracking() as task:
        if task:
            task.step, task.unit, task.total = _step(plan), "MB", sum(sizes.values())
        threading.Thread(target=watch, args=(task,), name="progress", daemon=True).start()
        try:
            yield
        finally:
            ended.set()


def _with_processes_if_faster(options: PipelineOptions, plan: WorkPlan) -> PipelineOptions:
    """Small files cost mostly Python code, which threads cannot share. Processes take seconds to start."""
    pending, direct = plan.pending(), options.view_as(DirectOptions)
    small = sum(map(is_small, pending))
    processes = min(direct.direct_num_workers, small // _FILES_FOR_A_PROCESS)
    other_bytes = sum(source.size for source in {part.source for part in pending if not is_small(part)})
    is_worthwhile = processes > 1 and (
        processes == direct.direct_num_workers or other_bytes < small * FILE_COST
    )
    urls = (plan.run.output, *plan.ledger.inputs)
    is_shared = not any(url.startswith("memory://") for url in urls)
    if not (is_worthwhile and is_shared and is_local(options) and direct.direct_running_mode == "in_memory"):
        return options
    direct = copy.deepcopy(options).view_as(DirectOptions)
    direct.direct_running_mode, direct.direct_num_workers = "multi_processing", processes
    return direct


def run_plan(
    plan: WorkPlan, options: PipelineOptions, transform: Callable[[WorkPlan], RunPlan] = RunPlan
) -> dict[str, Any]:
    """Run the plan, and return the summary. The caller holds the folder's lock."""
    folder, pending = Folder(plan.run.output), plan.pending()
    if plan.is_complete:
        clear_work(folder)  # In case the last run was killed just after its manifest.
        return summarise(plan.ledger.parts, plan.run.id, 0)
    options = _with_processes_if_faster(options, plan)
    formats = Counter(source.format for source in {part.source for part in pending})
    logger.info(
        "%s %s into %s%s",
        _step(plan),
        ", ".join(counted(count, f"{name} file") for name, count in sorted(formats.items()))
        or "no more files",
        folder.url,
        f" ({counted(done, 'file')} already done)" if (done := len(plan.ledger.parts) - len(pending)) else "",
    )
    with _showing_progress(folder, plan):
        try:
            run_pipeline(lambda pipeline: pipeline | "SegmentFiles" >> transform(plan), options)
        finally:
            if is_dry_run(options):
                folder.delete([plan_path(plan.run.id)])
    manifest = folder.read_ledger(MANIFEST)
    if manifest is None or manifest.summary is None or manifest.run != plan.run.id:
        raise JobError(f"{folder.url}: the job ended, but its manifest is not there; can the workers see it?")
    return manifest.summary


def segment_files(job: Job, options: PipelineOptions) -> dict[str, Any] | None:
    """Do what is left of the job and return the summary, or None if it was complete already."""
    with locked(Folder(job.output)) as lease:
        plan = make_plan(job, lease)
        summary = run_plan(plan, options)
    if old := plan.with_old_rules():
        files = counted(len(old), "file")
        logger.info("An older version of the text rules made %s; --overwrite redoes that", files)
    return None if plan.is_complete else summary


def _language_warning(summary: dict[str, Any]) -> str:
    for language, rows in summary.get("without_model", {}).items():
        if (share := rows / max(1, summary["rows_written"])) >= _MANY_ROWS:
            name = {"zh": "Chinese", "ja": "Japanese"}[language]
            return (
                f"about {min(share, 1):.0%} of the rows are {name}, and had no {name} model; "
                "give one for each language, as in --model zh=MODEL --model ja=MODEL"
            )
    return ""


def describe(summary: dict[str, Any], output: str) -> str:
    """Format the summary for people."""
    reasons = ", ".join(f"{rows:,} {reason}" for reason, rows in summary["set_aside"].items())
    kept = summary["files_unchanged"]
    lines = {
        "Output": f"{counted(summary['files'], 'file')} in {output}"
        + (f", beside {kept:,} unchanged" * bool(kept)),
        "Rows": f"{summary['rows_read']:,} read, {summary['rows_written']:,} written",
        "Languages": ", ".join(f"{rows:,} {name}" for name, rows in summary.get("languages", {}).items()),
        "Set aside": f"{reasons}; listed in {output}/{SET_ASIDE}" if reasons else "none",
        "Characters": f"{summary['characters']:,}",
        "Words": f"{summary['words']:,}, {summary['unknown_word_share']:.1%} unknown to the model",
        "Speed": f"{summary['characters_per_second']:,} characters/s over {summary['seconds']:.1f} s",
        "Warning": _language_warning(summary),
    }
    if not summary["characters_per_second"]:
        del lines["Speed"]  # An earlier run did the work.
    return "\n".join(f"{name:<11} {value}" for name, value in lines.items() if value)
