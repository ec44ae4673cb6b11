"""What every reader of rows takes and gives."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa

from cjkseg_beam.errors import InputError

# A column of this name holds each row's own JSON object, which is written out again as it was.
VERBATIM = "\0json"
# A key in the metadata of a schema whose timestamps were all stored as INT96, and are to stay so.
INT96 = b"cjkseg.int96"
NO_COLUMNS = pa.schema([])


@dataclass(frozen=True)
class Source:
    """One version of an input file."""

    url: str
    relative: str
    size: int
    stamp: str
    format: str
    encoding: str | None = None

    def partition_values(self) -> dict[str, str]:
        """The Hive partitions in the path, as `{"day": "2024-05-01"}`."""
        folders = (folder.partition("=") for folder in self.relative.split("/")[:-1])
        return {name: value for name, equals, value in folders if equals}


class Columns(NamedTuple):
    """The columns that a job reads, and the names that it needs to be free."""

    text: str
    added: Sequence[str] = ()
    language: str | None = None
    # What the job's other files have. JSON Lines and blank files take these, so that the outputs agree.
    known: pa.Schema = NO_COLUMNS

    def check_present(self, source: Source, names: Sequence[str]) -> None:
        needed = {self.text: "name the text column with --column"}
        if self.language and self.language not in source.partition_values():
            needed[self.language] = "correct language_column"
        for name, cure in needed.items():
            if name not in names:
                there = ", ".join(repr(other[:40]) for other in names[:30]) or "none"
                raise InputError(f"{source.url}: has no column {name!r} (its columns: {there}); {cure}")
            if names.count(name) > 1:
                raise InputError(f"{source.url}: has two columns named {name!r}; rename one")

    def check_free(self, source: Source, names: Iterable[str]) -> None:
        for name in sorted(set(self.added).intersection([*names, *source.partition_values()]), reverse=True):
            other = "segments" if "tokens" in self.added else "tokens"
            raise InputError(
                f"{source.url}: already has a column {name!r}; choose another name, "
                f"as in --output-column {other}"
            )

    def not_text(self, source: Source, kind: object) -> InputError:
        return InputError(
            f"{source.url}: column {self.text!r} holds {kind}, not text; name a string column with --column"
        )


@dataclass(frozen=True)
class Rows:
    """Consecutive rows of a file. One that could not be read still has a place in the batch."""

    batch: pa.RecordBatch
    lines: Sequence[int] | None = None  # The line on which each row starts, in a format that has lines.
    unreadable: dict[int, str] = field(default_factory=dict)  # The reason, by place in the batch.


def undecodable(source: Source) -> str:
    """The reason given for a row whose bytes are not in the file's encoding."""
    return "invalid_utf8" if source.encoding == "utf-8" else "invalid_encoding"
