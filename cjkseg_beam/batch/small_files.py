"""Segments many small files in one call. For a file of a few kilobytes, the fixed costs are most of the work.

Each file gets the same bytes as it would alone. Anything unusual is left to the ordinary path: a file with a
bad row or a read error, nested text, a language column, or an output format other than Parquet.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam import storage
from cjkseg_beam.batch.groups import find_unknown
from cjkseg_beam.batch.job import Run
from cjkseg_beam.batch.ledger import Part
from cjkseg_beam.batch.reading import read_part
from cjkseg_beam.batch.rows import route_rows, segment_column
from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.records.source import Columns
from cjkseg_beam.records.writers import Segmented
from cjkseg_beam.segmenter.languages import count_tags, estimate_languages
from cjkseg_beam.segmenter.spec import segmenter_of

_SMALL_FILE_BYTES = 1 << 16  # As stored.
_MOST_BYTES_IN_MEMORY = 1 << 19  # Of one file, which may have been compressed a thousandfold.
FILES_AT_ONCE = 64


class SegmentedFile(NamedTuple):
    group: list[Segmented]
    languages: Counter[str]
    characters: int
    words: int
    unknown_words: int


def is_small(part: Part) -> bool:
    return part.source.size <= _SMALL_FILE_BYTES and not part.split


def bundle(parts: Sequence[Part]) -> Iterator[list[Part]]:
    """Make the units that workers get: bundles of small files if there are many, and single other parts."""
    small = list(filter(is_small, parts))
    size = FILES_AT_ONCE if len(small) >= 2 * FILES_AT_ONCE else 1
    yield from ([part] for part in parts if not is_small(part))
    yield from (small[first : first + size] for first in range(0, len(small), size))


def _read(part: Part, columns: Columns) -> list[pa.RecordBatch]:
    """Return the file's batches, or none if it needs the ordinary path."""
    batches, size = [], 0
    try:
        for rows in read_part(part, columns):
            size += rows.batch.nbytes
            index = rows.batch.schema.get_field_index(columns.texts[0])
            is_plain = index >= 0 and not rows.texts and rows.batch.schema.field(index).type == pa.string()
            if rows.unreadable or size > _MOST_BYTES_IN_MEMORY or not is_plain:
                return []
            batches.append(rows.batch)
    except (InputError, JobError, OSError):
        return []
    return batches if any(map(len, batches)) else []


def _running_total(values: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(values)])


def segment_together(parts: Sequence[Part], run: Run) -> dict[str, SegmentedFile]:
    """Segment those of the parts that allow it, and return them by output path."""
    settings, columns = run.settings, run.settings.columns(run.columns)
    if len(parts) < 2 or len(columns.texts) > 1 or columns.language or settings.output_format != "parquet":
        return {}
    (column,), specs = columns.texts, run.segmenters
    read = storage.map_files(lambda part: _read(part, columns), parts, parts[0].source.url)
    if not any(read):
        return {}
    texts = pa.concat_arrays([batch.column(column) for batches in read for batch in batches])
    if (routes := route_rows([texts], None, specs)) and (routes.numbers < 0).any():
        return {}
    try:
        segmented = segment_column(segmenter_of(specs), texts, settings, routes).combined()
    except InputError:
        return {}
    found = segmented.columns
    words, is_null, names = found["words"].values, found["words"].is_null(), settings.added_columns()[column]
    # These three are totals before each row.
    word_counts = found["words"].offsets.to_numpy()
    unknown = segmented.are_unknown(find_unknown(specs, words), np.arange(len(words)))
    unknown_counts = _running_total(unknown)[word_counts]
    character_counts = _running_total(pc.utf8_length(texts).fill_null(0).to_numpy())

    files, stop = {}, 0
    for part, batches in zip(parts, read, strict=True):
        if not batches:
            continue
        bounds = list(itertools.accumulate(map(len, batches), initial=0))
        start, stop = stop, stop + bounds[-1]
        offsets = word_counts[start : stop + 1]
        encoded = words[offsets[0] : offsets[-1]].dictionary_encode()
        own = {new: found[name][start:stop] for name, new in names.items()}
        if "words" in names:
            own[names["words"]] = pa.ListArray.from_arrays(
                offsets - offsets[0], encoded, mask=is_null[start:stop]
            )
        if routes and (language := settings.language_name()):
            own[language] = routes.languages[start:stop]
        group = [
            Segmented(batch, {name: values.slice(first, len(batch)) for name, values in own.items()})
            for batch, first in zip(batches, bounds, strict=False)
        ]
        languages = count_tags(routes.tags[start:stop]) if routes else estimate_languages(texts[start:stop])
        totals = (int(each[stop] - each[start]) for each in (character_counts, word_counts, unknown_counts))
        files[part.path] = SegmentedFile(group, languages, *totals)
    return files
