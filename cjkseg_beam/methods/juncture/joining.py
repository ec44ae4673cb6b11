"""The training of the three systems that join components into unknown words (M1 to M3)."""

import functools

import pyarrow as pa

from cjkseg_beam.counts.catalog import Count
from cjkseg_beam.counts.components import Lexicon
from cjkseg_beam.counts.junctures import junctures_of, patterns_of, strings_of
from cjkseg_beam.methods.base import Arrays, Method, Paper
from cjkseg_beam.methods.common.counting import Tables, counting_method
from cjkseg_beam.methods.juncture.component_counts import ComponentCounts
from cjkseg_beam.methods.juncture.decoder import LatticeDecoder, as_arrays
from cjkseg_beam.methods.juncture.estimate import bigram_stage, juncture_stage
from cjkseg_beam.methods.juncture.settings import Settings


def _counts(settings: Settings, *, by_character: bool) -> dict[str, Count]:
    counts = {"word_bigrams": Count("word_bigrams")}
    for name in ("junctures", "patterns") if settings.strings == "text" else ():
        counts[name] = Count(name, rare=settings.rare, by_character=by_character)
    return counts


def derive_tables(counted: ComponentCounts, strings: pa.Table, splitter: Lexicon) -> Tables:
    """Derive the junctures and patterns from word bigrams, as `CountJunctures` does for each batch."""
    return {
        "junctures": junctures_of(counted.bigrams, splitter),
        "patterns": patterns_of(counted.corpus_words, strings, splitter),
    }


def _estimate(
    tables: Tables, lexicon: pa.Array | None, settings: Settings, *, two_stage: bool, by_character: bool
) -> Arrays:
    counted = ComponentCounts(tables["word_bigrams"], lexicon)
    count = Count("junctures", rare=settings.rare, by_character=by_character)
    splitter = count.lexicons(lexicon, counted.corpus_words).splitter
    if settings.strings == "bigrams":
        tables = derive_tables(counted, strings_of(counted.bigrams, counted.known), splitter)
    elif "junctures" not in tables:  # Saved counts hold only what does not depend on the settings.
        tables = derive_tables(counted, tables["strings"], splitter)
    stages = [bigram_stage(counted, settings.discount)] if two_stage else []
    stages.append(
        juncture_stage(counted, tables, splitter, settings, counted.units if by_character else None)
    )
    return as_arrays(counted.words, *stages)


def juncture_method(paper: Paper, *, two_stage: bool = False, by_character: bool = False) -> Method:
    """Make M1, or one of its two variants."""
    counts = functools.partial(_counts, by_character=by_character)
    estimate = functools.partial(_estimate, two_stage=two_stage, by_character=by_character)
    return counting_method(Settings, counts, estimate, LatticeDecoder, takes_lexicon=True, paper=paper)
