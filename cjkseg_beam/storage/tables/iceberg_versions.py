"""Finds the current metadata file in an Iceberg table's folder.

Only a catalog knows for sure which file is current. Without one, `version-hint.text` decides, or else the
newest file does. A commit that failed leaves a file that looks like any other, and a hint can be stale, so a
folder in which another file may be the current one is refused.
"""

import gzip
import json
import re
from typing import NamedTuple

from cjkseg_beam.errors import InputError
from cjkseg_beam.storage.drivers import map_files
from cjkseg_beam.storage.files import read_bytes
from cjkseg_beam.storage.listing import children, is_hidden

CATALOG_URL = "iceberg://"
HINT = "version-hint.text"

_SUFFIX = r"(?:\.gz)?\.metadata\.json(?:\.gz)?"
_UUID = "[0-9a-fA-F-]{36}"
# Hadoop tables write v7, catalogs 00007-UUID, Amoro v7-UUID, and DuckDB a UUID alone.
METADATA_FILE = re.compile(rf"(?:v(\d+)(?:-{_UUID})?|(\d+)-{_UUID}|{_UUID}){_SUFFIX}")


class _Version(NamedTuple):
    """A metadata file's place in the table's history. Times are in milliseconds."""

    name: str
    updated: int
    ancestors: list[str]  # The names in its `metadata-log`, oldest first. Writers keep only the last 100.
    parent_updated: int  # 0 if it has no ancestor.


def read_metadata(url: str) -> bytes:
    data = read_bytes(url)
    return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data


def _stem(path: str) -> str:
    return re.sub(f"{_SUFFIX}$", "", path.rpartition("/")[2])


def _number(name: str) -> int | None:
    found = METADATA_FILE.fullmatch(name)
    return int(found[found.lastindex]) if found and found.lastindex else None


def _read_version(url: str) -> _Version:
    metadata = json.loads(read_metadata(url))
    log = metadata.get("metadata-log") or []
    ancestors = [_stem(entry["metadata-file"]) for entry in log]
    parent_updated = log[-1]["timestamp-ms"] if log else 0
    return _Version(url.rpartition("/")[2], metadata["last-updated-ms"], ancestors, parent_updated)


def _undecided(table: str, reason: str) -> InputError:
    return InputError(
        f"{table}: cannot tell which of this Iceberg table's metadata files is current, as {reason}; "
        f"give {CATALOG_URL}CATALOG/NAMESPACE.TABLE, or the current file"
    )


def _hinted(table: str, names: list[str]) -> str | None:
    """Return the file that the hint names, by its number or by its name with or without the suffix."""
    hint = _stem(read_bytes(f"{table}/metadata/{HINT}").decode("utf-8-sig", "replace").strip())
    if not hint:  # A writer stopped before it had filled the file.
        return None
    stems = {_stem(name): name for name in names}
    if not hint.isdecimal():
        found = [name for name in names if _stem(name) in (hint, f"v{hint}")]
    elif f"v{(number := int(hint))}" in stems:
        while f"v{number + 1}" in stems:  # A Hadoop table commits by renaming, and writes its hint later.
            number += 1
        found = [stems[f"v{number}"]]
    else:
        found = [name for name in names if _number(name) == number or _stem(name) == hint]
    if len(found) != 1:
        raise _undecided(table, f"{HINT} says {hint[:80]!r}, which {len(found)} of them match")
    return found[0]


def _outdates_hint(other: _Version, hinted: _Version) -> bool:
    """Whether a file may have been committed after the hint was written. One that lost a race was not."""
    lost_race = bool(hinted.ancestors) and other.ancestors[-1:] == hinted.ancestors[-1:]
    return _stem(hinted.name) in other.ancestors or (other.updated > hinted.updated and not lost_race)


def current_metadata(table: str) -> str:
    """Return the URL of the current metadata file of the table whose folder is `table`."""
    folder = f"{table}/metadata"
    entries = {entry.name: entry for entry in children(folder) if not is_hidden(entry.name, False)}
    names = sorted(name for name in entries if re.search(f"{_SUFFIX}$", name))
    if not names:
        raise _undecided(table, "there is none")
    hinted = _hinted(table, names) if HINT in entries else None
    highest = max(_number(name) or 0 for name in names)
    # Of the lower numbers, only the file written last is read. A table that was dropped and made again in
    # the same folder numbers its files from the start.
    written_last = max(names, key=lambda name: entries[name].describe().modified)
    wanted = [name for name in names if _number(name) in (None, highest) or name in (hinted, written_last)]
    versions = map_files(_read_version, [f"{folder}/{name}" for name in wanted], table)
    replaced = {ancestor for version in versions for ancestor in version.ancestors}
    heads = [version for version in versions if _stem(version.name) not in replaced] or versions

    if hinted:
        current = versions[wanted.index(hinted)]
        if later := [head.name for head in heads if head != current and _outdates_hint(head, current)]:
            raise _undecided(table, f"{HINT} names {hinted}, but {later[0]} is newer")
        return f"{folder}/{hinted}"

    latest = [head for head in heads if _number(head.name) in (None, highest)] or heads
    current = max(latest, key=lambda head: head.updated)
    # A rival is harmless only if it is older than the file that the current one replaced.
    rivals = [head.name for head in latest if head != current and head.updated >= current.parent_updated]
    rivals += [head.name for head in heads if head.updated > current.updated]
    if _number(current.name) is None:  # A Hadoop table names a file by a UUID until its commit succeeds.
        rivals += [name for name in wanted if _stem(name) == f"v{highest}"]
    if rivals:
        raise _undecided(table, f"either {current.name} or {rivals[0]} may be")
    return f"{folder}/{current.name}"
