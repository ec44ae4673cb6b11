"""A lexicon of forms with its costs, and the arrays in which a model stores it."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.text.characters import CHAR_TYPE_NAMES

TEXTS = ("word", "base", "lemma", "reading")
# An entry's `grammar` is its tag, conjugation type and conjugation form, joined by tabs.
ENTRIES = pa.schema(
    [(name, pa.string()) for name in (*TEXTS, "grammar")]
    + [(name, pa.int32()) for name in ("left", "right", "cost")]
)
# These stand for the unknown words of each character type. No real word holds a space.
UNKNOWN = [f" {name}" for name in CHAR_TYPE_NAMES]
MOST_ENTRIES = 255  # Of one word.

# Tags that tell a tag set from those after it.
_TAG_SETS = {"unidic": ("補助記号", "名詞-普通名詞-"), "juman": ("名詞-普通名詞",), "ipadic": ("名詞-一般",)}


class Lexicon(NamedTuple):
    """Entries, and the costs of connecting them. Context 0 is the start or the end of a sentence."""

    entries: pa.Table  # Of `ENTRIES`. A text that is not known is empty.
    connections: np.ndarray  # [a word's left context, the previous word's right context]

    @property
    def has_readings(self) -> bool:
        return bool(pc.any(pc.not_equal(self.entries["reading"], "")).as_py())


def _is_new(values: pa.ChunkedArray) -> np.ndarray:
    """Mark the values that differ from the one before."""
    return np.append(True, pc.not_equal(values[1:], values[:-1]).to_numpy())


def _grammar_keys(grammar: str) -> list[str]:
    """List ever coarser descriptions of an entry's grammar."""
    levels = grammar.partition("\t")[0].split("-")
    return [grammar, *("-".join(levels[:depth]) for depth in range(len(levels), -1, -1))]


def extend(lexicon: Lexicon, entries: pa.Table) -> Lexicon:
    """Add the entries of words that a lexicon lacks, with the contexts of its own most similar entries."""
    entries = entries.filter(pc.invert(pc.is_in(entries["word"], lexicon.entries["word"].unique())))
    keys = ["grammar", "left", "right"]
    usual = lexicon.entries.group_by(keys, use_threads=False).aggregate([([], "count_all")])
    similar: dict[str, dict[str, Any]] = {}
    for row in usual.sort_by(
        [("count_all", "descending"), *((key, "ascending") for key in keys)]
    ).to_pylist():
        for key in _grammar_keys(row["grammar"]):
            similar.setdefault(key, row)
    grammars, rows = entries["grammar"].combine_chunks().dictionary_encode(), []
    for grammar in grammars.dictionary.to_pylist():
        row = next(similar[key] for key in _grammar_keys(grammar) if key in similar)
        is_known = grammar.partition("\t")[0] in similar  # If not, two tag sets would be mixed.
        rows.append(row | {"grammar": grammar} if is_known else row)
    added = pa.Table.from_pylist(rows, pa.schema(map(ENTRIES.field, keys))).take(grammars.indices)
    columns = [(added if name in keys else entries)[name] for name in ENTRIES.names]
    return lexicon._replace(entries=pa.concat_tables([lexicon.entries, pa.table(columns, schema=ENTRIES)]))


def _useful(entries: pa.Table) -> pa.Table:
    """Sort each word's entries by cost, counted from its cheapest, and drop those that can never win."""
    numbered = entries.append_column("row", pa.array(np.arange(len(entries))))
    entries = numbered.sort_by([(name, "ascending") for name in ("word", "cost", "row")])
    entries = entries.set_column(len(ENTRIES), "row", pa.array(np.arange(len(entries))))
    cheapest = entries.group_by(["word", "left", "right"], use_threads=False).aggregate([("row", "min")])
    entries = entries.take(np.sort(cheapest["row_min"].to_numpy())).drop_columns("row")
    rows, costs = np.arange(len(entries)), entries["cost"].to_numpy()
    firsts = np.maximum.accumulate(rows * _is_new(entries["word"]))
    entries = entries.set_column(len(ENTRIES) - 1, "cost", pa.array(np.minimum(costs - costs[firsts], 32767)))
    return entries.filter(rows - firsts < MOST_ENTRIES)


def _distinct_rows(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the distinct rows of a matrix in the order of their first use, and the new number of each row."""
    numbers: dict[bytes, int] = {}
    renumbered = np.array([numbers.setdefault(row.tobytes(), len(numbers)) for row in matrix])
    return matrix[np.unique(renumbered, return_index=True)[1]], renumbered


def to_arrays(lexicon: Lexicon) -> tuple[dict[str, Any], dict[str, Any]]:
    """Give a summary of a lexicon and its arrays. The connection costs are rounded to 8 bits."""
    # Where the source says nothing of unknown words, they are like its commonest kind of entry.
    blank = {"word": UNKNOWN, "grammar": ["\0"] * len(UNKNOWN), "cost": [0] * len(UNKNOWN)}
    unknown = pa.table({name: blank.get(name, [None] * len(UNKNOWN)) for name in ENTRIES.names}, ENTRIES)
    entries, costs = extend(lexicon, unknown).entries, lexicon.connections
    low, step = int(costs.min()), (int(costs.max()) - int(costs.min())) // 255 + 1
    rounded = np.array([(row.astype(np.int32) - low + step // 2) // step for row in costs], np.uint8)
    rounded, lefts = _distinct_rows(rounded)
    rounded, rights = _distinct_rows(np.ascontiguousarray(rounded.T))
    entries = _useful(entries).combine_chunks()
    word, base, lemma, reading = (entries[name].chunk(0).fill_null("") for name in TEXTS)
    # A base form that is the word, and a lemma that is the base form, are left empty.
    lemma = pc.if_else(pc.equal(lemma, pc.if_else(pc.equal(base, ""), word, base)), "", lemma)
    texts = pa.concat_arrays([word, pc.if_else(pc.equal(base, word), "", base), lemma, reading])
    grammars = entries["grammar"].chunk(0).dictionary_encode()
    numbers = [lefts[entries["left"]], rights[entries["right"]], entries["cost"], grammars.indices]
    tags = sorted({grammar.partition("\t")[0] for grammar in grammars.dictionary.to_pylist()} - {""})
    tag_sets = (name for name, marks in _TAG_SETS.items() if any(tag.startswith(marks) for tag in tags))
    summary = {
        "entries": len(entries) - len(entries.filter(pc.starts_with(word, " "))),
        "tag_set": next(tag_sets, "xpos") if tags else None,
        "tags": tags,
        "readings": lexicon.has_readings,
    }
    return summary, {
        # An entry's texts stand together, which compresses best and is read fastest.
        "texts": texts.take(np.arange(len(texts)).reshape(len(TEXTS), -1).T.ravel()),
        "numbers": np.array(numbers, np.uint16),
        "grammars": grammars.dictionary,
        "connections": rounded.T,
        "step": np.array([step], np.int32),
    }


def from_arrays(arrays: dict[str, Any]) -> Lexicon:
    """Undo `to_arrays`, but for its rounding."""
    texts, (*numbers, grammars) = arrays["texts"], arrays["numbers"].astype(np.int32)
    columns = [texts.take(np.arange(field, len(texts), len(TEXTS))) for field in range(len(TEXTS))]
    entries = pa.table([*columns, arrays["grammars"].take(grammars), *numbers], schema=ENTRIES)
    return Lexicon(entries, arrays["connections"] * np.uint16(arrays["step"][0]))
