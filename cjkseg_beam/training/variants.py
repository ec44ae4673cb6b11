"""Replaces the variant characters of a corpus and a lexicon, as the segmenter will when it reads text."""

import copy

import numpy as np
import pyarrow as pa

from cjkseg_beam.text.scripts import replace_variants
from cjkseg_beam.training.lexicon import AnyLexicon, distinct_entries, entries_of
from cjkseg_beam.training.plan import Plan
from cjkseg_beam.training.shards import Shard

# Code points, and those that stand in for them. The arguments of a plan's steps must be hashable.
Variants = tuple[tuple[int, ...], ...]


def _in_shard(shard: Shard, variants: Variants) -> Shard:
    sentences, pairs = shard.sentences, np.array(variants)
    offsets = sentences["words"].offsets.to_numpy()
    words = pa.ListArray.from_arrays(
        offsets - offsets[0], replace_variants(sentences["words"].flatten(), pairs)
    )
    replaced = {"words": words, "text": replace_variants(sentences["text"], pairs)}
    columns = [replaced.get(name, sentences[name]) for name in sentences.schema.names]
    return shard._replace(sentences=pa.RecordBatch.from_arrays(columns, schema=sentences.schema))


def _in_lexicon(lexicon: AnyLexicon, variants: Variants) -> AnyLexicon:
    if lexicon is None:
        return None
    entries = entries_of(lexicon)
    return distinct_entries(
        entries.set_column(0, "word", replace_variants(entries["word"], np.array(variants)))
    )


def without_variants(plan: Plan, variants: Variants) -> Plan:
    """Make a view of a plan whose corpus and lexicon have no variant characters."""
    view = copy.copy(plan)
    view.corpus = plan.map("Replace variant characters", _in_shard, plan.corpus, variants)
    view.lexicon_entries = plan.derive(
        "Replace variant characters in the lexicon", _in_lexicon, plan.lexicon_entries, variants
    )
    return view
