"""A trained model: how it is assembled, saved and loaded."""

import dataclasses
import functools
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from cjkseg_beam import storage
from cjkseg_beam.errors import InputError
from cjkseg_beam.methods import METHODS, find_method
from cjkseg_beam.methods.base import Arrays, Decoder, Tagger
from cjkseg_beam.models import model_file
from cjkseg_beam.models.ready_models import locate_model
from cjkseg_beam.text.arrays import normalize
from cjkseg_beam.text.characters import CODE_POINTS
from cjkseg_beam.text.scripts import NO_VARIANTS, Scripts, compile_scripts
from cjkseg_beam.training.plan import Plan, Value
from cjkseg_beam.training.steps import vocabulary_counts, without_variants

# The names under which a model's own arrays are stored, among those of its method.
_VOCABULARY, _LEXICON, _VARIANTS = "/vocabulary", "/lexicon", "/variants"

# The array of an adapted model that lists the words which its corrections join.
CORRECTED_WORDS = "correction_words"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `TrainModel` makes and `Segmenter` runs.

    Attributes:
        method: The name of the method that trained it.
        settings: That method's settings.
        arrays: What the method learnt.
        vocabulary: The words of the training corpus, sorted and as they are written there. Of over a
            million, a method that does not train by counting lists the million commonest.
        lexicon: The words of the training lexicon, normalized and sorted, or None.
        variants: int32[2, :]: characters, such as traditional ones, and those that stand in for them.
        lineage: How a ready, taught or adapted model was made: a JSON object for each step, oldest first.
        forms: Its base forms, lemmas and readings, still packed, or None.

    Example:
        >>> segmenter.model.method
        'crf'
    """

    method: str
    settings: Mapping[str, Any]
    arrays: Arrays
    vocabulary: pa.Array
    lexicon: pa.Array | None = None
    variants: np.ndarray = dataclasses.field(default_factory=lambda: NO_VARIANTS)
    lineage: tuple[Mapping[str, Any], ...] = ()
    forms: model_file.Section | None = None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, atomically.

        Args:
            path: A file, or an fsspec URL.

        Raises:
            OSError: If it cannot be written.

        Example:
            >>> segmenter.model.save("copy.cjkseg")
        """
        storage.write_bytes(os.fspath(path), self.data)

    @property
    def data(self) -> bytes:
        """The model's file. It has the oldest format that can hold the model."""
        return self._core + self.forms.read() + bytes.fromhex(self.digest) if self.forms else self._core

    @functools.cached_property
    def _core(self) -> bytes:
        """The model's file up to its forms."""
        additions: Arrays = {} if self.lexicon is None else {_LEXICON: self.lexicon}
        if self.variants.size:
            additions[_VARIANTS] = self.variants
        fields: dict[str, Any] = {"method": self.method, "settings": dict(self.settings)}
        if self.lineage:
            fields["lineage"] = self.lineage
        arrays = {**self.arrays, _VOCABULARY: self.vocabulary, **additions}
        if self.forms:
            return model_file.encode_file(fields | {"forms": self.forms.summary}, arrays, 3)
        return model_file.encode_file(fields, arrays, 2 if additions or self.lineage else 1)

    @property
    def digest(self) -> str:
        """The SHA-256 checksum that ends the file, in hexadecimal."""
        return model_file.digest_of(self._core)

    @property
    def format_version(self) -> int:
        """The format version of the model's file."""
        return model_file.version_of(self._core)

    @functools.cached_property
    def decoder(self) -> Decoder:
        """The method's decoder, with its tables built."""
        method = find_method(self.method)
        try:
            return method.decoder(self.arrays, method.configure(self.settings))
        except InputError:
            raise
        except (ValueError, KeyError, IndexError, TypeError) as error:
            raise InputError(f"the {self.method} model is malformed ({error!r}); train it again") from error

    @property
    def known_words(self) -> pa.Array:
        """The vocabulary, followed by the lexicon. A word may be in both."""
        return self.vocabulary if self.lexicon is None else pa.concat_arrays([self.vocabulary, self.lexicon])

    @functools.cached_property
    def scripts(self) -> Scripts:
        """The tables of its variant characters and of its words of mixed script."""
        return compile_scripts(self.known_words, self.variants, self.arrays.get(CORRECTED_WORDS))

    @property
    def has_tags(self) -> bool:
        """Whether it can give parts of speech."""
        return isinstance(self.decoder, Tagger) and len(self.decoder.tag_names) > 0

    def __reduce__(self) -> tuple[Any, ...]:
        return parse_model, (self.data, "the pickled model")

    def __repr__(self) -> str:
        return f"<Model {self.method}, {len(self.vocabulary):,} words>"


def assemble_model(
    method: str,
    settings: Any,
    arrays: Arrays,
    words: pa.Table,
    lexicon: pa.Array | None = None,
    variants: np.ndarray = NO_VARIANTS,
) -> Model:
    """Make a model of a method's settings and arrays, the counts of the corpus's words, and the lexicon."""
    uses_lexicon = lexicon is not None and find_method(method).takes_lexicon
    lexicon = normalize(lexicon).unique().sort() if uses_lexicon else None
    vocabulary = words["word"].combine_chunks()
    return Model(method, dataclasses.asdict(settings), arrays, vocabulary, lexicon, variants)


def plan_model(
    plan: Plan, method: str, settings: Mapping[str, Any], variants: np.ndarray = NO_VARIANTS
) -> Value[Model]:
    """Add to a plan the steps that train one model. The method never sees the variant characters."""
    chosen, table = find_method(method).configure(settings), tuple(map(tuple, variants.tolist()))
    arrays = find_method(method).train(without_variants(plan, table) if variants.size else plan, chosen)
    words = vocabulary_counts(plan)
    assemble = functools.partial(assemble_model, variants=variants)
    return plan.derive("Assemble model", assemble, method, chosen, arrays, words, plan.lexicon)


def parse_model(data: bytes, name: str) -> Model:
    """Read the model in `data`. Errors call it `name`."""
    return _parse(*model_file.split_file(data), name)


def _parse(core: bytes, rest: model_file.Rest, name: str) -> Model:
    header, arrays = model_file.decode_file(core, name)
    try:
        has_forms = model_file.version_of(core) >= 3
        forms = rest.section(header["forms"], model_file.digest_of(core), name) if has_forms else None
        own = arrays.pop(_VOCABULARY), arrays.pop(_LEXICON, None), arrays.pop(_VARIANTS, NO_VARIANTS)
        lineage = tuple(map(dict, header.get("lineage", ())))
        model = Model(str(header["method"]), dict(header["settings"]), arrays, *own, lineage, forms)
        if len(model.variants) != 2 or ((model.variants < 0) | (model.variants >= CODE_POINTS)).any():
            raise ValueError("its variant characters are out of range")
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{name} is malformed ({error}); train it again") from error
    if model.method not in METHODS:
        raise InputError(
            f"{name} needs the method {model.method!r}, which this release lacks; upgrade cjkseg-beam"
        )
    try:
        find_method(model.method).configure(model.settings)
    except InputError as error:
        raise InputError(f"{name} may be from a newer release ({error}); upgrade cjkseg-beam") from error
    model.__dict__["_core"] = core
    return model


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model from a file, an fsspec URL or the name of a ready model.

    A damaged, foreign or newer one is an InputError.
    """
    found = locate_model(path)
    return _parse(*model_file.read_file(found), found)
