"""Finds the words in segmented text that a model never saw, and ranks them."""

import functools
from collections.abc import Sequence

import apache_beam as beam
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.analysis.discovery.candidates import count_candidates, most_widespread
from cjkseg_beam.analysis.discovery.evidence import Examples, NewWord, Shortlist, earliest_examples
from cjkseg_beam.analysis.scoring.vocabulary import VocabularyFile
from cjkseg_beam.text.arrays import normalize
from cjkseg_beam.transforms.merge_counts import MergeCounts
from cjkseg_beam.transforms.staging import stage_vocabulary
from cjkseg_beam.transforms.strings import MeasureStrings


class DiscoverWords(beam.PTransform):
    """A root transform that yields one list of the best `NewWord`s.

    Args:
        read: A root transform that yields sentence batches. It is applied once for each pass, because a
            runner would otherwise have to store the whole corpus between the two.
        known: The vocabularies whose words are not new.
        min_count: Words that were cut fewer times are left out.
        limit: The length of the list.
    """

    def __init__(
        self, read: beam.PTransform, known: Sequence[VocabularyFile], min_count: int, limit: int
    ) -> None:
        super().__init__()
        self.read, self.known, self.min_count, self.limit = read, tuple(known), min_count, limit

    def expand(self, root: beam.pvalue.PBegin) -> beam.PCollection:
        known = tuple(stage_vocabulary(file, root.pipeline) for file in self.known)
        shortlists = (
            root
            | "ReadToCount" >> self.read
            | "Count" >> beam.Map(_count, known)
            | "AddCounts" >> MergeCounts()
            | "DropRare" >> beam.Map(_drop_rare, self.min_count)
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
        return (
            sentences
            | "Texts" >> beam.Map(lambda batch: batch["text"])
            | MeasureStrings(shortlists | "Counter" >> beam.Map(Shortlist.counter))
            | "Rank" >> beam.Map(_rank, examples, shortlist, self.limit)
        )


@functools.lru_cache(maxsize=1)
def _known_words(files: tuple[VocabularyFile, ...]) -> pa.Array:
    return normalize(pa.concat_arrays([file.get() for file in files]))


def _count(sentences: pa.RecordBatch, known: tuple[VocabularyFile, ...]) -> pa.Table:
    return count_candidates(sentences, _known_words(known))


def _drop_rare(counts: pa.Table, min_count: int) -> pa.Table:
    return most_widespread([counts.filter(pc.greater_equal(counts["count"], min_count))])


def _rank(statistics: pa.Table, examples: Examples, shortlist: Shortlist, limit: int) -> list[NewWord]:
    return shortlist.rank(statistics, examples)[:limit]
