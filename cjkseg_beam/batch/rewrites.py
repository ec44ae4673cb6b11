"""Detects that new input files hold the rows of deleted ones, as they do after Spark rewrites a partition.

In a listing that looks like an inbox that was emptied and refilled: some files have gone, and others are new.
Keeping the old output is right for the inbox, but would double a rewritten partition's rows. So the rows are
compared.
"""

import contextlib
import json
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.batch.folder import Folder
from cjkseg_beam.batch.ledger import Part
from cjkseg_beam.batch.orphans import folder_of
from cjkseg_beam.batch.reading import read_part
from cjkseg_beam.batch.settings import Settings
from cjkseg_beam.errors import JobError
from cjkseg_beam.records import parquet
from cjkseg_beam.records.lines import read_blocks
from cjkseg_beam.records.source import VERBATIM, Columns

logger = logging.getLogger(__name__)

Rule = Literal["detect", "replace", "keep"]
Row = dict[str, Any]

# How Spark, Flink, Beam, Hive, Trino, Athena and Arrow name files: a part number, a query id or a UUID.
_GENERATED_NAME = re.compile(
    r"part[-_.]|\d{6}_\d|\d{8}_\d{6}_\d{5}_|.*(-\d{5}-of-\d{5}|[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12})"
)
# Of each side of a folder, at most this much is compared.
_SAMPLE_ROWS = 20_000
_SAMPLE_CHARACTERS = 20_000_000
_SAMPLE_FILES = 200


class _Sample(NamedTuple):
    """Hashes of the first rows of some files."""

    texts: list[int]  # Without whitespace, so that spaced output compares with its input.
    others: list[dict[str, int]]  # The other columns of each row.
    is_whole: bool


def _sample(files: Sequence[Iterable[Row]], column: str) -> _Sample:
    sample, characters = _Sample([], [], is_whole=False), 0
    for row in (row for file in files[:_SAMPLE_FILES] for row in file):
        if len(sample.texts) >= _SAMPLE_ROWS or characters >= _SAMPLE_CHARACTERS:
            return sample
        value = row.pop(column if column in row else column.partition(".")[0], None)
        if text := "".join(str(value or "").split()):
            characters += len(text)
            sample.texts.append(hash(text))
            sample.others.append({name: hash(str(value)) for name, value in row.items()})
    return sample._replace(is_whole=len(files) <= _SAMPLE_FILES)


def _values(column: pa.Array) -> list[Any]:
    try:
        return column.to_pylist()
    except (ValueError, OverflowError):  # Invalid text, or a time that Python cannot hold.
        return [None] * len(column)


def _from_json(lines: Iterable[str]) -> Iterator[Row]:
    for line in lines:
        with contextlib.suppress(ValueError, TypeError):  # A row that the job will set aside.
            yield dict(json.loads(line, strict=False))


def _as_rows(batch: pa.RecordBatch, added: Sequence[str]) -> Iterator[Row]:
    if VERBATIM in batch.schema.names:
        return _from_json(_values(batch[VERBATIM]))
    pairs = zip(batch.schema.names, batch.columns, strict=True)
    columns = {name: _values(column) for name, column in pairs if name not in added}
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _input_rows(part: Part, columns: Columns) -> Iterator[Row]:
    for rows in read_part(part, columns._replace(verbatim=True)):
        yield from _as_rows(rows.batch, ())


def _output_rows(url: str, columns: Columns) -> Iterator[Row]:
    if url.endswith(".parquet"):
        with parquet.explained(url), parquet.open_parquet(url) as file:
            for batch in file.iter_batches(256, use_threads=False):
                yield from _as_rows(batch, columns.added)
        return
    for block in read_blocks(url, "utf-8"):
        lines = block.lines()
        yield from (
            _from_json(lines) if url.endswith(".jsonl") else ({columns.texts[0]: line} for line in lines)
        )


class _Overlap(NamedTuple):
    has_same_rows: bool  # Most of the old rows are in the new files, alike in every column that both have.
    has_same_texts: bool  # A quarter or more of the smaller side's texts are on the other side too.


def _compare(gone: list[Part], new: list[Part], output: Folder, settings: Settings) -> _Overlap:
    columns = settings.columns()
    old = _sample([_output_rows(output.url_of(part.path), columns) for part in gone], columns.texts[0])
    # Without its byte range, the first part of a split file reads all of it.
    whole = [part for part in new if not (part.split and part.split[0])]
    fresh = _sample([_input_rows(part, columns) for part in whole], columns.texts[0])
    if not (old.texts and fresh.texts):
        return _Overlap(False, False)
    shared = sorted(old.others[0].keys() & fresh.others[0].keys())

    def rows(sample: _Sample) -> set[tuple[int | None, ...]]:
        return {(text, *map(row.get, shared)) for text, row in zip(sample.texts, sample.others, strict=True)}

    old_total = sum(part.counts.rows_written for part in gone if part.counts)
    new_total = sum(part.expected_rows() or _SAMPLE_ROWS for part in new)
    # Spaced text has lost the columns that would tell a row from another with the same text.
    is_comparable = settings.output_format != "text" and (old.is_whole or 2 * new_total > old_total)
    has_same_rows = is_comparable and 2 * len(rows(old) & rows(fresh)) > len(old.texts)
    # If the rows were shuffled, two samples share only as much as they cover.
    coverage = 1 if old.is_whole and fresh.is_whole else len(old.texts) / max(old_total, new_total)
    old_texts, fresh_texts = set(old.texts), set(fresh.texts)
    common = len(old_texts & fresh_texts)
    return _Overlap(has_same_rows, common >= max(1, coverage * min(len(old_texts), len(fresh_texts)) / 4))


def _by_folder(parts: Iterable[Part]) -> dict[str, list[Part]]:
    grouped = defaultdict(list)
    for part in parts:
        grouped[folder_of(part)].append(part)
    return dict(grouped)


def _has_generated_names(parts: list[Part]) -> bool:
    return any(_GENERATED_NAME.match(part.source.url.rpartition("/")[2]) for part in parts)


def find_replaced(
    orphans: list[Part],
    new: list[Part],
    unchanged: list[Part],
    output: Folder,
    settings: Settings,
    rule: Rule,
) -> list[Part]:
    """Return the orphans that `new` files replace. Under "detect", a doubtful case is a JobError."""
    gone, arrived, remaining = _by_folder(orphans), _by_folder(new), _by_folder(unchanged)

    def is_rewritten(folder: str) -> bool:
        if rule == "replace" and folder not in remaining:
            return True
        is_partition = "=" in folder.rpartition("/")[2]
        is_generated = _has_generated_names(gone[folder]) and _has_generated_names(arrived[folder])
        overlap = _compare(gone[folder], arrived[folder], output, settings)
        if is_partition or is_generated:
            if overlap.has_same_rows or (rule == "replace" and overlap.has_same_texts):
                return True
            # An inbox is emptied as a whole. One folder replaced among others that stay is no inbox.
            if overlap.has_same_texts or (remaining and folder not in remaining):
                raise JobError(
                    f"{folder}: its files were replaced, and keeping the old output may double rows; nothing "
                    'was changed; set when_partition_is_rewritten to "replace" to drop the old output, or to '
                    '"keep" if the new files only add rows'
                )
        if overlap.has_same_texts or is_generated:
            logger.warning(
                "%s: has new files in place of old ones, whose output is kept, so any row that is in both is "
                "doubled; set when_partition_is_rewritten to choose",
                folder,
            )
        return False

    suspects = sorted(gone.keys() & arrived.keys()) if rule != "keep" else []
    verdicts = storage.map_files(is_rewritten, suspects, output.url)
    rewritten = [folder for folder, verdict in zip(suspects, verdicts, strict=True) if verdict]
    for folder in rewritten:
        logger.info("%s: was rewritten, so its new files replace the output of the old ones", folder)
    return [part for folder in rewritten for part in gone[folder]]
