"""`CountOutput`. Each worker counts whole files, so only tables of counts enter a shuffle."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.batch.inputs import check_apart
from cjkseg_beam.batch.output_files import Output, OutputFile, column_type, find_output, read_output_file
from cjkseg_beam.corpus.schema import WORDS
from cjkseg_beam.counts import documents
from cjkseg_beam.counts.documents import Documents, commonest_first, count_documents
from cjkseg_beam.counts.packing import pack_counts, unpack_counts
from cjkseg_beam.errors import InputError
from cjkseg_beam.records.text_columns import as_names
from cjkseg_beam.training.work import Stored
from cjkseg_beam.transforms.merge_counts import MergeCounts
from cjkseg_beam.transforms.staging import stage_value


def _count(file: OutputFile, by: Sequence[str]) -> Iterator[pa.Table]:
    yield count_documents(Documents.of([pa.array([], WORDS)]), dict.fromkeys(by, pa.array([], pa.string())))
    for rows in read_output_file(file, by):
        yield count_documents(Documents.of(rows.words), rows.others)


class CountFiles(beam.PTransform):
    """A root transform that yields the `count_documents` of these files, in tables with no key in common."""

    def __init__(self, files: list[OutputFile], by: Sequence[str] = ()) -> None:
        super().__init__()
        self._files, self._by = files, by

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        return (
            begin
            | "Files" >> beam.Create([stage_value(self._files, begin.pipeline)], reshuffle=False)
            | "Unpack" >> beam.FlatMap(Stored.load)
            | "Spread" >> beam.Reshuffle()
            | "Count" >> beam.FlatMap(_count, self._by)
            | "Add" >> MergeCounts()
        )


def _group_types(files: list[OutputFile], by: Sequence[str]) -> dict[str, pa.DataType]:
    types = {name: column_type(files, name) for name in by}
    for name, found in types.items():
        if name in documents.COLUMNS:
            raise InputError(f"cannot group by {name!r}, as the counts have such a column; choose another")
        if pa.types.is_nested(found) or pa.types.is_fixed_size_binary(getattr(found, "storage_type", found)):
            raise InputError(
                f"cannot group by {name!r}, which holds {found}; choose strings, numbers or dates"
            )
    return {name: found for name, found in types.items() if pa.types.is_primitive(found)}


def _gather(packed: Iterable[bytes], types: Mapping[str, pa.DataType]) -> pa.Table:
    """Groups were counted as strings. They stay so only if their values do not all fit the column's type."""
    counts = pa.concat_tables(map(unpack_counts, packed))
    for name in types:
        with contextlib.suppress(pa.ArrowException):
            if len((typed := counts[name].cast(types[name])).unique()) == len(counts[name].unique()):
                counts = counts.set_column(counts.column_names.index(name), name, typed)
    for index, name in enumerate(counts.column_names):  # One at a time, as each is copied.
        counts = counts.set_column(index, name, counts[name].combine_chunks())
    return counts


def _describe(outputs: Sequence[Output], paths: Sequence[str]) -> dict[str, Any]:
    spellings = [output.spelling() for output in outputs]
    for path, own in zip(paths, spellings, strict=True):
        if own != spellings[0]:
            raise InputError(f"{paths[0]} and {path} differ in --normalize or --word-form; count them apart")
    return {"rows": sum(map(Output.rows, outputs)), "inputs": paths, "spelling": spellings[0]}


def _check_replaceable(url: str, inputs: Sequence[str]) -> None:
    check_apart(inputs, url)
    if not url.lower().endswith(".parquet"):
        raise InputError(f"{url}: counts are saved as Parquet; give a name that ends in .parquet")
    try:
        if storage.look_up(url):
            documents.read_description(url)
    except InputError:
        raise InputError(f"{url}: is there already, and is no file of counts; choose another name") from None


class CountOutput(beam.PTransform):
    """Count each word of segmented output and the rows that have it, as `cjkseg count` does.

    Apply it to a pipeline. The output must be complete by then.

    Args:
        folders: Folders that `segment` or `nightly` wrote, or partitions in them.
        output: A Parquet file in which to save the counts. Only an earlier file of counts is replaced.
        by: A column, a field such as "meta.site" or a partition, or several, for each of whose values the
            words are counted apart.
        words_column: A column of words, such as "lemmas", or several (default: the words of every text).
        top: Keep only this many of the commonest words of each group. Such counts cannot be saved.

    Returns:
        A PCollection of one Arrow table, with the columns of `by`, `word`, `count` and `documents`
        (schemas/document_counts.json). Each group's commonest words come first. With `output`, the
        element is that file's URL instead.

    Raises:
        InputError: When the transform is applied, if a folder is incomplete or a column is missing.

    Example:
        >>> counts = pipeline | CountOutput("segmented", "counts.parquet")
    """

    def __init__(
        self,
        folders: storage.Paths,
        output: storage.PathLike | None = None,
        *,
        by: str | Sequence[str] = (),
        words_column: str | Sequence[str] = (),
        top: int | None = None,
    ) -> None:
        super().__init__()
        if top is not None and (top < 1 or output):
            raise InputError("--top must be at least 1, and saved counts have every word; correct or drop it")
        self._paths = [storage.absolute(path) for path in storage.as_list(folders)]
        self._output, self._top = storage.absolute(output) if output else None, top
        self._by, self._words = as_names(by), as_names(words_column)

    def expand(self, begin: beam.pvalue.PBegin) -> beam.PCollection:
        outputs = [find_output(path, self._words) for path in self._paths]
        files = [file for output in outputs for file in output.files]
        if not files or len({os.path.realpath(file.part.source.url) for file in files}) < len(files):
            raise InputError("no folder was given, or one lies inside another; give each once")
        description, types = _describe(outputs, self._paths), _group_types(files, self._by)
        if self._output:
            _check_replaceable(self._output, [output.root for output in outputs])
        tables, top, url = begin | CountFiles(files, self._by), self._top, self._output
        if top:
            tables |= "Shortlist" >> beam.Map(commonest_first, top)

        def finish(_: object, packed: Iterable[bytes]) -> Any:
            if not url:
                return commonest_first(_gather(packed, types), top)
            documents.save_document_counts(url, documents.in_order(_gather(packed, types)), description)
            return url

        packed = beam.pvalue.AsIter(tables | "Pack" >> beam.Map(pack_counts))
        return begin | beam.Impulse() | "Sort" >> beam.Map(finish, packed)
