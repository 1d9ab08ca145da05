"""The failure rates of a pool whose evidence is no plain count of failures in some hours.

A level is a multiple of the units' base rates. Its likelihood is given on a grid, and its prior is that of plain rates.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from engine.arrays import Floats, Ints, ratio
from engine.estimation.failure_rates import PLATE_BELIEF, PLATE_WORTHS, SPREADS
from engine.estimation.gamma import log_gamma
from engine.estimation.pools import Pools, normalised
from engine.estimation.posterior import LEAST_SHAPE, Posterior, averaged, evidence_sources, log_likelihood
from engine.history.timeline import ParallelArrays

# The steps are 1% near the base rate, and widen away from it.
LOG_LEVELS = np.sinh(np.arange(-4.8, 3.0, 0.01))
LEVELS = np.exp(LOG_LEVELS)

_STEPS = np.gradient(LOG_LEVELS)
_LOG_DENSITIES = PLATE_WORTHS * (np.log(PLATE_WORTHS) + LOG_LEVELS - LEVELS) - log_gamma(PLATE_WORTHS) + np.log(_STEPS)
_PLATED_PRIOR = np.logaddexp.reduce(np.log(PLATE_BELIEF) + _LOG_DENSITIES, axis=0)
_SPREADS = SPREADS.reshape(-1, 1)


@dataclass(frozen=True)
class EventRates(ParallelArrays):
    """The estimated failure rates of some basic events. The last three are as in `Posterior`."""

    events: Ints
    rates: Floats
    shape: Floats
    shared: Floats
    sources: Ints

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, np.int64))

    def over(self, others: Posterior) -> Posterior:
        """Give the posterior of all events, with these in place of the others' figures."""
        changed = [values.copy() for values in others[:4]]
        for values, own in zip(changed, self.columns[1:], strict=True):
            values[self.events] = own
        return Posterior._make([*changed, others.pools])


def pool_level(log_likelihoods: Floats, plated: bool) -> tuple[float, float]:
    """Give the mean level and its relative variance, from the log-likelihood of each of LEVELS."""
    weights = normalised((_PLATED_PRIOR if plated else _LOG_DENSITIES[-1]) + log_likelihoods)
    mean = float(weights @ LEVELS)
    return mean, float(weights @ ((LEVELS / mean - 1) ** 2 + _STEPS**2 / 12))


def unit_factors(failures: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Give how each unit differs from its pool's level, and the relative variance of that.

    `expected` are its failures at that level. The pool's own scatter says how far its units may differ.
    """
    fit = log_likelihood(1 / _SPREADS, 1 / _SPREADS, failures, expected)
    weights = _one_pool(len(failures)).weigh(np.full(fit.shape, 1 / len(_SPREADS)), fit)
    # A unit cannot differ from a pool that is only itself.
    spreads = _SPREADS * ratio(expected.sum() - expected, np.full(len(expected), expected.sum()), 0)
    return averaged(weights, (1 + spreads * failures) / (1 + spreads * expected), spreads / (1 + spreads * failures))


def pool_rates(
    events: Ints, rates: Floats, variances: tuple[float, Floats], failures: Floats, expected: Floats
) -> EventRates:
    """Describe one pool's rates. `variances` are the relative ones of its level, and of each unit beside that."""
    of_level, own = variances[0], np.maximum(variances[1], 0)
    sources = evidence_sources(failures, expected, _one_pool(len(events)))
    return EventRates(
        events, rates, np.maximum(1 / (of_level + own), LEAST_SHAPE), of_level / (of_level + own), sources
    )


def _one_pool(count: int) -> Pools:
    return Pools(np.zeros(count, np.int64), np.ones(count, np.bool_))
