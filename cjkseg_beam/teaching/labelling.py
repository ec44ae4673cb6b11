"""Has a teacher cut sentences, and counts those that it could not."""

import collections
import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.corpus.schema import FIRST_TAUGHT_PART, FORMS, SENTENCES, WORDS, sentence_batch, with_columns
from cjkseg_beam.dictionaries.features import parse_features
from cjkseg_beam.errors import JobError
from cjkseg_beam.teaching.process import CRASHED, Answer, TeacherProcess
from cjkseg_beam.teaching.server import CHANGED, RAISED

_REQUEST_ROWS = 256
_BATCH_ROWS = 4096
_REASONS = {CHANGED: "had their characters changed", RAISED: "raised an error", CRASHED: "crashed it"}


@dataclasses.dataclass(frozen=True)
class Totals:
    """What came of giving a teacher some sentences. Totals add with `+`, starting from `Totals()`."""

    sentences: int = 0  # These two include what was set aside.
    characters: int = 0
    words: int = 0
    # The characters a second of each request. The best is the least slowed by warming up or other work.
    speeds: tuple[float, ...] = ()
    set_aside: collections.Counter[str] = dataclasses.field(default_factory=collections.Counter)  # By reason.
    examples: tuple[tuple[str, str], ...] = ()  # A reason, and what happened to a sentence.

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    def exceeds(self, share: float, deviations: float = 0) -> bool:
        """Whether more than this share was set aside, by so many standard deviations of a sample."""
        expected = share * self.sentences
        return self.set_aside.total() > expected + deviations * math.sqrt(expected * (1 - share))

    def describe_set_aside(self) -> str:
        """Count the sentences set aside, and give an example of each reason."""
        examples = dict(reversed(self.examples))
        reasons = (f"{n:,} {_REASONS[why]} ({examples[why]})" for why, n in sorted(self.set_aside.items()))
        return f"{self.set_aside.total():,} of {self.sentences:,} sentences: {', '.join(reasons)}"

    def check(self, teacher: str, share: float, deviations: float = 0) -> None:
        """Fail the job if the teacher lost too many sentences."""
        if self.exceeds(share, deviations):
            raise JobError(
                f"the teacher {teacher} failed on {self.describe_set_aside()}; make it return each "
                f"sentence's own characters, or raise --max-set-aside from {share}"
            )


class Labelled(NamedTuple):
    """Sentences with a teacher's words."""

    sentences: pa.RecordBatch  # As `SENTENCES`, with `FORMS` if the teacher gave any.
    totals: Totals

    def without_tags(self) -> "Labelled":
        """Drop the teacher's parts of speech, and its forms."""
        untagged = with_columns(self.sentences, tags=pa.nulls(len(self.sentences), WORDS))
        return self._replace(sentences=untagged).without_forms()

    def without_forms(self) -> "Labelled":
        """Drop the teacher's forms."""
        return self._replace(sentences=self.sentences.select(SENTENCES.names))

    def batches(self, max_words: int) -> Iterator[pa.RecordBatch]:
        """Yield as many of the first sentences as have at most `max_words` together."""
        words = np.cumsum(pc.list_value_length(self.sentences["words"]).to_numpy())
        rows = int(np.searchsorted(words, max_words, "right"))
        for start in range(0, rows, _BATCH_ROWS):
            yield self.sentences.take(np.arange(start, min(start + _BATCH_ROWS, rows)))


def tag_names(sentences: pa.RecordBatch) -> set[str]:
    """Collect the parts of speech that some sentences have."""
    return set(filter(None, sentences["tags"].flatten().unique().to_pylist()))


def tags_clash(gold: set[str], taught: set[str]) -> bool:
    """Whether a gold corpus and a teacher have different tag sets, which one tagger must not mix."""
    return bool(taught) and len(gold - taught) > len(gold) / 2


def _as_lists(joined: list[str], separator: str = " ") -> pa.Array:
    return pc.split_pattern(pa.array([each or None for each in joined], pa.string()), separator)


def _as_forms(joined: list[str]) -> pa.Array:
    """Turn the features that `server.align` gives into a column of `FORMS`."""
    lists = _as_lists(joined, "\n")
    found = lists.flatten().dictionary_encode()
    texts = found.dictionary.to_pylist()
    forms = [each if each.count("\t") == 5 else "\t".join(parse_features(each)) for each in texts]
    return pa.ListArray.from_arrays(lists.offsets, pa.array(forms).take(found.indices), mask=lists.is_null())


def label(process: TeacherProcess, sentences: pa.Array, bucket: int = 0) -> Labelled:
    """Have a teacher cut sentences. `bucket` is their place among the other batches of the corpus."""
    answers, speeds = list[Answer](), []
    for start in range(0, len(sentences), _REQUEST_ROWS):
        more, seconds = process.cut(texts := sentences[start : start + _REQUEST_ROWS].to_pylist())
        answers += more
        if done := sum(len(text) for text, answer in zip(texts, more, strict=True) if answer[0] is None):
            speeds.append(done / max(seconds, 1e-9))
    kept = [answer for reason, *answer in answers if reason is None]
    failures = [(reason, explanation) for reason, explanation, *_ in answers if reason is not None]
    batch = sentence_batch(
        _as_lists([words for words, _, _ in kept]),
        _as_lists([tags for _, tags, _ in kept]),
        texts=sentences.filter(pa.array([reason is None for reason, *_ in answers], pa.bool_())),
        source="<taught>",
        part=FIRST_TAUGHT_PART + bucket,
    )
    totals = Totals(
        len(sentences),
        pc.sum(pc.utf8_length(sentences)).as_py() or 0,
        len(batch["words"].flatten()),
        tuple(speeds),
        collections.Counter(reason for reason, _ in failures),
        tuple(dict(reversed(failures)).items()),
    )
    features = [features for _, _, features in kept]
    return Labelled(batch.append_column(FORMS, _as_forms(features)) if any(features) else batch, totals)
