"""Array types, quotients that may be unknown, and the step from NaN to null."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
States = NDArray[np.int8]


def ratio(above: Floats | Ints, below: Floats | Ints | int, otherwise: Floats | float = np.nan) -> Floats:
    """The quotient where the divisor is positive."""
    return np.where(below > 0, above / np.where(below > 0, below, 1), otherwise)


def known(value: float) -> float | None:
    """A figure as results carry it: arrays mark an unknown figure as NaN, results as None."""
    return float(value) if math.isfinite(value) else None
