"""Finds the words in segmented text that a model never saw, and ranks them."""

import functools
from collections.abc import Sequence

import apache_beam as beam
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.discovery.candidates import count_candidates, most_widespread
from cjkseg_beam.discovery.evidence import Evidence, NewWord, Shortlist, add_evidence
from cjkseg_beam.scoring.vocabulary import VocabularyFile
from cjkseg_beam.text.arrays import normalize
from cjkseg_beam.transforms.merge_counts import MergeCounts


class DiscoverWords(beam.PTransform):
    """A root transform that gives one list of the `limit` best `NewWord`s.

    `read` gives sentence batches. It is applied once for each pass, as a runner would otherwise have to
    store the whole corpus between the two.
    """

    def __init__(
        self, read: beam.PTransform, known: Sequence[VocabularyFile], min_count: int, limit: int
    ) -> None:
        super().__init__()
        self.read, self.known, self.min_count, self.limit = read, tuple(known), min_count, limit

    def expand(self, root: beam.pvalue.PBegin) -> beam.PCollection:
        shortlist = beam.pvalue.AsSingleton(
            root
            | "ReadToCount" >> self.read
            | "Count" >> beam.Map(_count, self.known)
            | "AddCounts" >> MergeCounts()
            | "DropRare" >> beam.Map(_drop_rare, self.min_count)
            | "KeepWidespread" >> beam.CombineGlobally(most_widespread)
            | "Shortlist" >> beam.Map(Shortlist)
        )
        return (
            root
            | "ReadForEvidence" >> self.read
            | "Gather" >> beam.Map(lambda sentences, words: words.gather(sentences), shortlist)
            | "AddEvidence" >> beam.CombineGlobally(add_evidence)
            | "Rank" >> beam.Map(_rank, shortlist, self.limit)
        )


@functools.lru_cache(maxsize=1)
def _known_words(files: tuple[VocabularyFile, ...]) -> pa.Array:
    return normalize(pa.concat_arrays([file.get() for file in files]))


def _count(sentences: pa.RecordBatch, known: tuple[VocabularyFile, ...]) -> pa.Table:
    return count_candidates(sentences, _known_words(known))


def _drop_rare(counts: pa.Table, min_count: int) -> pa.Table:
    return most_widespread([counts.filter(pc.greater_equal(counts["count"], min_count))])


def _rank(evidence: Evidence, shortlist: Shortlist, limit: int) -> list[NewWord]:
    return shortlist.rank(evidence)[:limit]
