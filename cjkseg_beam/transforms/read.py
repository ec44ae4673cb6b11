"""Reads a segmented corpus into a pipeline."""

from dataclasses import dataclass, replace

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam.corpus.reading import CorpusPaths, find_corpus, read_piece, split_file
from cjkseg_beam.transforms import staging


@dataclass(eq=False, repr=False)
class ReadCorpus(beam.PTransform):
    """Read a segmented corpus. Apply it to a pipeline.

    Args:
        paths: Files, folders, globs, fsspec URLs, or names such as "pku-1998:train".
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
        files = find_corpus(self.paths, self.format, self.encoding, self.words_column)
        sent = []
        if staging.can_stage(begin.pipeline):
            files = [replace(f, url=staging.stage(f.url, begin.pipeline)) if f.is_named else f for f in files]
        elif staging.is_remote(begin.pipeline):  # There is no other way than in the job's graph.
            sent = [file for file in files if file.is_named]
        pieces = (
            begin
            | "Files" >> beam.Create([file for file in files if file not in sent])
            | "Split" >> beam.FlatMap(split_file)
        )
        if sent:
            from_driver = [piece for file in sent for piece in split_file(file)]
            named = begin | "Named corpora" >> beam.Create(from_driver, reshuffle=False)
            pieces = (pieces, named) | "Join" >> beam.Flatten()
        return (
            pieces
            | "Spread" >> beam.Reshuffle()
            | "Parse" >> beam.FlatMap(read_piece).with_output_types(pa.RecordBatch)
        )
