"""Finds the words in segmented text that a model never saw, and ranks them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.analysis.discovery.candidates import candidates_among, comparable, most_widespread
from cjkseg_beam.analysis.discovery.evidence import Examples, NewWord, Shortlist, earliest_examples
from cjkseg_beam.analysis.scoring.vocabulary import VocabularyFile
from cjkseg_beam.counts.documents import Documents, count_documents
from cjkseg_beam.transforms.merge_counts import MergeCounts
from cjkseg_beam.transforms.staging import stage_vocabulary
from cjkseg_beam.transforms.strings import MeasureStrings


@dataclass(eq=False, repr=False)
class DiscoverWords(beam.PTransform):
    """A root transform that yields one list of the best `NewWord`s.

    Args:
        read: A root transform that yields sentence batches. It is applied once for each pass, because a
            runner would otherwise have to store the whole corpus between the two.
        read_texts: A root transform that yields the raw text, if the words do not spell it.
        known: The vocabularies whose words are not new.
        variants: The models' variant characters. Known words may be spelt with them.
        min_count: Words that were cut fewer times are left out.
        limit: The length of the list.
    """

    read: beam.PTransform
    read_texts: beam.PTransform | None
    known: Sequence[VocabularyFile]
    variants: np.ndarray
    min_count: int
    limit: int

    def __post_init__(self) -> None:
        super().__init__()

    def expand(self, root: beam.pvalue.PBegin) -> beam.PCollection:
        known = tuple(stage_vocabulary(file, root.pipeline) for file in self.known)
        shortlists = (
            root
            | "ReadToCount" >> self.read
            | "Count" >> beam.Map(lambda batch: count_documents(Documents.of([batch["words"]]), {}))
            | "AddCounts" >> MergeCounts()
            | "Candidates" >> beam.Map(_candidates, known, self.variants, self.min_count)
            | "KeepWidespread" >> beam.CombineGlobally(most_widespread)
            | "Shortlist" >> beam.Map(Shortlist)
        )
        shortlist = beam.pvalue.AsSingleton(shortlists)
        sentences = root | "ReadForEvidence" >> self.read
        examples = beam.pvalue.AsSingleton(
            sentences
            | "FindExamples" >> beam.Map(lambda batch, words: words.examples(batch), shortlist)
            | "KeepEarliest" >> beam.CombineGlobally(earliest_examples)
        )
        if self.read_texts:
            texts = root | "ReadTexts" >> self.read_texts
        else:
            texts = sentences | "Texts" >> beam.Map(lambda batch: batch["text"])
        return (
            texts
            | "LowerCase" >> beam.Map(lambda strings: pc.utf8_lower(strings))
            | MeasureStrings(shortlists | "Counter" >> beam.Map(Shortlist.counter))
            | "Rank" >> beam.Map(_rank, examples, shortlist, self.limit)
        )


@functools.lru_cache(maxsize=1)
def _known_words(files: tuple[VocabularyFile, ...]) -> pa.Array:
    return comparable(pa.concat_arrays([file.get() for file in files]))


def _candidates(
    counts: pa.Table, known: tuple[VocabularyFile, ...], variants: np.ndarray, min_count: int
) -> pa.Table:
    frequent = counts.filter(pc.greater_equal(counts["count"], min_count))
    return most_widespread([candidates_among(frequent, _known_words(known), variants)])


def _rank(statistics: pa.Table, examples: Examples, shortlist: Shortlist, limit: int) -> list[NewWord]:
    return shortlist.rank(statistics, examples)[:limit]
