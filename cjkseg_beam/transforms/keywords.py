"""`AddKeywords`. Counts pass to the workers in a file, and only the names of parts pass through Beam."""

import dataclasses
from collections.abc import Iterable, Sequence

import apache_beam as beam

from cjkseg_beam import storage
from cjkseg_beam.analysis.keywords.extractor import DEFAULT_TOP, StopWords, check_top, choose_candidates
from cjkseg_beam.batch.folder import Folder
from cjkseg_beam.batch.job import Run
from cjkseg_beam.batch.keywords import DEFAULT_COLUMN, KeywordWriter, own_counts_url, plan_keywords
from cjkseg_beam.batch.output_files import Output
from cjkseg_beam.batch.planning import WorkPlan
from cjkseg_beam.counts.documents import save_document_counts
from cjkseg_beam.counts.packing import pack_counts, unpack_counts
from cjkseg_beam.errors import InputError
from cjkseg_beam.records.text_columns import as_names
from cjkseg_beam.transforms.count_output import CountFiles
from cjkseg_beam.transforms.segment_files import RunPlan
from cjkseg_beam.transforms.staging import stage


def _save(_: object, counts: Iterable[bytes], url: str, rows: int) -> None:
    save_document_counts(url, map(unpack_counts, counts), {"rows": rows})


class RunKeywordPlan(RunPlan):
    """Runs a plan from `plan_keywords`. Without saved counts, it first counts the input."""

    def __init__(self, plan: WorkPlan, source: Output) -> None:
        super().__init__(plan)
        self._source = source

    def _prepare(self, start: beam.PCollection, run: Run) -> tuple[beam.PCollection, Run]:
        assert isinstance(run.write, KeywordWriter)
        if run.write.idf:
            staged = tuple(stage(url, start.pipeline) for url in run.write.idf)
            return start, dataclasses.replace(run, write=dataclasses.replace(run.write, idf=staged))
        counts = start.pipeline | CountFiles(self._source.files) | "Pack" >> beam.Map(pack_counts)
        save = beam.Map(_save, beam.pvalue.AsIter(counts), own_counts_url(run), self._source.rows())
        return start | "SaveCounts" >> save, run


class AddKeywords(beam.PTransform):
    """Copy segmented output with each row's keywords by TF-IDF, as `cjkseg keywords` does.

    Apply it to a pipeline. Running it again finishes whatever an interrupted run left.

    Args:
        folder: A complete folder that `segment` or `nightly` wrote, or a partition in it.
        output: A new or empty folder, or that of a job to finish.
        top: The most keywords for a row.
        idf, stop_words, all_words, min_length: As for `KeywordExtractor`, but by default the IDF is that of
            `folder`.
        words_column: A column of words, such as "lemmas", or several (default: the words of every text).
        output_column: The column to add. Its weights are in `keyword_weights`, or for another name, in that
            name followed by `_weights`.
        overwrite: Replace the keywords of an earlier job. The output of `segment` is never replaced.

    Returns:
        A PCollection of one dict, the summary in the manifest, once that has been written.

    Raises:
        InputError: When the transform is applied, if a folder, a file or an option cannot be used.
        JobError: In the job, if a file changes while it runs.

    Example:
        >>> summary = pipeline | AddKeywords("segmented", "keywords", top=5)
    """

    def __init__(
        self,
        folder: storage.PathLike,
        output: storage.PathLike,
        *,
        top: int = DEFAULT_TOP,
        idf: storage.Paths | None = None,
        stop_words: StopWords = None,
        all_words: bool = False,
        min_length: int = 1,
        words_column: str | Sequence[str] = (),
        output_column: str = DEFAULT_COLUMN,
        overwrite: bool = False,
    ) -> None:
        super().__init__()
        self._folder, self._output, self._overwrite = storage.absolute(folder), Folder(output), overwrite
        self._output.check_is_folder()
        if not output_column:
            raise InputError("a column's name is empty; give one")
        candidates = choose_candidates(stop_words, all_words, min_length)
        urls = tuple(file.url for file in storage.expand(idf)) if idf else ()
        self._writer = KeywordWriter(check_top(top), candidates, as_names(words_column), output_column, urls)

    def plan(self, lease: str | None = None) -> tuple[WorkPlan, Output]:
        """Call `plan_keywords`, for a driver that runs the plan itself."""
        return plan_keywords(self._folder, self._output.url, self._writer, self._overwrite, lease)

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        return begin | RunKeywordPlan(*self.plan())
