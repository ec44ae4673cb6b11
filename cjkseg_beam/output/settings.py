"""What a user decides about a segmenting job."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.records.formats import FORMATS
from cjkseg_beam.records.source import NO_COLUMNS, Columns
from cjkseg_beam.records.writers import OUTPUT_FORMATS
from cjkseg_beam.segmenter_spec import SegmenterSpec

ANY_LANGUAGE = "*"
MAX_SET_ASIDE = 0.01


@dataclass(frozen=True)
class Settings:
    """All that shapes the output, but for the input and the segmenters."""

    column: str = "text"
    output_column: str = "words"
    words: bool = True
    offsets: bool = False
    tags: bool = False
    output_format: str = "parquet"
    format: str | None = None
    encoding: str | None = None
    language_column: str | None = None

    def __post_init__(self) -> None:
        if self.format not in (None, *FORMATS):
            raise InputError(f"unknown format {self.format!r}; choose from {', '.join(FORMATS)}")
        if self.output_format not in OUTPUT_FORMATS:
            known = ", ".join(OUTPUT_FORMATS)
            raise InputError(f"unknown output format {self.output_format!r}; choose from {known}")
        if not (self.column and self.output_column):
            raise InputError("a column's name is empty; give one")
        if not (self.words or self.offsets):
            raise InputError("an output without words needs offsets; ask for one or both")
        if self.output_format == "text" and self.offsets:
            raise InputError("spaced text has no place for offsets; write parquet or jsonl")

    @classmethod
    def from_attributes(cls, holder: object) -> "Settings":
        """The settings that `holder` has as attributes, and the defaults for the rest."""
        return cls(
            **{name: getattr(holder, name) for name in cls.__dataclass_fields__ if hasattr(holder, name)}
        )

    def added_columns(self) -> dict[str, str]:
        """The output's name for each of the segmenter's columns that is wanted."""
        prefix = "" if self.output_column == "words" else f"{self.output_column}_"
        wanted = {"words": self.words, "starts": self.offsets, "ends": self.offsets, "tags": self.tags}
        return {
            name: self.output_column if name == "words" else prefix + name for name in wanted if wanted[name]
        }

    def columns(self, known: pa.Schema = NO_COLUMNS) -> Columns:
        added = () if self.output_format == "text" else tuple(self.added_columns().values())
        return Columns(self.column, added, self.language_column, known)


def describe_segmenter(spec: SegmenterSpec) -> dict[str, Any]:
    """A segmenter as the manifest records it. Its `digest` changes only if its words may."""
    decisive = [spec.model_digest, spec.user_dict_digest, spec.user_words, sorted(spec.keep_whole)]
    decisive.append(spec.user_dict_encoding if spec.user_dict else None)
    return {
        "digest": hashlib.sha256(json.dumps(decisive).encode()).hexdigest()[:16],
        "model": spec.model,
        "model_digest": spec.model_digest,
        "user_dict": spec.user_dict,
        "user_dict_digest": spec.user_dict_digest,
        "keep_whole": sorted(spec.keep_whole),
    }
