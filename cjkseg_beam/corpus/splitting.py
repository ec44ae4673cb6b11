"""Divides a large text file of a corpus into byte ranges of whole sentences, for several workers to read.

As with the inputs of `segment`, a first pass surveys each range, so that the second knows its line numbers.
"""

import math
from typing import BinaryIO

from cjkseg_beam import storage
from cjkseg_beam.corpus.formats import WHOLE_SENTENCES
from cjkseg_beam.corpus.reading import CorpusFile
from cjkseg_beam.records import ranges
from cjkseg_beam.records.lines import read_blocks
from cjkseg_beam.records.source import Source

RANGE_BYTES = 1 << 23


def _source(file: CorpusFile) -> Source:
    return Source(file.url, "", file.size, "", "text", file.encoding)


def count_ranges(file: CorpusFile) -> int:
    """Choose the number of ranges. It is 1 for a file that is small, or can be read only from its start."""
    is_lines = file.format not in ("json", "parquet", "arrow")
    if file.size > RANGE_BYTES and is_lines and ranges.can_split(_source(file)):
        return math.ceil(file.size / RANGE_BYTES)
    return 1


def _next_sentence(stream: BinaryIO, offset: int, file: CorpusFile) -> int:
    ranges.next_line_start(stream, offset)
    if offset and (ending := WHOLE_SENTENCES.get(file.format)):
        while line := stream.readline():
            if ending.fullmatch("\n" + line.decode(file.encoding, "replace")):
                break
    return stream.tell()


def survey_range(file: CorpusFile, index: int, count: int) -> ranges.Survey:
    """Find where range `index` of `count` starts and stops, and count its lines."""
    with storage.open_decompressed(file.url) as stream:
        offsets = ranges.nominal_range(_source(file), index, count)
        start, stop = (_next_sentence(stream, offset, file) for offset in offsets)
    blocks = read_blocks(file.url, file.encoding, ranges.ByteRange(start, stop))
    return ranges.Survey(start, stop, sum(block.line_count() for block in blocks), 0)
