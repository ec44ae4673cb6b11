"""Detects a file's encoding, or refuses to guess.

A byte-order mark decides. So does valid UTF-8, unless there is so little that it could be chance.
Otherwise each encoding is scored by how plausible its decoding is, and one must win by a wide margin.
Names are Python's, with the byte order written out: `utf-8`, `utf-16-le`, `gb18030`, `cp950`...
"""

import codecs
import logging
import re
from collections import Counter
from collections.abc import Mapping, Sequence

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.records.plausibility import cost
from cjkseg_beam.records.signatures import refuse_if_not_text

logger = logging.getLogger(__name__)

UTF8 = "utf-8"
OPTION = "--encoding"  # What messages tell the user to set, unless the caller has an option of its own.
# UTF-32 comes first, as its little-endian mark starts with UTF-16's.
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_ANY_LANGUAGE = {"simplified": 0.0, "traditional": 0.0, "japanese": 0.0, "alphabetic": 0.0, "cyrillic": 0.0}
# The languages that each encoding may hold, each with the negative log of its prior probability.
_LANGUAGES = {
    UTF8: _ANY_LANGUAGE,
    "gb18030": {"simplified": 4.0, "traditional": 8.0, "japanese": 14.0},
    "cp950": {"traditional": 5.0},
    "big5hkscs": {"traditional": 7.0},
    "cp932": {"japanese": 4.0},
    "euc_jp": {"japanese": 7.0},
    "euc_jis_2004": {"japanese": 9.0},
    **dict.fromkeys(_WIDE, dict.fromkeys(_ANY_LANGUAGE, 6.0)),
    "cp949": {"korean": 12.0},
    "cp1251": {"cyrillic": 14.0},
    "cp1252": {"alphabetic": 6.0},
}
# Never chosen, since each stands for a family that is not distinguished. They compete so that such a
# file is refused rather than read as Chinese.
_FOREIGN = ("cp949", "cp1251", "cp1252")
# Extensions of an encoding, taken when the file has characters that only they hold.
_EXTENDED = {"cp950": "big5hkscs", "euc_jp": "euc_jis_2004"}

_MARGIN = 8.0  # Nats by which the best decoding must win: odds of 3,000 to 1.
_MIXED_MARGIN = 60.0  # The same, for another encoding to win one line and so show the file to be mixed.
_NOISE = 6.8  # The cost in nats for each byte, above which a decoding is not text.
_NOISY_CHARACTER = 13.5  # The same for each character, in UTF-16 and UTF-32.
SAMPLE_BYTES = 1 << 16
_SCORED_BYTES = 1 << 13
# How far a file is read for evidence. Planning must not download much of each remote file.
_LOCAL_SCAN_BYTES = 1 << 26
_REMOTE_SCAN_BYTES = 1 << 16
_MOST_NON_TEXT = 0.02  # The share of control, private and invalid characters that a text may have.

_TEXT_BYTES = bytes([*b"\t\n\v\f\r\x1b", *range(0x20, 0x100)])
_NON_TEXT = re.compile("[\0-\x08\x0e-\x1a\ue000-\uf8ff\ufffd\U00040000-\U000dffff\U000f0000-\U0010ffff]")
_NON_ASCII = re.compile(rb"[\x80-\xff]")
_ISO_2022_JP = re.compile(rb"\x1b\$[@B][!-~]{2}")
_ESCAPED_JSON = re.compile(rb"\s*[\[{].*?\\u[3-9]", re.DOTALL)
_UTF8_CJK = re.compile(rb"[\xe3-\xe9][\x80-\xbf]{2}")
_UTF8_PHRASE = re.compile(rb"[\xe3-\xe9][\x80-\xbf]{2}(?:[ -~]{0,8}[\xe3-\xe9][\x80-\xbf]{2}){5}")


def is_plain_ascii(data: bytes) -> bool:
    """Whether `data` reads the same in every encoding that it could be in."""
    return data.isascii() and b"\0" not in data and not _ISO_2022_JP.search(data)


def declared_encoding(head: bytes, override: str | None, option: str = OPTION) -> str | None:
    """The encoding that a byte-order mark gives, else `override`, else None."""
    name = None
    if override is not None:
        try:
            name = codecs.lookup(override).name.removesuffix("-sig")
            "\n".encode(name)
        except (LookupError, ValueError):
            raise InputError(
                f"unknown encoding {override!r}; give {option} a name like utf-8, gb18030, cp950, cp932"
            ) from None
    for marked in (UTF8, *_WIDE):
        if head.startswith("\ufeff".encode(marked)):
            return marked
    if name in ("utf-16", "utf-32"):
        return min((f"{name}-le", f"{name}-be"), key=lambda order: _cost(head[:_SCORED_BYTES], order))
    return name


def _decode(data: bytes, encoding: str) -> str:
    return data.decode(encoding, "replace")


def _cost(data: bytes, encoding: str) -> float:
    text = _decode(data, encoding)
    return min(cost(text, language) + prior_cost for language, prior_cost in _LANGUAGES[encoding].items())


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _is_surely_utf8(data: bytes) -> bool:
    """A word or two of GBK can be valid UTF-8 by chance, but not much more."""
    if b"\0" in data or not _is_utf8(data):
        return False
    return len(data) - len(data.decode()) >= 24 or bool(_UTF8_PHRASE.search(data))


def _sample_lines(lines: list[bytes]) -> list[bytes]:
    """About `_SCORED_BYTES` of the lines, taken evenly, each without the bulk of its ASCII."""
    step = max(1, sum(min(len(line), 400) for line in lines) // _SCORED_BYTES)
    limit = max(400, _SCORED_BYTES // len(lines))
    return [re.sub(rb"([ -~]{3})[ -~]+", rb"\1", line[: 1 << 20])[:limit] for line in lines[::step]]


def _best_encodings(data: bytes, encodings: Sequence[str]) -> list[str]:
    """The encodings whose decodings differ and come within the margin of the best, best first."""
    costs = {encoding: _cost(data, encoding) for encoding in encodings}
    ranked = sorted(costs, key=costs.__getitem__)
    high_bytes = len(_NON_ASCII.findall(data))
    if costs[ranked[0]] > _NOISE * high_bytes + 5 * (len(data) - high_bytes) + 20:
        return []
    # The character models' errors add up with length, so the margin grows too.
    limit = costs[ranked[0]] + _MARGIN + 0.05 * high_bytes
    decodings: dict[str, str] = {}
    for encoding in ranked:
        if costs[encoding] < limit and not any(
            _EXTENDED.get(base) == encoding for base in decodings.values()
        ):
            decodings.setdefault(_decode(data, encoding), encoding)
    return [name for name in decodings.values() if _EXTENDED.get(name) != ranked[0]]


def _with_extension(data: bytes, encoding: str) -> str:
    for base, extended in _EXTENDED.items():
        if encoding in (base, extended):
            return min(base, extended, key=lambda name: _decode(data, name).count("\ufffd"))
    return encoding


def _wide_encodings(sample: bytes) -> list[str]:
    """The UTF-16 or UTF-32 that a sample without a mark may be in, if any."""
    head = sample[:_SCORED_BYTES]
    narrow = [name for name in _LANGUAGES if name not in _WIDE]
    found = _best_encodings(head, [*narrow, *_WIDE])
    if not found or found[0] not in _WIDE:
        return []
    # Any bytes have few characters in UTF-32, and so a low cost, even if hardly one of them is valid.
    return [name for name in found if _reads_as_text(head, name)]


def _reads_as_text(data: bytes, encoding: str) -> bool:
    text = _decode(data, encoding)[:-1]  # The last character may be cut off.
    is_clean = len(_NON_TEXT.findall(text)) <= _MOST_NON_TEXT * len(text)
    return is_clean and _cost(data, encoding) < _NOISY_CHARACTER * len(text) + 60


def _is_binary(sample: bytes) -> bool:
    """Whether the bytes have the control characters of a binary format, and are not UTF-16 or UTF-32."""
    head = sample[:_SCORED_BYTES].rstrip(b"\0")  # A crash can leave zeros at the end of a text.
    controls = head.translate(None, _TEXT_BYTES)
    # Hive separates fields with the bytes 1 to 3, and a text may have a stray control character or two.
    is_varied = len(set(controls)) > 2 and not set(controls) <= {1, 2, 3}
    has_many_controls = is_varied and len(controls) > _MOST_NON_TEXT * len(head)
    has_many_zeros = head.count(0) > 8 + len(head) / 10 or (bool(sample) and not head)
    return (has_many_controls or has_many_zeros) and not _wide_encodings(sample)


def possible_encodings(sample: bytes) -> list[str]:
    """What whole lines without a byte-order mark may be in, likeliest first. One name is certain."""
    if _is_binary(sample):
        return []
    if is_plain_ascii(sample) or _is_surely_utf8(sample):
        return [UTF8]
    # A line of UTF-16 can go without a zero byte, but then it is hardly ever valid UTF-8.
    if (b"\0" in sample or not _is_utf8(sample)) and (wide := _wide_encodings(sample)):
        return wide
    if sample.isascii():
        return ["iso2022_jp_ext" if _ISO_2022_JP.search(sample) else UTF8]

    all_lines = sample.splitlines()
    lines = [line for line in all_lines if not line.isascii()]
    valid = [line for line in lines if _is_utf8(line)]
    damaged = len(lines) - len(valid)
    if len(valid) >= damaged and _is_surely_utf8(b"\n".join(valid).replace(b"\0", b"")):
        return [UTF8]

    scored = _sample_lines(lines)
    found = _best_encodings(b"\n".join(scored), [name for name in _LANGUAGES if name not in _WIDE])
    if not damaged:
        # Valid UTF-8 gives way only to a legacy decoding that is more plausible outright.
        is_chance = found and found[0] not in (UTF8, *_FOREIGN) and not _UTF8_CJK.search(sample)
        return found if is_chance else [UTF8]
    if not found or found[0] in (UTF8, *_FOREIGN):
        # Nothing is garbled this way: the lines that are not UTF-8 will be named as damaged.
        if found[:1] == [UTF8] or damaged <= max(1, len(valid), len(all_lines) // 10):
            return [UTF8]
        return []
    best = found[0]
    if len(found) > 1:
        return found
    if any(_UTF8_PHRASE.search(line) for line in valid):
        return [best, UTF8]
    for other in ("gb18030", "cp950", "cp932", "euc_jp"):
        if _EXTENDED.get(other) != best and any(
            _cost(line, other) + _MIXED_MARGIN < _cost(line, best) for line in scored
        ):
            return [best, other]
    return [_with_extension(sample, best)]


def refusal(name: str, possible: Sequence[str], option: str = OPTION) -> InputError:
    """The error for a file whose `possible_encodings` are not exactly one."""
    if not possible:
        return InputError(
            f"{name}: is not text in UTF-8, UTF-16 or a Chinese or Japanese encoding, "
            f"and may be binary data; if it is text, name its encoding with {option}"
        )
    return InputError(
        f"{name}: the encoding is ambiguous or mixed ({' or '.join(possible[:3])}); "
        f"save the file as UTF-8, or name the encoding, as in {option} {possible[0]}"
    )


def _examine(url: str, override: str | None, option: str) -> list[str]:
    with storage.open_decompressed(url) as stream:
        sample = stream.read(SAMPLE_BYTES)
        refuse_if_not_text(sample, url)
        if declared := declared_encoding(sample, override, option):
            return [declared]
        if _is_binary(sample):
            return []
        if b"\0" in sample and (wide := _wide_encodings(sample)):
            return wide
        # ASCII is no evidence, so it is skipped. Clean UTF-8 ends the search at once: damage further
        # on is caught when it is read. Any other decoding cannot check itself, and gets more evidence.
        if is_plain_ascii(sample) and _ESCAPED_JSON.match(sample):
            return [UTF8]
        limit = _LOCAL_SCAN_BYTES if storage.is_local(url) else _REMOTE_SCAN_BYTES
        evidence, tail, scanned = bytearray(), b"", 0
        while sample and scanned < limit:
            scanned += len(sample)
            data = tail + sample
            # Most files are settled by their first lines, with no need to read any further.
            if not evidence and _is_surely_utf8(data[: _utf8_end(data)]) and len(sample) == SAMPLE_BYTES:
                return [UTF8]
            more = stream.read(SAMPLE_BYTES)
            end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1 if more else len(data)
            if not end:
                # One long line: no encoding uses these bytes inside a character.
                end = max(map(data.rfind, b' ",.')) + 1 or _utf8_end(data)
            lines, tail, sample = data[:end], data[end:], more
            if not is_plain_ascii(lines) or not (evidence or more):
                evidence += lines
                if len(evidence) < 4 * SAMPLE_BYTES and _is_surely_utf8(bytes(evidence)):
                    return [UTF8]
    return possible_encodings(bytes(evidence))


def _utf8_end(data: bytes) -> int:
    """Where the last character starts, if `data` is UTF-8."""
    return len(data) - next((back for back in range(1, 5) if data[-back:][0] & 0xC0 != 0x80), 0)


def detect_encodings(
    urls: Sequence[str], override: str | None = None, option: str = OPTION, *, log: bool = True
) -> list[str]:
    """The encoding of each file, logged. A file too short to judge follows the others, if they agree."""
    possible = storage.map_files(lambda url: _examine(url, override, option), urls, urls[0]) if urls else []
    certain = {names[0] for names in possible if len(names) == 1} - {UTF8, *_WIDE}
    encodings = []
    for url, names in zip(urls, possible, strict=True):
        if len(names) > 1 and len(certain) == 1 and certain <= set(names) and _is_short(url):
            names = list(certain)
        if len(names) != 1:
            raise refusal(url, names, option)
        encodings.append(names[0])
    if log:
        log_encodings(dict(zip(urls, encodings, strict=True)))
    return encodings


def log_encodings(encodings: Mapping[str, str]) -> None:
    """Logs a line for each encoding, given that of each file by URL."""
    for encoding, count in Counter(encodings.values()).items():
        first = next(url for url, its in encodings.items() if its == encoding)
        logger.info("%s%s: encoding %s", first, f" and {count - 1:,} more" if count > 1 else "", encoding)


def _is_short(url: str) -> bool:
    with storage.open_decompressed(url) as stream:
        return len(stream.read(1024)) < 1024


def detect_encoding(url: str, override: str | None = None) -> str:
    """The file's encoding, logged; `InputError` if it cannot be detected. Damaged lines are no error here."""
    return detect_encodings([url], override)[0]
