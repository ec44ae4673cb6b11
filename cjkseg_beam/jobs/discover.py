"""The job that lists new words."""

from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam import storage
from cjkseg_beam.analysis.discovery.candidates import MAX_CANDIDATES
from cjkseg_beam.analysis.discovery.evidence import NewWord
from cjkseg_beam.analysis.scoring.vocabulary import VocabularyFile
from cjkseg_beam.errors import InputError
from cjkseg_beam.jobs.read_output import read_segmented
from cjkseg_beam.jobs.runner import run_for_result
from cjkseg_beam.transforms.discover import DiscoverWords

DEFAULT_MIN_COUNT = 2
DEFAULT_LIMIT = 1000


def discover_words(
    segmented: storage.Paths,
    known: storage.Paths,
    options: PipelineOptions,
    *,
    min_count: int = DEFAULT_MIN_COUNT,
    limit: int = DEFAULT_LIMIT,
    words_column: str | None = None,
    format: str | None = None,
    encoding: str | None = None,
    known_encoding: str | None = None,
) -> list[NewWord]:
    """Rank the new words in segmented files. `report.new_words` writes the result as a user dictionary.

    `known` names the model and any user dictionaries, whose words are not new.
    """
    if not 1 <= limit <= MAX_CANDIDATES:
        raise InputError(f"cannot list {limit:,} new words; give a limit from 1 to {MAX_CANDIDATES:,}")
    if min_count < 1:
        raise InputError(f"the minimum count is {min_count}; give 1 or more")
    files = [
        VocabularyFile.resolve(path, known_encoding, may_be_corpus=False) for path in storage.as_list(known)
    ]
    discover = DiscoverWords(
        read_segmented(segmented, words_column, format, encoding), files, min_count, limit
    )
    words: list[NewWord] = run_for_result(lambda pipeline: pipeline | discover, options)
    return words
