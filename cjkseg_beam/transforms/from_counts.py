"""Combines count tables into a model."""

from collections.abc import Iterable, Mapping
from typing import Any

import apache_beam as beam
import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.corpus.schema import sentence_batch
from cjkseg_beam.counts.catalog import Count, normalize_lexicon
from cjkseg_beam.counts.junctures import Lexicons
from cjkseg_beam.counts.tables import merge_counts, sort_counts
from cjkseg_beam.errors import InputError
from cjkseg_beam.methods import check_request
from cjkseg_beam.methods.common.counting import find_counting_method
from cjkseg_beam.models.model import Model, assemble_model
from cjkseg_beam.text.arrays import normalize
from cjkseg_beam.training.shards import EMPTY_CORPUS
from cjkseg_beam.transforms.counts import FINGERPRINT, how_to_count
from cjkseg_beam.transforms.lexicon import lexicon_reader, lexicon_words


def _needed_counts(method: str, settings: Mapping[str, Any]) -> dict[str, Count]:
    """List the counts that a model of a counting method is made from, by name."""
    found = find_counting_method(method)
    return {"vocabulary": Count.named("vocabulary"), **found.counts(found.configure(settings))}


def _add_up(name: str, count: Count, tables: Iterable[pa.Table], lexicons: Lexicons | None) -> pa.Table:
    """Add up tables, refusing any that was counted in another way. One without a fingerprint is trusted."""
    schema, wanted = count.count(sentence_batch([]), lexicons).schema, count.fingerprint(lexicons).encode()
    cure = f"count it with {how_to_count(count)}"
    if count.needs_lexicons:
        cure += ", over the whole corpus at once or with the model's lexicon"
    checked = [schema.empty_table()]
    for table in tables:
        if not (isinstance(table, pa.Table) and table.schema.equals(schema)):
            raise InputError(f"{name!r} must hold Arrow tables of {', '.join(schema.names)}; {cure}")
        if (table.schema.metadata or {}).get(FINGERPRINT, wanted) != wanted:
            raise InputError(f"{name!r} was not counted as this model needs; {cure}")
        checked.append(table)
    return sort_counts(merge_counts(checked))


def _estimate(
    written: pa.Array | None, method: str, settings: Mapping[str, Any], *parts: Iterable[pa.Table]
) -> Model:
    lexicon, tables = normalize_lexicon(written), dict[str, pa.Table]()
    for (name, count), counted in zip(_needed_counts(method, settings).items(), parts, strict=True):
        lexicons = None
        if count.needs_lexicons:
            vocabulary = tables["vocabulary"]
            words = merge_counts([vocabulary.set_column(0, "word", normalize(vocabulary["word"]))])
            lexicons = count.lexicons(lexicon, words)
        tables[name] = _add_up(name, count, counted, lexicons)
    if not len(tables["vocabulary"]):
        raise InputError(EMPTY_CORPUS)
    found = find_counting_method(method)
    chosen = found.configure(settings)
    arrays = found.estimate(tables, lexicon, chosen)
    return assemble_model(method, chosen, arrays, tables["vocabulary"], written)


class ModelFromCounts(beam.PTransform):
    """Combines the tables of the `Count*` transforms into a model of a counting method.

    Apply it to a dict of PCollections of tables. Every method needs `vocabulary`, from `CountWords()`. The
    other tables are counted with `normalized=True`; docs/counts.md lists those of each method. Rows with the
    same key are added up, so the tables of several corpora can be flattened together.

    Args:
        method: boundary-hmm, max-match, unigram, bigram, juncture, juncture-two-stage or juncture-char.
        lexicon: Files of known words; the same as were given to `CountJunctures` and `CountPatterns`.
        lexicon_encoding: The encoding of those files, if it cannot be detected.
        lexicon_layout: The layout of those files, as `--lexicon-layout` takes it, if it cannot be detected.
        **settings: The method's settings.

    Returns:
        A PCollection of one model, the same as `TrainModel` gives. Store it with its `save(path)`.

    Raises:
        InputError: If the method does not train by counting, if a table is missing, or, when the pipeline
            runs, if a table was counted in another way than the method needs.

    Example:
        >>> counts = {
        ...     "vocabulary": corpus | CountWords(),
        ...     "word_bigrams": corpus | CountWordBigrams(normalized=True),
        ... }
        >>> counts | ModelFromCounts("bigram") | beam.Map(lambda model: model.save("bigram.cjkseg"))
    """

    def __init__(
        self,
        method: str,
        lexicon: storage.Paths | None = None,
        *,
        lexicon_encoding: str | None = None,
        lexicon_layout: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__()
        find_counting_method(method)
        check_request(method, settings, bool(lexicon))
        self._method, self._settings = method, settings
        self._lexicon = (lexicon, lexicon_encoding, lexicon_layout)

    def expand(self, counts: Any) -> beam.PCollection:
        needed = _needed_counts(self._method, self._settings)
        if not (isinstance(counts, Mapping) and counts):
            names = ", ".join(map(repr, needed))
            raise InputError(f"ModelFromCounts takes a dict of PCollections; give one with the keys {names}")
        for name, count in needed.items():
            if name not in counts:
                cure = f"add corpus | {how_to_count(count)}"
                raise InputError(f"{self._method} needs the counts {name!r}; {cure}")
        lexicon = lexicon_words(counts["vocabulary"].pipeline, lexicon_reader(*self._lexicon))
        parts = [beam.pvalue.AsIter(counts[name]) for name in needed]
        return lexicon | "Estimate" >> beam.Map(_estimate, self._method, self._settings, *parts)
