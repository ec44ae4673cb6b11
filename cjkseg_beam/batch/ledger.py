"""The ledger: a job's record of its output files. Once the job has finished, it is the manifest.

schemas/manifest.schema.json describes it. Each version adds only keys, so one reader opens them all.
"""

import base64
import functools
import hashlib
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pyarrow as pa

from cjkseg_beam.batch.fingerprints import Fingerprint
from cjkseg_beam.batch.settings import Settings
from cjkseg_beam.errors import InputError
from cjkseg_beam.records.json_types import RowType
from cjkseg_beam.records.source import NO_COLUMNS, Source
from cjkseg_beam.storage.snapshot import TableFile

VERSION = 4
KIND = "cjkseg-manifest"
# Why rows are set aside without `keep_other_languages`. They do not count against the limit.
OTHER_LANGUAGE = "other_language"
_BY_LANGUAGE = ("languages", "without_model")  # Counts that are stored only if there are any.


@dataclass(frozen=True)
class Counts:
    """What went into an output file."""

    bytes: int
    rows_read: int
    rows_written: int
    set_aside: dict[str, int]  # Rows, by reason.
    characters: int
    words: int
    unknown_words: int  # Those not in the training corpus.
    segmenters: dict[
        str, str | None
    ]  # For each language tag met, the digest of its segmenter, if it had one.
    run: str
    text_rules: int | None = None  # Their version. None if an older release did not record it.
    languages: dict[str, int] = field(default_factory=dict)  # Rows by language, if the output gives that.
    without_model: dict[str, int] = field(default_factory=dict)  # Chinese or Japanese rows that had none.

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value or name not in _BY_LANGUAGE}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Counts":
        return cls(**{name: stored[name] for name in cls.__dataclass_fields__ if name in stored})


@functools.lru_cache(16)
def _schema_key(schema: str) -> str:
    return hashlib.sha256(schema.encode()).hexdigest()[:16]


def _source_to_json(source: Source) -> dict[str, Any]:
    """A table's schema is the same for all its files, so each names it by a key of `table_schemas`."""
    stored = {name: value for name, value in vars(source).items() if name != "table"}
    if table := source.table:
        key, partition = _schema_key(table.schema), dict(table.partition)
        stored["table"] = {
            "url": table.table,
            "schema": key,
            "partition": partition,
            "deleted": table.deleted,
        }
    return stored


def _source_from_json(stored: dict[str, Any], schemas: Mapping[str, str]) -> Source:
    if table := stored.get("table"):
        partition = tuple(table["partition"].items())
        table = TableFile(table["url"], schemas[table["schema"]], partition, table["deleted"])
    return replace(Source(**stored), table=table)


@dataclass(frozen=True)
class Part:
    """Consecutive rows of one input file, and the output file that they become."""

    path: str  # Below the output folder.
    source: Source
    start: int = 0
    stop: int | None = None  # None for a format whose rows cannot be counted without reading them.
    counts: Counts | None = None  # Once it is written.
    published: bool = False  # Whether a manifest has listed it.
    split: tuple[int, int] | None = None  # If the input is split into byte ranges: which one, of how many.
    gone: bool = False  # A run has seen that its input is no longer there.
    outdated: bool = False  # It has other settings than the ledger's, or its input's other parts are lost.
    added: tuple[str, ...] = ()  # If it has other settings: the columns that segmenting added to it.

    def expected_rows(self) -> int | None:
        """Return how many rows the input's own metadata promises, or None if its format has none."""
        if self.stop is None:
            return None
        table = self.source.table
        return self.stop - self.start - (table.count_deleted(self.start, self.stop) if table else 0)

    def to_json(self) -> dict[str, Any]:
        written = self.counts.to_json() if self.counts else {}
        return {
            "path": self.path,
            "input": _source_to_json(self.source),
            "start": self.start,
            "stop": self.stop,
            **({"split": self.split} if self.split else {}),
            **{name: value for name in ("gone", "outdated", "added") if (value := getattr(self, name))},
            **written,
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any], schemas: Mapping[str, str], published: bool) -> "Part":
        path = stored["path"]
        # These paths get deleted, so a record must not be able to point outside its folder.
        if {"", ".", ".."} & set(path.split("/")):
            raise ValueError(f"{path!r} is not below the folder")
        source = _source_from_json(stored["input"], schemas)
        counts = Counts.from_json(stored) if "bytes" in stored else None
        split = tuple(stored["split"]) if "split" in stored else None
        flags = stored.get("gone", False), stored.get("outdated", False), tuple(stored.get("added", ()))
        return cls(path, source, stored["start"], stored["stop"], counts, published, split, *flags)


class Superseded(NamedTuple):
    """Earlier output that a job replaces. It has backups until the job ends: see `deletions`."""

    parts: list[Part]
    by: list[str]  # The URLs of the inputs that replace it.


@dataclass(frozen=True)
class Ledger:
    """A job that is planned or under way or, if it has a summary, finished."""

    run: str
    inputs: list[str]  # As the user gave them, made absolute.
    settings: Settings
    segmenters: dict[str, dict[str, Any]]  # By language; see `SegmenterSpec.describe`.
    parts: list[Part]
    summary: dict[str, Any] | None = None
    # Earlier jobs' files that are to be deleted. If this job is killed first, the next may delete them.
    stale: list[str] = field(default_factory=list)
    columns: pa.Schema = NO_COLUMNS  # See `Columns.known`.
    tables: list[dict[str, Any]] = field(default_factory=list)  # The URL, format and snapshot of each.
    fingerprints: dict[Source, Fingerprint] = field(default_factory=dict)  # Only nightly runs take them.
    superseded: Sequence[Superseded] = ()
    schema: RowType | None = None  # That of every file's input columns, if there is one: see `folder_schema`.
    widening: bool = False  # Some finished parts may still have a narrower one.
    keywords: dict[str, Any] | None = None  # The options of a job that adds keywords to another's output.

    def superseded_parts(self) -> list[Part]:
        return [part for group in self.superseded for part in group.parts]

    def text_rules(self) -> int:
        """The version of the text rules in the release that wrote this ledger."""
        return next(iter(self.segmenters.values()), {}).get("text_rules", 1)

    def with_text_rules(self, counts: Counts) -> Counts:
        """Fill in a file's text rules, which manifests before version 3 gave only for the current model."""
        is_current = {*counts.segmenters.values()} <= {None, *self.digests().values()}
        if counts.text_rules is None and (is_current or self.text_rules() == 1):
            return replace(counts, text_rules=self.text_rules())
        return counts

    def digests(self) -> dict[str, str]:
        return {language: described["digest"] for language, described in self.segmenters.items()}

    def paths(self) -> set[str]:
        """Every output file that this job may have written or has yet to delete."""
        return {part.path for part in self.parts}.union(self.stale)

    def to_bytes(self) -> bytes:
        sources = {part.source for part in (*self.parts, *self.superseded_parts())}
        schemas = sorted({source.table.schema for source in sources if source.table})
        optional = {
            "widening": self.widening and self.summary is None,
            "keywords": self.keywords,
            "tables": self.tables,
            "table_schemas": {_schema_key(schema): schema for schema in schemas},
        }
        head: dict[str, Any] = {"kind": KIND, "version": VERSION, "run": self.run, "inputs": self.inputs}
        head |= {"settings": self.settings.to_json(), "segmenters": self.segmenters}
        head["columns"] = base64.b64encode(self.columns.serialize()).decode() if len(self.columns) else None
        head |= {} if self.schema is None else {"schema": self.schema}
        head |= {name: value for name, value in optional.items() if value}
        fingerprints = dict(self.fingerprints)

        def stored(part: Part) -> dict[str, Any]:
            fingerprint = fingerprints.pop(part.source, None)  # It stands with the first part of its input.
            return part.to_json() | ({"fingerprint": fingerprint.to_json()} if fingerprint else {})

        if self.summary is None:
            head["superseded"] = [
                {"by": by, "files": [stored(part) | {"published": part.published} for part in parts]}
                for parts, by in self.superseded
            ]
            head |= {"stale": self.stale, "published": [part.path for part in self.parts if part.published]}
        else:
            head |= {"summary": self.summary}
        # A line for each file: easy to grep, and far quicker to write than indented JSON.
        files = ",\n    ".join(json.dumps(stored(part)) for part in self.parts)
        return f'{json.dumps(head, indent=2)[:-2]},\n  "files": [\n    {files}\n  ]\n}}\n'.encode()

    @classmethod
    def from_bytes(cls, data: bytes, url: str) -> "Ledger":
        try:
            stored = json.loads(data)
            if stored["kind"] != KIND:
                raise ValueError("it is another program's")
            if stored["version"] <= VERSION:
                return cls._from_json(stored)
        except (ValueError, KeyError, TypeError, AttributeError, OSError) as error:
            raise InputError(
                f"{url}: is damaged, or was not written by cjkseg ({type(error).__name__}: {error}); "
                "choose another output folder, or empty this one yourself"
            ) from error
        raise InputError(f"{url}: has version {stored['version']}, newer than {VERSION}; upgrade cjkseg-beam")

    @classmethod
    def _from_json(cls, stored: dict[str, Any]) -> "Ledger":
        summary, published = stored.get("summary"), set(stored.get("published", ()))
        schemas, tables = stored.get("table_schemas", {}), stored.get("tables", [])
        fingerprints = {}

        def read(each: dict[str, Any], is_published: bool) -> Part:
            part = Part.from_json(each, schemas, is_published)
            if "fingerprint" in each:
                fingerprints[part.source] = Fingerprint.from_json(each["fingerprint"])
            return part

        parts = [read(each, bool(summary) or each["path"] in published) for each in stored["files"]]
        superseded = [
            Superseded([read(each, each["published"]) for each in group["files"]], group["by"])
            for group in stored.get("superseded", ())
        ]
        settings, stale = Settings(**stored["settings"]), stored.get("stale", [])
        packed = base64.b64decode(stored["columns"] or "")
        columns = pa.ipc.read_schema(pa.py_buffer(packed)) if packed else NO_COLUMNS
        ledger = cls(
            stored["run"],
            stored["inputs"],
            settings,
            stored["segmenters"],
            parts,
            summary,
            stale,
            columns,
            tables,
            fingerprints,
            superseded,
            stored.get("schema"),
            stored.get("widening", False),
            stored.get("keywords"),
        )
        if stored["version"] < 3:
            parts[:] = [
                replace(each, counts=each.counts and ledger.with_text_rules(each.counts)) for each in parts
            ]
        return ledger


def summarise(parts: Sequence[Part], run: str, seconds: float) -> dict[str, Any]:
    """Total the counts of the parts that no manifest has listed yet. The speed is that of `run` alone."""
    fresh = [part.counts for part in parts if part.counts and not part.published]

    def total(name: str) -> dict[str, int]:
        return dict(sorted(sum((Counter(getattr(counts, name)) for counts in fresh), Counter[str]()).items()))

    words = sum(counts.words for counts in fresh)
    this_run = [counts for counts in fresh if counts.run == run]
    return {
        "files": len(fresh),
        "files_resumed": len(fresh) - len(this_run),
        "files_unchanged": len(parts) - len(fresh),
        "rows_read": sum(counts.rows_read for counts in fresh),
        "rows_written": sum(counts.rows_written for counts in fresh),
        "set_aside": total("set_aside"),
        **{name: rows for name in _BY_LANGUAGE if (rows := total(name))},
        "characters": sum(counts.characters for counts in fresh),
        "words": words,
        "unknown_word_share": round(sum(counts.unknown_words for counts in fresh) / max(1, words), 6),
        "seconds": round(seconds, 3),
        "characters_per_second": round(sum(counts.characters for counts in this_run) / max(seconds, 1e-3)),
    }
