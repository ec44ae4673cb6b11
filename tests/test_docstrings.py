"""`help()` is enough to use each public name: it gives the arguments, result, errors and an example."""

import inspect
import re

import pytest

import cjkseg_beam
from cjkseg_beam import KeywordExtractor, Segmenter, transforms
from cjkseg_beam.transforms import beam_yaml

TRANSFORMS = [
    *(getattr(transforms, name) for name in transforms.__all__),
    beam_yaml.SegmentText,
    beam_yaml.SegmentFiles,
]
CLASSES = [Segmenter, KeywordExtractor]
METHODS = [
    member
    for each in CLASSES
    for name, member in inspect.getmembers(each, callable)
    if not name.startswith("_")
]
ERRORS = [cjkseg_beam.InputError, cjkseg_beam.JobError]


def help_of(public):
    """The docstring, with that of a class's constructor if that is ours."""
    parts = [public]
    if inspect.isclass(public) and getattr(public.__init__, "__module__", "").startswith("cjkseg_beam"):
        parts.append(public.__init__)
    return "\n\n".join(inspect.cleandoc(part.__doc__ or "") for part in parts)


def named(public):
    return f"{public.__module__.rpartition('.')[2]}.{public.__qualname__}"


def test_nothing_public_is_left_out():
    assert {getattr(cjkseg_beam, name) for name in cjkseg_beam.__all__} == {*CLASSES, *ERRORS}


@pytest.mark.parametrize("public", [*CLASSES, *METHODS, *TRANSFORMS], ids=named)
def test_arguments_result_and_errors(public):
    text = help_of(public)
    parameters = inspect.signature(public.__init__ if inspect.isclass(public) else public).parameters
    for name in parameters.keys() - {"self", "label"}:
        assert re.search(rf"^ +(\w+, )*\**{name}(, \w+)*:", text, re.M), name
    for section in ["Raises", *["Returns"] * (public not in CLASSES)]:
        assert f"\n{section}:\n" in text, section


@pytest.mark.parametrize("public", [*CLASSES, *METHODS, *TRANSFORMS, *ERRORS], ids=named)
def test_example(public):
    assert re.search(r"\nExample:\n.*>>> ", help_of(public), re.S)  # test_docstring_examples.py runs it.
