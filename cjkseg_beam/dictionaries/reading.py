"""Reads user dictionaries and training lexicons, in every layout that docs/formats.md lists."""

import logging
import posixpath
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam import storage
from cjkseg_beam.dictionaries.fields import Entry, Features, parse_entry
from cjkseg_beam.dictionaries.layouts import CSV_LAYOUTS, check_layout, choose_layout
from cjkseg_beam.dictionaries.rows import CSV_NAME, ENCODING_OPTIONS, Rows, text_rows, worksheet_rows
from cjkseg_beam.errors import InputError
from cjkseg_beam.records import signatures
from cjkseg_beam.records.encodings import detect_encodings
from cjkseg_beam.storage.sidecars import without_sidecars

logger = logging.getLogger(__name__)

_WARNINGS_SHOWN = 10
_EXAMPLES_SHOWN = 5

# The columns of `Dictionary.table`. Those from `costs` on are the `Features`.
COLUMNS = pa.schema(
    {"entries": pa.list_(pa.string()), "frequencies": pa.int64(), "tags": pa.string(), "costs": pa.int64()}
    | dict.fromkeys(("base_forms", "lemmas", "readings"), pa.string())
    | dict.fromkeys(("any_case", "only_in_splits"), pa.bool_())
)
_NO_FEATURES = (None, None, None, None, False, False)


class FileSummary(NamedTuple):
    """How one file or worksheet was read."""

    name: str
    encoding: str
    layout: str
    rows: int
    warning: str | None


@dataclass(frozen=True)
class Dictionary:
    """Distinct entries in the order read. The arrays have one value for each entry."""

    entries: pa.Array  # list<string>: an entry's parts. One part, unless it prescribes a split.
    frequencies: pa.Array  # int64; null where the file gives none.
    tags: pa.Array  # string, as the file writes it; null where it gives none.
    skipped: list[str]  # A message, with file and line, for each row that is unusable.
    files: list[FileSummary]
    features: list[pa.Array]  # One array for each field of `Features`.

    @property
    def table(self) -> pa.Table:
        """All that is known of the entries, as `COLUMNS`."""
        return pa.table([self.entries, self.frequencies, self.tags, *self.features], schema=COLUMNS)

    @property
    def words(self) -> pa.Array:
        """The text of each entry, with the parts of a split joined."""
        return pc.binary_join(self.entries, "")

    def example(self, index: int) -> str:
        """An entry with all that is known of it, as in `'蓝莓塔塔' (frequency 10, tag food)`."""
        parts = self.entries[index].as_py()
        known = {
            "cut as": " ".join(parts) if len(parts) > 1 else None,
            "frequency": self.frequencies[index].as_py(),
            "cost": self.features[0][index].as_py(),
            "tag": self.tags[index].as_py(),
        }
        details = ", ".join(f"{name} {value}" for name, value in known.items() if value is not None)
        return repr("".join(parts)[:60]) + (f" ({details})" if details else "")

    def log(self, paths: storage.Paths, usage: str = "") -> None:
        """Log the warnings, and one line that says how the files were read and how the entries are used."""
        for file in [file for file in self.files if file.warning][:_WARNINGS_SHOWN]:
            logger.warning("%s: %s", file.name, file.warning)
        for message in self.skipped[:_WARNINGS_SHOWN]:
            logger.warning("Skipped %s", message)
        size, names = len(self.entries), ", ".join(storage.as_list(paths))
        message = f"Loaded {size:,} dictionary {'entry' if size == 1 else 'entries'} from {names}"
        if size:
            ways = dict.fromkeys(f"{file.encoding}, layout {file.layout}" for file in self.files)
            message += f" ({'; '.join(ways)}), such as {self.example(0)}" + (usage and f"; {usage}")
        if self.skipped:
            message += f"; skipped {len(self.skipped):,}"
        logger.log(logging.INFO if size else logging.WARNING, "%s", message)

    def describe(self) -> list[str]:
        """Lines that say how the files were read and what they hold, for `cjkseg info`."""
        size = len(self.entries)
        tags = sorted(pc.value_counts(self.tags.drop_null()).to_pylist(), key=lambda tag: -tag["counts"])
        commonest = ", ".join(f"{tag['values']} {tag['counts']:,}" for tag in tags[:8])
        facts: list[tuple[str, str]] = []
        for file in self.files:
            facts.append(("file", f"{file.name}: {file.encoding}, layout {file.layout}, {file.rows:,} rows"))
            facts += [("warning", file.warning)] if file.warning else []
        facts += [
            ("entries", f"{size:,}"),
            ("with frequency", f"{size - self.frequencies.null_count:,}"),
            ("with tag", f"{size - self.tags.null_count:,}" + (f" ({commonest})" if tags else "")),
            ("with a split", f"{pc.sum(pc.greater(self.entries.value_lengths(), 1)).as_py() or 0:,}"),
            ("rows skipped", f"{len(self.skipped):,}"),
            *(("skipped", message) for message in self.skipped[:_WARNINGS_SHOWN]),
            *(("example", self.example(at)) for at in range(0, size, -(-size // _EXAMPLES_SHOWN) or 1)),
        ]
        return [f"{name + ':':17}{value}" for name, value in facts]


class _Entries:
    """Collects entries. Of those with the same text, the first frequency, tag and forms are kept."""

    def __init__(self) -> None:
        # Frequency and tag, in plain tuples: the garbage collector would keep revisiting named ones.
        self.by_text: dict[str, tuple[int | None, str | None]] = {}
        self.splits: dict[str, list[str]] = {}
        self.features: dict[str, tuple[Any, ...]] = {}
        self.skipped: list[str] = []

    def add_file(self, rows: Rows, encoding: str, layout_name: str | None) -> FileSummary:
        layout = choose_layout(rows.name, rows.lines, rows.is_sheet, layout_name)
        start, may_split = layout.header_rows, layout.name not in CSV_LAYOUTS
        for number, line in zip(rows.numbers[start:], rows.lines[start:], strict=True):
            try:
                for entry in layout.parse(line):
                    self._add(entry, may_split)
            except ValueError as error:
                self.skipped.append(f"{rows.name}, line {number}: {error}")
        return FileSummary(rows.name, encoding, layout.name, len(rows.lines) - start, layout.warning)

    def _add(self, entry: Entry, may_split: bool) -> None:
        text, frequency, tag, features = entry
        text, split = text.strip(), None
        if not text:  # MeCab's dictionaries list the ideographic space, which is never a word here.
            return
        if "\0" in text:
            raise ValueError(f"holds a zero byte, so it is not text; remove it, or set {ENCODING_OPTIONS}")
        if may_split and "=>" in text:
            parts = parse_entry(text)
            text, split = "".join(parts), parts if len(parts) > 1 else None
        if (earlier := self.by_text.get(text)) is None:
            self.by_text[text] = frequency, tag
            if split:
                self.splits[text] = split
        elif self.splits.get(text) != split:
            raise ValueError(f"an earlier entry cuts {text[:40]!r} differently; remove one of them")
        else:
            self.by_text[text] = frequency if earlier[0] is None else earlier[0], earlier[1] or tag
        if features:
            first = Features(*self.features[text]) if text in self.features else features
            if first.only_in_splits and not features.only_in_splits:
                first = features
            elif features.cost < first.cost and not features.only_in_splits:
                first = first._replace(cost=features.cost)  # The lowest cost decides in MeCab too.
            self.features[text] = tuple(first)

    def as_dictionary(self, files: list[FileSummary]) -> Dictionary:
        splits, entries = self.splits, self.by_text.values()
        offsets = accumulate((len(splits[text]) if text in splits else 1 for text in self.by_text), initial=0)
        parts = [part for text in self.by_text for part in splits.get(text) or (text,)]
        rows = [self.features.get(text, _NO_FEATURES) for text in self.by_text] if self.features else None
        features = [
            pa.array([row[at] for row in rows], kind)
            if rows
            else pa.repeat(pa.scalar(default, kind), len(entries))
            for at, (kind, default) in enumerate(zip(COLUMNS.types[3:], _NO_FEATURES, strict=True))
        ]
        return Dictionary(
            pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), pa.array(parts, pa.string())),
            pa.array([frequency for frequency, _ in entries], pa.int64()),
            pa.array([tag for _, tag in entries], pa.string()),
            self.skipped,
            files,
            features,
        )


def dictionary_files(paths: storage.Paths) -> list[storage.FileInfo]:
    """The files that `read_dictionary` reads. Of a MeCab folder, those are the CSV files."""
    found = (without_sidecars(storage.expand(path), path) for path in storage.as_list(paths))
    files = list({file.url: file for each in found for file in each}.values()) or storage.expand(paths)
    folders = {
        posixpath.dirname(file.url) for file in files if file.url.endswith(("/dicrc", ".def", "/sys.dic"))
    }
    files = [
        file for file in files if posixpath.dirname(file.url) not in folders or CSV_NAME.fullmatch(file.url)
    ]
    if not files:
        raise InputError(
            f"{min(folders)}: no MeCab CSV file; name the dictionary's source, not its compiled form"
        )
    return files


def is_workbook(url: str) -> bool:
    """Whether a file is an Excel workbook."""
    with storage.open_binary(url) as stream:
        found = signatures.binary_format(stream.read(signatures.HEAD_BYTES))
    return found == "xlsx" or (found == "zip" and url.lower().endswith((".xlsx", ".xlsm")))


def _read_rows(urls: Sequence[str], encoding: str | None, skipped: list[str]) -> Iterator[tuple[Rows, str]]:
    """The rows of each text file and worksheet, with the encoding that they were read in."""
    texts = [url for url in urls if not is_workbook(url)]
    encodings = dict(zip(texts, detect_encodings(texts, encoding, ENCODING_OPTIONS, log=False), strict=True))
    for url in urls:
        if url in encodings:
            yield text_rows(url, encodings[url], skipped), encodings[url]
        else:
            yield from ((rows, "xlsx") for rows in worksheet_rows(url))


def read_dictionary(
    paths: storage.Paths, encoding: str | None = None, layout: str | None = None, *, log: bool = True
) -> Dictionary:
    """Reads dictionary files, and logs how they were read.

    Args:
        paths: Files, folders or globs.
        encoding: The files' encoding. By default it is detected for each file.
        layout: One of `LAYOUT_HELP`. By default it is detected for each file, from all of its rows.
        log: False keeps quiet, for a caller that uses `Dictionary.describe` or `Dictionary.log`.

    Returns:
        The distinct entries of all the files. An unusable row is logged and skipped.

    Raises:
        InputError: If a file is not a dictionary, or no row is usable.
    """
    check_layout(layout)
    entries = _Entries()
    urls = [file.url for file in dictionary_files(paths)]
    files = [
        entries.add_file(rows, found, layout)
        for rows, found in _read_rows(urls, encoding, entries.skipped)
        if rows.lines
    ]
    if entries.skipped and not entries.by_text:
        raise InputError(entries.skipped[0])
    dictionary = entries.as_dictionary(files)
    if log:
        dictionary.log(paths)
    return dictionary
