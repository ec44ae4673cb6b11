"""The first pass: chooses the unknown words that might belong in a dictionary."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.analysis.keywords.content_words import HAN_NUMBER
from cjkseg_beam.segmenter.postprocess.normal_forms import normal_forms
from cjkseg_beam.text.arrays import normalize
from cjkseg_beam.text.scripts import NO_VARIANTS, replace_variants

MAX_CANDIDATES = 20_000
NO_CANDIDATES = pa.schema({"word": pa.string(), "count": pa.int64(), "documents": pa.int64()}).empty_table()

# Without digits or punctuation there is no Arabic number, URL or e-mail address, and no spreadsheet formula.
_WORD_SHAPE = r"^\pL[\pL\pM・·]{0,18}[\pL\pM]$"
# The segmenter keeps a run of letters whole, so a word of letters alone needs no entry.
_HAN_OR_KANA = r"[\p{Han}\p{Hiragana}\p{Katakana}]"


def comparable(words: pa.Array) -> pa.Array:
    """Spell words so that they are equal whether or not `--normalize` was applied to them."""
    return normalize(normal_forms(words.cast(pa.string())))


def candidates_among(counts: pa.Table, known: pa.Array, variants: np.ndarray = NO_VARIANTS) -> pa.Table:
    """Keep the rows of a table of counts whose `word` might belong in a dictionary.

    Numbers are left out, and so are the words that are in `known`, which is `comparable`, as they stand or
    with their variant characters replaced.
    """
    words = counts["word"]
    shaped = pc.and_(
        pc.match_substring_regex(words, _WORD_SHAPE), pc.match_substring_regex(words, _HAN_OR_KANA)
    )
    counts = counts.filter(pc.and_not(shaped, pc.match_substring_regex(words, f"^{HAN_NUMBER}$")))
    forms = comparable(counts["word"].combine_chunks())
    is_known = pc.is_in(pa.concat_arrays([forms, replace_variants(forms, variants)]), known)
    return counts.filter(pc.invert(pc.or_(is_known[: len(forms)], is_known[len(forms) :])))


def most_widespread(tables: Iterable[pa.Table]) -> pa.Table:
    """Keep the candidates that the most documents have, from tables of final counts that share no word."""
    table = pa.concat_tables([NO_CANDIDATES, *tables])
    order = [("documents", "descending"), ("count", "descending"), ("word", "ascending")]
    return table.take(pc.sort_indices(table, order)[:MAX_CANDIDATES])
