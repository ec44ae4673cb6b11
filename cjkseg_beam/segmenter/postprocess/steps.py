"""Puts in order the steps that a segmenter's options ask for."""

from collections.abc import Callable, Sequence

import pyarrow as pa

from cjkseg_beam.models.model import Model
from cjkseg_beam.segmenter.options import SegmenterOptions
from cjkseg_beam.segmenter.postprocess.filters import WordFilter, match_tags
from cjkseg_beam.segmenter.postprocess.normal_forms import normal_forms, normalize_words
from cjkseg_beam.segmenter.postprocess.search import InnerWords
from cjkseg_beam.text.word_columns import WordColumns

Step = Callable[[WordColumns], WordColumns]


def rewriting_steps(
    options: SegmenterOptions,
    model: Model,
    user_words: pa.Array,
    stop_words: pa.Array | None,
    tag_names: Sequence[str],
) -> list[Step]:
    """Build the steps that add, respell and drop words. Filters come last, so they see the final words."""
    steps: list[Step] = []
    if options.granularity == "search":
        steps.append(
            InnerWords(pa.concat_arrays([model.known_words.cast(pa.string()), user_words]), model.variants)
        )
    if options.normalize:
        steps.append(normalize_words)
        stop_words = None if stop_words is None else normal_forms(stop_words)
    if stop_words is not None or options.drop_punctuation or options.keep_tags:
        tags = match_tags(options.keep_tags, tag_names) if options.keep_tags else None
        steps.append(WordFilter(stop_words, options.drop_punctuation, tags))
    return steps
