"""The nightly job: adapt, check the gold F1, segment changed files, list new words, and write a summary."""

import contextlib
import dataclasses
import datetime
import functools
import json
import logging
import uuid
from collections.abc import Mapping
from typing import Any

from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam import storage
from cjkseg_beam.analysis.report.new_words import new_words_text
from cjkseg_beam.analysis.scoring import Scores
from cjkseg_beam.batch.folder import Folder, is_data
from cjkseg_beam.batch.inputs import check_apart, is_inside
from cjkseg_beam.batch.job import Job
from cjkseg_beam.batch.ledger import summarise
from cjkseg_beam.batch.lock import locked
from cjkseg_beam.batch.planning import WorkPlan, make_plan
from cjkseg_beam.batch.scanning import scan_in_turn
from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.jobs.discover import discover_words
from cjkseg_beam.jobs.nightly_adapt import Adaptation, adaptations_of, with_models_in_use
from cjkseg_beam.jobs.nightly_config import Config
from cjkseg_beam.jobs.remote_run import is_dry_run
from cjkseg_beam.jobs.runner import is_local
from cjkseg_beam.jobs.scan import WorkerScanner
from cjkseg_beam.jobs.score import score_model
from cjkseg_beam.jobs.segment import counted, run_plan
from cjkseg_beam.segmenter.spec import ANY_LANGUAGE, SegmenterSpec, Specs, resolve_each

logger = logging.getLogger(__name__)

KIND = "cjkseg-nightly"
VERSION = 1


def _keeps_other_languages(config: Config) -> bool:
    """Unless the config says, a folder that sets other languages aside goes on so, and keeps its columns."""
    if config.keep_other_languages is not None or ANY_LANGUAGE in config.models:
        return bool(config.keep_other_languages)
    last = Folder(config.output).last_job() if config.settings.language_column else None
    return last is None or last.settings.keep_other_languages or not last.settings.language_column


def _specs(config: Config, models: Mapping[str, str]) -> Specs:
    """Describe the config's segmenters, with other `models` for some languages."""
    paths = {language: own.model for language, own in config.models.items()}
    return resolve_each(
        {**paths, **models}, {language: own.options for language, own in config.models.items()}
    )


def _job(config: Config) -> Job:
    keeps = _keeps_other_languages(config)
    return Job(
        config.inputs,
        config.output,
        {language: spec for language, spec in _specs(config, {}).items() if spec.model or keeps},
        dataclasses.replace(config.settings, keep_other_languages=keeps),
        config.max_set_aside,
        existing="update",
        keep_orphans=config.keep_orphans,
        rewrites=config.rewrites,
        max_deleted=config.max_deleted,
        redo_old_rules=config.redo_old_rules,
        widen=config.widen,
    )


def plan_night(config: Config, options: PipelineOptions) -> WorkPlan:
    """Find what a run would do now, however much it would delete. Nothing is written or scored."""
    job = _job(with_models_in_use(config, adaptations_of(config)))
    scanner = WorkerScanner(options) if is_local(options) else scan_in_turn
    plan = make_plan(dataclasses.replace(job, max_deleted=1), scanner=scanner)
    _warn_of(plan)
    return plan


def _warn_of(plan: WorkPlan) -> None:
    for warning in plan.update.warnings:
        logger.warning("%s", warning)
    if not (ANY_LANGUAGE in plan.run.segmenters or plan.run.settings.keep_other_languages):
        logger.info("Rows in other languages are set aside; keep_other_languages = true would keep them")
    if old := plan.with_old_rules():
        logger.info(
            'An older version of the text rules made %s; set when_text_rules_change = "redo" to redo that',
            counted(len(old), "file"),
        )


def inputs_gone(plan: WorkPlan) -> dict[str, str]:
    """For each input that has gone, what becomes of its output: "kept" or "deleted"."""
    kept = {part.source for part in plan.ledger.parts}
    return {part.source.url: "kept" if part.source in kept else "deleted" for part in plan.orphans}


class Night:
    """`run` does the work and saves `summary` (schemas/nightly-summary.schema.json), even if it fails."""

    def __init__(self, config: Config, options: PipelineOptions) -> None:
        self._config, self._options, self._folder = config, options, Folder(config.output)
        if config.reports.startswith(f"{config.output}/"):
            if is_data(config.reports.removeprefix(f"{config.output}/")):
                raise InputError(f"{config.reports}: would be read as output; start its name with _")
        elif config.reports == config.output or any(
            is_inside(config.reports, path) for path in config.inputs
        ):
            raise InputError(f"{config.reports}: would be read as data; give reports a folder of their own")
        now = datetime.datetime.now(datetime.UTC)
        # Names sort by time.
        self._stem = f"{config.reports}/{now:%Y%m%dT%H%M%S.%fZ}-{uuid.uuid4().hex[:6]}"
        self._scores: dict[tuple[str, str], Scores] = {}  # By language and the digest of a model.
        self.summary_url = f"{self._stem}.json"
        self.summary: dict[str, Any] = {
            "kind": KIND,
            "version": VERSION,
            "started": now.isoformat(timespec="seconds"),
            "status": "failed",
            "error": None,
            "output": config.output,
            "segmenters": {},
            "gold": {},
            **summarise([], "", 0),
            "inputs_gone": {"kept": 0, "deleted": 0},
            "repeats": [],
            "lost": [],
            "new_words": None,
            "adaptation": [],
        }

    def run(self) -> None:
        try:
            adaptations, failure = adaptations_of(self._config), None
            job, scanner = self._use_models(adaptations), WorkerScanner(self._options)
            with locked(self._folder) as lease:
                if adaptations:
                    failure = self._adapt(adaptations, make_plan(job, lease, scanner))
                    job = self._use_models(adaptations)
                self._pass_gate(job.segmenters)
                plan = make_plan(job, lease, scanner)
                self._segment(plan)
                self._list_new_words(plan)
            if failure:
                raise failure
        except BaseException as error:
            self.summary["error"] = str(error) or type(error).__name__
            with contextlib.suppress(OSError, InputError, JobError):  # The first error is the one to report.
                if self._may_report():
                    self._save()
            raise
        self._save()

    def _may_report(self) -> bool:
        """A folder that we refused as someone else's, or as part of the input, is not written to."""
        if not self._config.reports.startswith(f"{self._config.output}/"):
            return True
        check_apart(self._config.inputs, self._config.output)
        return self._folder.last_job() is not None or not any(map(is_data, self._folder.sizes()))

    def _save(self) -> None:
        if not is_dry_run(self._options):
            storage.write_bytes(self.summary_url, json.dumps(self.summary, indent=2).encode() + b"\n")

    def _use_models(self, adaptations: Mapping[str, Adaptation]) -> Job:
        """Make the job, with the adapted models that are now in use."""
        self._config = with_models_in_use(self._config, adaptations)
        job = _job(self._config)
        self.summary["segmenters"] = {language: spec.describe() for language, spec in job.segmenters.items()}
        return job

    def _adapt(self, adaptations: Mapping[str, Adaptation], plan: WorkPlan) -> Exception | None:
        """Adapt each language. A failure is returned, as the model in use can still do the night's work."""
        failure = None
        for language, adaptation in adaptations.items():
            score, run_name = functools.partial(self._f1, language), self._stem.rpartition("/")[2]
            try:
                for report in adaptation.run(plan, score, self._options, run_name):
                    self.summary["adaptation"].append(report)
            except (InputError, JobError) as error:
                failure = failure or type(error)(f"the model was not adapted: {error}")
        return failure

    def _f1(self, language: str, model: str) -> float:
        return self._score(language, _specs(self._config, {language: model})[language]).f1 or 0.0

    def _score(self, language: str, spec: SegmenterSpec) -> Scores:
        own, key = self._config.models[language], (language, spec.model_digest)
        if key not in self._scores:
            self._scores[key] = score_model(
                own.gold,
                spec.without_rewriting(),
                self._options,
                format=own.gold_format,
                encoding=own.gold_encoding,
            )
        return self._scores[key]

    def _pass_gate(self, specs: Specs) -> None:
        failures = []
        for language, own in self._config.models.items():
            if not own.gold:
                continue
            scores = self._score(language, specs[language])
            f1 = scores.f1 or 0.0
            passed = own.min_f1 is None or f1 >= own.min_f1
            measures = {name: getattr(scores, name) for name in ("precision", "recall", "f1", "oov_rate")}
            self.summary["gold"][language] = measures | {"min_f1": own.min_f1, "passed": passed}
            scored = f"{own.model} scores an F1 of {f1:.4f} on the gold set"
            scored += "" if language == ANY_LANGUAGE else f" for {language!r}"
            logger.info("%s", scored)
            if not passed:
                failures.append(f"{scored}, below min_f1 = {own.min_f1}")
        if failures:
            self.summary["status"] = "rejected"
            raise JobError(
                f"{'; '.join(failures)}; nothing was published; restore the last good model and dictionary"
            )

    def _segment(self, plan: WorkPlan) -> None:
        _warn_of(plan)
        self.summary["repeats"] = list(plan.update.repeats)
        self.summary["lost"] = [
            {"path": part.path, "input": part.source.url, "rows": part.counts.rows_written}
            for part in plan.update.lost
            if part.counts
        ]
        self.summary |= run_plan(plan, self._options)
        self.summary["status"] = "unchanged" if plan.is_complete else "published"
        for fate in inputs_gone(plan).values():
            self.summary["inputs_gone"][fate] += 1

    def _list_new_words(self, plan: WorkPlan) -> None:
        config = self._config
        fresh = [self._folder.url_of(part.path) for part in plan.ledger.parts if not part.published]
        if not (config.new_words and self.summary["words"]):
            return
        logger.info("Looking for new words")
        known = [
            path for own in config.models.values() for path in (own.model, *own.options.user_dict) if path
        ]
        encodings = {
            own.options.user_dict_encoding for own in config.models.values() if own.options.user_dict
        }
        words = discover_words(
            fresh,
            known,
            self._options,
            limit=config.new_words,
            words_column=config.settings.output_column,
            format=config.settings.output_format,
            encoding="utf-8",
            known_encoding=encodings.pop() if len(encodings) == 1 else None,
        )
        url = f"{self._stem}.new-words.tsv"
        storage.write_bytes(url, new_words_text(words).encode())
        self.summary["new_words"] = {"count": len(words), "file": url}
