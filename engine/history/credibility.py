"""A rate of events from three sources: the nameplate, the unit's pool and the unit's own record.

Events are Poisson. A pool's level is gamma-distributed around the nameplate, and its units' rates around that level.
How far the nameplate holds and how far the units differ are not assumed: each of a few answers is weighed by how well
it predicts every unit from the others. Failures in hours of exposure and repairs in hours of downtime both fit.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.history.gamma import log_gamma
from engine.history.pools import Pools, normalised, ratio

# A nameplate is about right, and worth eight events, or it is doubtful. Both priors have its value as their mean.
_TRUSTED_WORTH = 8.0
_DOUBTFUL_WORTH = 0.2
_PLATE_PRIOR = np.array([0.8, 0.2])[:, None, None]
_NO_PLATE_PRIOR = np.array([1e-12, 1.0])[:, None, None]

# The variance of the units' rates over their level's square. Units with neither type nor plate must first prove alike.
_SPREADS = np.array([0.01, 0.05, 0.15, 0.4, 1.0, 2.5, 6.0])[:, None]
_KIN_PRIOR = np.array([0.15, 0.2, 0.25, 0.2, 0.13, 0.06, 0.01])[:, None]
_STRANGERS_PRIOR = np.array([0.02, 0.04, 0.09, 0.2, 0.3, 0.25, 0.1])[:, None]

_TELLING_EXPOSURE = 0.1  # in expected events: less time without an event hardly moves the estimate
LEAST_SHAPE = 0.5  # Jeffreys's prior: no doubt about a rate need be wider


class Source(IntEnum):
    """What an estimate chiefly rests on."""

    NAMEPLATE = 0
    POOL = 1
    OWN = 2


class Belief(NamedTuple):
    """Each unit's estimated rate; NaN where nothing supports one."""

    rate: Floats
    shape: Floats  # of the gamma distribution that describes the doubt: about the number of events it rests on
    shared: Floats  # the part of the variance that the whole pool has in common
    sources: Ints
    pools: Ints


def believe(
    events: Floats,
    exposure: Floats,
    stated: Floats,
    pools: Pools,
    watched: Bools,
    *,
    doubtful_worth: float = _DOUBTFUL_WORTH,
    reversion: Floats | float = 0.0,
) -> Belief:
    """The posterior mean rates. With no evidence in a unit's pool, its rate is exactly the `stated` one.

    A unit with neither nameplate nor type gets its pool's rate only once it has been `watched` itself. Each rate
    is moved by the share `reversion` towards the mean of its pool.
    """
    base, plated = base_rates(events, exposure, stated, pools)
    expected = np.nan_to_num(base * exposure)
    sources, events = _sources(events, expected, pools), np.where(base > 0, events, 0.0)
    weights, shapes, means = _posteriors(events, expected, plated, pools, doubtful_worth)

    mean = (weights * means).sum(axis=(0, 1))
    disagreement = (weights * (means / mean - 1) ** 2).sum(axis=(0, 1))
    variance = np.exp(-(weights * np.log(shapes)).sum(axis=(0, 1))) + disagreement
    own_variance = (weights.sum(axis=0) * _SPREADS / (1 + _SPREADS * events)).sum(axis=0)

    mean += reversion * (pools.total(mean) / pools.total(np.ones_like(mean)) - mean)

    informed = pools.total(events + expected) > 0
    supported = ~np.isnan(stated) | ((pools.total(events) > 0) & (pools.typed | watched))
    rate = np.where(supported, np.where(informed, base * mean, stated), np.nan)
    shared = np.clip(1 - own_variance / variance, 0, 1)
    return Belief(rate, np.maximum(1 / variance, LEAST_SHAPE), shared, sources, pools.numbers)


def base_rates(events: Floats, exposure: Floats, stated: Floats, pools: Pools) -> tuple[Floats, Bools]:
    """The nameplate's rate, or else the pool's typical one, or else the pool's record; and whether it is a plate's."""
    has_plate = stated > 0
    typical = np.exp(ratio(pools.total(np.log(np.where(has_plate, stated, 1))), pools.total(has_plate)))
    plated = ~np.isnan(typical)
    borrowed = np.where(plated, typical, ratio(pools.total(events), pools.total(exposure)))
    never = (stated == 0) & ((events == 0) | np.isnan(borrowed))  # stands until an event refutes it
    return np.where(has_plate | never, stated, borrowed), plated


def _posteriors(
    events: Floats, expected: Floats, plated: Bools, pools: Pools, doubtful_worth: float
) -> tuple[Floats, Floats, Floats]:
    """Weight, gamma shape and mean over the base rate, for each nameplate's worth, spread and unit."""
    worth = np.array([_TRUSTED_WORTH, doubtful_worth])[:, None, None]
    level = (pools.total(events) + doubtful_worth) / (pools.total(expected) + doubtful_worth)
    # However long a unit is watched, it tells of its pool no more than one unit can.
    credit = 1 / (1 + _SPREADS * level * expected)
    lent_events, lent_expected = pools.others(credit * events), pools.others(credit * expected)

    level_shape = worth + lent_events
    shape = 1 / (1 / level_shape + _SPREADS * (1 + 1 / level_shape))
    scale = shape * (worth + lent_expected) / level_shape

    log_prior = np.log(np.where(plated, _PLATE_PRIOR, _NO_PLATE_PRIOR))
    by_others = normalised(log_prior + _log_marginal(worth, worth, lent_events, lent_expected))
    joint = np.log(np.maximum(by_others, 1e-300)) + _log_marginal(shape, scale, events, expected)
    spreads = pools.weigh(
        np.where(pools.typed | plated, _KIN_PRIOR, _STRANGERS_PRIOR), np.logaddexp(joint[0], joint[1])
    )
    return normalised(joint) * spreads, shape + events, (shape + events) / (scale + expected)


def _log_marginal(shape: Floats, scale: Floats, events: Floats, expected: Floats) -> Floats:
    """The negative binomial's log-likelihood, less the terms that no hypothesis changes."""
    gain = log_gamma(shape + events) - log_gamma(shape)
    result: Floats = gain - shape * np.log1p(expected / scale) - events * np.log(scale + expected)
    return result


def _sources(events: Floats, expected: Floats, pools: Pools) -> Ints:
    lent = pools.total(expected) >= _TELLING_EXPOSURE
    return np.select(
        [events > 0, pools.total(events) > 0, expected >= _TELLING_EXPOSURE, lent],
        [Source.OWN, Source.POOL, Source.OWN, Source.POOL],
        Source.NAMEPLATE,
    )
