"""Repair times: pooled, with freak outages capped and unfinished ones censored."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.history.credibility import Belief, believe
from engine.history.pools import Pools, ratio

_CAP_FACTOR = 1.5
_HABIT_FACTOR = 2.0
_DOUBTFUL_WORTH = 1.0  # one repair says less about the next than one failure does
_ANCHOR_OUTAGES = 3.0  # what a nameplate, or a pool's mean, counts for in setting a cap
_PRIOR_OUTAGES = 5.0  # what the exponential distribution counts for in judging how repair times scatter


class Outages(NamedTuple):
    """Parallel arrays. A failure of no known mode is listed under each mode, and its weight is shared among them."""

    variables: Ints
    hours: Floats
    finished: Bools
    weights: Floats


def repair_times(outages: Outages, stated_hours: Floats, pools: Pools, watched: Bools) -> tuple[Floats, Belief]:
    """Each variable's mean hours, and the belief in their inverse. An unfinished outage adds hours and no repair."""
    count = len(stated_hours)
    typical = ratio(pools.total(np.nan_to_num(stated_hours)), pools.total(stated_hours > 0))
    anchors = np.where(stated_hours > 0, stated_hours, typical)
    unit_hours = np.nan_to_num(anchors, nan=1)[outages.variables]
    # The pools are numbered below `count`, as the variables are.
    pool_anchors = np.full(count, np.nan)
    pool_anchors[pools.numbers[anchors > 0]] = 1
    lengths = outages.hours / unit_hours
    capped = _capped(lengths, outages.weights, pools.numbers[outages.variables], pool_anchors)
    # What is a freak in the pool may be usual for the unit.
    lengths = np.clip(_HABIT_FACTOR * _usual(lengths, outages.variables), capped, lengths)

    def summed(values: Floats | Bools) -> Floats:
        return np.bincount(outages.variables, outages.weights * values, count).astype(np.float64)

    scatter = _scatter(outages.variables, lengths, outages.weights, pools)
    repairs, hours = summed(outages.finished), summed(lengths * unit_hours)
    stated_rates = ratio(np.ones(count), stated_hours)
    belief = believe(repairs / scatter, hours / scatter, stated_rates, pools, watched, doubtful_worth=_DOUBTFUL_WORTH)
    instant = (pools.total(repairs) > 0) & (pools.total(hours) == 0) & ~(anchors > 0) & (pools.typed | watched)
    unmoved = (belief.rate == stated_rates) | np.isnan(belief.rate) | ((stated_hours == 0) & (hours == 0))
    return np.where(instant, 0, np.where(unmoved, stated_hours, 1 / belief.rate)), belief


def _capped(lengths: Floats, weights: Floats, groups: Ints, anchors: Floats) -> Floats:
    """Cuts each group's lengths at 1.5·√n times their mean after the cut.

    One freak then moves the mean no more than chance does, while long outages that recur are believed.
    """
    count, anchored = len(anchors), np.where(anchors > 0, _ANCHOR_OUTAGES, 0)
    slope = ratio(np.full(count, _CAP_FACTOR), np.sqrt(np.bincount(groups, weights * (lengths > 0), count) + anchored))
    cut = np.zeros(len(lengths), np.bool_)
    while True:
        kept = np.bincount(groups, weights * lengths * ~cut, count) + anchored * np.nan_to_num(anchors)
        caps = ratio(slope * kept, 1 - slope * np.bincount(groups, weights * cut, count), np.inf)[groups]
        if not (newly := (lengths > caps) & ~cut).any():
            return np.where(cut, np.minimum(lengths, caps), lengths)
        cut |= newly


def _usual(lengths: Floats, variables: Ints) -> Floats:
    """The geometric mean of the same variable's other lengths; zero where it has none."""
    timed = (lengths > 0).astype(np.float64)
    logs = np.log(np.where(lengths > 0, lengths, 1))
    others, their_logs = (
        np.bincount(variables, values).astype(np.float64)[variables] - values for values in (timed, logs)
    )
    return np.exp(ratio(their_logs, others, -np.inf))


def _scatter(variables: Ints, lengths: Floats, weights: Floats, pools: Pools) -> Floats:
    """The squared coefficient of variation within a pool's units. So many repairs tell what one exponential does."""
    count, sums, squares, own_count, own_squares = (
        np.bincount(variables, values, len(pools.numbers)).astype(np.float64)
        for values in (weights, weights * lengths, weights * lengths**2, weights**2, (weights * lengths) ** 2)
    )
    # Squares against products of two different repairs of one unit: the variance, with no mean to estimate first.
    freedom = np.maximum(count - ratio(own_count, count, 0), 0)
    products = pools.total(ratio(sums * sums - own_squares, count, 0))
    measured = ratio(pools.total(freedom * ratio(squares, count, 0)), products, 2) - 1
    freedom = pools.total(freedom)
    result: Floats = 1 + freedom / (freedom + _PRIOR_OUTAGES) * np.clip(measured - 1, 0, np.sqrt(freedom))
    return result
