"""The training job: checks what can be checked first, trains on Beam, and publishes the model whole."""

import dataclasses
import functools
import logging
import os
import tempfile
import uuid
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam import storage
from cjkseg_beam.batch.inputs import find_inputs
from cjkseg_beam.corpus.reading import check_trainable, find_corpus
from cjkseg_beam.counts.catalog import Count, normalize_lexicon
from cjkseg_beam.counts.saved import COUNTS, SavedCounts, check_destination, files_of, save_counts
from cjkseg_beam.counts.tables import sort_counts
from cjkseg_beam.dictionaries.named_lexicons import locate_lexicon
from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.jobs.resuming import work_folder
from cjkseg_beam.jobs.runner import run_for_result
from cjkseg_beam.methods import DEFAULT_METHOD, check_request
from cjkseg_beam.methods.common.counting import Tables, find_counting_method
from cjkseg_beam.models.model import Model, assemble_model
from cjkseg_beam.teaching.process import close_idle
from cjkseg_beam.teaching.report import Report
from cjkseg_beam.teaching.teacher import Teacher, parse_teacher
from cjkseg_beam.training.lexicon import words_of
from cjkseg_beam.transforms.counts import CountTable
from cjkseg_beam.transforms.lexicon import ReadLexicon, lexicon_reader, lexicon_words
from cjkseg_beam.transforms.read import ReadCorpus
from cjkseg_beam.transforms.teach import TeachModel, teach_and_report
from cjkseg_beam.transforms.train import TrainModel

logger = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Training:
    """What to train, and where the model goes."""

    model: str
    method: str = DEFAULT_METHOD
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    lexicon: Sequence[str] = ()
    lexicon_encoding: str | None = None
    save_counts: str | None = None  # A folder.
    lexicon_layout: str | None = None
    traditional: bool = False

    def lexicon_reader(self) -> ReadLexicon:
        """Read and check the lexicon, and make the function that gives it to workers."""
        return lexicon_reader(self.lexicon, self.lexicon_encoding, self.lexicon_layout)

    def arguments(self) -> dict[str, Any]:
        """Check the method and its settings, and list the keywords for `TrainModel`."""
        check_request(self.method, self.settings, bool(self.lexicon))
        names = ("method", "lexicon", "lexicon_encoding", "lexicon_layout", "traditional")
        return {name: getattr(self, name) for name in names} | dict(self.settings)


def _try_writing_next_to(url: str) -> None:
    if storage.is_local(url):
        folder = os.path.dirname(os.path.realpath(url))
        while not os.path.lexists(folder):
            folder = os.path.dirname(folder)
        if len(os.fsencode(os.path.basename(url))) > 255:
            raise OSError("its name is too long")
        if os.path.isfile(url) or not os.path.exists(url):  # A device or pipe is written to as it is.
            tempfile.TemporaryFile(dir=folder).close()
    else:
        fs, probe = storage.open_fs(f"{url}.{uuid.uuid4().hex}.tmp")
        fs.pipe_file(probe, b"")
        fs.rm_file(probe)


def check_writable(path: str, inputs: Sequence[str] = ()) -> None:
    """Refuse a path where no file can be written, or that is among the input URLs. Leaves no trace."""
    url, (fs, fs_path) = storage.absolute(path), storage.open_fs(path)
    if os.path.realpath(url) in map(os.path.realpath, inputs):
        raise InputError(f"{path}: is also an input, and would be overwritten; choose another path")
    try:
        if path.endswith("/") or fs.isdir(fs_path):
            raise OSError("it is a folder")
        _try_writing_next_to(url)
    except Exception as error:  # Each store has errors of its own.
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be written ({reason}); choose another path") from error


def publish_model(model: Model, path: str) -> None:
    """Save a model, and check that a remote store kept it."""
    model.save(path)
    if not storage.is_local(path) and storage.read_bytes(path) != model.data:
        raise JobError(f"{path}: the store did not keep the model as it was written; train again")


def _check(training: Training, corpus_urls: Sequence[str] = (), count_folders: Sequence[str] = ()) -> None:
    if training.traditional and (count_folders or training.save_counts):
        raise InputError("saved counts keep traditional characters apart; use --traditional without them")
    lexicon_urls = [file.url for path in training.lexicon for file in storage.expand(locate_lexicon(path))]
    outputs = []
    if training.save_counts is not None:
        check_writable(check_destination(training.save_counts, count_folders))
        outputs = [training.save_counts]
    if storage.absolute(training.model) in map(storage.absolute, outputs):
        raise InputError(f"{training.model}: is both the model and the folder of counts; give each a path")
    counts_urls = files_of([*outputs, *count_folders])
    check_writable(training.model, [*lexicon_urls, *corpus_urls, *counts_urls])


def _with_counts(model: Model, *parts: Iterable[pa.Table]) -> tuple[Model, Tables]:
    tables = (sort_counts(pa.concat_tables(each)).replace_schema_metadata() for each in parts)
    return model, dict(zip(COUNTS, tables, strict=True))


def _checked_corpus(corpus: ReadCorpus, training: Training) -> ReadCorpus:
    files = find_corpus(corpus.paths, corpus.format, corpus.encoding, corpus.words_column)
    _check(training, [file.url for file in files])
    check_trainable(files)
    return ReadCorpus(files)


def train_model(corpus: ReadCorpus, training: Training, options: PipelineOptions) -> Model:
    """Train a model on Beam and save it. It is saved only once it is complete, so a failure is harmless."""
    arguments, corpus = training.arguments(), _checked_corpus(corpus, training)
    read_lexicon = training.lexicon_reader() if training.lexicon and training.save_counts else None

    def build(pipeline: beam.Pipeline) -> beam.PCollection:
        sentences = pipeline | corpus
        model = sentences | TrainModel(work_folder=work, **arguments)
        logger.info("Training %s", training.method)
        if training.save_counts is None:
            return model
        lexicon = lexicon_words(pipeline, read_lexicon) if read_lexicon else None
        tables = [sentences | CountTable(Count.named(name), lexicon) for name in COUNTS]
        return model | "Collect counts" >> beam.Map(_with_counts, *map(beam.pvalue.AsIter, tables))

    with work_folder(training.model, options) as work:
        model = run_for_result(build, options)
        if training.save_counts is not None:
            model, tables = model
            words = words_of(read_lexicon()) if read_lexicon else None
            save_counts(training.save_counts, tables, normalize_lexicon(words))
        publish_model(model, training.model)
    return model


def teach_model(
    raw: storage.Paths,
    teacher: str | Teacher,
    corpus: ReadCorpus | None,
    training: Training,
    options: PipelineOptions,
    **teaching: Any,
) -> Report:
    """As `train_model`, on a teacher's cuts of raw text. `teaching` has more arguments for `TeachModel`."""
    arguments, teacher = training.arguments(), parse_teacher(teacher)
    if training.save_counts is not None:
        raise InputError("the counts of taught text cannot be saved; leave out --save-counts")
    inputs = [file.url for file in find_inputs(storage.as_list(raw)).files]
    inputs += [teacher.argument] if teacher.kind == "model" else []
    _check(training, inputs)
    corpus = _checked_corpus(corpus, training) if corpus else None
    with work_folder(training.model, options) as work:
        try:
            teach = TeachModel(raw, teacher, corpus, work_folder=work, **teaching, **arguments)
            logger.info("Sampling the raw text")
            report: Report = run_for_result(functools.partial(teach_and_report, teach), options)
        finally:
            close_idle()
        publish_model(report.model, training.model)
    return report


def train_from_counts(folders: Sequence[str], training: Training) -> Model:
    """Build and save the model of the saved counts' corpora together, in this process."""
    method = find_counting_method(training.method)
    check_request(training.method, training.settings, bool(training.lexicon))
    _check(training, count_folders=folders)
    counts = SavedCounts(folders, normalize_lexicon(words_of(training.lexicon_reader()())))
    settings = method.configure(training.settings)
    lexicon = counts.lexicon() if method.takes_lexicon else None
    arrays = method.estimate(counts, lexicon, settings)
    model = assemble_model(training.method, settings, arrays, counts["vocabulary"], lexicon)
    if training.save_counts is not None:
        save_counts(training.save_counts, counts, counts.lexicon())
    publish_model(model, training.model)
    return model
