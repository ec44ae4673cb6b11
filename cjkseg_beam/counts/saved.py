"""Saved counts: a folder of Parquet tables, with a manifest that is written last. See docs/counts.md."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam import storage
from cjkseg_beam.counts.boundary_pairs import STATES
from cjkseg_beam.counts.packing import pack_table, unpack_table
from cjkseg_beam.counts.tables import key_columns, merge_counts, sort_counts
from cjkseg_beam.errors import InputError

FORMAT_VERSION = 1
MANIFEST = "_counts.json"

_WORD_COUNTS = ("word", "count")
COLUMNS = {
    "vocabulary": _WORD_COUNTS,  # As written. All the others are normalized.
    "words": _WORD_COUNTS,
    "word_bigrams": ("left", "right", "count"),
    "boundary_pairs": (
        "pair",
        *STATES,
        *(f"{state}_after_{before}" for state in STATES for before in STATES),
    ),
    "strings": _WORD_COUNTS,  # Of the lexicon's words, or without one of `words`.
    "lexicon": ("word",),
}
COUNTS = tuple(name for name in COLUMNS if name != "lexicon")
_OPTIONAL = {"strings", "lexicon"}
_KEYS = {"word", "left", "right", "pair"}
_AGAIN = "copy the folder again, or count again with --save-counts"


def _path(folder: str, name: str) -> str:
    return f"{folder.rstrip('/')}/{name}"


def _url(folder: str) -> str:
    return os.path.realpath(storage.absolute(folder)) if storage.is_local(folder) else folder.rstrip("/")


def files_of(folders: Sequence[str]) -> list[str]:
    """List the URLs at which the sets in these folders keep their files."""
    names = [MANIFEST, *(f"{name}.parquet" for name in COLUMNS)]
    return [_path(_url(folder), name) for folder in _find_folders(folders) for name in names]


def check_destination(folder: str, sources: Sequence[str] = ()) -> str:
    """Refuse one of `sources`, or a folder that has other files. Returns the path of the manifest."""
    if _url(folder) in map(_url, _find_folders(sources)):
        raise InputError(f"{folder}: is also an input, and a rerun would count twice; choose a new folder")
    fs, path = storage.open_fs(folder)
    if fs.isfile(path):
        raise InputError(f"{folder}: is a file; saved counts need a folder")
    names = (
        {entry.rstrip("/").rpartition("/")[2] for entry in fs.ls(path, detail=False)}
        if fs.isdir(path)
        else set()
    )
    if MANIFEST not in names and (others := sorted(name for name in names if not name.startswith("."))):
        raise InputError(f"{folder}: holds {others[0]}, and no saved counts; choose a new or empty folder")
    return _path(folder, MANIFEST)


def save_counts(folder: str, counts: Mapping[str, pa.Table], lexicon: pa.Array | None) -> None:
    """Write a set of counts, replacing any earlier one. Checksums expose a set that was partly replaced."""
    tables = {**counts} if lexicon is None else {**counts, "lexicon": pa.table({"word": lexicon})}
    entries = {}
    for name, table in tables.items():
        data = pack_table(table, store_schema=False)
        storage.write_bytes(_path(folder, f"{name}.parquet"), data)
        entries[name] = {"rows": len(table), "sha256": hashlib.sha256(data).hexdigest()}
    manifest = {"format_version": FORMAT_VERSION, "tables": entries}
    storage.write_bytes(_path(folder, MANIFEST), (json.dumps(manifest, indent=2) + "\n").encode())
    for name in _OPTIONAL - tables.keys():
        fs, stale = storage.open_fs(_path(folder, f"{name}.parquet"))
        if fs.exists(stale):
            fs.rm_file(stale)


class _Set(NamedTuple):
    folder: str
    checksums: dict[str, str]

    def read(self, name: str) -> pa.Table:
        data = storage.read_bytes(path := _path(self.folder, f"{name}.parquet"))
        if hashlib.sha256(data).hexdigest() != self.checksums[name]:
            raise InputError(f"{path}: is not the file that {MANIFEST} lists; {_AGAIN}")
        schema = pa.schema(
            {column: pa.string() if column in _KEYS else pa.int64() for column in COLUMNS[name]}
        )
        try:
            table = unpack_table(data).select(schema.names).cast(schema)
            table.validate(full=True)
        except (pa.ArrowException, OSError, KeyError) as error:
            raise InputError(f"{path}: is no table of {name} ({error}); {_AGAIN}") from error
        counts = table.drop_columns(key_columns(table)).columns
        if len(table.drop_null()) < len(table) or any(
            pc.any(pc.less(column, 0)).as_py() for column in counts
        ):
            raise InputError(f"{path}: has a null or a negative count; {_AGAIN}")
        return table

    def words(self, name: str) -> pa.Array:
        return self.read(name)["word"].combine_chunks()


def _find_folders(paths: Sequence[str]) -> Iterator[str]:
    for path in paths:
        fs, fs_path = storage.open_fs(path)
        is_glob = re.search(r"[*?\[]", fs_path) and not fs.exists(fs_path)
        found = sorted(filter(fs.isdir, fs.glob(fs_path))) if is_glob else []
        yield from (found if storage.is_local(path) else map(fs.unstrip_protocol, found)) if found else [path]


def _open(folder: str) -> _Set:
    fs, fs_path = storage.open_fs(path := _path(folder, MANIFEST))
    if not fs.exists(fs_path):
        raise InputError(f"{folder}: has no {MANIFEST}; give a folder that --save-counts wrote")
    try:
        manifest = json.loads(storage.read_bytes(path))
        version = manifest["format_version"]
        checksums = (
            {}
            if version > FORMAT_VERSION
            else {name: entry["sha256"] for name, entry in manifest["tables"].items()}
        )
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: is malformed ({type(error).__name__}: {error}); {_AGAIN}") from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder}: has counts in format {version}, newer than the {FORMAT_VERSION} of this release; "
            "upgrade cjkseg-beam"
        )
    if missing := sorted(COLUMNS.keys() - _OPTIONAL - checksums.keys()):
        raise InputError(f"{path}: lists no table of {missing[0]}; {_AGAIN}")
    return _Set(folder, checksums)


class SavedCounts(Mapping[str, pa.Table]):
    """The sums of several saved sets, which are the counts of their corpora together. Tables load lazily.

    `lexicon`, normalized, replaces the one that the sets were saved with.
    """

    def __init__(self, folders: Sequence[str], lexicon: pa.Array | None = None) -> None:
        distinct = {_url(folder): folder for folder in _find_folders(folders)}
        self._sets, self._lexicon = [_open(folder) for folder in distinct.values()], lexicon

    def lexicon(self) -> pa.Array | None:
        """Return the lexicon for a model of these counts. Sets with different lexicons are an InputError."""
        if self._lexicon is not None:
            return self._lexicon
        first, *others = [
            saved.words("lexicon") if "lexicon" in saved.checksums else None for saved in self._sets
        ]
        for saved, other in zip(self._sets[1:], others, strict=True):
            if first != other:
                raise InputError(
                    f"{self._sets[0].folder} and {saved.folder} were counted with different lexicons; "
                    "count them again with the same --lexicon"
                )
        return first

    def _without_strings(self) -> str | None:
        """Find the first folder that did not count the strings of the merged lexicon, if there is one."""
        wanted = self["words"]["word"].combine_chunks() if (lexicon := self.lexicon()) is None else lexicon
        for saved in self._sets:
            counted = saved.words("lexicon" if "lexicon" in saved.checksums else "words")
            if "strings" not in saved.checksums or counted != wanted:
                return saved.folder
        return None

    def __getitem__(self, name: str) -> pa.Table:
        if name not in COUNTS:
            raise KeyError(name)
        if name == "strings" and (folder := self._without_strings()):
            raise InputError(
                f"{folder}: its raw strings were counted for a different lexicon (without --lexicon, each "
                "corpus is its own); count every set with the same --lexicon, or add --set strings=bigrams"
            )
        return sort_counts(merge_counts(saved.read(name) for saved in self._sets))

    def __iter__(self) -> Iterator[str]:
        """Name the tables that can be merged."""
        return (name for name in COUNTS if name != "strings" or not self._without_strings())

    def __len__(self) -> int:
        return sum(1 for _ in self)
