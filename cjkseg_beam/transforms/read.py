"""Reads a segmented corpus into a pipeline."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam.batch.output_files import as_corpus, column_types, outputs_among, rewriting_options
from cjkseg_beam.corpus.reading import CorpusFile, CorpusPaths, Piece, find_corpus, read_piece, split_file
from cjkseg_beam.corpus.splitting import count_ranges, survey_range
from cjkseg_beam.records.ranges import ByteRange, Survey, numbered
from cjkseg_beam.transforms import staging
from cjkseg_beam.transforms.sentences import mark_rewritten


def _ranges(file: CorpusFile, count: int) -> Iterator[tuple[CorpusFile, int, int]]:
    return ((file, index, count) for index in range(count))


def _survey(file: CorpusFile, index: int, count: int) -> tuple[int, tuple[CorpusFile, Survey]]:
    return file.part, (file, survey_range(file, index, count))


def _number(_part: int, surveyed: Iterable[tuple[CorpusFile, Survey]]) -> list[tuple[CorpusFile, ByteRange]]:
    files, surveys = zip(*surveyed, strict=True)
    return [(files[0], byte_range) for byte_range in numbered(sorted(surveys))]


def _read(unit: Piece | tuple[CorpusFile, ByteRange]) -> Iterator[pa.RecordBatch]:
    for piece in [unit] if isinstance(unit, Piece) else split_file(*unit):
        yield from read_piece(piece)


def _find_ranges(begin: beam.pvalue.PBegin, large: dict[CorpusFile, int]) -> beam.PCollection:
    """Yield each file with each of its byte ranges, given their numbers. No text enters a shuffle."""
    return (
        begin
        | "Large files" >> beam.Create(list(large.items()), reshuffle=False)
        | "Ranges" >> beam.FlatMapTuple(_ranges)
        | "Spread surveys" >> beam.Reshuffle()
        | "Survey" >> beam.MapTuple(_survey)
        | "By file" >> beam.GroupByKey()
        | "Number lines" >> beam.FlatMapTuple(_number).with_output_types(Any)
    )


def _by_manifest(paths: Any) -> tuple[list[CorpusFile], bool]:
    """Find the output of `segment` that cannot be read without its manifest, and whether it is rewritten.

    Either its words are in columns with other names, or they were rewritten and do not spell its text.
    """
    if isinstance(paths, list | tuple) and any(isinstance(path, CorpusFile) for path in paths):
        return [], False
    if not (outputs := outputs_among(paths)):
        return [], False
    largest = max(outputs[0].files, key=lambda file: file.part.source.size)  # An empty one may lack columns.
    usual = next((name for name in ("words", "tokens") if name in column_types(largest)), None)
    is_rewritten = usual in largest.words and any(rewriting_options(each.manifest) for each in outputs)
    return as_corpus(outputs) if is_rewritten or not usual else [], is_rewritten


@dataclass(eq=False, repr=False)
class ReadCorpus(beam.PTransform):
    """Read a segmented corpus. Apply it to a pipeline.

    Args:
        paths: Files, folders, globs, fsspec URLs, or names such as "pku-1998:train". The output of `segment`
            is read as its manifest says. If it was normalized or filtered, it can be counted but not
            trained on.
        format: The corpus's format (default: detected while the pipeline is built).
        encoding: Its encoding (default: detected).
        words_column: The only field to read from Parquet or JSON Lines.

    Returns:
        A PCollection of Arrow record batches with a row for each sentence, as in schemas/sentences.json.

    Raises:
        InputError: When the transform is applied, if a file is missing or is not a corpus. In the job, if
            a line is malformed.

    Example:
        >>> with beam.Pipeline("FnApiRunner") as pipeline:
        ...     sentences = pipeline | ReadCorpus("corpus.txt")
    """

    paths: CorpusPaths
    format: str | None = None
    encoding: str | None = None
    words_column: str | None = None

    def __post_init__(self) -> None:
        super().__init__()

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        files, is_rewritten = ([], False) if self.words_column or self.format else _by_manifest(self.paths)
        files = files or find_corpus(self.paths, self.format, self.encoding, self.words_column)
        sent = []
        if staging.can_stage(begin.pipeline):
            files = [replace(f, url=staging.stage(f.url, begin.pipeline)) if f.is_named else f for f in files]
        elif staging.is_remote(begin.pipeline):  # There is no other way than in the job's graph.
            sent = [file for file in files if file.is_named]
        large = {file: count for file in files if (count := count_ranges(file)) > 1}
        pieces = (
            begin
            | "Files" >> beam.Create([file for file in files if file not in sent and file not in large])
            | "Split" >> beam.FlatMap(split_file).with_output_types(Any)
        )
        if sent:
            from_driver = [piece for file in sent for piece in split_file(file)]
            named = begin | "Named corpora" >> beam.Create(from_driver, reshuffle=False)
            pieces = (pieces, named) | "Join" >> beam.Flatten()
        if large:
            pieces = (pieces, _find_ranges(begin, large)) | "Add ranges" >> beam.Flatten()
        sentences = (
            pieces
            | "Spread" >> beam.Reshuffle()
            | "Parse" >> beam.FlatMap(_read).with_output_types(pa.RecordBatch)
        )
        return sentences | "Mark" >> beam.Map(mark_rewritten) if is_rewritten else sentences
