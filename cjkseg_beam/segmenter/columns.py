"""What an output column is, and how those that come from the decoder are computed.

Each column is declared once, as a `Column` in the field of `ColumnOptions` that asks for it.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.methods.base import ConfidenceEstimator, Tagger
from cjkseg_beam.methods.crf.decoder import CrfDecoder
from cjkseg_beam.models.model import Model
from cjkseg_beam.segmenter.forms import (
    ANALYSES,
    CONJUGATIONS,
    FORM_COLUMNS,
    SECOND_TAGS,
    SYMBOLS,
    USER_ENTRIES,
    Forms,
)
from cjkseg_beam.segmenter.user_entries import Entries
from cjkseg_beam.text.arrays import Alignment, Text
from cjkseg_beam.text.reading import Rules
from cjkseg_beam.text.symbols import mark_symbols, symbol_table
from cjkseg_beam.text.tags import TagSet, correct_tags
from cjkseg_beam.text.utf8 import Utf8
from cjkseg_beam.text.windows import decode_in_windows
from cjkseg_beam.text.word_columns import WordColumns
from cjkseg_beam.text.words import Words


class Tables:
    """What a segmenter builds from its model and its user dictionary.

    A table that only some columns use is a cached property, so that it costs nothing until one is asked for.
    """

    def __init__(self, model: Model, rules: Rules, user: Entries) -> None:
        self.model, self.decoder, self.rules, self.user = model, model.decoder, rules, user
        self.forms = Forms(model, user.tags, user.forms)
        self.crf = self.decoder if isinstance(self.decoder, CrfDecoder) else None  # It has faster paths.

    @functools.cached_property
    def tagger(self) -> Tagger:
        if not self.model.has_tags:
            raise InputError(
                f"this {self.model.method} model has no parts of speech; "
                "train 'crf' or 'hybrid' on a corpus that has them"
            )
        return cast(Tagger, self.decoder)

    @functools.cached_property
    def tag_set(self) -> TagSet:
        return TagSet(self.tagger.tag_names, self.user.tags)

    @functools.cached_property
    def estimator(self) -> ConfidenceEstimator:
        if not isinstance(self.decoder, ConfidenceEstimator):
            raise InputError(f"a {self.model.method} model gives no confidence; use a crf model")
        if not self.decoder.has_confidence:
            raise InputError("this model is from a release that gave no confidence; train it again")
        return self.decoder


class Block(NamedTuple):
    """Some rows, or a window of one long row, just after they were decoded."""

    text: Text
    alignment: Alignment
    words: Words
    scores: np.ndarray | None  # As in a `crf` model's `Decoded`, if the block was decoded at once.
    tags: np.ndarray | None  # For each word, the model's tag or -1, if a column `needs_tagger`.
    entries: np.ndarray  # For each word, the index of the user's entry or -1. Empty without user words.


@dataclass(frozen=True, eq=False)
class Column:
    """A list column with one item for each word. The words and their offsets come from the decoder itself.

    Attributes:
        name: Its name in the output.
        item_type: The Arrow type of its items.
        needs: The names of the columns that `from_rows` reads.
        from_block: Gives a value for each word of a block, for a column that needs the decoder's arrays.
        from_rows: Gives the items for whole rows. It finds the values of `from_block` under `name`.
        needs_tagger: Whether `from_block` reads `Block.tags`.
        has_nulls: Whether a word may lack an item.
    """

    name: str
    item_type: pa.DataType
    needs: tuple[str, ...] = ()
    from_block: Callable[[Tables, Block], np.ndarray | pa.Array] | None = None
    from_rows: Callable[[Tables, Utf8, WordColumns], pa.Array] | None = None
    needs_tagger: bool = False
    has_nulls: bool = False


WORDS = Column("words", pa.string())
STARTS, ENDS = Column("starts", pa.int32()), Column("ends", pa.int32())


def _find_symbols(_tables: Tables, block: Block) -> np.ndarray:
    return mark_symbols(block.text, block.words, symbol_table())


def choose_tags(tables: Tables, block: Block) -> np.ndarray:
    assert block.tags is not None
    correct_tags(tables.tag_set.corrections, block.tags, _find_symbols(tables, block), block.entries)
    return block.tags


def name_tags(tables: Tables, _rows: Utf8, columns: WordColumns) -> pa.Array:
    return tables.tag_set.column(columns.values["tags"].to_numpy())


def estimate_confidence(tables: Tables, block: Block) -> np.ndarray:
    return decode_in_windows(tables.estimator.confidence, block.text)[block.words.firsts[:-1]]


def _from_forms(
    name: str, compute: Callable[[Forms, WordColumns], pa.Array], *needs: str, **details: Any
) -> Column:
    def from_rows(tables: Tables, _rows: Utf8, columns: WordColumns) -> pa.Array:
        return compute(tables.forms, columns)

    return Column(name, pa.string(), (ANALYSES, *needs), from_rows=from_rows, **details)


def form_column(form: str) -> Column:
    """Declare the column of a `word_form`."""
    return _from_forms(
        FORM_COLUMNS[form], lambda forms, columns: forms.column(form, columns), has_nulls=form == "reading"
    )


# Columns that only other columns, the filters and MeCab's format read.
INNER_COLUMNS = (
    Column(USER_ENTRIES, pa.int32(), from_block=lambda _, block: block.entries),
    Column(SYMBOLS, pa.bool_(), from_block=_find_symbols),
    Column(ANALYSES, pa.int32(), from_rows=lambda tables, _, columns: tables.forms.analyses(columns)),
    _from_forms(SECOND_TAGS, Forms.second_tags, SYMBOLS),
    _from_forms(CONJUGATIONS, Forms.conjugations),
)
