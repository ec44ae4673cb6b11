"""The settings of a segmenting job: its columns, formats and encoding."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.records import text_columns
from cjkseg_beam.records.formats import FORMATS
from cjkseg_beam.records.source import DEFAULT_TEXT_COLUMN, NO_COLUMNS, Columns
from cjkseg_beam.records.writers import OUTPUT_FORMATS
from cjkseg_beam.segmenter.languages import LANGUAGE_COLUMN
from cjkseg_beam.segmenter.options import ColumnOptions

MAX_SET_ASIDE = 0.01


@dataclass(frozen=True)
class Settings(ColumnOptions):
    """All that shapes the output, but for the input and the segmenters."""

    column: str | Sequence[str] = DEFAULT_TEXT_COLUMN  # Several become a tuple.
    output_column: str = "words"
    words: bool = True
    output_format: str = "parquet"
    format: str | None = None
    encoding: str | None = None
    language_column: str | None = None
    # With segmenters by language: rows without a model stay in the output, which gives each row's language.
    keep_other_languages: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        names = text_columns.as_names(self.column)
        object.__setattr__(self, "column", names[0] if len(names) == 1 else names)
        if self.format not in (None, *FORMATS):
            raise InputError(f"unknown format {self.format!r}; choose from {', '.join(FORMATS)}")
        if self.output_format not in OUTPUT_FORMATS:
            known = ", ".join(OUTPUT_FORMATS)
            raise InputError(f"unknown output format {self.output_format!r}; choose from {known}")
        if not self.output_column:
            raise InputError("a column's name is empty; give one")
        if len(self.added_columns()) > 1 and self.output_format == "text":
            raise InputError("spaced text has no place for a second column; write parquet or jsonl")
        if not (self.words or self.offsets):
            raise InputError("an output without words needs offsets; ask for one or both")
        for option in self.declared() if self.output_format == "text" else ():
            if getattr(self, option.name) and not option.fits_text:
                raise InputError(f"spaced text has no place for {option.name}; write parquet or jsonl")

    @classmethod
    def from_attributes(cls, holder: object, **others: Any) -> "Settings":
        """The settings that `holder` has as attributes, then `others`, and the defaults for the rest."""
        given = {name: getattr(holder, name) for name in cls.__dataclass_fields__ if hasattr(holder, name)}
        return cls(**given | others)

    def to_json(self) -> dict[str, Any]:
        """The settings as a manifest records them. Switches added since version 1 appear only if on."""
        first = ("offsets", "tags", "words")
        return {name: value for name, value in vars(self).items() if value is not False or name in first}

    def _prefix(self) -> str:
        return "" if self.output_column == "words" else f"{self.output_column}_"

    def language_name(self) -> str | None:
        """The column of languages to add, if any. None is added in place of the input's `language_column`."""
        name = self._prefix() + LANGUAGE_COLUMN
        is_added = self.keep_other_languages and self.output_format != "text" and name != self.language_column
        return name if is_added else None

    def added_columns(self) -> dict[str, dict[str, str]]:
        """For each text column, the output's name for each of the segmenter's columns that is wanted."""
        wanted = [name for name in self.column_names() if self.words or name != "words"]
        names = {name: self.output_column if name == "words" else self._prefix() + name for name in wanted}
        return {
            text: {name: start + new for name, new in names.items()}
            for text, start in text_columns.output_prefixes(text_columns.as_names(self.column)).items()
        }

    def columns(self, known: pa.Schema = NO_COLUMNS) -> Columns:
        """What the readers need to know of these settings. `known` is as `Columns` describes it."""
        by_text = self.added_columns()
        added = [new for names in by_text.values() for new in names.values() if self.output_format != "text"]
        added += filter(None, [self.language_name()])
        return Columns(tuple(by_text), added, self.language_column, known, self.output_format != "parquet")
