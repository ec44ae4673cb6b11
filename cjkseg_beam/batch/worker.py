"""Writes one part: reads its rows, segments them, publishes the file, checks it, and leaves a receipt."""

import contextlib
import dataclasses
import functools
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO, NamedTuple

from cjkseg_beam import storage
from cjkseg_beam.batch.folder import Folder, is_intact, set_aside_path
from cjkseg_beam.batch.groups import Grouper
from cjkseg_beam.batch.inputs import check_unchanged
from cjkseg_beam.batch.job import Run
from cjkseg_beam.batch.ledger import Counts, Part
from cjkseg_beam.batch.publishing import check_owner
from cjkseg_beam.batch.reading import read_part
from cjkseg_beam.batch.rows import RowSegmenter
from cjkseg_beam.batch.small_files import SegmentedFile, segment_together
from cjkseg_beam.errors import InputError, JobError, StoreError
from cjkseg_beam.records.ranges import WHOLE_FILE, ByteRange
from cjkseg_beam.records.text_columns import as_names
from cjkseg_beam.records.writers import OUTPUT_FORMATS, NotJsonError, count_lines, write_parquet
from cjkseg_beam.segmenter.languages import language_of
from cjkseg_beam.segmenter.spec import ANY_LANGUAGE, digest_for, lacks_model
from cjkseg_beam.text import reading


class _Tally(NamedTuple):
    """What a worker counted as it wrote a part."""

    rows_read: int
    set_aside: Mapping[str, int]
    languages: Mapping[str, int]
    characters: int
    words: int
    unknown_words: int


def _write_segmented(part: Part, run: Run, folder: Folder, file: SegmentedFile) -> _Tally:
    """Publish a small file. `publishing.finish` flushes all of these to the disk at once."""
    with folder.publish(part.path, functools.partial(check_owner, run, folder), sync=False) as output:
        write_parquet(output, [file.group], as_names(run.settings.column))
    rows = sum(len(piece.batch) for piece in file.group)
    return _Tally(rows, {}, file.languages, file.characters, file.words, file.unknown_words)


def _write(part: Part, run: Run, folder: Folder, byte_range: ByteRange) -> _Tally:
    """Publish the output file and, if there are any, the rows set aside."""
    guard = functools.partial(check_owner, run, folder)
    with contextlib.ExitStack() as files:
        output, set_aside = files.enter_context(folder.publish(part.path, guard)), list[BinaryIO]()

        def report(rows: list[dict[str, Any]]) -> None:
            if not set_aside:
                set_aside.append(files.enter_context(folder.publish(set_aside_path(part.path), guard)))
            set_aside[0].write("".join(json.dumps(row) + "\n" for row in rows).encode())

        segmenter = RowSegmenter(part, run.settings, run.segmenters, report, byte_range.first_row)
        grouper, columns = Grouper(run.settings, run.segmenters), run.settings.columns(run.columns)
        write = OUTPUT_FORMATS[run.settings.output_format].write
        write(output, grouper.groups(map(segmenter, read_part(part, columns, byte_range))), columns.texts)
        check_unchanged(part.source)
    counts = segmenter.characters, grouper.words, grouper.unknown_words
    return _Tally(segmenter.rows_read, segmenter.set_aside, segmenter.languages, *counts)


def _reconcile(part: Part, run: Run, folder: Folder, tally: _Tally) -> Counts:
    """Count the rows in the published files, and check that they add up to the input's."""
    rows_in = tally.rows_read if (expected := part.expected_rows()) is None else expected
    written = OUTPUT_FORMATS[run.settings.output_format].count_rows(folder.url_of(part.path))
    set_aside = count_lines(folder.url_of(set_aside_path(part.path))) if tally.set_aside else 0
    if rows_in != written + set_aside:
        check_owner(run, folder)
        folder.delete([part.path, set_aside_path(part.path)])
        raise JobError(
            f"{part.source.url}: {rows_in:,} rows went in, but {written:,} were written and {set_aside:,} "
            "set aside; check that the file is sound"
        )
    tags, by_language = sorted(tally.languages), Counter[str]()
    for tag in tags:
        by_language[language_of(tag)] += tally.languages[tag]
    if ANY_LANGUAGE in run.segmenters:
        tags = [ANY_LANGUAGE] if written else []
    return Counts(
        bytes=folder.size(part.path) or 0,
        rows_read=rows_in,
        rows_written=written,
        set_aside=dict(sorted(tally.set_aside.items())),
        characters=tally.characters,
        words=tally.words,
        unknown_words=tally.unknown_words,
        segmenters={tag: digest_for(tag, run.segmenters) for tag in tags},
        run=run.id,
        text_rules=reading.TEXT_RULES_VERSION,
        languages=dict(by_language) if run.settings.keep_other_languages else {},
        without_model={name: rows for name, rows in by_language.items() if lacks_model(name, run.segmenters)},
    )


def write_part(
    part: Part, run: Run, byte_range: ByteRange = WHOLE_FILE, segmented: SegmentedFile | None = None
) -> Part:
    """Write the part, and return it with its counts. Two attempts, even at once, write the same bytes."""
    folder = Folder(run.output)
    counts = folder.read_receipt(part.path)
    if (
        counts
        and counts.run == run.id
        and is_intact(done := dataclasses.replace(part, counts=counts), folder.size)
    ):
        return done
    try:
        if run.write:
            counts = run.write(part, run, folder)
        elif segmented:
            check_unchanged(part.source)
            counts = _reconcile(part, run, folder, _write_segmented(part, run, folder, segmented))
        else:
            counts = _reconcile(part, run, folder, _write(part, run, folder, byte_range))
        folder.write_receipt(part.path, counts)
    except NotJsonError as error:
        raise InputError(f"{part.source.url}: cannot be written as JSON ({error}); write parquet") from error
    except (InputError, StoreError, OSError) as error:
        # Either of these would be the real cause.
        with contextlib.suppress(InputError, StoreError):
            check_unchanged(part.source)
            check_owner(run, folder)
        if not isinstance(error, OSError):
            raise
        raise JobError(
            f"{folder.url_of(part.path)}: could not be written ({error}); once that is put right, "
            "the same command finishes the job"
        ) from error
    return dataclasses.replace(part, counts=counts)


def write_together(parts: Sequence[Part], run: Run) -> list[Part]:
    """Write a bundle of small parts, as `write_part` would write each."""
    files = {} if run.write else segment_together(parts, run)
    return storage.map_files(
        lambda part: write_part(part, run, segmented=files.get(part.path)), parts, run.output
    )
