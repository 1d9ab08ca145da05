"""Computes the unavailabilities that follow from random draws of the failure rates and repair times."""

from collections.abc import Iterator, Sequence

import numpy as np

from engine.arrays import Floats, Ints, ratio
from engine.estimation.estimates import Estimates
from engine.failures.mean_times import mean_over_modes
from engine.failures.parameters import Chance
from engine.measures.analysis import Analysis
from engine.measures.uncertainty.factor_draws import DRAWS, EstimateSupport, FactorDraws, with_odds_times
from engine.model.states import Subject

_BATCH_CELLS = 1 << 17  # numbers in one array of a batch
_SUBJECTS_AT_ONCE = 200
_MAX_SLOTS = 300_000  # the draws take some seconds on a diagram of this size; a larger one gets no interval


def total_variances(estimates: Estimates) -> Floats:
    """Give the relative variance of each equipment's unavailability over a coming period, apart from chance."""
    events = estimates.plant.basic_events
    of_repairs = mean_over_modes(
        1 / estimates.repairs.shape, events.shares(estimates.parameters.counted_rate), events.firsts
    )
    of_rate = (1 + 1 / estimates.failures.shape) * (1 + estimates.shared_drift) * (1 + _own_drift(estimates))
    return of_rate * (1 + of_repairs) - 1


def _own_drift(estimates: Estimates) -> Floats:
    """Give each equipment's own drift, as a relative variance.

    It is the part of the past forecast errors that neither the estimate's uncertainty nor the plant's drift explains.
    """
    explained = (1 + 1 / estimates.failures.shape) * (1 + estimates.shared_drift)
    return np.maximum((1 + estimates.forecast_variance) / explained - 1, 0)


class UnavailabilityDraws:
    """Draws the true parameters of today or, `with_drift`, those of a coming period."""

    def __init__(self, analysis: Analysis, estimates: Estimates, with_drift: bool) -> None:
        """The analysis must be that of the estimates' parameters."""
        self._analysis, self._draws = analysis, FactorDraws(analysis, EstimateSupport.of(estimates))
        self._totals = analysis.totals.availability()
        self._estimate = analysis.events.availability() if len(analysis.plant.joint_events) else self._totals
        self._uncertain = self._draws.uncertain & (self._totals.fails > 0)
        self._drift = (_own_drift(estimates), estimates.shared_drift) if with_drift else None

    def unavailabilities(self, subjects: Sequence[Subject]) -> Iterator[Floats]:
        """Give [subject, draw] for a few hundred subjects at a time. The first draw is the estimate itself."""
        for first in range(0, len(subjects), _SUBJECTS_AT_ONCE):
            yield self._of_subjects(subjects[first : first + _SUBJECTS_AT_ONCE])

    def _of_subjects(self, subjects: Sequence[Subject]) -> Floats:
        parts = [self._analysis.positions_of(subject) for subject in subjects]
        plant, positions = self._analysis.plant, sorted({position for own in parts for position in own})
        count = len(plant.equipment)
        drawn = [self._equipment(plant.events_of[plant.subjects[p].id]) for p in positions if p < count]
        if structures := [position - count for position in positions if position >= count]:
            drawn += list(self._structures(structures))
        by_position = dict(zip(positions, drawn, strict=True))
        return np.array([np.mean([by_position[position] for position in own], axis=0) for own in parts])

    def _equipment(self, events: range) -> Floats:
        rows = np.array(events)
        result: Floats = 1 - with_odds_times(self._totals, rows, self._factors(rows, np.arange(DRAWS + 1))).works.prod(
            axis=0
        )
        return result

    def _structures(self, structures: list[int]) -> Floats:
        compiled = self._analysis.compiled
        selected, count = compiled.select(structures), len(self._estimate.works)
        members = np.unique(np.concatenate([compiled.sources(s) for s in structures]))
        joint = sorted({event for s in structures for event in compiled.structures[s].joint})
        planned = self._analysis.unavailability[len(compiled.plant.equipment) + np.array(structures), None]
        if not self._uncertain[members].any():
            return np.repeat(planned, DRAWS + 1, axis=1)
        if selected.program.diagram.slots > _MAX_SLOTS:
            halves = structures[: len(structures) // 2], structures[len(structures) // 2 :]
            return np.vstack([*map(self._structures, halves)]) if halves[0] else np.full((1, DRAWS + 1), np.nan)
        batches, rows, powers = [], np.append(members, np.array(joint, np.int64)), list(map(self._draws.powers, joint))
        for draws in np.array_split(np.arange(DRAWS + 1), min(1 + DRAWS * count // _BATCH_CELLS, DRAWS)):
            factors, sides = self._factors(members, draws), np.zeros((2, count, len(draws)))
            of_joint = [(factors[np.searchsorted(members, own)] ** power).prod(axis=0) for own, power in powers]
            sides[:, rows] = with_odds_times(self._estimate, rows, np.vstack([factors, *of_joint]))
            batches.append(selected.evaluate(Chance(*sides)).fails)
        drawn = np.hstack(batches)
        # The draws ignore that members are tested at the same time. That changes every draw by about the same factor.
        varies = np.array([s in self._analysis.cycle_means.cycles for s in structures])[:, None]
        return np.where(varies, np.minimum(drawn * ratio(planned, drawn[:, :1], 1), 1), drawn)

    def _factors(self, events: Ints, draws: Ints) -> Floats:
        """Draw by how much the odds of being down differ from the estimate."""
        factors = self._draws.rates(events, draws) * self._draws.repair_times(events, draws)
        return factors * self._draws.drifts(events, draws, *self._drift) if self._drift else factors
