"""The job that compares methods, and writes their models and the reports to a folder."""

import dataclasses
import functools
import gc
import itertools
import logging
import posixpath
from collections.abc import Sequence

import apache_beam as beam
import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam import storage
from cjkseg_beam.analysis.report.comparison import FILES, model_file
from cjkseg_beam.analysis.scoring import bootstrap, comparison
from cjkseg_beam.analysis.scoring.comparison import Comparison, Trial
from cjkseg_beam.analysis.scoring.raw_text import check_gold
from cjkseg_beam.corpus.reading import CorpusFile, check_trainable, read_corpus
from cjkseg_beam.errors import InputError
from cjkseg_beam.jobs.runner import is_local, run_for_result
from cjkseg_beam.jobs.train import check_writable
from cjkseg_beam.methods import find_method
from cjkseg_beam.methods.common.counting import CountingMethod
from cjkseg_beam.transforms.compare import train_and_evaluate
from cjkseg_beam.transforms.lexicon import lexicon_reader
from cjkseg_beam.transforms.read import ReadCorpus

logger = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class ComparisonJob:
    """What to compare, and where the results go."""

    train: list[CorpusFile]
    test: list[CorpusFile]
    output: str
    methods: Sequence[str]
    lexicon: Sequence[str] = ()
    lexicon_encoding: str | None = None
    learning_curve: bool = False
    lexicon_layout: str | None = None


def _check(job: ComparisonJob) -> None:
    if job.lexicon and not any(find_method(method).takes_lexicon for method in job.methods):
        raise InputError("none of these methods uses a lexicon; leave it out, or add crf to --methods")
    inputs = [file.url for file in (*job.train, *job.test)]
    for name in (*FILES, *map(model_file, job.methods)):
        check_writable(posixpath.join(job.output, name), inputs)
    check_trainable(job.train)
    check_gold(job.test)


def _group_into_pipelines(methods: Sequence[str], options: PipelineOptions) -> Sequence[Sequence[str]]:
    """Groups the methods by the Beam pipeline that will train them.

    On a cluster there is one pipeline. The local runner would hold all of its methods in memory at once, so
    there each iterative method runs alone. The counting methods stay together, to share their counts.
    """
    if not is_local(options):
        return [methods]
    counting = [method for method in methods if isinstance(find_method(method), CountingMethod)]
    return ([counting] if counting else []) + [[method] for method in methods if method not in counting]


def _run_pipeline(job: ComparisonJob, transform: beam.PTransform, options: PipelineOptions) -> Trial:
    def build(pipeline: beam.Pipeline) -> beam.PCollection:
        train = pipeline | "Read training" >> ReadCorpus(job.train)
        return (train, pipeline | "Read test" >> ReadCorpus(job.test)) | "TrainAndEvaluate" >> transform

    trial: Trial = run_for_result(build, options)
    for method, model in trial.models.items():
        model.save(posixpath.join(job.output, model_file(method)))
    # The local runner keeps each step's result in reference cycles, which only a collection frees.
    gc.collect()
    pa.default_memory_pool().release_unused()
    return trial


def compare_methods(job: ComparisonJob, options: PipelineOptions) -> Comparison:
    """Trains, scores and times the methods, and writes the models and the reports."""
    _check(job)
    texts = comparison.speed_text(read_corpus(job.test))
    if not len(texts):
        raise InputError(f"{job.test[0].source}: the test corpus is empty; give segmented sentences")
    read_lexicon = lexicon_reader(job.lexicon, job.lexicon_encoding, job.lexicon_layout)
    warnings: list[str] = []

    def run_trial(fraction: float) -> Trial:
        trials, portion = [], "" if fraction == 1 else f" on 1/{1 / fraction:.0f} of the corpus"
        for methods in _group_into_pipelines(job.methods, options):
            logger.info("Training %s%s", ", ".join(methods), portion)
            trials.append(_run_pipeline(job, train_and_evaluate(methods, read_lexicon, fraction), options))
        return functools.reduce(Trial.joined, trials)

    def warn(message: str) -> None:
        logger.warning("%s", message)
        warnings.append(message)

    for test, train in itertools.product(job.test, job.train):
        if train.url == test.url and (not train.tenths or not test.tenths or train.tenths & test.tenths):
            warn(f"{test.source} is in the training corpus too, so the scores will be too high")
    full = run_trial(1)
    if bootstrap.is_too_small(full.evaluations[job.methods[0]].groups):
        warn("The test corpus has too few different sentences to trust the ranking or the intervals")
    fractions = comparison.curve_fractions(full.sentences) if job.learning_curve else []
    if job.learning_curve and not fractions:
        warn(f"No learning curve: {full.sentences} training sentences are too few")
    logger.info("Timing the models")
    speeds = comparison.measure_speeds(full.models, texts)

    def publish(smaller: list[Trial]) -> Comparison:
        result = Comparison(
            train=[file.source for file in job.train],
            test=[file.source for file in job.test],
            lexicon=list(job.lexicon),
            training_sentences=full.sentences,
            training_words=full.words,
            speed_characters=comparison.count_characters(texts),
            results=comparison.rank_results(full, smaller, speeds, bool(job.lexicon)),
            warnings=warnings,
        )
        for name, content in FILES.items():
            storage.write_bytes(posixpath.join(job.output, name), content(result))
        return result

    # The reports are written before the learning curve too, so that interrupting it loses only the curve.
    result = publish([])
    return publish(list(map(run_trial, fractions))) if fractions else result
