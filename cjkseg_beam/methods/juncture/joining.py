"""What the three systems that find unknown words have in common."""

import functools

import pyarrow as pa

from cjkseg_beam.counts.components import Lexicon
from cjkseg_beam.counts.junctures import common_words, strings_of
from cjkseg_beam.methods.base import Arrays, Method, Paper
from cjkseg_beam.methods.common.counting import Tables, counting_method
from cjkseg_beam.methods.juncture.decoder import LatticeDecoder, as_arrays
from cjkseg_beam.methods.juncture.estimate import bigram_stage, juncture_stage
from cjkseg_beam.methods.juncture.evidence import Evidence, Spelling
from cjkseg_beam.methods.juncture.settings import Settings


def _estimate(
    tables: Tables, lexicon: pa.Array | None, settings: Settings, *, two_stage: bool, by_character: bool
) -> Arrays:
    evidence = Evidence(tables["word_bigrams"], lexicon)
    words = common_words(evidence.corpus_words, settings.rare) if lexicon is None else lexicon
    counted_by = (Spelling if by_character else Lexicon)(words, with_rules=True)
    stages = [bigram_stage(evidence, settings.discount)] if two_stage else []
    parts = evidence.units if by_character else None
    in_text = settings.strings == "text"
    strings = tables["strings"] if in_text else strings_of(tables["word_bigrams"], evidence.known)
    stages.append(juncture_stage(evidence, counted_by, strings, settings, parts))
    return as_arrays(evidence.words, *stages)


def juncture_method(paper: Paper, *, two_stage: bool = False, by_character: bool = False) -> Method:
    """M1, or one of its two variants."""
    estimate = functools.partial(_estimate, two_stage=two_stage, by_character=by_character)
    tables = ("word_bigrams", "strings")
    return counting_method(Settings, tables, estimate, LatticeDecoder, takes_lexicon=True, paper=paper)
