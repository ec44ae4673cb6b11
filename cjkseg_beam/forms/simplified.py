"""The lemma of a Chinese word: its simplified spelling."""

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
        word_lists: The model's known words, the most trusted list first.
    """

    def __init__(self, variants: np.ndarray, word_lists: list[pa.Array]) -> None:
        variants = variants[:, char_types_of(variants[0]) != OTHER]
        self._table = variant_table(variants)
        # The variants that simplified text has a use for are those in its character set.
        kept = "".join(filter(lambda char: char.encode("gb2312", "ignore"), map(chr, variants[0].tolist())))
        spellings: dict[str, str] = {}
        for count, words in enumerate(word_lists if kept else (), 1):
            found = words.filter(pc.match_substring_regex(words, f".[{kept}]|[{kept}]."))
            replaced, known = self._replace(found), pa.concat_arrays(word_lists[:count])
            pairs = zip(replaced.to_pylist(), found.to_pylist(), strict=True)
            taken = set(known.filter(pc.is_in(known, replaced)).to_pylist())
            usable = {key: word for key, word in pairs if key not in taken and _is_simplified(word)}
            spellings = usable | spellings
        self._keys, self._spellings = (
            pa.array(list(each), pa.string()) for each in (spellings, spellings.values())
        )

    def _replace(self, words: pa.Array) -> pa.Array:
        codes, offsets = to_codes(words)
        return from_codes(Strings(self._table[codes], offsets))

    def __call__(self, words: pa.Array) -> pa.Array:
        replaced = self._replace(words)
        return pc.coalesce(self._spellings.take(pc.index_in(replaced, self._keys)), replaced)


def _is_simplified(word: str) -> bool:
    return word.encode("gb2312", "ignore").decode("gb2312") == word
