"""Trains a model on a teacher's cuts of raw text. `teaching.sampling` explains the two passes over it."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.pvalue import AsIter, AsSingleton
from apache_beam.transforms.window import GlobalWindows
from apache_beam.utils.windowed_value import WindowedValue

from cjkseg_beam import progress, storage
from cjkseg_beam.corpus.format_detection import why_unsegmented
from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.models.model import Model
from cjkseg_beam.teaching import MAX_SET_ASIDE, MAX_WORDS, sampling
from cjkseg_beam.teaching.labelling import Labelled, Totals, label, tag_names, tags_clash
from cjkseg_beam.teaching.process import borrow, close_idle
from cjkseg_beam.teaching.report import Report, make_report, unseen_sentences
from cjkseg_beam.teaching.teacher import Teacher, parse_teacher
from cjkseg_beam.training.work import Stored, WorkFolder
from cjkseg_beam.transforms.read import ReadCorpus
from cjkseg_beam.transforms.read_texts import ReadTexts
from cjkseg_beam.transforms.staging import choose_work_folder, clear_after, stage
from cjkseg_beam.transforms.train import TrainModel

_BUFFER_BYTES = 16 << 20  # Repeats within this much of the chosen text never reach the shuffle.
_CLEAR_EXCESS = 4  # Standard deviations by which the held-out sample must fail for the job to stop early.


class _Job(NamedTuple):
    """What every step needs to know."""

    teacher: Teacher
    version: str
    max_words: int
    max_set_aside: float
    has_own_lexicon: bool  # The teacher's dictionary is the lexicon, which gives its forms more exactly.
    work: WorkFolder = WorkFolder(None)  # Chosen once the pipeline is known.


class _Plan(NamedTuple):
    """What the first pass decides."""

    selection: sampling.Selection
    held_out: Stored  # A `Labelled`.
    held_out_hashes: np.ndarray  # Its `normal_hashes`.


class _Bucket(NamedTuple):
    """What the teacher made of one bucket of sentences."""

    number: int
    totals: Totals
    seen: np.ndarray  # Those of the held-out hashes that it has too.
    tags: set[str]


class _Intake(NamedTuple):
    """What training takes of the taught text."""

    words: dict[int, int]  # The most from each bucket.
    drops_tags: bool
    drops_forms: bool


def _sketch(sentences: Iterable[pa.Array]) -> pa.Array:
    return sampling.in_hash_order(sentences, sampling.SKETCH_SIZE)


def _label_once(sentences: pa.Array, number: int, job: _Job) -> tuple[Stored, Labelled]:
    """Have the teacher cut sentences, unless a job that was killed has done so."""
    key = ("taught", job.teacher.name, job.version, number, sentences.to_pylist())
    if stored := job.work.find(key):
        return stored, stored.load()
    with borrow(job.teacher) as process:
        if process.version != job.version:
            raise JobError(
                f"a worker's {job.teacher.name} is {process.version}, but the job began with {job.version}; "
                "install the same version everywhere"
            )
        labelled = label(process, sentences, number)
    if labelled.totals.exceeds(job.max_set_aside):  # The next job must ask again, as it may have been mended.
        return job.work.store(labelled), labelled
    return job.work.keep(key, lambda: labelled), labelled


def _plan(_: None, sketch: pa.Array, job: _Job) -> _Plan:
    if not len(sketch):
        raise InputError("the raw text is empty; check the input and its --column")
    progress.begin_step("Teaching the held-out sample")
    size = sampling.held_out_size(sketch, job.max_words)
    stored, (sentences, totals) = _label_once(sketch[:size], 0, job)
    totals.check(job.teacher.name, job.max_set_aside, _CLEAR_EXCESS)
    if size >= 100 and totals.words and (reason := why_unsegmented(sentences["words"].to_pylist())):
        raise InputError(f"the teacher {job.teacher.name} does not cut this text into words ({reason})")
    selection = sampling.select(sketch, size, totals.words / max(totals.characters, 1), job.max_words)
    progress.begin_step("Choosing the sentences to teach")
    return _Plan(selection, stored, sampling.normal_hashes(sentences["text"]))


class _Choose(beam.DoFn):
    """Yields the sentences to teach, keyed by bucket. No others enter the shuffle."""

    def start_bundle(self) -> None:
        self._chosen, self._bytes = list[pa.Array](), 0

    def process(self, texts: pa.Array, plan: _Plan) -> Iterator[tuple[int, pa.Array]]:
        self._selection = plan.selection
        if len(chosen := plan.selection.choose(sampling.split_sentences(texts))):
            self._chosen.append(chosen)
            self._bytes += chosen.nbytes
        if self._bytes > _BUFFER_BYTES:
            yield from self._flush()

    def _flush(self) -> Iterable[tuple[int, pa.Array]]:
        chosen = self._chosen
        self.start_bundle()
        return self._selection.partition(chosen) if chosen else ()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        yield from map(GlobalWindows.windowed_value, self._flush())


class _Teach(beam.DoFn):
    def process(self, group: tuple[int, Iterable[pa.Array]], plan: _Plan, job: _Job) -> Iterator[Any]:
        number, pieces = group
        progress.expect_shards(plan.selection.buckets)
        if number == 0:
            progress.begin_step(f"Teaching with {job.teacher.name}")
        stored, (sentences, totals) = _label_once(sampling.in_hash_order(pieces), number, job)
        seen = np.intersect1d(plan.held_out_hashes, sampling.normal_hashes(sentences["text"]))
        progress.finish_shard()
        yield number, stored
        yield beam.pvalue.TaggedOutput("buckets", _Bucket(number, totals, seen, tag_names(sentences)))

    def teardown(self) -> None:
        close_idle()


def _total(buckets: Iterable[_Bucket]) -> Totals:
    return sum((bucket.totals for bucket in sorted(buckets, key=lambda bucket: bucket.number)), Totals())


def _choose_intake(
    _: None, plan: _Plan, buckets: Iterable[_Bucket], gold_tags: Iterable[set[str]], job: _Job
) -> _Intake:
    """Check the teacher's work, and find how many words each bucket may add to those before it."""
    close_idle()
    buckets = sorted(buckets, key=lambda bucket: bucket.number)
    (plan.held_out.load().totals + _total(buckets)).check(job.teacher.name, job.max_set_aside)
    before = itertools.accumulate((bucket.totals.words for bucket in buckets), initial=0)
    return _Intake(
        {bucket.number: job.max_words - words for bucket, words in zip(buckets, before, strict=False)},
        tags_clash(set().union(*gold_tags), set().union(*(bucket.tags for bucket in buckets))),
        job.has_own_lexicon,
    )


def _load(stored: Stored, intake: _Intake) -> Labelled:
    labelled: Labelled = stored.load()
    labelled = labelled.without_forms() if intake.drops_forms else labelled
    return labelled.without_tags() if intake.drops_tags else labelled


def _batches(taught: tuple[int, Stored], intake: _Intake) -> Iterator[Any]:
    number, stored = taught
    for batch in _load(stored, intake).batches(intake.words[number]):
        yield batch
        yield beam.pvalue.TaggedOutput("sizes", (len(batch), len(batch["words"].flatten())))


def _gold_hashes(batch: pa.RecordBatch) -> np.ndarray:
    return sampling.normal_hashes(sampling.split_sentences(batch["text"]))


def _report(
    model: Model,
    plan: _Plan,
    intake: _Intake,
    buckets: Iterable[_Bucket],
    sizes: Iterable[tuple[int, int]],
    gold_hashes: Iterable[np.ndarray],
    job: _Job,
) -> Report:
    progress.begin_step("Comparing with the teacher")
    held_out, taught = _load(plan.held_out, intake), _total(buckets)
    sentences, words = np.sum([(0, 0), *sizes], axis=0).tolist()
    totals = held_out.totals + taught
    step = {
        "step": "teach",
        "teacher": job.teacher.name,
        "version": job.version,
        "sentences": sentences,
        "words": words,
        "set_aside": totals.set_aside.total(),
        **({"gold_tags_only": True} if intake.drops_tags else {}),
    }
    seen = itertools.chain((bucket.seen for bucket in buckets), gold_hashes)
    is_limited = words < taught.words or not plan.selection.is_everything
    return make_report(model, step, unseen_sentences(held_out.sentences, seen), totals, is_limited)


class TeachModel(beam.PTransform):
    """A root transform that trains a model to cut raw text as another segmenter, the teacher, does.

    Each distinct sentence is taught once. A few are held out, and the model's lineage records its agreement
    with the teacher on them. The same inputs give the same model on any number of workers.

    Args:
        raw: Raw text, in any files that `SegmentFiles` takes. Or a root transform that yields Arrow string
            arrays, which is applied twice.
        teacher: "wapic", "mecab", "mecab:FOLDER", "sudachi:A", "sudachi:B", "sudachi:C", "jieba", a model,
            or "package.module:function". The function takes a string, and gives its words or (word, tag)
            pairs. The teacher must be installed here and on the workers.
        corpus: A gold corpus, which outweighs the teacher: what `ReadCorpus` takes, or a `ReadCorpus`.
        max_words: The most taught words to train on. Of a larger text, an even sample is taught.
        max_set_aside: The largest share of sentences that the teacher may change, raise an error or crash on.
        column: The column of the raw text.
        format: The format of the raw text, if it cannot be detected.
        encoding: The encoding of the raw text, if it cannot be detected.
        work_folder: As for `TrainModel`. The taught text is kept there too, so it is not taught again.
        **training: The other arguments of `TrainModel`, such as `lexicon="unidic"` or `epochs=4`.

    Returns:
        A PCollection of one model, which does not need its teacher. Store it with its `save(path)`.

    Raises:
        InputError: If the teacher cannot be loaded, an input cannot be read, or a setting is wrong.
        JobError: When the pipeline runs, if the teacher fails on too many sentences.

    Example:
        >>> model = pipeline | TeachModel("raw", "jieba", lexicon="words.txt")
        >>> model | beam.Map(lambda taught: taught.save("mine.cjkseg"))
    """

    def __init__(
        self,
        raw: storage.Paths | beam.PTransform,
        teacher: storage.PathLike | Teacher,
        corpus: storage.Paths | ReadCorpus | None = None,
        *,
        max_words: int = MAX_WORDS,
        max_set_aside: float = MAX_SET_ASIDE,
        column: str = "text",
        format: str | None = None,
        encoding: str | None = None,
        work_folder: storage.PathLike | WorkFolder | None = None,
        **training: Any,
    ) -> None:
        super().__init__()
        if max_words < 1:
            raise InputError(f"--max-words is {max_words}; give a positive number")
        if not 0 <= max_set_aside <= 1:
            raise InputError(f"--max-set-aside is {max_set_aside}; give a share from 0 to 1")
        teacher, self._work_folder = parse_teacher(teacher), work_folder
        self._train = TrainModel(work_folder=work_folder, **training)
        self._raw = raw if isinstance(raw, beam.PTransform) else ReadTexts(raw, column, format, encoding)
        self._gold = corpus if isinstance(corpus, ReadCorpus) else ReadCorpus(corpus) if corpus else None
        close_idle()  # An earlier job's process would have the code that the teacher had then.
        with borrow(teacher) as process:
            is_own = teacher.name == "mecab" and "unidic" in storage.as_list(training.get("lexicon") or [])
            self._job = _Job(teacher, process.version, max_words, max_set_aside, is_own)

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        return teach_and_report(self, begin) | "Model" >> beam.Map(lambda report: report.model)


def teach_and_report(teach: TeachModel, begin: beam.pvalue.PBegin | beam.Pipeline) -> beam.PCollection:
    """Add the steps of a `TeachModel`, and return a PCollection of one `Report`, which holds the model."""
    start = begin | "Start teaching" >> beam.Create([None])
    # A subfolder, as `TrainModel` empties the folder itself before the report is made.
    work = choose_work_folder(teach._work_folder, start.pipeline, subfolder="taught")
    job = teach._job._replace(work=work)
    if job.teacher.kind == "model":
        staged = stage(job.teacher.argument, start.pipeline)
        job = job._replace(teacher=dataclasses.replace(job.teacher, argument=staged))
    sketch = (
        begin
        | "Read to sample" >> teach._raw
        | "Split sentences" >> beam.Map(sampling.split_sentences)
        | "Sketch" >> beam.CombineGlobally(_sketch)
    )
    plan = start | "Plan the sample" >> beam.Map(_plan, AsSingleton(sketch), job)
    progress.expect_pass()
    taught, buckets = (
        begin
        | "Read to teach" >> teach._raw
        | "Choose sentences" >> beam.ParDo(_Choose(), AsSingleton(plan))
        | "Group sentences" >> beam.GroupByKey()
        | "Teach" >> beam.ParDo(_Teach(), AsSingleton(plan), job).with_outputs("buckets", main="taught")
    )
    gold_tags: Any = ()
    gold_hashes: Any = ()
    if teach._gold:  # Read twice, so that no runner has to hold it until the teaching is over.
        surveyed = begin | "Survey gold" >> teach._gold
        gold_tags = AsIter(surveyed | "List gold tags" >> beam.Map(tag_names))
        gold_hashes = AsIter(surveyed | "Hash gold" >> beam.Map(_gold_hashes))
    choose = beam.Map(_choose_intake, AsSingleton(plan), AsIter(buckets), gold_tags, job)
    intake = AsSingleton(start | "Check the teacher" >> choose)
    load = beam.FlatMap(_batches, intake).with_outputs("sizes", main="batches")
    corpus, sizes = taught | "Load taught text" >> load
    if teach._gold:
        corpus = (begin | "Read gold" >> teach._gold, corpus)
    compare = beam.Map(_report, AsSingleton(plan), intake, AsIter(buckets), AsIter(sizes), gold_hashes, job)
    report = corpus | teach._train | "Compare with the teacher" >> compare
    return report if work is teach._work_folder else clear_after(work, report, "Delete the taught text")
