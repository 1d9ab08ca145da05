"""Drops dominated alternatives. One is dominated if another is at least as good in every figure."""

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.upgrades.solver.deadline import Deadline
from engine.upgrades.solver.hazard import NOISE

_BLOCK = 256
_PER_BAND = 4


def undominated(columns: Floats, at_most: int, deadline: Deadline) -> Ints | None:
    """Gives the positions of the undominated alternatives in `columns[figure, alternative]`, by rising first figure.

    Less is better, and of equal alternatives the first stays. Gives None if there are more than `at_most`, or if time
    runs out.
    """
    if columns.shape[1] <= min(at_most, 1):
        return np.arange(columns.shape[1])
    if len(columns) != 2 or columns.shape[1] < _BLOCK:
        return _by_ranks(columns, at_most, deadline)
    candidates = _not_clearly_dominated(*columns)
    front = _by_ranks(columns.take(candidates, axis=1), at_most, deadline)
    return None if front is None else candidates[front]


def _not_clearly_dominated(first: Floats, second: Floats) -> Ints:
    """Drops most dominated alternatives without sorting them.

    It cuts the range of the second figure into bands. An alternative must beat all of the lower bands in the first.
    """
    low, span, count = second.min(), np.ptp(second), len(second) // _PER_BAND
    if not abs(low) * NOISE * count < span < np.inf:
        return np.arange(len(second))
    bands = ((second - low) / span * count).astype(np.int64)
    best = np.full(count + 3, np.inf)
    np.minimum.at(best, bands + 2, first)  # the next lower band is left out, as it may differ by rounding alone
    return np.flatnonzero(first <= np.minimum.accumulate(best)[bands])


def _by_ranks(columns: Floats, at_most: int, deadline: Deadline) -> Ints | None:
    first, *others = map(_ranks, columns)
    keys = np.array([first, *(ranks for ranks in others if np.count_nonzero(ranks))])
    order = np.lexsort(keys[::-1]) if len(keys) != 2 else (first * len(first) + keys[1]).argsort(kind="stable")
    # In this order only an earlier alternative can dominate, and it has no more of the first figure.
    rest = keys[1:].take(order, axis=1)
    if len(rest) == 0:
        front: Ints | None = np.zeros(1, np.int64)
    elif len(rest) == 1:
        [front] = np.concatenate([[True], rest[0, 1:] < np.minimum.accumulate(rest[0])[:-1]]).nonzero()
    else:
        front = _front_by_blocks(rest, at_most, deadline)
    return None if front is None or len(front) > at_most else order[front]


def _ranks(figures: Floats) -> Ints:
    """Ranks figures. Those that differ only by the rounding of a sum share a rank."""
    order = figures.argsort()
    rising = figures[order]
    ranks = np.zeros(len(figures), np.int64)
    ranks[order[1:]] = (rising[1:] - rising[:-1] > rising[1:] * (NOISE / 16)).cumsum()
    return ranks


def _front_by_blocks(keys: Ints, at_most: int, deadline: Deadline) -> Ints | None:
    front = np.empty(0, np.int64)
    for start in range(0, keys.shape[1], _BLOCK):
        block = np.arange(start, min(start + _BLOCK, keys.shape[1]))
        block = block[~_covers(keys[:, front], keys[:, block]).any(axis=0)]
        block = block[~np.triu(_covers(keys[:, block], keys[:, block]), 1).any(axis=0)]
        front = np.append(front, block)
        if len(front) > at_most or (start and deadline.passed):
            return None
    return front


def _covers(first: Ints, second: Ints) -> Bools:
    """Tells for each pair [first, second] whether the first is at least as good in every figure."""
    covers = np.ones((first.shape[1], second.shape[1]), np.bool_)
    for ours, theirs in zip(first, second, strict=True):
        covers &= ours[:, None] <= theirs
    return covers
