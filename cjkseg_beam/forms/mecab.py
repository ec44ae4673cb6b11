"""Takes a lexicon of forms from a MeCab dictionary: a compiled one, or the CSV files of its source."""

import itertools
import posixpath
import struct
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from cjkseg_beam import storage
from cjkseg_beam.dictionaries.features import read_features, split_row
from cjkseg_beam.dictionaries.layouts import choose_layout
from cjkseg_beam.dictionaries.mecab import split_compiled
from cjkseg_beam.dictionaries.reading import dictionary_files, is_workbook
from cjkseg_beam.dictionaries.rows import ENCODING_OPTIONS, text_rows
from cjkseg_beam.errors import InputError
from cjkseg_beam.forms.lexicon import ENTRIES, UNKNOWN, Lexicon
from cjkseg_beam.records.encodings import detect_encodings

# MeCab's name for each of our character types, under which it lists the entries of unknown words.
_CATEGORIES = ("DEFAULT", "KANJI", "KANJINUMERIC", "KANJI", "HIRAGANA", "KATAKANA", "NUMERIC", "ALPHA")
_BATCH_ROWS = 1 << 15

Row = tuple[str, int, int, int, Sequence[str]]  # A word, its two contexts, its cost and its features.


def _table(rows: Iterable[Row]) -> pa.Table:
    def entries() -> Iterator[tuple[str | int, ...]]:
        for word, left, right, cost, cells in rows:
            tag, conjugation_type, conjugation_form, *forms = read_features(cells)
            yield word, *forms, f"{tag}\t{conjugation_type}\t{conjugation_form}", left, right, cost

    remaining, batches = entries(), []
    while batch := list(itertools.islice(remaining, _BATCH_ROWS)):
        batches.append(pa.record_batch(list(zip(*batch, strict=True)), schema=ENTRIES))
    return pa.Table.from_batches(batches, ENTRIES)


def _unknown(rows: Iterable[Row]) -> list[Row]:
    pairs = itertools.product(rows, zip(UNKNOWN, _CATEGORIES, strict=True))
    return [(word, *row[1:]) for row, (word, category) in pairs if row[0] == category]


def _keys(trie: np.ndarray) -> Iterator[tuple[str, int]]:
    """List the keys and values of a Darts double array, by walking from every leaf to the root at once."""
    base, check = trie.T
    nodes = np.flatnonzero(base > 0)
    parents = np.zeros(len(trie), np.int64)  # By the base that a node's children have as their check.
    parents[base[nodes]] = nodes
    leaves = np.flatnonzero(base < 0)
    nodes, levels = parents[check[leaves]], []
    while nodes.any():
        levels.append(np.where(nodes, nodes - check[nodes] - 1, 0).astype(np.uint8))
        nodes = np.where(nodes, parents[check[nodes]], 0)
    for key, value in zip(np.stack(levels[::-1], axis=1), (-base[leaves] - 1).tolist(), strict=True):
        yield key.tobytes().lstrip(b"\0").decode(), value


def _compiled_rows(compiled: bytes) -> Iterator[Row]:
    trie, tokens, features = split_compiled(compiled)
    starts = tokens["features"].tolist()
    (lefts, rights, _), costs = tokens["contexts"].T.tolist(), tokens["cost"].tolist()
    for word, value in _keys(trie):
        first, count = divmod(value, 256)
        for i in range(first, first + count):
            yield word, lefts[i], rights[i], costs[i], split_row(features(starts[i]))


def read_compiled(words: bytes, unknown: bytes, matrix: bytes) -> Lexicon:
    """Read the files sys.dic, unk.dic and matrix.bin of a dictionary in UTF-8."""
    rows = itertools.chain(_unknown(_compiled_rows(unknown)), _compiled_rows(words))
    rights, lefts = struct.unpack_from("<2H", matrix)
    return Lexicon(_table(rows), np.frombuffer(matrix, "<i2", offset=4).reshape(lefts, rights))


def _source_rows(lines: Iterable[str]) -> Iterator[Row]:
    """Skip the unusable rows, which were reported when the lexicon was read for its words."""
    for line in lines:
        cells = [" ".join(cell.split()) for cell in split_row(line)]
        try:
            left, right, cost = (int(cell.strip("*") or 0) for cell in cells[1:4])
        except ValueError:
            continue
        if any(cells[4:]) and max(abs(left), abs(right), abs(cost)) < 1 << 16:
            yield cells[0], max(left, 0), max(right, 0), cost, cells[4:]


def _read_matrix(url: str, entries: pa.Table) -> np.ndarray:
    try:
        with storage.open_decompressed(url) as file:
            rights, lefts = map(int, file.readline().split())
            matrix, names = np.zeros((lefts, rights), np.int16), ["right", "left", "cost"]
            options = pyarrow.csv.ReadOptions(column_names=names), pyarrow.csv.ParseOptions(delimiter=" ")
            for batch in pyarrow.csv.open_csv(file, *options):
                matrix[batch["left"].to_numpy(), batch["right"].to_numpy()] = batch["cost"].to_numpy()
        matrix[entries["left"].to_numpy(), entries["right"].to_numpy()]
    except (ValueError, IndexError) as error:
        raise InputError(
            f"{url}: is not the matrix of this lexicon's contexts ({error}); correct it, or move it away"
        ) from error
    return matrix


def read_source(paths: Sequence[str], encoding: str | None, layout: str | None) -> Lexicon | None:
    """Read those files of a lexicon that are MeCab's CSV. Gives None if they have no forms.

    The contexts count only if the files lie in one folder, with its matrix.def.
    """
    urls = [file.url for file in dictionary_files(paths) if not is_workbook(file.url)]
    tables, folders = [], {}
    for url, found in zip(urls, detect_encodings(urls, encoding, ENCODING_OPTIONS, log=False), strict=True):
        rows = text_rows(url, found, [])
        if rows.lines and choose_layout(url, rows.lines, rows.is_sheet, layout).name == "mecab":
            tables.append(_table(row for row in _source_rows(rows.lines) if row[0]))
            folders[posixpath.dirname(url)] = found
    if not any(pc.any(pc.not_equal(table["base"], "")).as_py() for table in tables):
        return None
    (folder, found), *others = folders.items()
    if not others and storage.look_up(f"{folder}/unk.def"):
        tables.append(_table(_unknown(_source_rows(text_rows(f"{folder}/unk.def", found, []).lines))))
    entries = pa.concat_tables(tables)
    if not others and storage.look_up(f"{folder}/matrix.def"):
        return Lexicon(entries, _read_matrix(f"{folder}/matrix.def", entries))
    for name in ("left", "right"):
        entries = entries.set_column(ENTRIES.names.index(name), name, pa.array(np.zeros(len(entries), "i4")))
    return Lexicon(entries, np.zeros((1, 1), np.int16))
