"""Adapts a model to its user's text: to the statistics of raw text, and to corrections."""

import dataclasses
import itertools
import logging
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.counts.strings import string_statistics, text_size
from cjkseg_beam.errors import InputError
from cjkseg_beam.methods.base import Weigher
from cjkseg_beam.methods.crf.adaptation.changes import CORRECTED, RAW, StringWeights, without_changes
from cjkseg_beam.methods.crf.adaptation.corrections import adapt_to_corrections
from cjkseg_beam.methods.crf.adaptation.raw_text import (
    MIN_COUNT,
    Candidates,
    adapt_to_raw,
    find_candidates,
    weigh,
)
from cjkseg_beam.models.fixed_gaps import why_not_held
from cjkseg_beam.models.model import CORRECTED_WORDS, Model
from cjkseg_beam.text.arrays import CUT, FREE, JOIN, Text, normalize
from cjkseg_beam.text.characters import PAD
from cjkseg_beam.text.constraints import KEEP_WHOLE, class_bits
from cjkseg_beam.text.reading import make_rules, read_constrained
from cjkseg_beam.text.scripts import replace_variants, variant_table
from cjkseg_beam.text.utf8 import as_utf8, byte_lengths, to_codes

__all__ = ["MIN_COUNT", "adapt", "character_map", "check_adaptable", "only_removes", "raw_statistics"]

logger = logging.getLogger(__name__)

# A model keeps its corrections, so that they still hold after it is adapted again.
_TEXTS, _MARKS = "correction_texts", "correction_marks"
MAX_CORRECTED_CHARACTERS = 2_000_000
_UNKNOWN = -1
_BMP = 0x10000
_FAILURES_SHOWN = 5


def check_adaptable(model: Model, name: str) -> None:
    """Refuse a model that cannot be adapted, with the cure. The message calls it `name`."""
    if model.method != "crf":
        raise InputError(f"{name} is a {model.method} model, and only crf can be adapted; train a crf model")
    if "scale" not in model.arrays:
        raise InputError(f"{name} is from a release that could not adapt models; train it again")


def character_map(model: Model) -> np.ndarray | None:
    """Give the model's variant characters in the form that `string_statistics` takes."""
    if not model.variants.size:
        return None
    table = variant_table(model.variants)[:_BMP]
    return np.where(table < _BMP, table, np.arange(_BMP)).astype(np.uint16)


def raw_statistics(model: Model, texts: pa.Array | pa.ChunkedArray) -> pa.Table:
    """Count raw text for `adapt` in this process. `AdaptModel` does the same on Beam."""
    return string_statistics(texts, MIN_COUNT, character_map=character_map(model))


def undo(model: Model, *kinds: str) -> Model:
    """Take the RAW or CORRECTED changes out of a model's weights. If it has none, return that same model."""
    arrays = without_changes(model.arrays, *kinds)
    return model if len(arrays) == len(model.arrays) else dataclasses.replace(model, arrays=arrays)


def raw_candidates(model: Model, statistics: pa.Table) -> Candidates:
    """Describe the strings of a raw text that may be words."""
    vocabulary = replace_variants(normalize(model.vocabulary), model.variants)
    lexicon = vocabulary[:0] if model.lexicon is None else model.lexicon
    trained = cast(Weigher, undo(model, RAW, CORRECTED).decoder)
    return find_candidates(trained, statistics, vocabulary, lexicon)


def with_raw(model: Model, changes: StringWeights) -> Model:
    """Give the model the changes that raw text calls for, with no record in its lineage."""
    return dataclasses.replace(model, arrays=adapt_to_raw(model.arrays, changes))


def _kept_corrections(model: Model) -> dict[str, np.ndarray]:
    """Map each text that the model was corrected on to the mark before each of its code points."""
    texts = model.arrays.get(_TEXTS, pa.nulls(0)).tolist()
    marks = np.split(model.arrays[_MARKS], np.cumsum(list(map(len, texts)))) if texts else []
    return dict(zip(texts, marks, strict=False))


def _new_corrections(model: Model, corrections: pa.Table | None) -> Iterator[tuple[str, np.ndarray, str]]:
    """Yield each row's text as the model reads it, its marks in the form that is kept, and its place."""
    if corrections is not None:
        texts = replace_variants(corrections["text"], model.variants).to_pylist()
        for text, row in zip(texts, corrections.to_pylist(), strict=True):
            yield text, np.array([1, *row["marks"]], np.int8), f"{row['source']}, line {row['line']}"


def only_removes(model: Model, corrections: pa.Table | None) -> bool:
    """Whether these corrections are fewer than the model's, with none new and none changed."""
    kept, new = _kept_corrections(model), list(_new_corrections(model, corrections))
    return len(new) < len(kept) and all(np.array_equal(kept.get(text, []), marks) for text, marks, _ in new)


def _all_corrections(model: Model, corrections: pa.Table | None) -> dict[str, np.ndarray]:
    """Add new corrections to the model's. Where they disagree, the new marks win, with a warning."""
    found = _kept_corrections(model)
    for text, new, place in _new_corrections(model, corrections):
        old = found.get(text, new)
        if ((old != new) & (old != _UNKNOWN) & (new != _UNKNOWN)).any():
            logger.warning("%s: overrides an earlier correction of the same text", place)
        found[text] = np.where(new == _UNKNOWN, old, new)
    if (size := sum(map(len, found))) > MAX_CORRECTED_CHARACTERS:
        raise InputError(
            f"the corrections have {size:,} characters, over the limit of {MAX_CORRECTED_CHARACTERS:,}; "
            "train on so large a corpus with 'cjkseg train'"
        )
    return found


def _marked_words(texts: dict[str, np.ndarray]) -> pa.Array:
    """List the runs of characters that the corrections join."""
    words = []
    for text, marks in texts.items():
        edges = [*np.flatnonzero(marks), len(text)]
        words += [text[start:end] for start, end in itertools.pairwise(edges) if end - start > 1]
    return pa.array(words, pa.string())


def _read_marked(model: Model, texts: pa.Array, marks: np.ndarray) -> tuple[Text, np.ndarray, np.ndarray]:
    """Read texts as the segmenter would. Returns them, the gaps that their marks ask for, and their rows."""
    rules = make_rules(class_bits(KEEP_WHOLE), scripts=model.scripts)
    text, alignment = read_constrained(as_utf8(texts), rules)
    ends = np.cumsum(byte_lengths(to_codes(texts).codes))
    own = np.append(marks, _UNKNOWN)[ends.searchsorted(alignment.begins, "right")]
    wanted = np.select([(own == _UNKNOWN) | (text.codes == PAD), own == 1], [FREE, CUT], JOIN)
    return text, wanted.astype(np.uint8), alignment.rows


def _with_corrections(model: Model, corrections: dict[str, np.ndarray]) -> tuple[Model, list[str]]:
    """Learn from corrections. Returns the model, and the texts in which some mark does not hold."""
    texts, marks = pa.array(list(corrections), pa.string()), np.concatenate(list(corrections.values()))
    # The corrected words overrule the cuts that rules ask for. In the lexicon, they also count as known.
    words = pc.unique(normalize(_marked_words(corrections))).sort()
    lexicon = words if model.lexicon is None else pc.unique(pa.concat_arrays([words, model.lexicon])).sort()
    model = dataclasses.replace(model, arrays=model.arrays | {CORRECTED_WORDS: words}, lexicon=lexicon)
    text, wanted, rows = _read_marked(model, texts, marks)
    arrays = adapt_to_corrections(model.arrays, text, np.where(text.gaps == FREE, wanted, text.gaps))
    model = dataclasses.replace(model, arrays=arrays | {_TEXTS: texts, _MARKS: marks})
    failed = np.flatnonzero((wanted != FREE) & (model.decoder.cut(text) != (wanted == CUT)))
    return model, texts.take(np.unique(rows.searchsorted(failed, "right") - 1)).to_pylist()


def _warn(model: Model, failed: list[str], corrections: pa.Table) -> None:
    marks = _kept_corrections(model)
    rows = zip(_new_corrections(model, corrections), corrections["text"].to_pylist(), strict=True)
    written = {text: (place, own) for (text, _, place), own in rows}
    for text in failed[:_FAILURES_SHOWN]:
        place, own = written.get(text, ("an earlier correction", text))
        logger.warning("%s: %s", place, why_not_held(model, text, marks[text], own))
    if len(failed) > _FAILURES_SHOWN:
        logger.warning("In all, %s corrections hold only in part", f"{len(failed):,}")


def adapt(model: Model, statistics: pa.Table | None = None, corrections: pa.Table | None = None) -> Model:
    """Adapt a model to raw text's `raw_statistics`, to a table of `read_corrections`, or to both.

    The corrections that the model had already are learnt again along with these, so they still hold.
    """
    check_adaptable(model, "the model")
    step: dict[str, Any] = {"step": "adapt", "from": model.digest}
    marked = _all_corrections(model, corrections)
    if statistics is not None:
        if not len(statistics):
            raise InputError(
                f"the raw text has no Chinese or Japanese string {MIN_COUNT} times in its "
                f"{text_size(statistics):,} characters; give more text, or check --column"
            )
        model = with_raw(model, weigh(raw_candidates(model, statistics)))
        step |= {"raw_characters": text_size(statistics), "raw_strings": len(statistics)}
    if marked:
        model, failed = _with_corrections(model, marked)
        if corrections is not None:
            if failed:
                _warn(model, failed, corrections)
            step |= {"corrections": len(corrections), "corrections_not_held": len(failed)}
    return dataclasses.replace(model, lineage=(*model.lineage, step))
