"""Copies an output folder to another, with each row's keywords added.

Each file is a part, so the plan, the receipts and the manifest are those of a segmenting job.
"""

import dataclasses
import functools
import hashlib
import json
import re
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam import storage
from cjkseg_beam.analysis.keywords.idf import read_idf, warn_of_other_spelling
from cjkseg_beam.analysis.keywords.ranking import Candidates, Ranker
from cjkseg_beam.batch.folder import WORK, Folder
from cjkseg_beam.batch.history import read_history
from cjkseg_beam.batch.inputs import check_apart
from cjkseg_beam.batch.job import Run
from cjkseg_beam.batch.ledger import Counts, Ledger, Part
from cjkseg_beam.batch.output_files import (
    Output,
    OutputFile,
    OutputRows,
    column_types,
    find_output,
    has_terms,
    read_output_file,
    words_columns,
)
from cjkseg_beam.batch.planning import WorkPlan, check_nothing_foreign
from cjkseg_beam.batch.publishing import check_owner
from cjkseg_beam.batch.updating import Update
from cjkseg_beam.corpus.schema import WORDS
from cjkseg_beam.counts.documents import Documents
from cjkseg_beam.errors import InputError, JobError
from cjkseg_beam.records.parquet_append import write_with_columns
from cjkseg_beam.records.source import NO_COLUMNS, VERBATIM
from cjkseg_beam.records.writers import OUTPUT_FORMATS, Segmented

DEFAULT_COLUMN = "keywords"
_loading = threading.Lock()


def own_counts_url(run: Run) -> str:
    """Where a run without saved counts keeps those of its input."""
    return f"{run.output}/{WORK}/{run.id}.counts"


def _digest(urls: Sequence[str]) -> str:
    digests = (hashlib.sha256(storage.read_bytes(url)).digest() for url in urls)
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()[:16]


@functools.lru_cache(2)
def _ranker(urls: tuple[str, ...], digest: str | None, candidates: Candidates) -> Ranker:
    if digest and _digest(urls) != digest:
        raise JobError(f"{', '.join(urls)} changed while the job ran; run it again")
    return Ranker(read_idf(urls), candidates)


@dataclass(frozen=True)
class KeywordWriter:
    """The options of a job. Call it to write a part, as `Run.write`."""

    top: int
    candidates: Candidates
    words: tuple[str, ...]  # The columns to read. If there are none, they are the words of every text.
    column: str
    idf: tuple[str, ...] = ()  # The URLs of saved counts.
    idf_digest: str | None = None
    is_tagged: bool = False  # As in `OutputFile`.
    has_terms: bool = False  # Search terms follow the words.

    def schema(self) -> pa.Schema:
        """The columns to add."""
        weights = "keyword_weights" if self.column == DEFAULT_COLUMN else f"{self.column}_weights"
        return pa.schema({self.column: WORDS, weights: pa.list_(pa.float64())})

    def describe(self) -> dict[str, Any]:
        """The options as a manifest records them. They change only if the keywords may."""
        stop_words = hashlib.sha256(json.dumps(sorted(self.candidates.stop_words)).encode()).hexdigest()[:16]
        own = {"column": self.column, "words": [*self.words], "top": self.top, "idf": self.idf_digest}
        return own | vars(self.candidates) | {"stop_words": stop_words}

    def check_free(self, url: str, names: Sequence[str]) -> None:
        """Refuse a file that has a column to be added."""
        for name in sorted({*self.schema().names} & {*names}, reverse=True):
            raise InputError(f"{url}: already has a column {name!r}; choose another with --output-column")

    def _keywords(self, rows: OutputRows, ranker: Ranker) -> dict[str, pa.Array]:
        documents = Documents.of(rows.words)
        numbers, weights, bounds = ranker.rank(documents, self.top, self.has_terms)
        has_no_text = functools.reduce(pc.and_, (column.is_null() for column in rows.words))
        names, offsets = self.schema().names, bounds.astype(np.int32)
        columns = zip(names, (documents.words.take(numbers), weights), strict=True)
        return {name: pa.ListArray.from_arrays(offsets, each, mask=has_no_text) for name, each in columns}

    def _groups(self, file: OutputFile, ranker: Ranker) -> Iterator[list[Segmented]]:
        """Lines of JSON stay as they are. Those of spaced text become a column of words."""
        source = file.part.source
        if not source.size and not source.is_json:
            empty = pa.record_batch({file.words[0]: pa.array([], WORDS)})
            yield [Segmented(empty, {field.name: pa.array([], field.type) for field in self.schema()})]
        keys = "|".join(re.escape(json.dumps(name, ensure_ascii=False)) for name in self.schema().names)
        for rows in read_output_file(file):
            if source.is_json:
                for line in pc.filter(rows.lines, pc.match_substring_regex(rows.lines, rf"({keys})\s*:")):
                    self.check_free(source.url, list(json.loads(line.as_py())))
            kept = {VERBATIM: rows.lines} if source.is_json else {file.words[0]: rows.words[0]}
            yield [Segmented(pa.record_batch(kept), self._keywords(rows, ranker))]

    def __call__(self, part: Part, run: Run, folder: Folder) -> Counts:
        with _loading:
            ranker = _ranker(self.idf or (own_counts_url(run),), self.idf_digest, self.candidates)
        file = OutputFile(part, self.words or words_columns(run.settings, part), self.is_tagged)
        url, output_format = part.source.url, OUTPUT_FORMATS["jsonl" if part.source.is_json else "parquet"]
        with folder.publish(part.path, functools.partial(check_owner, run, folder)) as stream:
            if part.source.format == "parquet":
                self.check_free(url, list(column_types(file)))
                added = (self._keywords(rows, ranker) for rows in read_output_file(file))
                write_with_columns(stream, url, self.schema(), added)
            else:
                output_format.write(stream, self._groups(file, ranker), ())
        if (rows := output_format.count_rows(folder.url_of(part.path))) != part.stop:
            raise JobError(f"{url}: has {rows:,} rows, not the {part.stop:,} of its manifest; segment again")
        return Counts(folder.size(part.path) or 0, rows, rows, {}, 0, 0, 0, {}, run.id)


def _new_ledger(source: Output, path: str, writer: KeywordWriter) -> Ledger:
    """The manifest keeps the settings of the input's, so the copy can be read as the input can."""
    settings, parts = source.manifest.settings, []
    if settings.output_format == "text":
        settings = dataclasses.replace(settings, output_format="parquet", tags=False)
    for part, *_ in source.files:
        name, rows = re.sub(r"\.txt$", ".parquet", part.path), part.counts.rows_written if part.counts else 0
        parts.append(Part(name, part.source, 0, rows, outdated=part.outdated, added=part.added))
    segmenters = source.manifest.segmenters
    return Ledger(uuid.uuid4().hex, [path], settings, segmenters, parts, keywords=writer.describe())


def _finished_parts(folder: Folder, last: Ledger | None, new: Ledger, overwrite: bool) -> dict[str, Part]:
    """Find what the last job wrote that is still right. New input changes the IDF, unless that is saved."""
    sizes = folder.sizes()
    check_nothing_foreign(folder, sizes, last, new)
    if not last or not (last.superseded or sizes.keys() & last.paths()):
        return {}
    if not last.keywords:  # It may be the only copy of inputs that have gone.
        raise InputError(
            f"{folder.url}: holds segmented text, which is never replaced; choose another folder"
        )
    before, now = ({part.source for part in ledger.parts} for ledger in (last, new))
    is_idf_saved = bool(new.keywords and new.keywords["idf"])
    is_same = last.keywords == new.keywords and (before <= now if is_idf_saved else before == now)
    if not (is_same or overwrite):
        raise InputError(
            f"{folder.url}: holds output that was made from other input, or with other options or counts; "
            "add --overwrite to replace it, or choose another folder"
        )
    if not is_same or (overwrite and last.summary):
        return {}
    history = read_history(folder, sizes, last, last.settings)
    return {part.path: part for part in history.parts if history.has_rows(part)}


def plan_keywords(
    path: str, output: str, writer: KeywordWriter, overwrite: bool, lease: str | None = None
) -> tuple[WorkPlan, Output]:
    """Decide what a job has to do, or refuse it, as `make_plan` does. Also returns its input."""
    started, folder = time.time(), Folder(output)
    source, last = find_output(path, writer.words), folder.last_job()
    check_apart([source.root], output)
    writer.check_free(source.files[0].part.source.url, list(column_types(source.files[0])))
    writer = dataclasses.replace(
        writer, is_tagged=source.files[0].is_tagged, has_terms=has_terms(source.manifest)
    )
    if writer.idf:
        writer = dataclasses.replace(writer, idf_digest=_digest(writer.idf))
        _ranker(writer.idf, writer.idf_digest, writer.candidates)  # Refuses a bad file now.
        warn_of_other_spelling(writer.idf, source.spelling())
    new = _new_ledger(source, path, writer)
    finished = _finished_parts(folder, last, new, overwrite)
    new = dataclasses.replace(new, parts=[finished.get(part.path, part) for part in new.parts])
    run = Run(new.run, folder.url, {}, new.settings, 0, started, NO_COLUMNS, lease, write=writer)
    is_complete = bool(last and last.summary and last.parts == new.parts)
    return WorkPlan(run, new, {}, [], is_complete, Update(new.parts)), source
