"""The columns that come from a model's forms: base forms, lemmas, readings and the tags of a second set."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cjkseg_beam.errors import InputError
from cjkseg_beam.models.model import Model
from cjkseg_beam.text.tags import TagSet, correct_tags
from cjkseg_beam.text.word_columns import WordColumns

if TYPE_CHECKING:
    from cjkseg_beam.forms.analyser import Analyser
    from cjkseg_beam.forms.simplified import Simplifier

# The column of each `word_form`, in the order of `forms.lexicon.TEXTS`.
FORM_COLUMNS = {"surface": "words", "base": "base_forms", "lemma": "lemmas", "reading": "readings"}
# Columns that are never written: each word's entry in the model's forms and in the user's dictionary (or -1),
# its tag in the second set, and its conjugation's type and form with a comma between them.
ANALYSES, USER_ENTRIES, SECOND_TAGS, CONJUGATIONS = "analyses", "user_entries", "second_tags", "conjugations"
SYMBOLS = "symbols"  # Nor is this: whether the word is a symbol, whatever a tagger says.
_UNIVERSAL = {*"ADJ ADP ADV AUX CCONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB X".split()}  # noqa: SIM905


def tag_set_names(model: Model) -> tuple[list[str], str | None]:
    """Give the names that `tag_set` has for a model's own tags, and the name of its second set, if any."""
    tags = set(model.decoder.tag_names.to_pylist()) if model.has_tags else None  # type: ignore[attr-defined]
    own = [] if tags is None else ["universal", "default"] if tags <= _UNIVERSAL else ["default"]
    return own, model.forms.summary["tag_set"] if model.forms else None


def tag_column(model: Model, tag_set: str | None) -> str:
    """Name the column that has the tags of a set, or refuse a set that the model lacks."""
    own, second = ([], None) if tag_set is None else tag_set_names(model)
    if tag_set is None or tag_set.lower() in own:
        return "tags"
    if tag_set.lower() == second:
        return SECOND_TAGS
    cure = f"choose from {', '.join(filter(None, [*own, second]))}" if own or second else "leave it out"
    rebuild = ", or rebuild the model if it is an older 'ja'" if tag_set == "unidic" else ""
    raise InputError(f"this model has no tag set {tag_set!r}; {cure}{rebuild}")


def available_forms(model: Model) -> list[str]:
    """List the values of `word_form` that a model has, beside the surface."""
    if not model.forms:
        return ["base", "lemma"] if model.variants.size else []
    return ["base", "lemma", *["reading"] * model.forms.summary["readings"]]


def check_form(model: Model, form: str) -> None:
    """Refuse a form that a model cannot give."""
    if form not in available_forms(model):
        chinese = "" if form == "reading" else ", or for Chinese with --traditional"
        raise InputError(
            f"this model has no {FORM_COLUMNS[form].replace('_', ' ')}; rebuild it if it is an older 'ja', "
            f"or train with --lexicon unidic or a corpus or teacher that has them{chinese}"
        )


class Forms:
    """Computes the columns. Nothing is read or built until one of them needs it.

    Args:
        model: The model.
        entry_tags: As for `TagSet`.
        entry_forms: The `base`, `lemma` and `reading` of each of the user's entries, or None.
    """

    def __init__(self, model: Model, entry_tags: pa.Array | None, entry_forms: pa.Table | None) -> None:
        self._model, self._entry_tags, self._entry_forms = model, entry_tags, entry_forms
        self.uses_entries = entry_tags is not None or entry_forms is not None

    @functools.cached_property
    def analyser(self) -> "Analyser":
        from cjkseg_beam.forms.analyser import Analyser

        assert self._model.forms
        arrays = self._model.forms.arrays()
        try:
            return Analyser(arrays)
        except (ValueError, KeyError, IndexError) as error:
            raise InputError(f"the model is malformed ({error}); train it again") from error

    @functools.cached_property
    def simplifier(self) -> "Simplifier":
        from cjkseg_beam.forms.simplified import Simplifier

        lists = [self._model.vocabulary, self._model.lexicon]
        return Simplifier(self._model.variants, [words for words in lists if words is not None])

    @functools.cached_property
    def tag_set(self) -> TagSet:
        """The tags of the second set, and then the user's."""
        assert self._model.forms
        return TagSet(pa.array(self._model.forms.summary["tags"], pa.string()), self._entry_tags)

    @functools.cached_property
    def _grammars(self) -> list[list[str]]:
        """Each grammar's tag, conjugation type and conjugation form."""
        return [grammar.split("\t") for grammar in self.analyser.grammars.to_pylist()]

    @functools.cached_property
    def tags_of_entries(self) -> np.ndarray:
        """For each entry of the model's forms, its int32 index in `tag_set`, or -1."""
        tags = pc.index_in(pa.array([tag for tag, *_ in self._grammars]), self.tag_set.model_names)
        return tags.fill_null(-1).to_numpy()[self.analyser.grammar_numbers]

    @functools.cached_property
    def _conjugations(self) -> pa.Array:
        return pa.array([f"{kind or '*'},{form or '*'}" for _, kind, form in self._grammars])

    def analyses(self, columns: WordColumns) -> pa.Array:
        words = columns.values["words"]
        return (
            pa.array(self.analyser.analyse(words, columns.rows))
            if self._model.forms
            else pa.nulls(len(words))
        )

    def second_tags(self, columns: WordColumns) -> pa.Array:
        tags = self.tags_of_entries.take(columns.values[ANALYSES].to_numpy())
        entries = np.array(columns.values[USER_ENTRIES] if self.uses_entries else [], np.int32)
        correct_tags(self.tag_set.corrections, tags, np.asarray(columns.values[SYMBOLS]), entries)
        return self.tag_set.column(tags)

    def conjugations(self, columns: WordColumns) -> pa.Array:
        return self._conjugations.take(self.analyser.grammar_numbers[columns.values[ANALYSES].to_numpy()])

    def column(self, form: str, columns: WordColumns) -> pa.Array:
        """Give one form of each word. That of a user's entry overrides the model's."""
        check_form(self._model, form)
        forms = columns.values["words"]
        if self._model.forms:
            forms = self.analyser.forms(
                forms, columns.values[ANALYSES].to_numpy(), list(FORM_COLUMNS).index(form)
            )
        elif form == "lemma":
            forms = self.simplifier(forms)
        if self._entry_forms is None:
            return forms
        entries = columns.values[USER_ENTRIES].to_numpy()
        given = self._entry_forms[form].take(pa.array(entries, mask=entries < 0))
        return pc.coalesce(given.combine_chunks(), forms)

    def with_terms(
        self, add_terms: Callable[[WordColumns], WordColumns], columns: WordColumns
    ) -> WordColumns:
        """Run a step that adds search terms, and give each term forms of its own, chosen without context."""
        wanted = {form: name for form, name in list(FORM_COLUMNS.items())[1:] if name in columns.values}
        if not wanted:
            return add_terms(columns)
        columns = add_terms(columns.replace(sources=columns.values["words"]))
        is_added = pc.not_equal(columns.values["words"], columns.values.pop("sources"))
        words = columns.values["words"].filter(is_added)
        terms = WordColumns(np.arange(len(words) + 1, dtype=np.int32), {"words": words})
        terms = terms.replace(**{ANALYSES: self.analyses(terms), USER_ENTRIES: pa.repeat(-1, len(words))})
        for form, name in wanted.items():
            columns.values[name] = pc.replace_with_mask(
                columns.values[name], is_added, self.column(form, terms)
            )
        return columns


def use_form(form: str, columns: WordColumns) -> WordColumns:
    """Make `words` hold a form. A word without a reading stays as it is written."""
    return columns.replace(words=pc.coalesce(columns.values[FORM_COLUMNS[form]], columns.values["words"]))
