"""Mean repair times: each unit's usual outages, drawn towards its pool's, plus its share of the pool's long ones.

docs/estimates.md has the equations. A unit is a basic event here, since each mode has its own repair time.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints, ratio
from engine.estimation.pools import Pools
from engine.estimation.posterior import (
    LEAST_SHAPE,
    Posterior,
    Prior,
    averaged,
    evidence_sources,
    log_likelihood,
    prior_of,
)

# The candidates are all pairs of these two: how many repairs the nameplate is worth, and how many the pool is worth.
_PLATE_WORTHS, _POOL_WORTHS = (
    grid.reshape(-1, 1) for grid in np.meshgrid([8.0, 0.5], [0.3, 1.0, 3.0, 10.0, 30.0, 100.0], indexing="ij")
)
_USUAL_FACTOR = 6.0  # an outage within this many times the unit's usual length is never cut


class Outages(NamedTuple):
    """The latest outages, as parallel arrays. One of no known mode is shared among the modes, by its weight."""

    events: Ints
    hours: Floats
    finished: Bools
    weights: Floats

    def summed(self, values: Floats | Bools | float, event_count: int) -> Floats:
        """Give each event the weighted sum of some values over its outages."""
        return np.bincount(self.events, self.weights * values, event_count).astype(np.float64)


def capped_hours(outages: Outages, stated_hours: Floats, pools: Pools) -> Floats:
    """Cut the longest √n of a pool's n outages to the length of the next, unless they are usual for their unit."""
    # Lengths are compared in nameplate repair times, since the units of a pool may have different nameplates.
    typical = ratio(pools.total(np.nan_to_num(stated_hours)), pools.total(stated_hours > 0), 1)
    scale = np.where(stated_hours > 0, stated_hours, typical)[outages.events]
    lengths, numbers = outages.hours / scale, pools.numbers[outages.events]
    counts = np.bincount(numbers)
    places = np.cumsum(counts) - np.sqrt(counts).astype(np.int64)
    caps = lengths[np.lexsort((lengths, numbers))][places[numbers]]
    return np.minimum(outages.hours, np.maximum(caps * scale, _USUAL_FACTOR * _usual_hours(outages)))


def usual_repair_times(outages: Outages, stated_hours: Floats, pools: Pools, watched: Bools) -> Posterior:
    """Estimate each event's mean repair time from capped outages. One that is unfinished adds hours and no repair."""
    count = len(stated_hours)
    repairs, hours = outages.summed(outages.finished, count), outages.summed(outages.hours, count)
    prior = prior_of(stated_hours, pools, ratio(pools.total(hours), pools.total(repairs)), watched)
    return Posterior._make(pools.in_pieces(lambda own: _usual_repair_times(prior.take(own), repairs[own], hours[own])))


def _usual_repair_times(prior: Prior, repairs: Floats, hours: Floats) -> Posterior:
    stated_hours, pools, lengths = prior.stated, prior.pools, ratio(hours, prior.base, 0)
    sources = evidence_sources(repairs, lengths, pools)
    repairs = np.where(prior.base > 0, repairs, 0)

    # However many repairs a unit has had, it tells about its pool no more than one unit can.
    credit = _POOL_WORTHS / (_POOL_WORTHS + repairs)
    plate_worths = np.where(prior.plated, _PLATE_WORTHS, _PLATE_WORTHS.min())
    level_repairs = plate_worths + pools.others(credit * repairs)
    levels = (plate_worths + pools.others(credit * lengths)) / level_repairs
    worths = 1 / (1 / _POOL_WORTHS + 1 / level_repairs)
    fit = log_likelihood(worths + 1, worths * levels, repairs, lengths)
    weights = pools.weigh(np.full((len(fit), 1), 1 / len(fit)), fit)
    mean, variance = averaged(weights, (worths * levels + lengths) / (worths + repairs), 1 / (worths + repairs))
    shared = (weights * (worths / (worths + repairs)) * (worths / level_repairs)).sum(axis=0)

    moved = (pools.total(repairs + lengths) > 0) | np.isnan(stated_hours)
    estimate = np.where(
        moved & ~np.isnan(prior.base) & ((stated_hours != 0) | (hours > 0)), prior.base * mean, stated_hours
    )
    return Posterior(estimate, np.maximum(1 / variance, LEAST_SHAPE), shared, sources, pools.numbers)


def long_outage_hours(excess_hours: Floats, failures: Floats, pools: Pools) -> Floats:
    """Share each pool's hours above the cap among its events, and give each event's share for one failure.

    `failures` are those that each event was expected to have in the same time. A share grows with their square root: a
    long outage can strike any unit, and one that fails often for small causes does not draw them all.
    """
    excess_hours, claims = np.maximum(pools.total(excess_hours), 0), np.sqrt(failures)
    return ratio(excess_hours * claims, pools.total(claims) * failures, 0)


def _usual_hours(outages: Outages) -> Floats:
    """Give the geometric mean of the same event's other outages, or zero where it has none."""
    timed = (outages.hours > 0).astype(np.float64)
    logs = np.log(np.where(outages.hours > 0, outages.hours, 1))
    others, their_logs = (
        np.bincount(outages.events, values).astype(np.float64)[outages.events] - values for values in (timed, logs)
    )
    return np.exp(ratio(their_logs, others, -np.inf))
