"""Reads the output of `segment` back, by what its manifest says rather than by guessing."""

import dataclasses
import logging

from cjkseg_beam import storage
from cjkseg_beam.analysis.scoring.raw_text import why_raw
from cjkseg_beam.batch.ledger import Ledger
from cjkseg_beam.batch.output_files import read_manifest, rewriting_options
from cjkseg_beam.corpus.reading import find_corpus
from cjkseg_beam.errors import InputError
from cjkseg_beam.models.model import load_model
from cjkseg_beam.segmenter.options import SegmenterOptions
from cjkseg_beam.transforms.read import ReadCorpus

logger = logging.getLogger(__name__)


def read_manifests(paths: storage.Paths, may_be_rewritten: bool = False) -> list[Ledger]:
    """The manifest of each path if all of them are output folders, and otherwise an empty list."""
    manifests = []
    for path in storage.as_list(paths):
        if not (manifest := read_manifest(path)):
            return []
        for option in SegmenterOptions.declared():
            if option.name in rewriting_options(manifest) and not may_be_rewritten:
                raise InputError(f"{path}: its words do not spell the text; segment without {option.flag}")
        manifests.append(manifest)
    return manifests


def read_segmented(
    paths: storage.Paths,
    words_column: str | None,
    format: str | None,
    encoding: str | None,
    manifests: list[Ledger] | None = None,
    *,
    with_tags: bool = False,
) -> ReadCorpus:
    """The transform that reads the words, and no other column, of output folders or any segmented corpus.

    A caller that already has the result of `read_manifests(paths)` passes it as `manifests`.
    `with_tags` also reads the tags of folders that were written with `--tags`.
    """
    settings = [manifest.settings for manifest in (read_manifests(paths) if manifests is None else manifests)]
    columns = {each.output_column for each in settings}
    if len(columns) > 1 and not words_column:
        raise InputError(
            f"the folders keep their words in different columns, {sorted(columns)}; give one at a time"
        )
    spaced = {True: "tagged", False: "spaced"}
    formats = {spaced[each.tags] if each.output_format == "text" else each.output_format for each in settings}
    if len(formats) == 1:
        format, encoding = format or formats.pop(), encoding or "utf-8"
    files = find_corpus(paths, format, encoding, words_column or next(iter(columns), None))
    if files[0].is_detected and (reason := why_raw(files[0])):
        logger.warning(
            "%s: looks unsegmented (%s); run 'cjkseg segment' on it first", files[0].source, reason
        )
    tags_columns = {names.get("tags") for each in settings for names in each.added_columns().values()}
    if with_tags and len(tags_columns) == 1 and columns == {files[0].words_column}:
        files = [dataclasses.replace(file, tags_column=next(iter(tags_columns))) for file in files]
    return ReadCorpus(files)


def find_source_model(paths: storage.Paths, manifests: list[Ledger]) -> str | None:
    """The path of the one model that wrote these output folders, if it is still there and unchanged."""
    used = {
        (segmenter["model"], segmenter["model_digest"])
        for manifest in manifests
        for segmenter in manifest.segmenters.values()
    }
    if len(used) != 1:
        return None
    path, digest = used.pop()
    # A manifest is untrusted data, so a path in it is followed only within the store that the user named.
    if not all(
        storage.is_local(path) or path.split("/")[:3] == given.split("/")[:3]
        for given in storage.as_list(paths)
    ):
        return None
    try:
        if load_model(path).digest != digest:
            return None
    except InputError:
        return None
    logger.info("Known words are those of %s, which made the predictions", path)
    return str(path)
