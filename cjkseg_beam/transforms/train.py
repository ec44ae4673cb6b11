"""Trains models on a segmented corpus."""

from typing import Any

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam import progress, storage
from cjkseg_beam.dictionaries.named_lexicons import traditional_variants
from cjkseg_beam.methods import DEFAULT_METHOD, check_request, find_method
from cjkseg_beam.methods.common.counting import CountingMethod
from cjkseg_beam.models.model import plan_model
from cjkseg_beam.text.scripts import NO_VARIANTS
from cjkseg_beam.training.work import WorkFolder
from cjkseg_beam.transforms.beam_plan import BeamPlan
from cjkseg_beam.transforms.counts import CountTable
from cjkseg_beam.transforms.from_counts import combine_counts, needed_counts
from cjkseg_beam.transforms.lexicon import ReadLexicon, lexicon_reader, lexicon_words
from cjkseg_beam.transforms.sentences import AsSentences, CheckSegmented


def _report_progress(batch: pa.RecordBatch, batches: int) -> pa.RecordBatch:
    progress.expect_shards(batches)
    progress.finish_shard()
    return batch


class TrainModel(beam.PTransform):
    """Trains a model on `ReadCorpus`'s batches, or on a list of words for each sentence.

    The same corpus and settings give the same model on any number of workers. For a method that trains by
    counting, this is the `Count*` transforms followed by `ModelFromCounts`.

    Args:
        method: The name of a method, as `cjkseg train --help` lists them.
        lexicon: Files of words, or a name such as `jieba`. They are read while the pipeline is built. The
            workers must be able to reach them only if they compress to over 4 MiB.
        lexicon_encoding: The encoding of those files, if it cannot be detected.
        lexicon_layout: The layout of those files, as `--lexicon-layout` takes it, if it cannot be detected.
        traditional: Make the model read traditional Chinese characters as their simplified forms.
        work_folder: A folder for the work in progress.
        **settings: The method's settings, such as `epochs=2`.

    Returns:
        A PCollection of one model. Store it with its `save(path)`.

    Raises:
        InputError: If the method or a setting is unknown, or the lexicon cannot be read or used. When the
            pipeline runs, if the corpus is empty or unsegmented.

    Example:
        >>> model = pipeline | ReadCorpus("corpus.txt") | TrainModel("crf", epochs=2)
        >>> model | beam.Map(lambda trained: trained.save("zh.cjkseg"))
    """

    def __init__(
        self,
        method: str = DEFAULT_METHOD,
        lexicon: storage.Paths | None = None,
        *,
        lexicon_encoding: str | None = None,
        lexicon_layout: str | None = None,
        traditional: bool = False,
        work_folder: storage.PathLike | WorkFolder | None = None,
        **settings: Any,
    ) -> None:
        super().__init__()
        check_request(method, settings, bool(lexicon))
        self._method, self._settings = method, settings
        self._lexicon = (lexicon, lexicon_encoding, lexicon_layout)
        self._traditional, self._work_folder = traditional, work_folder

    def expand(self, corpus: beam.PCollection) -> beam.PCollection:
        read_lexicon = lexicon_reader(*self._lexicon)
        if isinstance(find_method(self._method), CountingMethod) and not self._traditional:
            return self._count_and_combine(corpus | AsSentences(ordered=False), read_lexicon)
        variants = traditional_variants() if self._traditional else NO_VARIANTS
        plan = BeamPlan(corpus | AsSentences(), read_lexicon)
        return plan_model(plan, self._method, self._settings, variants).handle

    def _count_and_combine(self, corpus: beam.PCollection, read_lexicon: ReadLexicon) -> beam.PCollection:
        lexicon = lexicon_words(corpus.pipeline, read_lexicon)
        batches = beam.pvalue.AsSingleton(corpus | "Count batches" >> beam.combiners.Count.Globally())
        counts = {}
        for name, count in needed_counts(self._method, self._settings).items():
            progress.expect_pass()
            counts[name] = (
                corpus
                | f"Report on {name}" >> beam.Map(_report_progress, batches)
                | CountTable(count, lexicon if self._lexicon[0] else None)
            )
        model = combine_counts(counts, self._method, self._settings, lexicon)
        checked = beam.pvalue.AsSingleton(corpus | CheckSegmented())
        return model | "Await the check" >> beam.Map(lambda trained, _: trained, checked)
