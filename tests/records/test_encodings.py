import bz2
import gzip
import io
import logging
import lzma
import random
import subprocess
import sys
import tarfile

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cjkseg_beam.errors import InputError
from cjkseg_beam.records.encodings import detect_encoding, detect_encodings
from cjkseg_beam.records.lines import read_blocks, stream_blocks

SIMPLIFIED = "我们 明天 去 图书馆 借 书 。\n这 家 饭店 的 菜 很 好吃 。\n"
TRADITIONAL = "我們 明天 去 圖書館 借 書 。\n這 家 飯店 的 菜 很 好吃 。\n"
JAPANESE = "明日 は 図書館 で 本 を 借り ます 。\nこの 店 の ラーメン は 美味しい 。\n"


def saved(folder, data, name="file.txt"):
    (folder / name).write_bytes(data)
    return str(folder / name)


def text_of(url, override=None):
    return "".join(block.checked().text for block in read_blocks(url, detect_encoding(url, override)))


class Trickle(io.RawIOBase):
    """A pipe that delivers `chunks` one at a time."""

    def __init__(self, chunks):
        self.chunks = list(chunks)

    def readable(self):
        return True

    def readinto(self, buffer):
        chunk = self.chunks.pop(0) if self.chunks else b""
        buffer[: len(chunk)] = chunk
        return len(chunk)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *[(SIMPLIFIED, name) for name in ("utf-8", "utf-8-sig", "gbk", "utf-16", "utf-16-be", "utf-32")],
        (SIMPLIFIED.replace(" ", ""), "utf-16-le"),
        (SIMPLIFIED + "𠮷 野 家\n", "gb18030"),
        (TRADITIONAL, "cp950"),
        (TRADITIONAL, "gbk"),
        (TRADITIONAL + "佢 哋 喺 度 食 嘢\n", "big5hkscs"),
        (JAPANESE + "① 髙橋 ｻﾝ\n", "cp932"),
        (JAPANESE, "euc_jp"),
        (JAPANESE, "iso2022_jp"),
    ],
)
def test_each_encoding_reads_back_from_a_file_and_a_stream(tmp_path, text, encoding, line_end):
    data = text.rstrip().replace("\n", line_end).encode(encoding)
    assert text_of(saved(tmp_path, data)) == text
    assert "".join(block.text for block in stream_blocks(io.BytesIO(data))) == text


def test_the_encoding_is_reported(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "cjkseg_beam"):
        detect_encoding(saved(tmp_path, JAPANESE.encode("cp932")))
    assert "file.txt: encoding cp932" in caplog.text


def test_a_long_ascii_start_is_read_past(tmp_path):
    text = "plain line\n" * 20_000 + SIMPLIFIED
    assert text_of(saved(tmp_path, text.encode("gbk"))) == text


@pytest.mark.parametrize(
    ("text", "stored", "given"),
    [("朱镕基", "gbk", "gb2312"), ("①髙橋", "cp932", "sjis"), ("嘢", "big5hkscs", "big5")],
)
def test_an_encodings_name_covers_its_extensions(tmp_path, text, stored, given):
    assert text_of(saved(tmp_path, text.encode(stored)), given) == text + "\n"


def test_the_euro_sign_of_windows_gbk(tmp_path):
    assert text_of(saved(tmp_path, (SIMPLIFIED * 3).encode("gbk") + b"5 \x80\n")).endswith("5 €\n")


@pytest.mark.parametrize(
    "data",
    [
        "哺乳".encode("euc_jp"),
        SIMPLIFIED.encode("gbk") * 3 + SIMPLIFIED.encode(),
        "오늘은 날씨가 좋아서 공원에 갔습니다\n내일은 비가 온다고 합니다\n".encode("cp949"),
        "Сегодня хорошая погода\nи мы идём в парк\n".encode("cp1251"),
        bytes(range(256)) * 8,
    ],
    ids=["too short", "mixed", "Korean", "Russian", "noise"],
)
def test_what_is_not_clear_is_refused(tmp_path, data):
    with pytest.raises(InputError, match=r"file\.txt.*--encoding"):
        text_of(saved(tmp_path, data))


def test_an_override_or_a_longer_neighbour_settles_a_short_file(tmp_path):
    short = saved(tmp_path, "哺乳".encode("euc_jp"))
    assert text_of(short, "EUC-JP") == "哺乳\n"
    assert detect_encodings([short, saved(tmp_path, JAPANESE.encode("euc_jp"), "long")]) == ["euc_jp"] * 2
    with pytest.raises(InputError, match="unknown encoding 'ansi'"):
        text_of(short, "ansi")


def tarred(data):
    with tarfile.open(fileobj=(sink := io.BytesIO()), mode="w:gz") as archive:
        (member := tarfile.TarInfo("corpus.txt")).size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return sink.getvalue()


@pytest.mark.parametrize(
    ("pack", "kind"), [(tarred, "tar"), (lambda data: gzip.compress(lzma.compress(data)), "compressed twice")]
)
def test_an_archive_is_named_not_read(tmp_path, pack, kind):
    data = pack(SIMPLIFIED.encode())
    with pytest.raises(InputError, match=f"{kind}.*unpack"):
        text_of(saved(tmp_path, data))
    with pytest.raises(InputError, match=f"{kind}.*unpack"):
        list(stream_blocks(io.BytesIO(data)))


@pytest.mark.parametrize(
    "pack", [gzip.compress, lzma.compress, bz2.compress, lambda data: pa.compress(data, "zstd", asbytes=True)]
)
def test_compression_is_undone_and_a_cut_off_file_refused(tmp_path, pack):
    data = pack(SIMPLIFIED.encode("gbk"))
    assert text_of(saved(tmp_path, data * 2)) == SIMPLIFIED * 2
    with pytest.raises(InputError, match="cut off or corrupt"):
        text_of(saved(tmp_path, data[:-9]))


def test_a_damaged_line_is_named_and_its_neighbours_survive(tmp_path):
    url = saved(tmp_path, SIMPLIFIED.encode() + "坏".encode()[:2] + b"\n" + SIMPLIFIED.encode())
    (block,) = read_blocks(url, detect_encoding(url))
    assert block.damaged == {3: "invalid_utf8"}
    assert block.lines()[3:] == SIMPLIFIED.splitlines()
    with pytest.raises(InputError, match="line 3: is not valid utf-8"):
        block.checked()


# U+0A0D and its kin hold the bytes of line ends in UTF-16; U+2028 and U+0085 end lines only for Python.
@given(
    st.lists(st.text("a中\u0a0d\u0d0a\u0a00\u4e0a\u2028\x85𠮷", min_size=1, max_size=5), min_size=1),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-16-le", "utf-16-be", "gb18030"]),
    st.integers(1, 9),
)
def test_lines_and_their_numbers_do_not_depend_on_block_size(tmp_path, lines, line_end, encoding, size):
    data = line_end.join(lines).encode(encoding)
    pipe = Trickle(data[start : start + size] for start in range(0, len(data), size))
    from_file = read_blocks(saved(tmp_path, data), encoding, block_bytes=size)
    for blocks in from_file, stream_blocks(pipe, encoding=encoding):
        numbered = [pair for block in blocks for pair in enumerate(block.lines(), block.first_line)]
        assert numbered == list(enumerate(lines, 1))


def test_a_stream_gives_each_line_before_it_reads_the_next():
    pipe = Trickle([b"hi\n", "你好\n".encode(), b"never read\n"])
    blocks = stream_blocks(pipe)
    assert [next(blocks).text, next(blocks).text] == ["hi\n", "你好\n"]
    assert pipe.chunks


def test_reading_local_lines_imports_nothing_heavy(tmp_path):
    program = (
        "import sys; from cjkseg_beam.records import encodings, lines;"
        "list(lines.read_blocks(sys.argv[1], encodings.detect_encoding(sys.argv[1])));"
        "print(*{'fsspec', 'apache_beam'} & set(sys.modules))"
    )
    url = saved(tmp_path, SIMPLIFIED.encode("gbk"))
    assert subprocess.check_output([sys.executable, "-c", program, url], text=True) == "\n"


@pytest.mark.parametrize(
    "data",
    [
        random.Random(1).randbytes(5000),
        bytes(4000),
        b"".join(number.to_bytes(4, "little") for number in range(3000)),
        b"".join(b"\x0a\x06" + word.encode() + b"\x10\x01\x18\x02" for word in ["今天", "学校"] * 50),
        b"".join(b"\x02\0\x07\0" + word.encode("utf-16-le") + bytes(10) for word in ["今天", "学校"] * 50),
    ],
    ids=["random", "zeros", "integers", "records of UTF-8", "records of UTF-16"],
)
def test_binary_data_of_an_unknown_format_is_given_no_encoding(tmp_path, data):
    with pytest.raises(InputError, match="may be binary data"):
        detect_encoding(saved(tmp_path, data))
