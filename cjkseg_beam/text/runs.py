"""Helpers that find the end of a run of characters, and forbid or force cuts there."""

from cjkseg_beam.kernels.jit import at, inline
from cjkseg_beam.text.arrays import CUT, FREE, JOIN, RULE_CUT, Text


@inline
def run_length(text: Text, start: int, char_type: int) -> int:
    """Count the characters of a type from `start` on. Whitespace ends the run, even just before `start`."""
    end = start
    while text.char_types[at(end)] == char_type and text.gaps[at(end)] != CUT:
        end += 1
    return end - start


@inline
def join(text: Text, start: int, end: int) -> None:
    """Forbid every cut inside a span."""
    for inner in range(start + 1, end):
        text.gaps[at(inner)] = JOIN


@inline
def ask_for_cut(text: Text, i: int) -> None:
    """Force a cut before character i, unless the gap is decided already."""
    if text.gaps[i] == FREE:
        text.gaps[i] = RULE_CUT
