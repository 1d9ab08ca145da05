"""Pools of like units, which share their evidence."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Bools, Floats, Ints, stable_order

_ODD_ONE_OUT = 0.03  # the chance that a unit does not behave as the rest of its pool does
_UNITS_AT_ONCE = 500


@dataclass(frozen=True)
class Pools:
    """Sorts units into pools. The units are the last axis of every array."""

    numbers: Ints
    typed: Bools  # false where nothing but the lack of a type has put the unit into its pool

    @classmethod
    def of(cls, keys: Iterable[Hashable], typed: Bools) -> Self:
        numbers: dict[Hashable, int] = {}
        return cls(np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64), typed)

    def in_pieces(self, estimate: Callable[[Ints], Sequence[NDArray[Any]]]) -> list[NDArray[Any]]:
        """Estimate a few whole pools at a time, which takes far less memory, and join the results.

        `estimate` takes the positions of some units, and gives arrays with an entry for each of them.
        """
        piece_of = (np.cumsum(np.bincount(self.numbers)) // _UNITS_AT_ONCE)[self.numbers]
        order = stable_order(piece_of)
        found = map(estimate, np.split(order, 1 + np.flatnonzero(np.diff(piece_of[order]))))
        places = np.argsort(order)
        return [np.concatenate(parts)[places] for parts in zip(*found, strict=True)]

    def total(self, values: Floats | Bools) -> Floats:
        """Give each unit the sum over its pool."""
        rows = values.reshape(int(np.prod(values.shape[:-1])), len(self.numbers))
        sums = [np.bincount(self.numbers, row)[self.numbers] for row in rows]
        return np.array(sums, dtype=np.float64).reshape(values.shape)

    def others(self, values: Floats) -> Floats:
        """Give each unit the sum over the other units of its pool."""
        return np.maximum(self.total(values) - values, 0)

    def weigh(self, prior: Floats, log_likelihood: Floats, voice: float = 1.0) -> Floats:
        """Give each unit its weights for some candidates, which are the first axis.

        The evidence of the rest of its pool comes first, and counts by the factor `voice`. It is never so firm that the
        unit's own record could not overrule it.
        """
        by_others = normalised(np.log(prior) + voice * (self.total(log_likelihood) - log_likelihood))
        return normalised(np.log((1 - _ODD_ONE_OUT) * by_others + _ODD_ONE_OUT * prior) + log_likelihood)


def normalised(log_weights: Floats) -> Floats:
    """Turn logarithms into weights that sum to one along the first axis."""
    weights = np.exp(log_weights - log_weights.max(axis=0))
    result: Floats = weights / weights.sum(axis=0)
    return result
