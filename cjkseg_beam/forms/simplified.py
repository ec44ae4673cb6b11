"""The lemma of a Chinese word: its simplified spelling."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.text.characters import OTHER, char_types_of
from cjkseg_beam.text.scripts import variant_table
from cjkseg_beam.text.utf8 import Strings, from_codes, to_codes


class Simplifier:
    """Replaces a model's variant characters, but for those that a known word keeps, as 著名 and 乾隆 do.

    Args:
        variants: As `Model.variants`. Punctuation among them is left alone.
        word_lists: The model's known words. A spelling is kept if more of the lists have it than the other.
    """

    def __init__(self, variants: np.ndarray, word_lists: list[pa.Array]) -> None:
        variants = variants[:, char_types_of(variants[0]) != OTHER]
        self._table = variant_table(variants)
        # The variants that simplified text has a use for are those in its character set.
        kept = "".join(filter(_is_simplified, map(chr, variants[0].tolist())))
        words = pa.concat_arrays(word_lists)
        found = words.filter(pc.match_substring_regex(words, f".[{kept}]|[{kept}].")) if kept else words[:0]
        replaced = self._replace(found)
        votes = Counter(found.to_pylist() + words.filter(pc.is_in(words, replaced)).to_pylist())
        pairs = zip(replaced.to_pylist(), found.to_pylist(), strict=True)
        spellings = {key: word for key, word in pairs if votes[word] > votes[key] and _is_simplified(word)}
        self._keys = pa.array(list(spellings), pa.string())
        self._spellings = pa.array(list(spellings.values()), pa.string())

    def _replace(self, words: pa.Array) -> pa.Array:
        codes, offsets = to_codes(words)
        return from_codes(Strings(self._table[codes], offsets))

    def __call__(self, words: pa.Array) -> pa.Array:
        replaced = self._replace(words)
        return pc.coalesce(self._spellings.take(pc.index_in(replaced, self._keys)), replaced)


def _is_simplified(word: str) -> bool:
    return word.encode("gb2312", "ignore").decode("gb2312") == word
