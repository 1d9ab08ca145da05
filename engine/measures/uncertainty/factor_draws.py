"""Draws random factors by which the true failure rates and repair times differ from their estimates."""

from functools import lru_cache
from random import Random
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from engine.arrays import Floats, Ints
from engine.estimation.gamma import approximate_quantile
from engine.estimation.posterior import Posterior
from engine.failures.parameters import Chance
from engine.failures.proof_tested import ProofTested
from engine.measures.analysis import Analysis

if TYPE_CHECKING:
    from engine.estimation.estimates import Estimates

DRAWS = 1000
"""Draws are numbered from 1 to this. Number 0 is the estimate itself."""

_SEED = 1
_SCORES = 1 << 17
_SCORES_AT_ONCE = 1 << 13
_RATES, _REPAIR_TIMES, _DRIFT = range(3)


class EstimateSupport(NamedTuple):
    """Holds the evidence behind the estimates, and their uncertainty. It is small enough to send to another process."""

    failures: Posterior  # these two are for each of the equipment's own events
    repairs: Posterior
    outages: Floats
    exposure_hours: Floats

    @classmethod
    def of(cls, estimates: "Estimates") -> Self:
        # Signals do not see hidden failures, so their record says too little about tested equipment.
        hidden = np.logical_or.reduceat(estimates.parameters.is_of(ProofTested), estimates.plant.basic_events.firsts)
        exposure_hours = np.where(hidden, 0, estimates.recorded.exposure_hours)
        return cls(estimates.event_failures, estimates.repairs, estimates.recorded.outages, exposure_hours)


@lru_cache(maxsize=1)
def _scores_and_places(events: int) -> tuple[Floats, Ints]:
    """Make normal scores by the Box-Muller method, since numpy's own generators take several megabytes to load."""
    random, count = Random(_SEED), _SCORES + DRAWS + 1
    radii, angles, places = (np.frombuffer(random.randbytes(4 * n), "<u4") for n in (count, count, 6 * events))
    scores = np.empty(count)
    for piece in (slice(first, first + _SCORES_AT_ONCE) for first in range(0, count, _SCORES_AT_ONCE)):
        scores[piece] = np.sqrt(-2 * np.log((radii[piece] + 0.5) / 2**32)) * np.cos(angles[piece] * (2 * np.pi / 2**32))
    return scores, (places % _SCORES).astype(np.int64).reshape(3, 2, events)


def _lognormal(variance: Floats | float, scores: Floats) -> Floats:
    """Turn normal scores into factors with the mean one and the given variance."""
    spread = np.sqrt(np.log1p(variance))
    factors: Floats = np.exp(spread * scores - spread**2 / 2)
    return factors


def with_odds_times(chance: Chance, events: Ints, factors: Floats) -> Chance:
    """Give some events' chances as [event, draw], with their odds of being down multiplied by the factors."""
    works, fails = chance.works[events, None], chance.fails[events, None] * factors
    return Chance(works / (works + fails), fails / (works + fails))


class FactorDraws:
    """Draws the factors. Each method takes event numbers and draw numbers, and gives an array of [event, draw].

    All events and pools read one table of normal scores, each from its own starting place. So no draw has to be stored,
    and an event always gets the same draws.
    """

    def __init__(self, analysis: Analysis, support: EstimateSupport) -> None:
        totals, self._analysis, self._owners = analysis.totals, analysis, analysis.compiled.equipment_of
        self.uncertain = totals.has_rate & (totals.calendar_rate > 0)
        self._failures, self._repairs = support.failures, support.repairs
        # The repair time hardly matters for a hidden failure, which spends most of its time waiting for a test.
        self._repair_variance = np.where(totals.is_of(ProofTested), 0, 1 / support.repairs.shape)
        self._scores, self._places = _scores_and_places(len(self._owners))

    def rates(self, events: Ints, draws: Ints) -> Floats:
        shape = self._failures.shape[events, None]
        factors = approximate_quantile(shape, self._normal(self._failures, _RATES, events, draws)) / shape
        return self._drawn(factors, events, draws)

    def repair_times(self, events: Ints, draws: Ints) -> Floats:
        """Draw the factors of the repair times.

        They are lognormal, because an inverse gamma distribution from few repairs has no mean that could match the
        estimate.
        """
        scores = self._normal(self._repairs, _REPAIR_TIMES, events, draws)
        return self._drawn(_lognormal(self._repair_variance[events, None], scores), events, draws)

    def drifts(self, events: Ints, draws: Ints, own_drift: Floats, shared_drift: float) -> Floats:
        """Draw how the rates move in a coming period, from each equipment's variance and the one that all share."""
        (own_places, plant_places), owners = self._places[_DRIFT], self._owners[events, None]
        factors = _lognormal(own_drift[owners], self._scores[own_places[owners] + draws])
        return self._drawn(factors * _lognormal(shared_drift, self._scores[plant_places[0] + draws]), events, draws)

    def powers(self, event: int) -> tuple[Ints, float]:
        """Give a joint event's members, and a power. Its odds follow the product of their odds, to that power."""
        joint = self._analysis.plant.joint_events
        members, order = np.array(joint.members_of(event)), 1.0
        if event >= joint.first_standby:
            figures = self._analysis.events.settings[event]
            usual, slower = (each.chain().long_run()[1] for each in (figures, figures.with_repairs_longer(2.0)))
            order = np.log2(slower / usual) if usual > 0 else 0.0
        return members, order / len(members)

    def _drawn(self, factors: Floats, events: Ints, draws: Ints) -> Floats:
        return np.where(self.uncertain[events, None] & (draws > 0), factors, 1)

    def _normal(self, posterior: Posterior, stream: int, events: Ints, draws: Ints) -> Floats:
        """Draw normal scores. The scores of a pool's units are correlated, as far as the units share their evidence."""
        own_places, pool_places = self._places[stream]
        own = self._scores[own_places[events, None] + draws]
        common = self._scores[pool_places[posterior.pools[events], None] + draws]
        shared = posterior.shared[events, None]
        result: Floats = np.sqrt(shared) * common + np.sqrt(1 - shared) * own
        return result
