"""Notices raw text given in place of segmented text, which would otherwise read as very long words."""

from collections.abc import Iterable

from cjkseg_beam.corpus.format_detection import why_raw_text
from cjkseg_beam.corpus.reading import CorpusFile, first_sentences
from cjkseg_beam.errors import InputError

_SENTENCES = 200


def why_raw(file: CorpusFile) -> str | None:
    """The reason to think that a file of spaced words really holds raw text, or None if there is none."""
    if file.format != "spaced" or file.is_named:
        return None
    return why_raw_text(first_sentences(file, _SENTENCES))


def check_gold(files: Iterable[CorpusFile]) -> None:
    """Refuses gold files that hold raw text. A file whose --format was given is not checked."""
    for file in files:
        if file.is_detected and (reason := why_raw(file)):
            raise InputError(
                f"{file.source}: looks unsegmented ({reason}); give text with its correct words marked, "
                "or use --format spaced if that is what it holds"
            )
