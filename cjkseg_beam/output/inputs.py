"""Finds the input files, and tells whether they have changed."""

import dataclasses
import fnmatch
import itertools
import logging
import os
import re
from collections.abc import Sequence

from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.records import storage
from cjkseg_beam.records.sidecars import without_sidecars
from cjkseg_beam.records.source import Source

logger = logging.getLogger(__name__)


def _components(path: str) -> list[str]:
    fs_path = storage.open_fs(path)[1]
    return (os.path.realpath(fs_path) if storage.is_local(path) else fs_path).rstrip("/").split("/")


def _overlaps(pattern: list[str], folder: list[str]) -> bool:
    pairs = itertools.takewhile(lambda pair: pair[0] != "**", zip(pattern, folder, strict=False))
    return all(wanted == name or fnmatch.fnmatchcase(name, wanted) for wanted, name in pairs)


def is_inside(folder: str, path: str) -> bool:
    """Whether the input `path`, which may be a glob, takes in the files of `folder`."""
    pattern, names = _components(path), _components(folder)
    return _overlaps(pattern, names) and (len(pattern) <= len(names) or "**" in pattern)


def check_apart(inputs: Sequence[str], output: str) -> None:
    """Refuses an output folder that holds an input, or whose files a later run would take for input."""
    for path in inputs:
        if _overlaps(_components(path), _components(output)):
            where = "lies inside" if is_inside(output, path) else "holds"
            raise InputError(f"{output}: the output folder {where} the input {path}; put it somewhere else")


def _root_if_empty(path: str) -> str | None:
    """The folder in which `path` looks for files, if it is there and none of them match."""
    fs, fs_path = storage.open_fs(path)
    root = fs_path if fs.isdir(fs_path) else re.sub(r"/[^/]*[*?\[].*", "", fs_path)
    if not storage.is_local(path):
        return f"{fs.unstrip_protocol(root)}/"  # An object store has no empty folders.
    return f"{root}/" if os.path.isdir(root) else None


def find_files(inputs: Sequence[str], may_be_empty: bool = False) -> list[storage.FileInfo]:
    """The input files, each `relative` to the deepest folder that holds all the paths given."""
    files: dict[str, storage.FileInfo] = {}
    roots = set()
    if not inputs:
        raise InputError("no input was given; name a file, folder, glob or URL")
    for path in inputs:
        try:
            found = without_sidecars(storage.expand(path), path)
        except InputError as error:
            if not (may_be_empty and "no file matches" in str(error) and (root := _root_if_empty(path))):
                raise
            logger.warning("%s: no file matches", path)
            roots.add(root)
            continue
        roots.add(found[0].url.removesuffix(found[0].relative))
        files.update((file.url, file) for file in found)
    levels = zip(*(root.split("/")[:-1] for root in roots), strict=False)
    common = "".join(
        f"{names[0]}/" for names in itertools.takewhile(lambda names: len(set(names)) == 1, levels)
    )
    return [
        dataclasses.replace(file, relative=url.removeprefix(common).replace("://", "/").lstrip("/"))
        for url, file in files.items()
    ]


def is_same(source: Source, file: storage.FileInfo) -> bool:
    return (source.url, source.size, source.stamp) == (file.url, file.size, file.stamp)


def check_unchanged(source: Source) -> None:
    try:
        if is_same(source, storage.expand([source.url])[0]):
            return
    except InputError:
        raise JobError(
            f"{source.url}: is gone, or the workers cannot see it; if they run elsewhere, "
            "put it on storage that they share"
        ) from None
    raise JobError(f"{source.url}: changed while the job ran; run the same command again to redo it")
