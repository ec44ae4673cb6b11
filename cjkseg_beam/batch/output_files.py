"""Reads the words of a finished output folder back, by what its manifest says rather than by guessing."""

import contextlib
import dataclasses
import json
import logging
import urllib.parse
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json
import pyarrow.parquet as pq

from cjkseg_beam import storage
from cjkseg_beam.batch.folder import MANIFEST, Folder
from cjkseg_beam.batch.inputs import check_unchanged, is_inside
from cjkseg_beam.batch.ledger import Ledger, Part
from cjkseg_beam.batch.scanning import output_as_input
from cjkseg_beam.batch.settings import Settings
from cjkseg_beam.corpus.reading import CorpusFile
from cjkseg_beam.corpus.schema import WORDS
from cjkseg_beam.counts.documents import spelling
from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.records import json_types, parquet, text_columns
from cjkseg_beam.records.formats import split_suffix
from cjkseg_beam.records.lines import Block, read_blocks
from cjkseg_beam.segmenter.forms import FORM_COLUMNS
from cjkseg_beam.segmenter.options import COLUMNS, SegmenterOptions

logger = logging.getLogger(__name__)

_BLOCK_BYTES = 8 << 20
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


class OutputFile(NamedTuple):
    """A file of an output folder."""

    part: Part  # Its `source` is that file, and its `counts` are those of the job that wrote it.
    words: tuple[str, ...]  # The columns of words. Spaced text is read into a column of this name.
    is_tagged: bool  # Spaced text has `word/TAG`.


class Output(NamedTuple):
    """An output folder, or a folder within one."""

    root: str  # The folder that has the manifest.
    manifest: Ledger
    files: list[OutputFile]

    def rows(self) -> int:
        """Count the rows of its files."""
        return sum(file.part.counts.rows_written for file in self.files if file.part.counts)

    def spelling(self) -> dict[str, Any]:
        """Give the options that respell its words. A column such as `lemmas` counts as that word form."""
        options = rewriting_options(self.manifest)
        for form, column in FORM_COLUMNS.items():
            if form != "surface" and f"_{self.files[0].words[0]}".endswith(f"_{column}"):
                options["word_form"] = form
        return spelling(options)


class OutputRows(NamedTuple):
    """A row group of Parquet, or a block of lines."""

    words: list[pa.Array]  # A column for each of `OutputFile.words`.
    others: dict[str, pa.Array]  # The columns and partitions that were asked for, as strings.
    lines: pa.Array | None


def read_manifest(path: str) -> Ledger | None:
    """Read the manifest of an output folder. None if the path is not one."""
    if not storage.is_folder(path):
        return None
    if not (manifest := Folder(path).read_ledger(MANIFEST)) and Folder(path).last_job():
        raise InputError(f"{path}: the job that writes it has not finished; run it again to the end")
    if manifest and not manifest.settings.words:
        raise InputError(f"{path}: has offsets but no words; segment without --offsets-only")
    return manifest


def rewriting_options(manifest: Ledger) -> dict[str, Any]:
    """Give the options with which an output's words were dropped, added or respelt, and their values."""
    names = {option.name for option in SegmenterOptions.declared() if option.rewrites_words}
    used = (each.get("options", {}) for each in manifest.segmenters.values())
    return {name: value for options in used for name, value in options.items() if name in names}


def has_terms(manifest: Ledger) -> bool:
    """Whether search terms follow an output's words."""
    return rewriting_options(manifest).get("granularity") == "search"


def words_columns(settings: Settings, part: Part) -> tuple[str, ...]:
    """Name the columns of words in a part. It may have older settings than its folder."""
    if part.added:
        others = {*COLUMNS, "language"} - {"words"}
        return tuple(name for name in part.added if not any(f"_{name}".endswith(f"_{o}") for o in others))
    return tuple(names["words"] for names in settings.added_columns().values())


def _is_missing(url: str, given: str) -> bool:
    """Whether the folder or glob that was given would have had this file, which it lacks."""
    return url.startswith(f"{given}/") or (is_inside(url, given) and not storage.look_up(url))


def _holds_words(found: pa.DataType) -> bool:
    return found in (text_columns.text_type(text_columns.depth_of(found) or 1), pa.list_(pa.null()))


def find_output(path: storage.PathLike, words: Sequence[str] = (), may_leave_out: bool = True) -> Output:
    """List the files of an output folder, or of a partition in one. `words` names the columns to read.

    Files that the manifest lacks get a warning, or without `may_leave_out`, an InputError.
    """
    found = {file.url: file for file in storage.expand(path)}
    root = given = storage.absolute(path).rstrip("/")
    while not (manifest := read_manifest(root)):
        root = root.rpartition("/")[0]
        if not root or root.endswith(":/"):
            raise InputError(f"{path}: has no {MANIFEST}; give a folder that 'cjkseg segment' wrote")
    files = []
    for part in manifest.parts:
        file = found.pop(url := f"{root}/{part.path}", None)
        if not (file or _is_missing(url, given)):
            continue
        own = output_as_input(part, url)
        if not file or file.size != own.source.size:
            raise InputError(f"{url}: is missing or altered; run the job that wrote {root} again")
        if words and own.source.format == "text":
            raise InputError(f"{url}: is spaced text, which has no columns; leave out --words-column")
        if not (columns := tuple(words) or words_columns(manifest.settings, part)):
            raise InputError(f"{url}: has offsets but no words; segment without --offsets-only")
        own = dataclasses.replace(own, source=dataclasses.replace(own.source, stamp=file.stamp))
        files.append(OutputFile(own, columns, manifest.settings.tags))
    if not files:
        raise InputError(f"{path}: has no file that {root}/{MANIFEST} lists; check the path")
    if unlisted := [url for url in found if split_suffix(url)[1] == files[0].part.source.format]:
        if not may_leave_out:
            raise InputError(f"{unlisted[0]}: is not in {MANIFEST}; move it away")
        more = f" and {len(unlisted) - 1:,} more" if len(unlisted) > 1 else ""
        logger.warning("%s%s: is not in %s, and is left out", unlisted[0], more, MANIFEST)
    for name in words:
        if not _holds_words(found_type := column_type(files, name)):
            raise InputError(f"{path}: column {name!r} holds {found_type}; name one with lists of words")
    return Output(root, manifest, files)


def outputs_among(paths: storage.Paths) -> list[Output]:
    """Find the output that paths name, if they are one path or folders, and all of it is intact."""
    paths = storage.as_list(paths)
    with contextlib.suppress(InputError, JobError):
        if len(paths) == 1 or all(map(storage.is_folder, paths)):
            return [find_output(path, may_leave_out=False) for path in paths]
    return []


def as_corpus(outputs: Sequence[Output]) -> list[CorpusFile]:
    """Describe each column of words in each file as a file of a corpus."""
    files: list[CorpusFile] = []
    for part, columns, is_tagged in (file for output in outputs for file in output.files):
        url, format = part.source.url, part.source.format
        format = format if format != "text" else "tagged" if is_tagged else "spaced"
        size = 0 if format == "parquet" else part.source.size
        for name in columns:
            files.append(CorpusFile(url, url, format, "utf-8", len(files), words_column=name, size=size))
    return files


def _flat(table: pa.Table) -> pa.Table:
    """Replace each struct with its fields, named as in `meta.site`."""
    return _flat(table.flatten()) if any(map(pa.types.is_struct, table.schema.types)) else table


def column_types(file: OutputFile) -> dict[str, pa.DataType]:
    """Find the partitions, columns and fields of a file. Those of JSON are the ones in its first rows."""
    source = file.part.source
    if source.format == "parquet":
        with parquet.explained(source.url), parquet.open_parquet(source.url) as opened:
            schema = opened.schema_arrow
    else:
        block = next(read_blocks(source.url, "utf-8"), None) if source.is_json else None
        schema = json_types.stored_schema(json_types.type_of_rows(_json_rows(block) if block else []))
    fields = [*schema, *_flat(pa.Table.from_batches([], schema)).schema]
    return {field.name: field.type for field in fields} | dict.fromkeys(
        source.partition_values(), pa.string()
    )


def column_type(files: Sequence[OutputFile], name: str) -> pa.DataType:
    """Find the type of a column in the first file that has it."""
    seen: dict[str, pa.DataType] = {}
    for file in files:
        if name in (seen := seen | column_types(file)):
            return seen[name]
    there = ", ".join(repr(other[:40]) for other in list(seen)[:30]) or "none"
    raise InputError(f"the output has no column or partition {name!r} (it has {there}); correct the name")


def _read_parquet(file: OutputFile, others: Sequence[str]) -> Iterator[tuple[pa.Table, None]]:
    """The words are stored dictionary-encoded, and are several times quicker to read that way."""
    url = file.part.source.url
    with parquet.explained(url), storage.open_binary(url) as stream:
        metadata = pq.read_metadata(stream)
        leaves = (metadata.schema.column(index).path for index in range(metadata.num_columns))
        encoded = [leaf for leaf in leaves if leaf.partition(".list.")[0] in file.words]
        opened = pq.ParquetFile(stream, metadata=metadata, read_dictionary=encoded, pre_buffer=False)
        for group in range(metadata.num_row_groups):
            yield _flat(opened.read_row_group(group, [*file.words, *others], use_threads=False)), None


def _json_rows(block: Block) -> list[Any]:
    try:
        return list(map(json.loads, block.checked().lines()))
    except json.JSONDecodeError as error:
        raise InputError(f"{block.source}: is damaged ({error.msg}); segment its input again") from error


def _json_label(row: Any, name: str) -> str | None:
    with contextlib.suppress(text_columns.NotTextError):
        if (value := text_columns.pick(row, name)) is not None:
            return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return None


def _parse_json(block: Block, words: Sequence[str], others: Sequence[str]) -> pa.Table:
    """Arrow's parser takes plain lists of words, and other columns that are strings. Python's takes all."""
    schema = pa.schema(dict.fromkeys(words, WORDS) | dict.fromkeys(others, pa.string()))
    with contextlib.suppress(pa.ArrowInvalid):
        reading = pa.json.ReadOptions(use_threads=False, block_size=len(block.data) + 1)
        parsing = pa.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore")
        table = pa.json.read_json(pa.BufferReader(block.data), reading, parsing)
        if not any("." in name for name in others):
            return table
    rows = _json_rows(block)
    columns = {name: pa.array([row.get(name) for row in rows]) for name in words}
    labels = {name: pa.array([_json_label(row, name) for row in rows], pa.string()) for name in others}
    return pa.table(columns | labels)


def _parse_spaced(lines: pa.Array, file: OutputFile) -> pa.Table:
    words = pc.split_pattern(pc.if_else(pc.equal(lines, ""), None, lines).cast(pa.string()), " ").fill_null(
        []
    )
    if file.is_tagged:
        pairs = pc.split_pattern(words.flatten(), "/", max_splits=1, reverse=True)
        words = text_columns.same_lists(words, pc.list_element(pairs, 0))
    return pa.table({file.words[0]: words})


def _read_lines(file: OutputFile, others: Sequence[str]) -> Iterator[tuple[pa.Table, pa.Array]]:
    source = file.part.source
    for block in read_blocks(source.url, "utf-8", block_bytes=_BLOCK_BYTES):
        lines = block.checked().strings()
        yield _parse_json(block, file.words, others) if source.is_json else _parse_spaced(lines, file), lines


def _as_words(column: pa.Array) -> pa.Array:
    """Give a type to lists that held no word from which to infer one."""
    if text_columns.flatten(column).type != pa.null():
        return column
    return column.cast(text_columns.text_type(max(1, text_columns.depth_of(column.type))))


def read_output_file(file: OutputFile, others: Sequence[str] = ()) -> Iterator[OutputRows]:
    """Read the words, and other columns or partitions. One that this file lacks is null."""
    source = file.part.source
    check_unchanged(source)
    partitions = {name: urllib.parse.unquote(value) for name, value in source.partition_values().items()}
    stored = [name for name in others if name not in partitions]
    for table, lines in (_read_parquet if source.format == "parquet" else _read_lines)(file, stored):

        def column(name: str, table: pa.Table = table) -> pa.Array:
            if name in table.column_names:
                return table[name].combine_chunks()
            value = partitions.get(name)
            return pa.repeat(pa.scalar(None if value == _NO_PARTITION else value, pa.string()), len(table))

        if missing := set(file.words) - set(table.column_names):
            raise InputError(f"{source.url}: has no column {min(missing)!r}; segment its input again")
        words = [_as_words(column(name)) for name in file.words]
        try:
            labels = {name: column(name).cast(pa.string()) for name in others}
        except pa.ArrowInvalid:
            raise InputError(f"{source.url}: has bytes that are not text; group by another column") from None
        yield OutputRows(words, labels, lines)
    check_unchanged(source)
