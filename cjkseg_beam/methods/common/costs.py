"""Probabilities as whole-number costs. Sums are exact, so a tie breaks the same way wherever it is met."""

import numpy as np

COST_OF_E = 256  # A factor of 1/e costs this much.
IMPOSSIBLE = 1 << 60  # The cost of a path that may not be taken.


def as_costs(probabilities: np.ndarray) -> np.ndarray:
    """int32 negative logarithms of probabilities above 0."""
    return np.rint(-COST_OF_E * np.log(probabilities)).astype(np.int32)
