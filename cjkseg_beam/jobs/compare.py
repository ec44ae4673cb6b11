"""The job that compares methods, and the folder that it leaves."""

import dataclasses
import functools
import gc
import logging
import posixpath
from collections.abc import Sequence

import apache_beam as beam
import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam.corpus.reading import CorpusFile, check_trainable, read_corpus
from cjkseg_beam.errors import InputError
from cjkseg_beam.jobs.runner import is_local, run_for_result
from cjkseg_beam.jobs.train import check_writable
from cjkseg_beam.methods import find_method
from cjkseg_beam.methods.common.counting import CountingMethod
from cjkseg_beam.records import storage
from cjkseg_beam.report.comparison import FILES, model_file
from cjkseg_beam.scoring import comparison
from cjkseg_beam.scoring.comparison import Comparison, Trial
from cjkseg_beam.scoring.raw_text import check_gold
from cjkseg_beam.transforms.compare import TryMethods
from cjkseg_beam.transforms.read import ReadCorpus
from cjkseg_beam.transforms.train import lexicon_reader

logger = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Contest:
    """What to compare, and where the results go."""

    train: list[CorpusFile]
    test: list[CorpusFile]
    output: str
    methods: Sequence[str]
    lexicon: Sequence[str] = ()
    lexicon_encoding: str | None = None
    learning_curve: bool = False


def _check(contest: Contest) -> None:
    if contest.lexicon and not any(find_method(method).takes_lexicon for method in contest.methods):
        raise InputError("none of these methods uses a lexicon; leave it out, or add crf to --methods")
    inputs = [file.url for file in (*contest.train, *contest.test)]
    for name in (*FILES, *map(model_file, contest.methods)):
        check_writable(posixpath.join(contest.output, name), inputs)
    check_trainable(contest.train)
    check_gold(contest.test)
    for test in contest.test:
        for train in contest.train:
            if train.url == test.url and (not train.tenths or not test.tenths or train.tenths & test.tenths):
                logger.warning(
                    "%s is in the training corpus too, so the scores will be too high", test.source
                )


def _jobs(methods: Sequence[str], options: PipelineOptions) -> list[Sequence[str]]:
    """The methods of each job.

    The local runner interleaves a job's methods, all in this process's memory, so there a method that learns
    in passes has a job of its own. The counting methods always share one, and so their counts.
    """
    if not is_local(options):
        return [methods]
    counting = [method for method in methods if isinstance(find_method(method), CountingMethod)]
    return [job for job in (counting, *([method] for method in methods if method not in counting)) if job]


def _run_job(contest: Contest, attempt: TryMethods, options: PipelineOptions) -> Trial:
    def build(pipeline: beam.Pipeline) -> beam.PCollection:
        train = pipeline | "Read training" >> ReadCorpus(contest.train)
        test = pipeline | "Read test" >> ReadCorpus(contest.test)
        return (train, test) | attempt

    portion = "" if attempt.share == 1 else f" on 1/{1 / attempt.share:.0f} of the corpus"
    logger.info("Training %s%s", ", ".join(attempt.methods), portion)
    trial: Trial = run_for_result(build, options)
    for method, model in trial.models.items():
        model.save(posixpath.join(contest.output, model_file(method)))
    # The local runner's copies of each step's result lie in reference cycles.
    gc.collect()
    pa.default_memory_pool().release_unused()
    return trial


def compare_methods(contest: Contest, options: PipelineOptions) -> Comparison:
    """Trains, scores and times the methods, and writes the models and the reports."""
    _check(contest)
    texts = comparison.speed_text(read_corpus(contest.test))
    if not len(texts):
        raise InputError(f"{contest.test[0].source}: the test corpus is empty; give segmented sentences")
    read_lexicon = lexicon_reader(contest.lexicon, contest.lexicon_encoding)

    def try_methods(share: float) -> Trial:
        attempts = (TryMethods(methods, read_lexicon, share) for methods in _jobs(contest.methods, options))
        return functools.reduce(Trial.joined, (_run_job(contest, attempt, options) for attempt in attempts))

    full = try_methods(1)
    logger.info("Timing the models")
    speeds = comparison.measure_speeds(full.models, texts)

    def publish(smaller: list[Trial]) -> Comparison:
        result = Comparison(
            train=[file.source for file in contest.train],
            test=[file.source for file in contest.test],
            lexicon=list(contest.lexicon),
            training_sentences=full.sentences,
            training_words=full.words,
            speed_characters=comparison.count_characters(texts),
            results=comparison.rank_results(full, smaller, speeds, bool(contest.lexicon)),
        )
        for name, content in FILES.items():
            storage.write_bytes(posixpath.join(contest.output, name), content(result))
        return result

    # Before the curve too, so that stopping it loses nothing else.
    result = publish([])
    if not contest.learning_curve:
        return result
    if not (shares := comparison.curve_shares(full.sentences)):
        logger.warning("No learning curve: %d training sentences are too few", full.sentences)
        return result
    return publish([try_methods(share) for share in shares])
