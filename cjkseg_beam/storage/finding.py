"""Finds the files that a path names. Where it meets a table, only the table's current files count."""

import dataclasses
import functools
import hashlib
import posixpath
import urllib.parse
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from cjkseg_beam.errors import InputError, NoMatchError, refuse_windows
from cjkseg_beam.storage.drivers import Paths, absolute, as_list, is_local, map_files
from cjkseg_beam.storage.listing import Entry, FileInfo, Selection, describe, is_hidden
from cjkseg_beam.storage.snapshot import Snapshot, TableFile
from cjkseg_beam.storage.tables import detection
from cjkseg_beam.storage.tables.iceberg_versions import METADATA_FILE
from cjkseg_beam.storage.writing import has_folders


class Found(NamedTuple):
    """What one path names."""

    root: str  # The folder that the files are `relative` to, without a final slash.
    files: list[FileInfo]
    tables: list[Snapshot]
    is_missing: bool = False  # Whether `root` is not there. An object store has no folders to miss.


def no_match(path: str) -> NoMatchError:
    return NoMatchError(f"{path}: no file matches; check the path (names starting _ or . are skipped)")


def _folders_above(url: str) -> Iterator[str]:
    """Yield the folders that hold `url`, nearest first, as far as the bucket or the first hidden one."""
    while (url := url.rpartition("/")[0]) and not url.endswith(":/"):
        yield url
        if is_hidden(url.rpartition("/")[2], is_folder=True):
            return


def _locations(url: str, file: TableFile) -> list[str]:
    """List the paths by which a user may mean a table's file: its own, and the one in Hive's layout."""
    folder, _, name = url.rpartition("/")
    own = [url] if url.startswith(f"{file.table}/") else []
    if not own:
        name = f"{hashlib.sha256(folder.encode()).hexdigest()[:8]}-{name}"
    partitions = [
        f"{column}={'__HIVE_DEFAULT_PARTITION__' if value is None else urllib.parse.quote(value, safe='')}"
        for column, value in file.partition
    ]
    return [*own, "/".join([file.table, *partitions, name])]


def _current_files(table: Snapshot, selection: Selection, listed: dict[str, Entry]) -> list[FileInfo]:
    """Select from the log, not the listing, so that a current file that is missing is an error."""
    relatives = {}
    for url, file in table.files.items():
        if location := next(filter(selection.includes, _locations(url, file)), None):
            relatives[url] = location.removeprefix(f"{selection.root}/")
    described = map_files(
        lambda url: listed[url].describe() if url in listed else describe(url), relatives, table.url
    )
    return [
        dataclasses.replace(file, relative=relatives[file.url], table=table.files[file.url])
        for file in described
    ]


class Finder:
    """Finds files for several paths, reading each table's log once, so that all see one snapshot."""

    def __init__(self) -> None:
        self._format_above = functools.cache(detection.format_above)
        self._read_snapshot = functools.cache(detection.read_snapshot)

    def find(self, path: str, takes_files_as_given: bool = False) -> Found:
        """Return the path's files, which may be none.

        With `takes_files_as_given`, a file that is named outright is not looked up in a table's log.
        """
        url = absolute(detection.locate(path))
        selection = Selection.of(url)
        if is_local(url) and selection.exists and not selection.file:
            refuse_windows(f"{path}: a folder or glob")
        if selection.file and METADATA_FILE.fullmatch(selection.file.name):
            table = self._read_snapshot(selection.root.removesuffix("/metadata"), "Iceberg", url)
            return Found(table.url, _current_files(table, Selection(table.url), {}), [table])
        seen = selection.search()
        listed = {
            entry.url: entry
            for entry in seen
            if not entry.is_folder
            and (selection.file or (not is_hidden(entry.name, False) and selection.includes(entry.url)))
        }
        tables = [] if selection.file and takes_files_as_given else self._tables(selection, seen, listed)
        table_folders = tuple(f"{table.url}/" for table in tables)
        files = [
            dataclasses.replace(entry.describe(), relative=url.removeprefix(f"{selection.root}/"))
            for url, entry in listed.items()
            if not url.startswith(table_folders)
        ]
        for table in tables:
            files += _current_files(table, selection, listed)
        files.sort(key=lambda file: file.url)
        return Found(selection.root, files, tables, is_missing=not selection.exists and has_folders(url))

    def _tables(self, selection: Selection, seen: list[Entry], listed: dict[str, Entry]) -> list[Snapshot]:
        """Read the tables that the selection takes in, reaches into, or lies inside."""
        candidates = defaultdict(list)
        for entry in seen:
            if entry.is_folder and entry.name in detection.LOG_FOLDERS:
                candidates[posixpath.dirname(entry.url)].append(entry.name)
        data = [url for url, entry in listed.items() if detection.may_be_table_data(entry.name)]
        formats = {
            folder: table_format
            for folder, names in candidates.items()
            if selection.includes(folder) or not listed or any(url.startswith(f"{folder}/") for url in data)
            if (table_format := detection.format_of(folder, names))
        }
        if selection.root not in formats and (data or not listed):
            for folder in _folders_above(f"{selection.root}/"):
                if table_format := self._format_above(folder):
                    formats[folder] = table_format
                    break
        return [self._read_snapshot(folder, formats[folder]) for folder in sorted(formats)]


def expand(paths: Paths) -> list[FileInfo]:
    """List the files that `paths` name, each once: in the order given, and sorted within a folder or glob.

    Names that start with `_` or `.` are skipped, unless given outright. A path that matches no file is a
    NoMatchError. This is for callers that read files as they are, so a table is refused if that would
    give deleted rows or the wrong columns.
    """
    files: dict[str, FileInfo] = {}
    finder = Finder()
    for path in as_list(paths):
        found = finder.find(path, takes_files_as_given=True)
        if not found.files:
            raise no_match(path)
        for table in found.tables:
            if table.has_renamed_columns or any(file.deleted for file in table.files.values()):
                raise InputError(
                    f"{table.url}: is a table with row-level deletes or column mapping, which are applied "
                    "only to text that is to be segmented; export it to Parquet"
                )
        for file in found.files:
            files.setdefault(file.url, file)
    if not files:
        raise InputError("no path was given; name a file, folder, glob or URL")
    return list(files.values())
