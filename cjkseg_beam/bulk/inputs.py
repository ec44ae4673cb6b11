"""Finds the input files, checks them, and cuts them into parts that mirror their paths."""

import dataclasses
import fnmatch
import itertools
import math
import os
import posixpath
from collections.abc import Sequence

from cjkseg_beam import storage
from cjkseg_beam.bulk.folder import map_files
from cjkseg_beam.bulk.ledger import Part
from cjkseg_beam.bulk.settings import Settings
from cjkseg_beam.corpus.records import delimited, json_lines, parquet, plain
from cjkseg_beam.corpus.records.formats import identify, split_suffix
from cjkseg_beam.corpus.records.source import Source
from cjkseg_beam.corpus.records.writers import OUTPUT_FORMATS
from cjkseg_beam.errors import InputError, JobError

# Of stored input. A small job is cut finely enough to keep every core busy, and a large one into
# pieces that take under a minute, as that is what a crash loses.
PARTS_WANTED = 16
LEAST_PART_BYTES = 2 << 20
MOST_PART_BYTES = 128 << 20
# A part that starts inside a row group must read its way there, so groups are cut only when there are few.
_LEAST_GROUPS = 4

READERS = {"parquet": parquet, "jsonl": json_lines, "csv": delimited, "tsv": delimited, "text": plain}


def _components(path: str) -> list[str]:
    fs_path = storage.open_fs(path)[1]
    return (os.path.realpath(fs_path) if storage.is_local(path) else fs_path).rstrip("/").split("/")


def check_apart(inputs: Sequence[str], output: str) -> None:
    """Refuses an output folder that holds an input, or whose files a later run would take for input."""
    folder = _components(output)
    for path in inputs:
        pattern = _components(path)
        pairs = itertools.takewhile(lambda pair: pair[0] != "**", zip(pattern, folder, strict=False))
        if all(wanted == name or fnmatch.fnmatchcase(name, wanted) for wanted, name in pairs):
            where = "holds" if len(folder) < len(pattern) and "**" not in pattern else "lies inside"
            raise InputError(f"{output}: the output folder {where} the input {path}; put it somewhere else")


def find_files(inputs: Sequence[str]) -> list[storage.FileInfo]:
    """The input files, each `relative` to the deepest folder that holds all the paths given."""
    files = storage.expand(inputs)
    roots = {file.url.removesuffix(file.relative) for file in files}
    common = os.path.commonprefix(list(roots))
    common = common[: common.rfind("/") + 1]
    relatives = (file.url.removeprefix(common).replace("://", "/").lstrip("/") for file in files)
    return [dataclasses.replace(file, relative=name) for file, name in zip(files, relatives, strict=True)]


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


def _cuts(groups: Sequence[parquet.RowGroup], size: int, job_size: int) -> list[int]:
    """The rows at which a file of `size` bytes is cut, from 0 to its last, into parts of like size."""
    part_size = min(max(job_size / PARTS_WANTED, LEAST_PART_BYTES), MOST_PART_BYTES)
    scale = size / max(1, sum(group.size for group in groups))
    pieces: list[tuple[int, float]] = []
    for rows, group_size in groups:
        weight = group_size * scale
        slices = max(
            1, min(math.ceil(_LEAST_GROUPS * weight / max(1, job_size) - 0.1), int(weight / part_size))
        )
        pieces += [(rows * (i + 1) // slices - rows * i // slices, weight / slices) for i in range(slices)]
    parts = max(1, round(size / part_size))
    rows_by_part, before = [0] * parts, 0.0
    for rows, weight in pieces:
        rows_by_part[min(parts - 1, int((before + weight / 2) * parts / size))] += rows
        before += weight
    return [0, *itertools.accumulate(filter(None, rows_by_part))] if any(rows_by_part) else [0, 0]


def _output_path(source: Source, settings: Settings, number: int | None) -> str:
    # Readers of the output would skip a name that starts with "_" or ".", and our own files have them.
    *folders, name = split_suffix(source.relative)[0].split("/")
    shown = [each if "=" in each else each.lstrip("_.") or "hidden" for each in folders]
    stem = "/".join([*shown, name.lstrip("_.") or "hidden"])
    return (
        stem
        + ("" if number is None else f".part-{number:05d}")
        + OUTPUT_FORMATS[settings.output_format].suffix
    )


def split_into_parts(files: Sequence[storage.FileInfo], settings: Settings) -> list[Part]:
    """Looks into each file, refusing any that cannot be segmented as asked, and returns their parts."""
    job_size, columns = sum(file.size for file in files), settings.columns()

    def parts_of(source: Source) -> list[Part]:
        groups = READERS[source.format].inspect(source, columns)
        if groups is None:
            return [Part(_output_path(source, settings, None), source)]
        spans = list(itertools.pairwise(_cuts(groups, source.size, job_size)))
        return [
            Part(_output_path(source, settings, number if len(spans) > 1 else None), source, start, stop)
            for number, (start, stop) in enumerate(spans)
        ]

    if not files:
        return []
    sources = identify(files, settings.format, settings.encoding)
    return list(itertools.chain.from_iterable(map_files(parts_of, sources, files[0].url)))


def check_distinct(parts: Sequence[Part]) -> None:
    owners: dict[str, str] = {}
    for part in parts:
        if (owner := owners.setdefault(part.path, part.source.url)) != part.source.url:
            raise InputError(
                f"{owner} and {part.source.url} would both be written to {posixpath.basename(part.path)}; "
                "rename one, or leave one out"
            )
