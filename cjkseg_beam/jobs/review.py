"""The job that picks clauses for a user to correct. It runs in one process, on a sample of the raw text."""

import contextlib
import logging
import random
from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam import storage
from cjkseg_beam.analysis.report.rendering import Subject
from cjkseg_beam.analysis.report.review import review_page, review_text
from cjkseg_beam.analysis.review.choice import Clause, choose_clauses
from cjkseg_beam.analysis.review.clauses import sample_clauses
from cjkseg_beam.batch.texts import TextPart, read_text_part
from cjkseg_beam.errors import InputError, NotFoundError
from cjkseg_beam.jobs.train import check_writable
from cjkseg_beam.segmenter import Segmenter

logger = logging.getLogger(__name__)

DEFAULT_WORDS, MOST_WORDS = 1000, 20_000
# However large the input, about this many characters are read, from at most this many of its parts.
READ_CHARACTERS, READ_PARTS = 50_000_000, 200


def read_spread(parts: Sequence[TextPart], characters: int) -> Iterator[pa.Array]:
    """Reads the beginnings of randomly chosen parts. A short part leaves its share to the others."""
    chosen = random.Random(0).sample(parts, min(len(parts), READ_PARTS))
    left = characters
    for number, part in enumerate(sorted(chosen, key=lambda each: each.part.source.size)):
        stop_at = left - left // (len(chosen) - number)
        for texts in read_text_part(part):
            yield texts
            if (left := left - pc.sum(pc.utf8_length(texts)).as_py()) <= stop_at:
                break


def review(
    parts: Sequence[TextPart],
    segmenter: Segmenter,
    output: str,
    subject: Subject,
    words: int = DEFAULT_WORDS,
    corrected: Sequence[str] = (),
) -> list[Clause]:
    """Chooses clauses, and writes them to `output`: a page for .html, or spaced words for .txt."""
    is_text = output.lower().endswith(".txt")
    if not (is_text or output.lower().endswith((".html", ".htm"))):
        raise InputError(
            f"{output}: is neither .html nor .txt; name a page, or a text file to mend in an editor"
        )
    if not 1 <= words <= MOST_WORDS:
        raise InputError(f"cannot choose {words:,} words to review; give --words from 1 to {MOST_WORDS:,}")
    check_writable(output, [each.part.source.url for each in parts])
    segmenter.columns([], confidence=True)  # Refuses a model that gives no confidence, before any reading.

    sample = sample_clauses(read_spread(parts, READ_CHARACTERS))
    logger.info("Choosing among %s clauses", f"{len(sample):,}")
    if not (clauses := choose_clauses(segmenter, sample, words, corrected)):
        if len(sample) and corrected:
            raise InputError("every clause of the raw text is already corrected; give more raw text")
        raise InputError("the raw text holds no Chinese or Japanese clauses; check the path and --column")
    content = review_text(clauses) if is_text else review_page(clauses, output, subject)
    with contextlib.suppress(NotFoundError):
        if is_text and storage.read_bytes(output) != content:
            raise InputError(
                f"{output}: exists, and may hold your corrections; choose another name, or delete it"
            )
    storage.write_bytes(output, content)
    return clauses
