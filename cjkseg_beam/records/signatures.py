"""Recognizes files that are not text by their first bytes, so that none is taken for an encoding."""

import re
from typing import NamedTuple

from cjkseg_beam.errors import InputError

# Enough for a tar header, and for the names of the first members of a zip archive.
HEAD_BYTES = 1 << 12

_EXPORT = "save its text as plain text, CSV, JSON Lines or Parquet"
_UNPACK = "unpack it first"
_NOT_HERE = "give plain text here"
_SOURCE = "give the CSV or text files that it was compiled from"
_IME = "export it as text from the input method, or convert it with a tool such as imewlconverter"


class Signature(NamedTuple):
    """A type of binary file."""

    pattern: bytes  # A regular expression that matches at the start of the file.
    name: str  # Completes "the file is ...".
    cure: str  # What to do when a reader of text is given one.
    format: str | None = None  # Our name for the format, if some command reads it.


# The first match counts, so the formats that are zip archives come before zip itself.
_SIGNATURES = [
    Signature(rb"PAR1[\0-\x08\x15]", "a Parquet file", _NOT_HERE, "parquet"),
    Signature(rb"ARROW1\0\0|\xff{4}.{3}\0[\x04-\x20]\0\0\0", "an Arrow file", _NOT_HERE, "arrow"),
    Signature(rb"FEA1\0", "a Feather file of version 1", "write it again with a current pyarrow"),
    Signature(rb"PARE.{2}\0\0", "an encrypted Parquet file", "decrypt it first"),
    Signature(rb"Obj\x01", "an Avro file", _EXPORT),
    Signature(rb"ORC[\0-\x08\x0a\x0e-\x1f].{0,64}\0", "an ORC file", _EXPORT),
    Signature(rb"SEQ[\x04-\x06]", "a Hadoop sequence file", _EXPORT),
    Signature(rb"SQLite format 3\0", "an SQLite database", _EXPORT),
    Signature(rb".{8}DUCK.\0\0\0", "a DuckDB database", _EXPORT),
    Signature(rb"\x89HDF\r\n", "an HDF5 file", _EXPORT),
    Signature(rb"\x93NUMPY", "a NumPy array", _EXPORT),
    Signature(rb"\x80[\x04\x05]\x95|\x80[\x02\x03][\]}(c].{0,80}q\0", "a Python pickle", _EXPORT),
    Signature(rb"\x89CJKSEG", "a cjkseg model", "give it to --model", "model"),
    Signature(rb"\x40\x15\0\0[DE]CS\x01", "a Sogou cell dictionary (.scel)", _IME),
    Signature(rb"\x09\xa6\x1e\x7d\x01", "a QQ Pinyin dictionary", _IME),
    Signature(rb"biptbdsw", "a Baidu dictionary (.bdict or .bcd)", _IME),
    Signature(rb"mschxudp|SGPU.{0,8}\0", "an input method's own dictionary", _IME),
    Signature(
        rb".{4}\x66\0\0\0[\0-\x02]\0\0\0.{28}(?i:utf|euc|s(?:hift)?.?jis)",
        "a compiled MeCab dictionary",
        _SOURCE,
    ),
    Signature(rb"We love Marisa\.", "a compiled trie", _SOURCE),
    Signature(rb"Rime::", "a compiled Rime dictionary", "give its .dict.yaml instead"),
    Signature(rb"PK\x03\x04.*xl/", "an Excel spreadsheet", "save it as CSV UTF-8", "xlsx"),
    Signature(rb"PK\x03\x04.*word/", "a Word document", "save it as plain text"),
    Signature(rb"PK\x03\x04.*opendocument\.spreadsheet", "an OpenDocument spreadsheet", "save it as CSV"),
    Signature(rb"PK(?:\x03\x04|\x05\x06)", "a zip archive", _UNPACK, "zip"),
    Signature(rb"\xd0\xcf\x11\xe0", "an old or encrypted Office file (.xls, .doc)", "save it as CSV or text"),
    Signature(rb"\{\\rtf1", "a rich text (RTF) document", "save it as plain text"),
    Signature(rb"%PDF-\d\.\d\s", "a PDF", "extract its text first"),
    Signature(rb".{257}ustar(?:\x0000|  \0)", "a tar archive", _UNPACK),
    Signature(rb"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", _UNPACK),
    Signature(rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    Signature(rb"\x04\x22\x4d\x18", "compressed with LZ4", _UNPACK),
    Signature(rb"\xff\x06\0\0sNaPpY|\x82SNAPPY\0", "compressed with Snappy", _UNPACK),
    # Signatures are matched after one layer of compression has been undone.
    Signature(rb"\x1f\x8b\x08|\x28\xb5\x2f\xfd|\xfd7zXZ\0|BZh\d1AY&SY", "compressed twice", _UNPACK),
    Signature(rb"\x89PNG\r\n|\xff\xd8\xff[\xdb\xe0-\xef]|GIF8[79]a", "an image", "give a text file"),
    Signature(rb"RIFF.{4}(?:WAVE|WEBP|AVI )|ID3[\x02-\x04]\0|\0.{3}ftyp", "a media file", "give a text file"),
    Signature(rb"\x7fELF|MZ\x90\0", "a program", "give a text file"),
    Signature(
        rb"version https://git-lfs\.github\.com/spec/v1\s", "a Git LFS pointer", "run 'git lfs pull' first"
    ),
]


def recognize(head: bytes) -> Signature | None:
    """The type of the file that starts with `head`, unless it is text or of a type that is not listed."""
    head = head[:HEAD_BYTES]
    return next((each for each in _SIGNATURES if re.match(each.pattern, head, re.DOTALL)), None)


def binary_format(head: bytes) -> str | None:
    """Our name for the binary format of the file that starts with `head`, such as "parquet"."""
    signature = recognize(head)
    return signature.format if signature else None


def refuse_if_not_text(head: bytes, name: str) -> None:
    """Raises an `InputError` that says what the file is, if `head` shows that it is not text."""
    if signature := recognize(head):
        raise InputError(f"{name}: is {signature.name}, not text; {signature.cure}")
