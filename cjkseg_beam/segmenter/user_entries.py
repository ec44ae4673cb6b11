"""Gathers a segmenter's `user_words` and `user_dict`, and decides how hard each entry pushes."""

import logging
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.dictionaries.mecab import USUAL_COST
from cjkseg_beam.dictionaries.python_words import UserWord, parse_items
from cjkseg_beam.methods.base import Weigher
from cjkseg_beam.models.model import Model
from cjkseg_beam.text.characters import HAN_NUMERAL, char_types_of
from cjkseg_beam.text.scripts import replace_variants
from cjkseg_beam.text.user_words import NO_WEIGHTS, UserWords, compile_user_words
from cjkseg_beam.text.utf8 import to_codes

if TYPE_CHECKING:
    from cjkseg_beam.segmenter.options import SegmenterOptions

logger = logging.getLogger(__name__)

# The log odds that an entry of the usual frequency outweighs at its ends, and at each gap inside it.
_WEIGHTS = np.array(
    [
        [4.0, 8.0],  # A word that is new to the model, or a split.
        [4.0, 4.0],  # The same of two characters, which often meet by chance.
        [2.5, 8.0],  # The model has already weighed a word that it knows.
        [0.6, 1.2],  # The same of two characters.
        [
            0.3,
            0.0,
        ],  # Such a word that starts with a numeral, as 一道, is often a number and its measure word.
    ],
    np.float32,
)
# A frequency multiplies those weights, by a factor that is interpolated on a logarithmic scale.
_FREQUENCIES, _FACTORS = (0.01, 1, 100, 1e6, 1e9), (0.5, 0.85, 1.0, 1.2, 8.0)
_USUAL_FREQUENCY = 100
_COST_PER_LOG_ODDS = 800  # The cost factor of MeCab's dictionaries.


class Entries(NamedTuple):
    """The user's entries. Each array has one value for each of them, or is None if none has a value."""

    parts: pa.Array  # list<string>
    tags: pa.Array | None = None
    strengths: np.ndarray | None = None  # The factor of a weighed entry, or 0 for a forced one.
    any_case: np.ndarray | None = None
    forms: pa.Table | None = None  # Of `base`, `lemma` and `reading`.

    def compile(self, model: Model, ignore_case: bool) -> UserWords:
        """Build the tables that match the entries in text."""
        weights = NO_WEIGHTS
        if self.strengths is not None:
            weights = (_usual_weights(self.parts, model) * self.strengths[:, None]).astype(np.float32)
        any_case = ignore_case if ignore_case or self.any_case is None else self.any_case
        return compile_user_words(self.parts, any_case, weights)


def _usual_weights(parts: pa.Array, model: Model) -> np.ndarray:
    words = replace_variants(pc.binary_join(parts, ""), model.variants)
    is_known = np.asarray(pc.is_in(words, model.known_words.cast(words.type)))
    is_known = is_known & (parts.value_lengths().to_numpy() == 1)
    codes, offsets = to_codes(words)
    is_short = np.diff(offsets) <= 2
    is_counted = is_known & is_short & (char_types_of(codes[offsets[:-1]]) == HAN_NUMERAL)
    return _WEIGHTS[2 * is_known + is_short + is_counted]


def _strengths(table: pa.Table, user_match: str | None) -> np.ndarray:
    frequencies, costs = (table[name].to_numpy().astype(float) for name in ("frequencies", "costs"))
    of_costs = np.log(_USUAL_FREQUENCY) + (USUAL_COST - costs) / _COST_PER_LOG_ODDS
    logs = np.fmax(np.log(np.maximum(frequencies, _FREQUENCIES[0])), of_costs)
    factors = np.interp(logs, np.log(_FREQUENCIES), _FACTORS)
    return np.where(np.isnan(logs), user_match == "weigh", factors) * (user_match != "force")


def _how_matched(strengths: np.ndarray, model: Model) -> str:
    weighed = np.count_nonzero(strengths)
    if weighed and not isinstance(model.decoder, Weigher):
        return f"forced, since a {model.method} model cannot weigh them"
    if 0 < weighed < len(strengths):
        return f"{weighed:,} weighed and {len(strengths) - weighed:,} forced"
    return "weighed against the context" if weighed else "forced"


def read_entries(model: Model, options: "SegmenterOptions") -> Entries:
    """Read the entries that the options give, and log whether they are weighed or forced."""
    if not (options.user_words or options.user_dict):
        # `pa.array` imports pandas where it is installed, which would double the time to start.
        return Entries(pa.nulls(0, pa.list_(pa.string())))
    from cjkseg_beam.dictionaries.reading import COLUMNS, read_dictionary

    words = parse_items(options.user_words)
    given = [[word[field] for word in words] for field in range(len(UserWord._fields))]
    table = pa.table(given + [pa.nulls(len(words))] * (len(COLUMNS) - len(given)), schema=COLUMNS)
    can_weigh = isinstance(model.decoder, Weigher)
    if not can_weigh and (own := _strengths(table, options.user_match)).any():
        logger.warning("The user words are %s", _how_matched(own, model))
    if options.user_dict:
        dictionary = read_dictionary(
            options.user_dict, options.user_dict_encoding, options.user_dict_layout, log=False
        )
        matched = dictionary.table.filter(pc.invert(dictionary.table["only_in_splits"]))
        usage = _how_matched(_strengths(matched, options.user_match), model)
        if unmatched := len(dictionary.table) - len(matched):
            usage += f"; {unmatched:,} with ids of -1 are not matched"
        dictionary.log(options.user_dict, usage)
        table = pa.concat_tables([table, matched])
    strengths, any_case = _strengths(table, options.user_match), table["any_case"].fill_null(False).to_numpy()
    forms = pa.table({"base": table["base_forms"], "lemma": table["lemmas"], "reading": table["readings"]})
    return Entries(
        table["entries"].combine_chunks(),
        table["tags"].combine_chunks() if table["tags"].null_count < len(table) else None,
        strengths if can_weigh and strengths.any() else None,
        any_case if any_case.any() else None,
        forms if any(each.null_count < len(table) for each in forms.columns) else None,
    )
