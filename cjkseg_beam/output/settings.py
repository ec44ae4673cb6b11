"""What a user decides about a segmenting job."""

from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.options import ColumnOptions
from cjkseg_beam.records.formats import FORMATS
from cjkseg_beam.records.source import NO_COLUMNS, Columns
from cjkseg_beam.records.writers import OUTPUT_FORMATS

ANY_LANGUAGE = "*"
MAX_SET_ASIDE = 0.01


@dataclass(frozen=True)
class Settings(ColumnOptions):
    """All that shapes the output, but for the input and the segmenters."""

    column: str = "text"
    output_column: str = "words"
    words: bool = True
    output_format: str = "parquet"
    format: str | None = None
    encoding: str | None = None
    language_column: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.format not in (None, *FORMATS):
            raise InputError(f"unknown format {self.format!r}; choose from {', '.join(FORMATS)}")
        if self.output_format not in OUTPUT_FORMATS:
            known = ", ".join(OUTPUT_FORMATS)
            raise InputError(f"unknown output format {self.output_format!r}; choose from {known}")
        if not (self.column and self.output_column):
            raise InputError("a column's name is empty; give one")
        if not (self.words or self.offsets):
            raise InputError("an output without words needs offsets; ask for one or both")
        for option in self.declared() if self.output_format == "text" else ():
            if getattr(self, option.name) and not option.fits_text:
                raise InputError(f"spaced text has no place for {option.name}; write parquet or jsonl")

    @classmethod
    def from_attributes(cls, holder: object) -> "Settings":
        """The settings that `holder` has as attributes, and the defaults for the rest."""
        return cls(
            **{name: getattr(holder, name) for name in cls.__dataclass_fields__ if hasattr(holder, name)}
        )

    def to_json(self) -> dict[str, Any]:
        """The settings as a manifest records them. Column options added since version 1 appear only if on."""
        optional = {option.name for option in self.declared()} - {"offsets", "tags", *self.changed()}
        return {name: value for name, value in vars(self).items() if name not in optional}

    def added_columns(self) -> dict[str, str]:
        """The output's name for each of the segmenter's columns that is wanted."""
        prefix = "" if self.output_column == "words" else f"{self.output_column}_"
        wanted = [name for name in self.column_names() if self.words or name != "words"]
        return {name: self.output_column if name == "words" else prefix + name for name in wanted}

    def columns(self, known: pa.Schema = NO_COLUMNS) -> Columns:
        added = () if self.output_format == "text" else tuple(self.added_columns().values())
        return Columns(self.column, added, self.language_column, known)
