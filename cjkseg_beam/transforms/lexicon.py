"""Sends the entries of `--lexicon` to the workers."""

import functools
from collections.abc import Callable

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.counts.packing import pack_table, unpack_table
from cjkseg_beam.dictionaries.named_lexicons import locate_lexicon
from cjkseg_beam.errors import InputError
from cjkseg_beam.training.lexicon import read_lexicon_entries, words_of
from cjkseg_beam.transforms import staging

# Returns the lexicon as a table of `training.lexicon.ENTRIES`, or None if there is no lexicon.
ReadLexicon = Callable[[], pa.Table | None]

# A lexicon of up to this size, compressed, travels with the job. A larger one would bloat its graph.
_SENT_BYTES = 1 << 22
# The words are sorted, so each is stored as a change to the one before.
_ENCODINGS = {"use_dictionary": ["frequency", "tag"], "column_encoding": {"word": "DELTA_BYTE_ARRAY"}}


def lexicon_reader(
    paths: storage.Paths | None, encoding: str | None, layout: str | None = None
) -> ReadLexicon:
    """Make the function that workers call. The files are read now, to refuse a bad one before the job."""
    files = [storage.absolute(locate_lexicon(path)) for path in storage.as_list(paths or [])]
    if (entries := read_lexicon_entries(files, encoding, layout)) is not None:
        if not len(entries):
            raise InputError(f"{', '.join(files)}: the lexicon has no words; give a list with a word a line")
        if len(packed := pack_table(entries, **_ENCODINGS)) <= _SENT_BYTES:
            return functools.partial(unpack_table, packed)
    return functools.partial(read_lexicon_entries, files, encoding, layout)


def stage_lexicon(read: ReadLexicon, pipeline: beam.Pipeline) -> ReadLexicon:
    """Move the lexicon out of a cluster job's graph, and off the driver's disk, if it can be staged."""
    if not staging.can_stage(pipeline) or (entries := read()) is None:
        return read
    return staging.stage_value(entries, pipeline).load


def _read_words(_: None, read: ReadLexicon) -> pa.Array | None:
    return words_of(read())


def lexicon_words(pipeline: beam.Pipeline, read: ReadLexicon) -> beam.PCollection:
    """Add the steps that yield one element: the lexicon's words, sorted and as written, or None."""
    read = stage_lexicon(read, pipeline)
    return pipeline | "Start lexicon" >> beam.Create([None]) | "Read lexicon" >> beam.Map(_read_words, read)
