"""Reads segmented corpora: `find_corpus` on the driver, then `split_file` and `read_piece` anywhere."""

import contextlib
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any, TypeAlias, cast

import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.corpus import formats, listed_words, named
from cjkseg_beam.corpus.format_detection import detect_format, why_unsegmented, without_tags
from cjkseg_beam.corpus.schema import FORMS, WORDS, sentence_batch
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import arrow_ipc, json_values, parquet, signatures
from cjkseg_beam.records.encodings import UTF8, detect_encodings
from cjkseg_beam.records.formats import BINARY_FORMATS
from cjkseg_beam.records.lines import Block, read_blocks
from cjkseg_beam.records.ranges import WHOLE_FILE, ByteRange
from cjkseg_beam.storage.sidecars import without_sidecars

logger = logging.getLogger(__name__)

PIECE_BYTES = 1 << 19
_BATCH_ROWS = 4096
_DOCUMENTATION = re.compile(r"(?:readme|licen[cs]e|copying)(?:\.\w+)?|.*\.md")


@dataclass(frozen=True)
class CorpusFile:
    """A file of a corpus, with all that a worker needs to read it."""

    url: str
    source: str  # What messages call it: its URL, or a name such as "pku-1998:train".
    format: str
    encoding: str
    part: int
    is_detected: bool = False  # The format was a guess from the first lines.
    is_named: bool = False  # Then `url` is on the driver's disk.
    tenths: frozenset[int] | None = None  # If set, line i, counting from 0, is read if i % 10 is in it.
    words_column: str | None = None
    tags_column: str | None = None  # Read along with `words_column`, if the file has it.
    size: int = 0  # In bytes. Known only for a text file that is not a named corpus.


@dataclass(frozen=True)
class Piece:
    """Whole sentences of one file, for a worker. It carries text or rows, or names a Parquet row group."""

    file: CorpusFile
    first_line: int
    compressed: bytes = b""
    row_group: int = 0


CorpusPaths: TypeAlias = storage.Paths | Sequence[CorpusFile]


def _table_format(url: str) -> str | None:
    with storage.open_decompressed(url) as stream:
        found = signatures.binary_format(stream.read(signatures.HEAD_BYTES))
    return found if found in BINARY_FORMATS else None


def _head(url: str, encoding: str) -> list[str]:
    lines = chain.from_iterable(block.lines() for block in read_blocks(url, encoding, block_bytes=1 << 16))
    return list(islice(filter(str.strip, lines), 200))


def _find_files(path: str) -> list[storage.FileInfo]:
    files = without_sidecars(storage.expand(path), path, _DOCUMENTATION)
    is_named = any(file.url == storage.absolute(path) for file in files)
    if not is_named and all(_DOCUMENTATION.fullmatch(file.relative.lower()) for file in files):
        raise InputError(f"{path}: holds only documentation; check the path")
    return files


def find_corpus(
    paths: CorpusPaths,
    format: str | None = None,
    encoding: str | None = None,
    words_column: str | None = None,
    detect: Callable[[str, list[str]], str] = detect_format,
) -> list[CorpusFile]:
    """The files that `paths` give, in order, with named corpora fetched and formats detected.

    `format` and `encoding` override detection, but not for named corpora. With `words_column`, that
    is the only field read from JSON Lines and Parquet. What this function returned may be passed as
    `paths`, here and to every reader, and is taken as it is. `detect` finds a text file's format from its
    name and first lines.
    """
    given: list[Any] = list(paths) if isinstance(paths, list | tuple) else storage.as_list(cast(Any, paths))
    if not given:
        raise InputError("no corpus was given; name a file, folder, glob, URL or named corpus")
    if all(isinstance(path, CorpusFile) for path in given):
        return given
    if format not in (None, *formats.CORPUS_FORMATS):
        raise InputError(f"unknown corpus format {format!r}; use one of {', '.join(formats.CORPUS_FORMATS)}")

    found: dict[str | named.NamedFile, int] = {}  # With each one's size.
    for path in storage.as_list(given):
        if named_files := named.resolve(path):
            found.update(dict.fromkeys(named_files, 0))
        else:
            found.update((file.url, file.size) for file in _find_files(path))
    urls = [url for url in found if isinstance(url, str)]
    tables = {url: format if format in BINARY_FORMATS else _table_format(url) for url in urls}
    text_urls = [url for url in urls if not tables[url]]
    encodings = dict(zip(text_urls, detect_encodings(text_urls, encoding), strict=True))

    def describe(part: int, item: str | named.NamedFile) -> CorpusFile:
        if isinstance(item, named.NamedFile):
            return CorpusFile(
                item.path, item.name, item.format, UTF8, part, is_named=True, tenths=item.tenths
            )
        file = CorpusFile(item, item, tables[item] or "", UTF8, part, words_column=words_column)
        if tables[item]:
            _check_has_words(file)
            return file
        head = _head(item, encodings[item])
        chosen = format or detect(item, head)
        if chosen == "jsonl" and json_values.is_document("\n".join(head[:3])):
            chosen = "json"
        return replace(
            file, format=chosen, encoding=encodings[item], is_detected=not format, size=found[item]
        )

    files = [describe(part, item) for part, item in enumerate(found)]
    for chosen, count in Counter(file.format for file in files if not file.is_named).items():
        logger.info("Corpus format %s: %d file%s", chosen, count, "s" * (count > 1))
    return files


@contextlib.contextmanager
def _naming(file: CorpusFile) -> Iterator[None]:
    try:
        yield
    except formats.LineError as error:
        line, message = error.args
        unit = "row" if file.format in (*BINARY_FORMATS, "json") else "line"
        raise InputError(f"{file.source}, {unit} {line}: {message}") from None


@contextlib.contextmanager
def _open_parquet(file: CorpusFile) -> Iterator[Any]:
    with parquet.explained(file.source), parquet.open_parquet(file.url) as opened, _naming(file):
        yield opened


def _check_has_words(file: CorpusFile) -> None:
    if file.format == "parquet":
        with _open_parquet(file) as opened:
            _wanted_columns(file, opened.schema_arrow.names)
    else:
        with arrow_ipc.open_arrow(file.url) as (schema, _), _naming(file):
            _wanted_columns(file, schema.names)


def _wanted_columns(file: CorpusFile, names: list[str]) -> list[str]:
    others = [file.tags_column] if file.words_column else ["text", "tags"]
    words = listed_words.words_field(names, 1, file.words_column)
    return [words, *(name for name in names if name in others)]


def text_blocks(file: CorpusFile, byte_range: ByteRange = WHOLE_FILE) -> Iterator[Block]:
    """The lines of a text file. Each element of a JSON array becomes a line, numbered as a row."""
    if file.format != "json":
        yield from read_blocks(file.url, file.encoding, byte_range, block_bytes=PIECE_BYTES)
        return
    row = 1
    for values in json_values.read_document(file.url, file.encoding, PIECE_BYTES):
        for value in values:
            if value.problem:
                Block(file.source, file.encoding, value.line, b"", {value.line: value.problem}).checked()
        yield Block(file.source, file.encoding, row, "".join(f"{value.text}\n" for value in values).encode())
        row += len(values)


def _split_arrow(file: CorpusFile) -> Iterator[Piece]:
    """A stream can be read only from its start, so each piece carries its rows."""
    row = 1
    with arrow_ipc.open_arrow(file.url) as (schema, batches):
        for whole in batches:
            for start in range(0, len(whole), _BATCH_ROWS):
                batch = whole.select(_wanted_columns(file, schema.names)).slice(start, _BATCH_ROWS)
                sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression="zstd")
                with pa.ipc.new_stream(sink, batch.schema, options=options) as writer:
                    writer.write_batch(batch)
                yield Piece(file, row, sink.getvalue().to_pybytes())
                row += len(batch)


def split_file(file: CorpusFile, byte_range: ByteRange = WHOLE_FILE) -> Iterator[Piece]:
    """The file, or a range of it, in pieces with true line numbers. Parsing them can spread."""
    line = byte_range.first_line
    if file.format == "arrow":
        yield from _split_arrow(file)
        return
    if file.format == "parquet":
        with _open_parquet(file) as opened:
            sizes = [opened.metadata.row_group(group).num_rows for group in range(opened.num_row_groups)]
        for group, size in enumerate(sizes):
            yield Piece(file, line, row_group=group)
            line += size
        return

    def piece(text: str) -> Piece:
        sink = pa.BufferOutputStream()
        with pa.CompressedOutputStream(sink, "zstd") as stream:
            stream.write(text.encode())
        return Piece(file, line, sink.getvalue().to_pybytes())

    whole_sentences = formats.WHOLE_SENTENCES.get(file.format)
    pending: list[str] = []
    for block in text_blocks(file, byte_range):
        text = block.checked().text
        end = len(text)
        if whole_sentences:
            end = match.end() if (match := whole_sentences.match(text)) else 0
        if end:
            whole, pending = "".join([*pending, text[:end]]), []
            yield piece(whole)
            line += whole.count("\n")
        pending.append(text[end:])
    if any(pending):
        yield piece("".join(pending))


def _batches(sentences: Iterator[formats.Sentence], file: CorpusFile) -> Iterator[pa.RecordBatch]:
    while run := list(islice(sentences, _BATCH_ROWS)):
        lines, texts, words, tags, forms = zip(*run, strict=True)
        batch = sentence_batch(words, tags, texts=texts, source=file.source, lines=lines, part=file.part)
        has_forms = file.format in formats.WITH_FORMS
        yield batch.append_column(FORMS, pa.array(forms, WORDS)) if has_forms else batch


def _read_table(piece: Piece, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    file, first = piece.file, piece.first_line
    for stored in batches:
        batch = listed_words.with_strings(stored, first)
        if batch.num_columns == 1 and (
            clean := listed_words.clean_sentences(batch[0], first, file.source, file.part)
        ):
            yield clean
        else:
            rows = enumerate(batch.to_pylist(), first)
            parsed = (
                listed_words.parse_row(at, row, file.words_column, file.tags_column) for at, row in rows
            )
            yield from _batches(chain.from_iterable(parsed), file)
        first += len(batch)


def read_piece(piece: Piece) -> Iterator[pa.RecordBatch]:
    """The piece's sentences, as batches of `SENTENCES`, none of them empty."""
    file = piece.file
    if file.format == "parquet":
        with _open_parquet(file) as opened:
            columns = _wanted_columns(file, opened.schema_arrow.names)
            batches = opened.iter_batches(_BATCH_ROWS, [piece.row_group], columns, use_threads=False)
            yield from _read_table(piece, batches)
        return
    if file.format == "arrow":
        with _naming(file):
            yield from _read_table(piece, pa.ipc.open_stream(piece.compressed))
        return
    text = pa.CompressedInputStream(pa.BufferReader(piece.compressed), "zstd").read().decode()
    lines: formats.Lines = enumerate(text.split("\n"), piece.first_line)
    if file.tenths is not None:
        lines = [(number, line) for number, line in lines if (number - 1) % 10 in file.tenths]
    if file.format == "spaced" and file.is_detected:
        lines = without_tags(lines)
    with _naming(file):
        if file.format in ("jsonl", "json"):
            yield from _batches(listed_words.parse_jsonl(lines, file.words_column, file.tags_column), file)
        else:
            yield from _batches(formats.PARSERS[file.format](lines), file)


def read_corpus(
    paths: CorpusPaths,
    format: str | None = None,
    encoding: str | None = None,
    words_column: str | None = None,
) -> Iterator[pa.RecordBatch]:
    """The corpus in order, as batches of `SENTENCES`: what `ReadCorpus` gives, without Beam."""
    files = find_corpus(paths, format, encoding, words_column)
    return (batch for file in files for piece in split_file(file) for batch in read_piece(piece))


def first_sentences(file: CorpusFile, count: int) -> list[list[str]]:
    """The words of up to `count` sentences at the start of a file."""
    sentences = chain.from_iterable(batch["words"].to_pylist() for batch in read_corpus([file]))
    return list(islice(sentences, count))


def check_trainable(paths: CorpusPaths) -> None:
    """Refuses a corpus that is empty, or has a file whose start is plainly unsegmented."""
    files = find_corpus(paths)
    is_empty = not any(file.is_named for file in files)
    for file in files:
        head = [] if file.is_named else first_sentences(file, 1000)
        is_empty &= not head
        # Among many files, one that holds just a heading or two proves nothing.
        is_long_enough = len(files) == 1 or sum(map(len, chain.from_iterable(head))) >= 30
        if head and is_long_enough and (reason := why_unsegmented(head)):
            raise InputError(
                f"{file.source}: looks unsegmented ({reason}); training needs words separated by spaces, "
                "and a word list goes in --lexicon"
            )
    if is_empty:
        others = f" and {len(files) - 1} more" if len(files) > 1 else ""
        raise InputError(
            f"{files[0].source}{others}: the corpus is empty; give segmented sentences to train on"
        )
