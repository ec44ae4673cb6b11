"""The lemma of a Chinese word: its simplified spelling."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.kernels.jit import kernel
from cjkseg_beam.text.characters import OTHER, char_types_of
from cjkseg_beam.text.respelling import (
    SAME,
    Translation,
    find_word,
    make_translation,
    replace_words,
    to_arrow,
    translate,
)
from cjkseg_beam.text.trie import Trie, build_trie
from cjkseg_beam.text.utf8 import Utf8, as_utf8, to_codes


@kernel
def simplify(words: Utf8, tables: tuple[Translation, Trie, Utf8]) -> Utf8:
    """Respell words with `Simplifier.tables`."""
    variants, exceptions, spellings = tables
    replaced, indices = translate(words, variants)[0], np.empty(len(words.offsets) - 1, np.int32)
    for word in range(len(indices)):
        indices[word] = find_word(exceptions, replaced, word)
    return replace_words(replaced, spellings, indices)


class Simplifier:
    """Replaces a model's variant characters, but for those that a known word keeps, as 著名 and 乾隆 do.

    Args:
        variants: As `Model.variants`. Punctuation among them is left alone.
        word_lists: The model's known words. A spelling is kept if more of the lists have it than the other.
    """

    def __init__(self, variants: np.ndarray, word_lists: list[pa.Array]) -> None:
        variants = variants[:, char_types_of(variants[0]) != OTHER]
        characters = {chr(old): chr(new) for old, new in variants.T.tolist()}
        table = make_translation(characters, np.full(variants[0].max(initial=0) + 2, SAME, np.int32))
        # The variants that simplified text has a use for are those in its character set.
        kept = "".join(filter(_is_simplified, map(chr, variants[0].tolist())))
        words = pa.concat_arrays(word_lists)
        found = words.filter(pc.match_substring_regex(words, f".[{kept}]|[{kept}].")) if kept else words[:0]
        replaced = to_arrow(translate(as_utf8(found), table)[0])
        votes = Counter(found.to_pylist() + words.filter(pc.is_in(words, replaced)).to_pylist())
        pairs = zip(replaced.to_pylist(), found.to_pylist(), strict=True)
        spellings = {key: word for key, word in pairs if votes[word] > votes[key] and _is_simplified(word)}
        keys, values = (pa.array(list(each), pa.string()) for each in (spellings, spellings.values()))
        self.tables = table, build_trie(to_codes(keys)), as_utf8(values)

    def __call__(self, words: pa.Array) -> pa.Array:
        return to_arrow(simplify(as_utf8(words), self.tables))


def _is_simplified(word: str) -> bool:
    return word.encode("gb2312", "ignore").decode("gb2312") == word
