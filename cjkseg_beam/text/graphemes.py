"""Unicode's extended grapheme clusters (UAX #29), as a state machine over the roles of code points.

It joins a little more than the standard does (any virama holds on to the next consonant), and never less.
"""

from cjkseg_beam.kernels.jit import inline
from cjkseg_beam.text.characters import (
    CONSONANT,
    CONTROL,
    EXTEND,
    FLAG_HALF,
    HANGUL_L,
    HANGUL_LV,
    HANGUL_LVT,
    HANGUL_T,
    HANGUL_V,
    JOINER,
    LINKER,
    PICTURE,
    PLAIN,
    PREPEND,
)

# A state is the role of the last code point that matters, or this one.
_PICTURE_AND_JOINER = 16


@inline
def follow(state: int, role: int) -> tuple[bool, int]:
    """Whether a code point of this role continues the cluster, and the state after it.

    The state is CONTROL at the start of a text and after whitespace, where nothing continues.
    """
    if state == CONTROL or role == CONTROL:
        return False, role
    if role == EXTEND:
        return True, state if state in (PICTURE, LINKER) else PLAIN
    if role == JOINER:
        return True, _PICTURE_AND_JOINER if state in (PICTURE, _PICTURE_AND_JOINER) else (
            LINKER if state == LINKER else PLAIN
        )
    if role == LINKER:
        return True, PICTURE if state == PICTURE else LINKER
    if role == FLAG_HALF and state == FLAG_HALF:
        return True, PLAIN
    joins = (
        state == PREPEND
        or (role == PICTURE and state == _PICTURE_AND_JOINER)
        or (role == CONSONANT and state == LINKER)
        or (state == HANGUL_L and role in (HANGUL_L, HANGUL_V, HANGUL_LV, HANGUL_LVT))
        or (state in (HANGUL_V, HANGUL_LV) and role in (HANGUL_V, HANGUL_T))
        or (state in (HANGUL_T, HANGUL_LVT) and role == HANGUL_T)
    )
    return joins, role
