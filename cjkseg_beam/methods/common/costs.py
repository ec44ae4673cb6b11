"""Probabilities as integer costs: scaled negative logarithms.

Integer sums are exact, so a tie between two paths is broken in the same way on every machine.
"""

import numpy as np

COST_OF_E = 256  # The cost of a probability of 1/e.
IMPOSSIBLE = 1 << 60  # The cost of a path that may not be taken.


def as_costs(probabilities: np.ndarray) -> np.ndarray:
    """Convert probabilities above 0 to int32 costs."""
    return np.rint(-COST_OF_E * np.log(probabilities)).astype(np.int32)
