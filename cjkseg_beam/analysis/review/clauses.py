"""Splits raw text into clauses, and keeps a random sample of them in bounded memory."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

SAMPLE_CHARACTERS = 2_000_000
# Text without punctuation is cut off here, so that no one clause can fill the sample.
LONGEST_CLAUSE = 400

# ASCII punctuation ends a clause only after a CJK character, as elsewhere it may be inside a number or a URL.
_CJK = r"\p{Han}\p{Hiragana}\p{Katakana}ー"
_CLAUSE_END = rf"(?:[，。！？；、…]|[{_CJK}][,!?;])[，。！？；、…,!?;”’」』）》】]*"
_TWO_CJK = rf"[{_CJK}].*[{_CJK}]"
# Control characters and U+FFFD are signs of damage, and a page could not show them.
_DAMAGED = r"[\p{Cc}\x{FFFD}]"


def split_clauses(texts: pa.Array) -> pa.Array:
    """The clauses of the texts that hold Chinese or Japanese. Whitespace ends a clause too."""
    spaced = pc.replace_substring_regex(texts.cast(pa.large_string()), _CLAUSE_END, "\\0 ")
    clauses = pc.utf8_slice_codeunits(pc.utf8_split_whitespace(spaced).flatten(), 0, LONGEST_CLAUSE)
    is_damaged = pc.match_substring_regex(clauses, _DAMAGED)
    return clauses.filter(pc.and_not(pc.match_substring_regex(clauses, _TWO_CJK), is_damaged))


def sample_clauses(batches: Iterable[pa.Array], characters: int = SAMPLE_CHARACTERS) -> pa.Array:
    """A uniform sample of the clauses, with repeats, of about this many characters. The seed is fixed.

    This is reservoir sampling: each clause draws a random key, and those with the smallest keys are kept.
    """
    random, largest_key = np.random.default_rng(0), 1.0
    kept, keys, size = [pa.array([], pa.large_string())], [np.empty(0)], 0

    def trim() -> tuple[pa.Array, np.ndarray]:
        clauses, all_keys = pa.concat_arrays(kept), np.concatenate(keys)
        order = np.argsort(all_keys)
        order = order[np.cumsum(pc.utf8_length(clauses).to_numpy()[order]) <= characters]
        return clauses.take(order), all_keys[order]

    for clauses in map(split_clauses, batches):
        drawn = random.random(len(clauses))
        kept.append(clauses.filter(drawn < largest_key))
        keys.append(drawn[drawn < largest_key])
        size += pc.sum(pc.utf8_length(kept[-1])).as_py() or 0
        if size > 2 * characters:
            sample, sample_keys = trim()
            kept, keys, size, largest_key = [sample], [sample_keys], characters, sample_keys[-1]
    return trim()[0]
