"""The types that all readers of rows share: `Source`, `Columns` and `Rows`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.records import text_columns
from cjkseg_beam.records.json_types import NULL, RowType
from cjkseg_beam.storage.snapshot import TableFile

# A column of this name holds each row's own JSON object, which is written out again as it was.
VERBATIM = "\0json"
NO_COLUMNS = pa.schema([])
DEFAULT_TEXT_COLUMN = "text"


@dataclass(frozen=True)
class Source:
    """One version of an input file."""

    url: str
    relative: str
    size: int
    stamp: str
    format: str
    encoding: str | None = None
    table: TableFile | None = None  # Set for a data file of a Delta or Iceberg table.

    @property
    def is_json(self) -> bool:
        return self.format in ("jsonl", "json")

    def partition_values(self) -> dict[str, str]:
        """The Hive partitions in the path, as `{"day": "2024-05-01"}`."""
        folders = (folder.partition("=") for folder in self.relative.split("/")[:-1])
        return {name: value for name, equals, value in folders if equals}


class Columns(NamedTuple):
    """The columns that a job reads, and the names that it needs to be free."""

    texts: tuple[str, ...]  # As `text_columns.select` takes them.
    added: Sequence[str] = ()
    language: str | None = None
    # The schema of the output's input columns, which rows are given in; if it is empty, each file keeps its
    # own. With `verbatim`, it only says what to expect.
    known: pa.Schema = NO_COLUMNS
    verbatim: bool = False  # The output needs no types, so JSON rows are given as `VERBATIM`.

    def with_texts(self, types: RowType) -> RowType:
        """Add any text column that is missing, as it is from a file without rows."""
        return types | {name: NULL for name in self.texts if "." not in name and name not in types}

    def check_present(self, source: Source, names: Sequence[str]) -> None:
        """Raises an `InputError` unless each column to be read is in `names` exactly once."""
        needed = dict.fromkeys(self.texts, "name the text column with --column")
        if self.language and self.language not in source.partition_values():
            needed[self.language] = "correct language_column"
        for name, cure in needed.items():
            if name not in names:
                there = ", ".join(repr(other[:40]) for other in names[:30]) or "none"
                raise InputError(f"{source.url}: has no column {name!r} (its columns: {there}); {cure}")
            if names.count(name) > 1:
                raise InputError(f"{source.url}: has two columns named {name!r}; rename one")

    def check_free(self, source: Source, names: Iterable[str]) -> None:
        """Raises an `InputError` if a column to be added is in `names`, or is a partition."""
        for name in sorted(set(self.added).intersection([*names, *source.partition_values()]), reverse=True):
            other = "segments" if "tokens" in self.added else "tokens"
            route = f"route by it with --language-column {name}, or " * name.endswith("language")
            raise InputError(
                f"{source.url}: already has a column {name!r}; {route}choose another name, "
                f"as in --output-column {other}"
            )

    def check_schema(self, source: Source, schema: pa.Schema) -> None:
        """Makes every check on a file whose format has a schema."""
        inner = list(text_columns.leaf_names(schema))
        names = [*schema.names, *(name for name in inner if name not in schema.names)]
        for name in self.texts:
            try:
                text_columns.select_type(schema, name)
            except KeyError:
                continue
            except text_columns.NotTextError as error:
                raise self.not_text(source, name, error, inner) from None
            names += [] if name in names else [name]  # A map's keys are not in the schema.
        self.check_present(source, names)
        self.check_free(source, schema.names)
        if self.language in schema.names and pa.types.is_nested(found := schema.field(self.language).type):
            raise InputError(f"{source.url}: column {self.language!r} holds {found}; correct language_column")

    def not_text(self, source: Source, name: str, holds: object, names: Iterable[str]) -> InputError:
        """The error for a column that holds something else. `names` may have fields of it to suggest."""
        inside = [each for each in dict.fromkeys(names) if each.startswith(f"{name}.")]
        cure = f"a field of it ({', '.join(inside[:10])})" if inside else "a string column"
        return InputError(f"{source.url}: column {name!r} holds {holds}, not text; name {cure} with --column")


class Inspection(NamedTuple):
    """What the start of a file shows."""

    types: RowType
    remark: str | None = None  # What the user should be told about how the file is read.


def empty_batch(schema: pa.Schema) -> pa.RecordBatch:
    """No rows, which still tell a writer the columns."""
    return pa.RecordBatch.from_arrays([pa.nulls(0, each) for each in schema.types], schema=schema)


@dataclass(frozen=True)
class Rows:
    """Consecutive rows of a file. One that could not be read still has a place in the batch."""

    batch: pa.RecordBatch
    # The line on which each row starts, in a format that has lines.
    lines: Sequence[int] | np.ndarray | None = None
    unreadable: dict[int, str] = field(default_factory=dict)  # The reason, by index in the batch.
    texts: dict[str, pa.Array] | None = None  # The text columns, if they are not to be taken from the batch.
    numbers: Sequence[int] | None = None  # Each row's index in the file, if deleted rows were left out.

    def text(self, name: str) -> pa.Array:
        """A text column, as `text_columns.select` gives it."""
        return self.texts[name] if self.texts else text_columns.select(self.batch, name)
