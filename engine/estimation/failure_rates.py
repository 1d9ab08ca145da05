"""Failure rates: a grid of gamma-Poisson forecasts, averaged by how well each would have forecast the past.

docs/estimates.md has the equations. Rates are multiples of each unit's base rate here, and so exposure is counted in
the failures that are expected at that rate.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints, ratio
from engine.estimation.fading import period_weights
from engine.estimation.pools import Pools, normalised
from engine.estimation.posterior import (
    LEAST_SHAPE,
    Posterior,
    Prior,
    averaged,
    evidence_sources,
    log_likelihood,
    prior_of,
)
from engine.model.fields import HOURS_PER_YEAR

# The candidates are all pairs of a spread and a half-life. A spread is the relative variance of a pool's rates.
SPREADS = np.array([0.02, 0.1, 0.3, 1.0, 3.0])[:, None, None]
_HALF_LIVES_HOURS = HOURS_PER_YEAR * np.array([1 / 8, 1 / 2, 2, 8, 64])

# A nameplate is about right, and worth eight failures, or else it is worth almost nothing.
PLATE_WORTHS = np.array([8.0, 0.2])[:, None]
PLATE_BELIEF = np.array([0.8, 0.2])[:, None]

_LEVEL_PACE = 4.0  # a pool has more evidence than a unit, and so its level can fade this many times faster
_LEVEL_FAILURES = 5.0  # what the slow level counts for against the fast one
_QUIET_SHARE = 0.1  # see `_Candidates.at`
_AMPLE_FAILURES = 10.0  # a half-life in which a unit has fewer starts with less weight

_HORIZON_HOURS = 0.99 * HOURS_PER_YEAR
_MOST_TRIALS = 12
_STEADY_TRIALS = 8.0  # what "failures scatter as Poisson's law says" counts for, against a unit's own trials
_POOL_VOICE = 0.3  # units fail together, and so the trials of a pool's other units count less than they seem to

_USUAL_MISS = 0.15  # the relative variance of next year's rate around its forecast, until the trials tell
_USUAL_MISS_TRIALS = 3.0
_WORST_MISS = 10.0


class FailureRates(NamedTuple):
    """The estimated rates of some units."""

    posterior: Posterior
    half_life_hours: Floats
    forecast_variance: Floats  # the relative variance by which the rate of a coming year missed its forecast


class Trial(NamedTuple):
    """A test on the past: the periods before `start` forecast those from `start` to `stop`."""

    start: int
    stop: int
    weight: float


def trials(clock_hours: Floats) -> Iterator[Trial]:
    """Choose a dozen past moments, each with the year that follows it, or as much of that year as has passed."""
    edges, periods = np.concatenate([[0], np.cumsum(clock_hours)]), len(clock_hours)
    starts = [start for start in range(1, periods) if edges[start] > 0 and clock_hours[start] > 0]
    starts = starts[:: math.ceil(len(starts) / _MOST_TRIALS) or 1]
    for start, following in zip(starts, [*starts[1:], periods], strict=False):
        stop = max(following, min(int(np.searchsorted(edges, edges[start] + _HORIZON_HOURS)), periods))
        # The years overlap. With these weights, all trials together count the history once.
        yield Trial(start, stop, (edges[following] - edges[start]) / (edges[stop] - edges[start]))


def rate_prior(stated: Floats, pools: Pools, failures: Floats, exposure_hours: Floats, watched: Bools) -> Prior:
    """Give each unit's base rate, from its totals. A stated rate of zero stands until a failure refutes it."""
    recorded = np.where(pools.total(failures) > 0, ratio(pools.total(failures), pools.total(exposure_hours)), np.nan)
    prior = prior_of(stated, pools, recorded, watched)
    never = (stated == 0) & ((failures == 0) | np.isnan(prior.base))
    return prior._replace(base=np.where(never, 0, prior.base))


def failure_rates(
    prior: Prior, clock_hours: Floats, failures: Floats, exposure_hours: Floats, discount: Floats | float = 1.0
) -> FailureRates:
    """Estimate the rates from arrays of [period, unit]. With no evidence in its pool, a unit keeps its stated rate.

    Each unit's evidence is divided by its `discount`.
    """
    discounts = np.broadcast_to(discount, len(prior.base))

    def estimate(units: Ints) -> tuple[Floats | Ints, ...]:
        evidence = (each[:, units] / discounts[units] for each in (failures, exposure_hours))
        found = _failure_rates(prior.take(units), clock_hours, *evidence)
        return *found.posterior, found.half_life_hours, found.forecast_variance

    *posterior, half_life_hours, forecast_variance = prior.pools.in_pieces(estimate)
    return FailureRates(Posterior._make(posterior), half_life_hours, forecast_variance)


def _failure_rates(prior: Prior, clock_hours: Floats, failures: Floats, exposure_hours: Floats) -> FailureRates:
    pools, expected = prior.pools, np.nan_to_num(prior.base) * exposure_hours
    all_expected = expected.sum(axis=0)
    sources = evidence_sources(failures.sum(axis=0), all_expected, pools)
    failures = np.where(prior.base > 0, failures, 0.0)
    candidates = _Candidates(prior, clock_hours, failures, expected)
    weights, forecast_variance = _back_test(candidates, clock_hours, failures, expected, pools)
    own_variances, level_variances = candidates.variances()
    mean, variance = averaged(weights, candidates.at(len(clock_hours)), own_variances + level_variances)
    posterior = Posterior(
        mean=np.where(pools.total(failures.sum(axis=0) + all_expected) > 0, prior.base * mean, prior.stated),
        shape=np.maximum(1 / variance, LEAST_SHAPE),
        shared=np.clip((weights * level_variances).sum(axis=0) / variance, 0, 1),
        sources=sources,
        pools=pools.numbers,
    )
    half_life_weights = weights.reshape(len(SPREADS), len(_HALF_LIVES_HOURS), -1).sum(axis=0)
    return FailureRates(posterior, 1 / (1 / _HALF_LIVES_HOURS @ half_life_weights), forecast_variance)


class _Candidates:
    """The grid of forecasts. Each result is [candidate, unit]."""

    def __init__(self, prior: Prior, clock_hours: Floats, failures: Floats, expected: Floats) -> None:
        self._pools, self._clock_hours, self._failures, self._expected = prior.pools, clock_hours, failures, expected
        pools, own_expected = prior.pools, expected.sum(axis=0)
        fit = log_likelihood(PLATE_WORTHS, PLATE_WORTHS, pools.total(failures.sum(axis=0)), pools.total(own_expected))
        self._plate_weights = np.where(prior.plated, normalised(np.log(PLATE_BELIEF) + fit), [[0], [1]])[:, None]
        # A unit cannot differ from a pool that is only itself.
        size = pools.total(np.ones(len(own_expected)))
        self._spreads = SPREADS * ratio(pools.others(own_expected), pools.total(own_expected), 1 - 1 / size)

    def at(self, stop: int) -> Floats:
        """Forecast the rates from the periods before `stop`."""
        failures, expected = self._faded(stop, _HALF_LIVES_HOURS)
        level = (self._plate_weights * self._levels(failures, expected)).sum(axis=0)
        expected *= level
        factor = (1 + self._spreads * failures) / (1 + self._spreads * expected)
        # A quiet unit may simply not have been in use. So it keeps a small share of its pool's level, though never more
        # than one failure in all the time that it was watched.
        factor = np.maximum(factor, 1 / np.maximum(expected, 1 / _QUIET_SHARE))
        recent, recently_expected = map(self._pools.total, self._faded(stop, _HALF_LIVES_HOURS / _LEVEL_PACE))
        trend = (_LEVEL_FAILURES + recent) / (_LEVEL_FAILURES + level * recently_expected)
        result: Floats = (level * trend * factor).reshape(-1, level.shape[-1])
        return result

    def variances(self) -> tuple[Floats, Floats]:
        """Give the relative variance of the present forecasts: the unit's own part, and that of its pool's level."""
        failures, expected = self._faded(len(self._clock_hours), _HALF_LIVES_HOURS)
        shapes = PLATE_WORTHS[:, None] + self._pools.total(failures)
        level, of_level = averaged(self._plate_weights, self._levels(failures, expected), 1 / shapes)
        own = self._spreads / (1 + self._spreads * failures)
        reliance_on_level = 1 / (1 + self._spreads * level * expected)
        return own.reshape(-1, level.shape[-1]), (reliance_on_level**2 * of_level).reshape(-1, level.shape[-1])

    def _faded(self, stop: int, half_lives_hours: Floats) -> tuple[Floats, Floats]:
        weights = period_weights(self._clock_hours[:stop], half_lives_hours).T
        return weights @ self._failures[:stop], weights @ self._expected[:stop]

    def _levels(self, failures: Floats, expected: Floats) -> Floats:
        """Give the pool's rate as [worth of the nameplate, half-life, unit]."""
        worths = PLATE_WORTHS[:, None]
        levels: Floats = (worths + self._pools.total(failures)) / (worths + self._pools.total(expected))
        return levels


def _back_test(
    candidates: _Candidates, clock_hours: Floats, failures: Floats, expected: Floats, pools: Pools
) -> tuple[Floats, Floats]:
    """Weigh the candidates by their Poisson deviance in the trials. Also give how far their forecasts missed."""
    prior = _half_life_prior(clock_hours, failures)
    deviances, misses, trial_count = np.zeros_like(prior), np.zeros_like(prior), np.zeros(prior.shape[1])
    telling = np.zeros_like(prior)
    for start, stop, weight in trials(clock_hours):
        actual, exposure = failures[start:stop].sum(axis=0), expected[start:stop].sum(axis=0)
        weights, forecast = weight * (exposure > 0), candidates.at(start) * np.where(exposure > 0, exposure, 1)
        deviances += weights * poisson_deviance(actual, forecast)
        trial_count += weights
        # The square of the miss, less what Poisson's law explains. It says little where few failures were expected.
        misses += weights * np.minimum(((actual - forecast) ** 2 - actual) / (1 + forecast) ** 2, _WORST_MISS)
        telling += weights * (forecast / (1 + forecast)) ** 2
    # A unit that no candidate forecasts well, such as one with a burst of failures, has little say.
    dispersion = np.maximum((deviances.min(axis=0) + _STEADY_TRIALS) / (trial_count + _STEADY_TRIALS), 1)
    weights = pools.weigh(prior, -deviances / 2 / dispersion, _POOL_VOICE)
    misses, telling = (weights * misses).sum(axis=0), (weights * telling).sum(axis=0)
    of_pool = (pools.others(misses) + _USUAL_MISS_TRIALS * _USUAL_MISS) / (pools.others(telling) + _USUAL_MISS_TRIALS)
    return weights, np.maximum((misses + _USUAL_MISS_TRIALS * of_pool) / (telling + _USUAL_MISS_TRIALS), 0)


def poisson_deviance(actual: Floats, forecast: Floats) -> Floats:
    """The score of a forecast count: 2·(n·ln(n / forecast) − n + forecast). It is zero for a perfect one."""
    result: Floats = 2 * (actual * np.log(np.where(actual > 0, actual, 1) / forecast) - actual + forecast)
    return result


def _half_life_prior(clock_hours: Floats, failures: Floats) -> Floats:
    """Keep scarce evidence: the fewer of a unit's failures a half-life would span, the less weight it starts with."""
    spanned = (failures.sum(axis=0) + 1) * _HALF_LIVES_HOURS[:, None] / max(clock_hours.sum(), HOURS_PER_YEAR)
    prior = np.tile(np.minimum(spanned / _AMPLE_FAILURES, 1) ** 2, (len(SPREADS), 1))
    result: Floats = prior / prior.sum(axis=0)
    return result
