"""Every codec reads all the streams of a file, or refuses it."""

import bz2
import gzip
import io
import lzma
import random

import pyarrow as pa
import pytest

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.records.arrow_ipc import open_arrow

CODECS = {
    "gzip": gzip.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "bzip2": bz2.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
}
FIRST, SECOND = "今天下雨\n".encode() * 20, "明天晴天\n".encode() * 20


def read(data):
    with storage.decompressed(io.BytesIO(data), "rows") as stream:
        return stream.read()


@pytest.mark.parametrize("codec", CODECS)
def test_all_streams_are_read(codec):
    streams = [b"", FIRST, random.Random(0).randbytes(200_000), b"", b"a" * 200_000, SECOND]
    assert read(b"".join(map(CODECS[codec], streams))) == b"".join(streams)


@pytest.mark.parametrize("padding", [4, 200_000])
@pytest.mark.parametrize("codec", ["gzip", "xz", "bzip2"])
def test_zeros_between_and_after_streams_are_padding(codec, padding):
    assert read(b"".join(CODECS[codec](each) + bytes(padding) for each in (FIRST, SECOND))) == FIRST + SECOND


def test_zstd_may_start_with_any_skippable_frame():
    assert read(b"\x5e\x2a\x4d\x18\x02\0\0\0ab" + CODECS["zstd"](FIRST)) == FIRST


@pytest.mark.parametrize("codec", CODECS)
def test_anything_but_a_whole_stream_after_the_first_is_refused(codec):
    first, second = CODECS[codec](FIRST), CODECS[codec](SECOND)
    endings = [second[:size] for size in range(1, len(second))]
    endings += [b"\n", SECOND, b"\xff" + second[1:], bytes(4) + b"x", second + b"x"]
    if codec != "zstd":  # Its frames need not have a checksum.
        endings.append(second[:30] + bytes([second[30] ^ 0xFF]) + second[31:])
    for ending in endings:
        with pytest.raises(InputError, match=f"rows: the {codec} data is cut off or corrupt"):
            read(first + ending)


def test_joined_arrow_streams_are_refused(tmp_path):
    sink, batch = io.BytesIO(), pa.record_batch({"text": ["今天"]})
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    (tmp_path / "a.arrows").write_bytes(sink.getvalue() * 2)
    with pytest.raises(InputError, match="follows the end"), open_arrow(f"{tmp_path}/a.arrows") as opened:
        list(opened[1])
