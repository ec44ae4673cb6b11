"""The job that compares methods, and the folder that it leaves."""

import dataclasses
import logging
import posixpath
from collections.abc import Sequence

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam import storage
from cjkseg_beam.corpus.reading import CorpusFile, check_trainable, read_corpus
from cjkseg_beam.errors import InputError
from cjkseg_beam.jobs.runner import run_for_result
from cjkseg_beam.jobs.train import check_writable
from cjkseg_beam.methods import find_method
from cjkseg_beam.report.comparison import FILES, model_file
from cjkseg_beam.scoring import comparison
from cjkseg_beam.scoring.comparison import Comparison, Trial
from cjkseg_beam.transforms.compare import TryMethods
from cjkseg_beam.transforms.read import ReadCorpus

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
    for test in contest.test:
        for train in contest.train:
            if train.url == test.url and (not train.tenths or not test.tenths or train.tenths & test.tenths):
                logger.warning(
                    "%s is in the training corpus too, so the scores will be too high", test.source
                )


def _try_methods(contest: Contest, share: float, options: PipelineOptions) -> Trial:
    def build(pipeline: beam.Pipeline) -> beam.PCollection:
        train = pipeline | "Read training" >> ReadCorpus(contest.train)
        test = pipeline | "Read test" >> ReadCorpus(contest.test)
        return (train, test) | TryMethods(contest.methods, contest.lexicon, contest.lexicon_encoding, share)

    portion = "the corpus" if share == 1 else f"1/{1 / share:.0f} of the corpus"
    logger.info("Training %s on %s", ", ".join(contest.methods), portion)
    trial: Trial = run_for_result(build, options)
    return trial


def compare_methods(contest: Contest, options: PipelineOptions) -> Comparison:
    """Trains, scores and times the methods, and writes the models and the reports.

    Each point of a learning curve is a job of its own, so that the curve needs no more memory.
    """
    _check(contest)
    texts = comparison.speed_text(read_corpus(contest.test))
    if not len(texts):
        raise InputError(f"{contest.test[0].source}: the test corpus is empty; give segmented sentences")
    full = _try_methods(contest, 1, options)
    for method, model in full.models.items():
        model.save(posixpath.join(contest.output, model_file(method)))
    shares = comparison.curve_shares(full.sentences) if contest.learning_curve else []
    if contest.learning_curve and not shares:
        logger.warning("No learning curve: %d training sentences are too few", full.sentences)
    smaller = [_try_methods(contest, share, options) for share in shares]
    logger.info("Timing the models")
    speeds = comparison.measure_speeds(full.models, texts)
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
