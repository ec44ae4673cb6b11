"""The job that lists new words."""

import contextlib
import logging

import numpy as np
from apache_beam.options.pipeline_options import PipelineOptions

from cjkseg_beam import storage
from cjkseg_beam.analysis.discovery.candidates import MAX_CANDIDATES
from cjkseg_beam.analysis.discovery.evidence import NewWord
from cjkseg_beam.analysis.scoring.vocabulary import VocabularyFile
from cjkseg_beam.batch.output_files import Output, as_corpus, has_terms, outputs_among, rewriting_options
from cjkseg_beam.batch.texts import TextPart
from cjkseg_beam.errors import InputError
from cjkseg_beam.jobs.read_output import read_manifests, read_segmented
from cjkseg_beam.jobs.runner import run_for_result
from cjkseg_beam.models.model import Model, load_model
from cjkseg_beam.records.source import Columns
from cjkseg_beam.segmenter.languages import languages_of
from cjkseg_beam.text.scripts import NO_VARIANTS
from cjkseg_beam.transforms.discover import DiscoverWords
from cjkseg_beam.transforms.read import ReadCorpus
from cjkseg_beam.transforms.read_texts import ReadTextParts

logger = logging.getLogger(__name__)

DEFAULT_MIN_COUNT = 2
DEFAULT_LIMIT = 1000


def _raw_texts(outputs: list[Output]) -> ReadTextParts | None:
    """Filters give a word false neighbours, so these are taken from the text, if every file has kept it."""
    parts = [(file.part, output.manifest.settings) for output in outputs for file in output.files]
    if any(part.outdated or part.source.format == "text" for part, _ in parts):
        return None
    if not any(rewriting_options(output.manifest) and not output.manifest.keywords for output in outputs):
        return None
    texts = ((part, name) for part, settings in parts for name in settings.added_columns())
    return ReadTextParts([TextPart(part, Columns((name,), verbatim=True)) for part, name in texts])


def _models(known: list[str]) -> list[Model]:
    found = []
    for path in known:
        with contextlib.suppress(InputError):  # It is a user dictionary.
            found.append(load_model(path))
    return found


def _warn_of_languages(outputs: list[Output], models: list[Model]) -> None:
    """Output that was made with a model for each language needs them all here too."""
    used = {name for output in outputs for name in output.manifest.segmenters}
    for name in sorted(
        used & {"zh", "ja"} - {own for each in models for own in languages_of(each.vocabulary)}
    ):
        logger.warning("No --model is for %s, so all the words of those rows will seem new; add it", name)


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

    `known` names the models and any user dictionaries. Their words, lexicons included, are not new.
    """
    if not 1 <= limit <= MAX_CANDIDATES:
        raise InputError(f"cannot list {limit:,} new words; give a limit from 1 to {MAX_CANDIDATES:,}")
    if min_count < 1:
        raise InputError(f"the minimum count is {min_count}; give 1 or more")
    files = [
        VocabularyFile.resolve(path, known_encoding, may_be_corpus=False) for path in storage.as_list(known)
    ]
    outputs = [] if format or words_column else outputs_among(segmented)
    manifests = [output.manifest for output in outputs] or read_manifests(segmented, may_be_rewritten=True)
    if any(map(has_terms, manifests)):
        raise InputError("the output has search terms, which are not words; segment without --granularity")
    if outputs:
        read = ReadCorpus(as_corpus(outputs))
    else:
        read = read_segmented(segmented, words_column, format, encoding, manifests)
    models = _models(storage.as_list(known))
    _warn_of_languages(outputs, models)
    variants = np.hstack([NO_VARIANTS, *(model.variants for model in models)])
    discover = DiscoverWords(read, _raw_texts(outputs), files, variants, min_count, limit)
    words: list[NewWord] = run_for_result(lambda pipeline: pipeline | discover, options)
    return words
