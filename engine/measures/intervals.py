"""90% intervals for planned availability, from draws of the failure rates and repair times."""

from collections.abc import Sequence

import numpy as np

from engine.arrays import Floats, Ints, known
from engine.history.credibility import Belief
from engine.history.estimates import TAILS, Estimates, Interval
from engine.history.gamma import approximate_quantile
from engine.history.pools import ratio
from engine.model.parameters import Chance
from engine.model.states import Subject
from engine.structure.compiled import CompiledPlant

DRAWS = 1000

_SEED = 1
_SCORES = 1 << 17
_BATCH_CELLS = 1 << 18  # numbers in one array of a batch
_SUBJECTS_AT_ONCE = 500
_LEAST_SHAPE = 0.5  # below it, the approximate quantiles lose their mean


def availability_intervals(
    compiled: CompiledPlant, estimates: Estimates, subjects: Sequence[Subject]
) -> list[Interval]:
    """Each interval holds the estimate, and is the same whenever and with whichever others it is asked for."""
    sampler, intervals = _Sampler(compiled, estimates), []
    for first in range(0, len(subjects), _SUBJECTS_AT_ONCE):
        drawn = sampler.unavailability(subjects[first : first + _SUBJECTS_AT_ONCE])
        least, most = np.quantile(drawn[:, 1:], TAILS, axis=1)
        lows, highs = 1 - np.maximum(most, drawn[:, 0]), 1 - np.minimum(least, drawn[:, 0])
        intervals += [(known(low), known(high)) for low, high in zip(lows, highs, strict=True)]
    return intervals


class _Sampler:
    """Every variable and every pool reads one table of normal scores from a place of its own, so no draw is kept."""

    def __init__(self, compiled: CompiledPlant, estimates: Estimates) -> None:
        self._compiled, self._plant = compiled, compiled.plant
        parameters, owners = estimates.parameters, compiled.equipment_of
        self._estimate = parameters.availability()
        self._doubted = np.isnan(parameters.failure_probability) & (
            parameters.calendar_rate * parameters.mttr_hours > 0
        )
        failures, rates = Belief._make(values[owners] for values in estimates.failures), parameters.failure_rate
        # Each mode has its share of the evidence, as independent gammas add up to one.
        shape = failures.shape * ratio(rates, failures.rate, 1)
        self._failures = failures._replace(shape=np.fmax(shape, _LEAST_SHAPE))
        self._repairs = estimates.repairs
        random = np.random.default_rng(_SEED)
        self._scores = random.standard_normal(_SCORES + DRAWS + 1)
        self._places = random.integers(_SCORES, size=(2, 2, len(owners)))

    def unavailability(self, subjects: Sequence[Subject]) -> Floats:
        """Over subjects and draws. The first draw is the estimate itself."""
        plant, equipment = self._plant, len(self._plant.equipment)
        parts = [self._parts(subject) for subject in subjects]
        structures = sorted({part - equipment for own in parts for part in own if part >= equipment})
        selected = self._compiled.select(structures)
        units = {plant.positions[s]: plant.variables_of[s.id] for s in subjects if s.kind == "equipment"}
        needed = np.unique(np.concatenate([*units.values(), *(self._compiled.members(s) for s in structures)]))
        drawn = {part: np.empty(DRAWS + 1) for own in parts for part in own}
        batch = max(_BATCH_CELLS // len(plant.variables), 8)
        for first in range(0, DRAWS + 1, batch):
            draws = np.arange(first, min(first + batch, DRAWS + 1))
            chance = self._chance(needed.astype(np.int64), draws)
            for s, fails in zip(structures, selected.evaluate(chance).fails if structures else (), strict=True):
                drawn[equipment + s][draws] = fails
            for position, variables in units.items():
                drawn[position][draws] = 1 - chance.works[variables.start : variables.stop].prod(axis=0)
        return np.array([np.mean([drawn[part] for part in own], axis=0) for own in parts])

    def _parts(self, subject: Subject) -> list[int]:
        """The positions among the plant's subjects whose mean the subject is."""
        if subject.kind == "network":
            return [
                self._plant.positions[Subject("section", name)] for name in self._plant.networks[subject.id].sections
            ]
        return [self._plant.positions[subject]]

    def _chance(self, needed: Ints, draws: Ints) -> Chance:
        works, fails = (np.repeat(side[:, None], len(draws), axis=1) for side in self._estimate)
        variables = needed[self._doubted[needed]]
        shape = self._failures.shape[variables, None]
        rate_factors = approximate_quantile(shape, self._normal(self._failures, 0, variables, draws)) / shape
        # Repair times are drawn lognormal: an inverse gamma on few repairs has no mean to agree with the estimate.
        spread = np.sqrt(np.log1p(1 / self._repairs.shape[variables, None]))
        time_factors = np.exp(spread * self._normal(self._repairs, 1, variables, draws) - spread**2 / 2)
        odds = fails[variables] / works[variables] * np.where(draws == 0, 1, rate_factors * time_factors)
        works[variables], fails[variables] = 1 / (1 + odds), odds / (1 + odds)
        return Chance(works, fails)

    def _normal(self, belief: Belief, stream: int, variables: Ints, draws: Ints) -> Floats:
        """Units of a pool err together, as far as their estimates rest on the same evidence."""
        own_places, pool_places = self._places[stream]
        own = self._scores[own_places[variables, None] + draws]
        common = self._scores[pool_places[belief.pools[variables], None] + draws]
        shared = belief.shared[variables, None]
        result: Floats = np.sqrt(shared) * common + np.sqrt(1 - shared) * own
        return result
