"""Repair times: pooled, with freak outages capped and unfinished ones censored."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.history.credibility import Belief, believe
from engine.history.pools import Pools, ratio

_CAP_FACTOR = 1.5
_ANCHOR_OUTAGES = 3.0  # what a nameplate, or a pool's mean, counts for in setting a cap
_PRIOR_OUTAGES = 5.0  # what the exponential distribution counts for in judging how repair times scatter


class Outages(NamedTuple):
    """Parallel arrays. A failure of no known mode is listed under each mode, with weights that sum to one."""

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
    lengths = _capped(outages.hours / unit_hours, outages.weights, pools.numbers[outages.variables], pool_anchors)

    def summed(values: Floats | Bools) -> Floats:
        return np.bincount(outages.variables, outages.weights * values, count).astype(np.float64)

    scatter = _scatter(summed(np.ones_like(lengths)), summed(lengths), summed(lengths * lengths), pools)
    repairs, hours = summed(outages.finished), summed(lengths * unit_hours)
    stated_rates = ratio(np.ones(count), stated_hours)
    belief = believe(repairs / scatter, hours / scatter, stated_rates, pools, watched)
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


def _scatter(counts: Floats, sums: Floats, squares: Floats, pools: Pools) -> Floats:
    """The squared coefficient of variation within a pool's units. So many repairs tell what one exponential does."""
    repeated = counts >= 2
    products = pools.total(np.where(repeated, ratio(sums * sums - squares, counts - 1, 0), 0))
    measured = ratio(pools.total(np.where(repeated, squares, 0)), products, 2) - 1
    freedom = pools.total(np.maximum(counts - 1, 0))
    result: Floats = 1 + freedom / (freedom + _PRIOR_OUTAGES) * np.clip(measured - 1, 0, np.sqrt(freedom))
    return result
