"""Writes words as MeCab does: the word, a tab, and its features with commas between them."""

import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.models.model import Model
from cjkseg_beam.segmenter.forms import (
    CONJUGATIONS,
    FORM_COLUMNS,
    SECOND_TAGS,
    available_forms,
    tag_set_names,
)

# The column in each field after the first six, which are the tag's four levels and the conjugation.
LAYOUTS = {
    "mecab": (None, "lemmas", "words", None, "base_forms", *[None] * 6, "readings", *[None] * 8),
    "mecab-ipadic": ("base_forms", "readings", None),
}
_LEVELS = 4


def mecab_columns(model: Model, tag_set: str | None) -> tuple[str, ...]:
    """Name the columns that fill the features. The tags are the second set's, unless a set was chosen."""
    own, second = tag_set_names(model)
    tags = [SECOND_TAGS] if second and not tag_set else ["tags"] * bool(own or tag_set)
    return (
        *tags,
        *[CONJUGATIONS] * bool(model.forms),
        *map(FORM_COLUMNS.__getitem__, available_forms(model)),
    )


def _quoted(cells: pa.Array) -> pa.Array:
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(cells, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(cells, '[,"]'), quoted, cells).fill_null("*")


def mecab_lines(values: dict[str, pa.Array], layout: str) -> pa.Array:
    """Give each word's line, with its line feed. A field that is not known is `*`."""
    words = values["words"]
    nulls = pa.nulls(len(words), pa.string())
    # With a model for each language, a word has nulls in the columns that its own lacks.
    tags = pc.coalesce(values.get(SECOND_TAGS, nulls), values.get("tags", nulls), "*").dictionary_encode()
    levels = (tag.replace(",", "_").split("-", _LEVELS - 1) for tag in tags.dictionary.to_pylist())
    padded = pa.array([",".join(each + ["*"] * (_LEVELS - len(each))) for each in levels], pa.string())
    cells = [_quoted(values[name]) if name in values else "*" for name in map(str, LAYOUTS[layout])]
    features = pc.binary_join_element_wise(
        padded.take(tags.indices), values.get(CONJUGATIONS, nulls).fill_null("*,*"), *cells, ","
    )
    return pc.binary_join_element_wise(words, "\t", features, "\n", "")
