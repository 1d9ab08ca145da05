"""The array types, and helpers for figures that may be unknown."""

import math
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
States = NDArray[np.int8]


def ratio(above: Floats | Ints, below: Floats | Ints | int, otherwise: Floats | float = np.nan) -> Floats:
    """Divide where the divisor is positive, and give `otherwise` elsewhere."""
    return np.where(below > 0, above / np.where(below > 0, below, 1), otherwise)


def select_rows(columns: Iterable[NDArray[Any]], rows: slice | Ints | Bools) -> list[NDArray[Any]]:
    """Select the same rows of several arrays. A mask is searched only once."""
    found = np.flatnonzero(rows) if isinstance(rows, np.ndarray) and rows.dtype == np.bool_ else rows
    return [column[found] for column in columns]


def stable_order(positions: Ints) -> Ints:
    """Give the order that sorts numbers which are not negative, and keeps equal ones as they stand."""
    # On 16 bits numpy sorts by radix, several times faster.
    return np.argsort(positions.astype(np.uint16) if positions.max(initial=0) < 2**16 else positions, kind="stable")


@cache
def gauss_legendre(points: int) -> tuple[Floats, Floats]:
    """Give the nodes and weights that integrate from 0 to 1. Finding them loads megabytes of code, so it waits."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


def known(value: float) -> float | None:
    """Turn an array's figure into a result's. Arrays mark an unknown figure as NaN, and results as None."""
    return float(value) if math.isfinite(value) else None
