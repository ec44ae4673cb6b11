"""The interface of a segmentation method: its settings, its training steps and its decoder.

A method only has to turn a corpus into arrays, and those arrays into a decoder that marks word boundaries.
Reading text, user words, offsets, the model file and running on Beam are shared by all methods.
"""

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

# A model's parameters by name, as its file stores them: numeric arrays of any shape, or Arrow strings.
Arrays = dict[str, np.ndarray | pa.Array]


class Decoder(Protocol):
    """Marks word boundaries. Many threads share one decoder, so it must keep no state between calls."""

    def cut(self, text: Text) -> np.ndarray:
        """Find where words start. The result for a sentence must not depend on the other sentences.

        Args:
            text: Normalized characters, with the gaps at which a cut is forced (CUT) or forbidden (JOIN).

        Returns:
            One uint8 per element of `text.codes`: 1 where a word starts, and otherwise 0. It must be 1 after
            each CUT gap and 0 after each JOIN gap. The values at pads are ignored.
        """


@runtime_checkable
class Tagger(Protocol):
    """A decoder that can also give each word a part of speech."""

    tag_names: pa.Array  # The tag set; empty if the training corpus had no parts of speech.

    def tag(self, text: Text) -> np.ndarray:
        """Segment and tag the text.

        Returns:
            int32[2, characters]. Row 0 is the result of `cut`. Row 1 holds, at the first character of each
            word, the index of its tag in `tag_names`, or -1 for a word without a tag.
        """


@runtime_checkable
class ConfidenceEstimator(Protocol):
    """A decoder that can also say how sure it is of each word."""

    has_confidence: bool  # False if this model cannot, though its method can.

    def confidence(self, text: Text) -> np.ndarray:
        """Compute float32[characters]: at the first character of each word of `cut`, its probability."""


@runtime_checkable
class Weigher(Protocol):
    """A decoder that can say how much worse other cuts are, so that users' words can be weighed."""

    def margins(self, text: Text) -> np.ndarray:
        """Compute the `Margins` that `cjkseg_beam.text.margins` describes."""


class Paper(NamedTuple):
    """The score that the method's paper reports, on the paper's own data."""

    citation: str  # As in "Nakagawa 2004".
    score: float  # In per cent.
    measure: str = "F1"


def setting(
    default: Any, meaning: str, *, low: float = 0, high: float = math.inf, choices: tuple[str, ...] = ()
) -> Any:
    """Declare one field of a method's settings dataclass.

    Args:
        default: The default value. Its type (bool, str, int or float) is the setting's type.
        meaning: A phrase that tells users what the setting does.
        low: The smallest value of a number.
        high: The largest value of a number.
        choices: The values that a string may have.

    Returns:
        A dataclass field, whose values `Method.configure` checks.

    Example:
        >>> @dataclasses.dataclass(frozen=True)
        ... class Settings:
        ...     epochs: int = setting(4, "passes over the corpus", low=1, high=100)
    """
    metadata = {"meaning": meaning, "low": low, "high": high, "choices": choices}
    return dataclasses.field(default=default, metadata=metadata)


@dataclasses.dataclass(frozen=True)
class NoSettings:
    """The settings class of a method that has no settings."""


@dataclasses.dataclass(frozen=True)
class Method:
    """A segmentation method. Each module in the table `METHODS` defines one, named `METHOD`.

    Attributes:
        settings: A frozen dataclass whose fields are declared with `setting`.
        train: `train(plan, settings)` adds the training steps to a `Plan`, and returns the last step,
            whose value is the model's arrays.
        decoder: `decoder(arrays, settings)` builds the decoder from a model's arrays.
        takes_lexicon: Whether training uses `--lexicon`. If not, a lexicon is refused.
        paper: The published score that `cjkseg compare` shows for reference.
        describe: `describe(arrays)` returns further lines for `cjkseg info` to print.

    Example:
        >>> METHOD = Method(NoSettings, train, lambda arrays, settings: MyDecoder(arrays))
    """

    settings: type
    train: Callable[[Plan, Any], Value[Arrays]]
    decoder: Callable[[Arrays, Any], Decoder]
    takes_lexicon: bool = False
    paper: Paper | None = None
    describe: Callable[[Arrays], list[str]] | None = None

    def configure(self, values: Mapping[str, Any]) -> Any:
        """Build the method's settings.

        Args:
            values: The settings that differ from their defaults. A value may be a string from a command line.

        Returns:
            An instance of `self.settings`.

        Raises:
            InputError: If a name is unknown, or a value has the wrong type or is out of range.
        """
        fields = {field.name: field for field in dataclasses.fields(self.settings)}
        for name in values.keys() - fields.keys():
            close = difflib.get_close_matches(name, fields, 1)
            cure = f"did you mean {close[0]}?" if close else f"it has: {', '.join(fields) or 'none'}"
            raise InputError(f"the method has no setting {name!r}; {cure}")
        return self.settings(**{name: _parse(fields[name], value) for name, value in values.items()})


def _parse(field: dataclasses.Field[Any], value: Any) -> Any:
    value_type: type = type(field.default)
    low, high, choices = (field.metadata[key] for key in ("low", "high", "choices"))
    if value_type is bool:
        if str(value).lower() in ("true", "false"):
            return str(value).lower() == "true"
        wanted = "true or false"
    elif value_type is str:
        if value in choices:
            return value
        wanted = f"one of {', '.join(choices)}"
    else:
        try:
            if low <= (number := value_type(str(value))) <= high and math.isfinite(number):
                return number
        except ValueError:
            pass
        bounds = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        wanted = f"a {'whole ' * (value_type is int)}number {bounds}"
    raise InputError(f"the setting {field.name} must be {wanted}, not {value!r}")
