"""Notices raw text given in place of segmented text, which would otherwise read as very long words."""

from collections.abc import Iterable
from itertools import chain

from cjkseg_beam.corpus.format_detection import why_unsegmented
from cjkseg_beam.corpus.reading import CorpusFile, first_sentences
from cjkseg_beam.errors import InputError

_SENTENCES = 200
# Only a file whose words are longer than this on average is suspected. That is more lenient than training
# is, because a list of short terms, one on each line, is a valid test set.
_MEAN_WORD_LENGTH = 6


def why_raw(file: CorpusFile) -> str | None:
    """The reason to think that a file of spaced words really holds raw text, or None if there is none."""
    if file.format != "spaced" or file.is_named:
        return None
    head = first_sentences(file, _SENTENCES)
    words = list(chain.from_iterable(head))
    return why_unsegmented(head) if sum(map(len, words)) > _MEAN_WORD_LENGTH * len(words) else None


def check_gold(files: Iterable[CorpusFile]) -> None:
    """Refuses gold files that hold raw text. A file whose --format was given is not checked."""
    for file in files:
        if file.is_detected and (reason := why_raw(file)):
            raise InputError(
                f"{file.source}: looks unsegmented ({reason}); give text with its correct words marked, "
                "or use --format spaced if that is what it holds"
            )
