"""What a method is: how it trains, and how it marks cuts. Everything else is shared."""

import dataclasses
import difflib
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
import pyarrow as pa

from cjkseg_beam.errors import InputError
from cjkseg_beam.text.arrays import Text
from cjkseg_beam.training.plan import Plan, Value

# What training leaves in a model file: numeric arrays of any shape, and Arrow arrays of strings.
Arrays = dict[str, np.ndarray | pa.Array]


class Decoder(Protocol):
    """Used by many threads at once, so it keeps no state between calls."""

    def cut(self, text: Text) -> np.ndarray:
        """uint8 beside `text.codes`: 1 where a word starts, so at each CUT gap and at no JOIN gap.

        The values at pads are ignored. A sentence's cuts do not depend on the other sentences.
        """


@runtime_checkable
class Tagger(Protocol):
    """A decoder that also knows parts of speech."""

    tag_names: pa.Array  # Empty if the training corpus had none.

    def tag(self, text: Text) -> np.ndarray:
        """int32[2, characters]: the cuts, and at each word's start its index in `tag_names`, or -1."""


@runtime_checkable
class FusedDecoder(Protocol):
    """A decoder with kernels that read, cut and spell in one call. Calls cost much beside a fast search."""

    tables: Any
    cut_bytes: Callable[..., np.ndarray]  # Of one text's UTF-8, `Rules` and the tables; gives `join_words`.
    cut_rows: Callable[..., None]  # Of `Utf8`, `Rules`, the tables, and the last two of `append_words`.


class Paper(NamedTuple):
    """The figure that a published system reported, on its own data."""

    citation: str  # As in "Nakagawa 2004".
    score: float  # In per cent.
    measure: str = "F1"


def setting(
    default: Any, meaning: str, *, low: float = 0, high: float = math.inf, choices: tuple[str, ...] = ()
) -> Any:
    """A field of a method's settings: a bool, a string from `choices`, or a number from `low` to `high`."""
    metadata = {"meaning": meaning, "low": low, "high": high, "choices": choices}
    return dataclasses.field(default=default, metadata=metadata)


@dataclasses.dataclass(frozen=True)
class NoSettings:
    """For a method that has none."""


@dataclasses.dataclass(frozen=True)
class Method:
    """A module in the table of methods defines one of these as `METHOD`."""

    settings: type  # A frozen dataclass of `setting` fields.
    train: Callable[[Plan, Any], Value[Arrays]]  # Given the settings.
    decoder: Callable[[Arrays, Any], Decoder]  # Given the settings.
    takes_lexicon: bool = False
    paper: Paper | None = None
    describe: Callable[[Arrays], list[str]] | None = None  # More lines for `cjkseg info`.

    def configure(self, values: Mapping[str, Any]) -> Any:
        """The settings, with these values for the defaults. Values may be strings from a command line."""
        fields = {field.name: field for field in dataclasses.fields(self.settings)}
        for name in values.keys() - fields.keys():
            close = difflib.get_close_matches(name, fields, 1)
            cure = f"did you mean {close[0]}?" if close else f"it has: {', '.join(fields) or 'none'}"
            raise InputError(f"the method has no setting {name!r}; {cure}")
        return self.settings(**{name: _parse(fields[name], value) for name, value in values.items()})


def _parse(field: dataclasses.Field[Any], value: Any) -> Any:
    kind: type = type(field.default)
    low, high, choices = (field.metadata[key] for key in ("low", "high", "choices"))
    if kind is bool:
        if str(value).lower() in ("true", "false"):
            return str(value).lower() == "true"
        wanted = "true or false"
    elif kind is str:
        if value in choices:
            return value
        wanted = f"one of {', '.join(choices)}"
    else:
        try:
            if low <= (number := kind(str(value))) <= high and math.isfinite(number):
                return number
        except ValueError:
            pass
        bounds = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        wanted = f"a {'whole ' * (kind is int)}number {bounds}"
    raise InputError(f"the setting {field.name} must be {wanted}, not {value!r}")
