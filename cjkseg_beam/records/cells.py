"""The cells and the header of a delimited table, as CSV input and dictionaries both have them."""

import csv
from collections.abc import Iterator, Sequence

_LONGEST_FIELD = 1 << 30  # Rows have a limit of their own, which is lower.


def allow_long_fields() -> None:
    """Lift the limit of 128 KiB that the csv module puts on a field."""
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_FIELD))


def split_cells(line: str, delimiter: str | None, strict: bool = False) -> list[str]:
    """The trimmed cells of one line, with quotes undone. A delimiter of None stands for any whitespace.

    With `strict`, quotes that do not pair up raise a `ValueError`, but for between tabs: most tab-separated
    files are written without any quoting.
    """
    cells = line.split(delimiter)
    has_quoted_cell = any(cell.startswith('"') for cell in cells) if strict and delimiter == "\t" else True
    if delimiter and '"' in line and has_quoted_cell:
        allow_long_fields()
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=strict))
        except csv.Error:
            if delimiter != "\t":
                raise ValueError(
                    'its quotes do not pair up; write a quote inside a quoted word as ""'
                ) from None
    return [cell.strip() for cell in cells]


def count_filled(cells: Sequence[str]) -> int:
    """How many cells are not empty. A title above a header has fewer than the header."""
    return sum(map(bool, cells))


def filled_columns(rows: Sequence[Sequence[str]], width: int) -> Iterator[list[str]]:
    """The cells of each of the first `width` columns that are not empty."""
    return ([cells[at] for cells in rows if at < len(cells) and cells[at]] for at in range(width))


def find_column(header: Sequence[str], name: str) -> int | None:
    """Which cell of a header has this name. One that differs in case, or by a leading `#`, will do."""
    if name in header:
        return header.index(name)
    alike = [
        at for at, cell in enumerate(header) if cell.casefold().lstrip("# ") == name.casefold().lstrip("# ")
    ]
    return alike[0] if len(alike) == 1 else None
