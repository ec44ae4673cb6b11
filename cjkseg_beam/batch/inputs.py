"""Finds the input files, and tells whether they have changed."""

import dataclasses
import fnmatch
import itertools
import logging
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError, JobError, NoMatchError, NotFoundError
from cjkseg_beam.records.source import Source
from cjkseg_beam.storage.finding import Finder, no_match
from cjkseg_beam.storage.sidecars import without_sidecars
from cjkseg_beam.storage.snapshot import TableFile

logger = logging.getLogger(__name__)


class Inputs(NamedTuple):
    files: list[storage.FileInfo]  # Each is `relative` to the deepest folder that holds all the paths given.
    tables: list[dict[str, Any]]  # The URL, format and snapshot of each table, as the manifest has them.


def _components(path: str) -> list[str]:
    """Split a path into its store and its folders. A store may have several names, as s3 and s3a."""
    url = storage.absolute(path).rstrip("/")
    if storage.is_local(url or "/"):
        return os.path.realpath(url or "/").rstrip("/").split("/")
    protocol, _, rest = url.partition("://")
    return [storage.object_store(url) or protocol, *rest.split("/")]


def _overlaps(pattern: list[str], folder: list[str]) -> bool:
    pairs = itertools.takewhile(lambda pair: pair[0] != "**", zip(pattern, folder, strict=False))
    return all(wanted == name or fnmatch.fnmatchcase(name, wanted) for wanted, name in pairs)


def is_inside(folder: str, path: str) -> bool:
    """Whether the input `path`, which may be a glob, takes in the files of `folder`."""
    pattern, names = _components(path), _components(folder)
    return _overlaps(pattern, names) and (len(pattern) <= len(names) or "**" in pattern)


def check_apart(inputs: Sequence[str], output: str) -> None:
    """Refuse an output folder that holds an input, or whose files a later run would take for input."""
    for path in inputs:
        if _overlaps(_components(path), _components(output)):
            where = "lies inside" if is_inside(output, path) else "holds"
            raise InputError(f"{output}: the output folder {where} the input {path}; put it somewhere else")


def _common_folder(roots: set[str]) -> str:
    levels = zip(*(root.split("/") for root in roots), strict=False)
    shared = itertools.takewhile(lambda names: len(set(names)) == 1, levels)
    return "".join(f"{names[0]}/" for names in shared)


def _relative(location: str, common: str, table: TableFile | None) -> str:
    if table:  # Its partition values become typed columns, so its folders must not read as Hive partitions.
        inside = max(len(table.table), len(common))
        location = location[:inside] + location[inside:].replace("=", "-")
    return location.removeprefix(common).replace("://", "/").lstrip("/")


def find_inputs(
    paths: Sequence[str], may_be_empty: bool = False, tables_may_be_empty: bool = False
) -> Inputs:
    """List the input files. A path without any is a NoMatchError, unless a flag allows it."""
    if not paths:
        raise InputError("no input was given; name a file, folder, glob or URL")
    results = storage.map_files(Finder().find, paths, paths[0])
    common, files = _common_folder({found.root for found in results}), {}
    for path, found in zip(paths, results, strict=True):
        if not (found.files or found.tables):
            if found.is_missing or not may_be_empty:
                raise no_match(path)
            logger.warning("%s: no file matches", path)
        for file in without_sidecars(found.files, path):
            relative = _relative(f"{found.root}/{file.relative}", common, file.table)
            files[file.url] = dataclasses.replace(file, relative=relative)
    tables = {table.url: table for found in results for table in found.tables}
    if tables and not (files or tables_may_be_empty):
        raise NoMatchError(f"{paths[0]}: holds no current file of the table {min(tables)}; check the path")
    described = [
        {"url": url, "format": tables[url].format, "snapshot": tables[url].version} for url in sorted(tables)
    ]
    return Inputs(list(files.values()), described)


def _is_same_file(source: Source, file: storage.FileInfo) -> bool:
    return (source.url, source.size) == (file.url, file.size) and source.stamp in (file.stamp, file.etag)


def is_same(source: Source, file: storage.FileInfo) -> bool:
    """Whether `file` would give the rows that `source` gave."""
    return _is_same_file(source, file) and source.table == file.table


def check_unchanged(source: Source) -> None:
    """Raise a JobError if the input file has changed or gone since the job was planned."""
    try:
        file = storage.describe(source.url)
    except NotFoundError:
        raise JobError(
            f"{source.url}: is gone, or the workers cannot see it; if they run elsewhere, "
            "put it on storage that they share"
        ) from None
    if not _is_same_file(source, file):
        raise JobError(f"{source.url}: changed while the job ran; run the same command again to redo it")
