"""From nameplates and evidence to estimates."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.history.changes import HOUR_US
from engine.history.credibility import Source, believe
from engine.history.estimates import Estimates, mean_hours
from engine.history.evidence import Evidence, settled_share
from engine.history.fading import half_lives, period_weights
from engine.history.pools import Pools, ratio
from engine.history.repair_times import Outages, repair_times
from engine.history.repairs import Repairs
from engine.history.trend import rising
from engine.model.parameters import nameplate_parameters
from engine.model.plant import Plant
from engine.model.states import NO_MODE

_FINISHED_COVERAGE = 0.9  # of an outage that was watched less, the end was probably missed


def nameplate_estimates(plant: Plant) -> Estimates:
    """With no history."""
    zeros, none_named = np.zeros((1, len(plant.equipment))), np.zeros((1, len(plant.variables)))
    return Estimator(plant).estimate(Evidence(np.zeros(1), zeros, zeros, zeros, none_named, zeros[0]), Repairs.none())


class Estimator:
    """Prepared once for a plant, and then given evidence again and again."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._plates = plates = nameplate_parameters(plant.units.values())
        units = list(plant.units.values())
        self._sizes = np.array([len(variables) for variables in plant.variables_of.values()])
        self._firsts = np.cumsum(self._sizes) - self._sizes
        self._owners = np.repeat(np.arange(len(units)), self._sizes)
        # A stated failure probability stands for every figure, so history has nothing to say of it.
        self._estimated: Bools = np.isnan(plates.failure_probability)
        self._mode_rates = np.where(self._estimated, plates.failure_rate, 0)
        self._stated_rates = self._by_equipment(self._mode_rates)
        self._stated_mtbf_hours = np.array([unit.mtbf_hours for unit in units], np.float64)
        self._has_rate = self._by_equipment(self._estimated.astype(np.float64)) > 0

        types = [unit.type for unit in units]
        typed = np.array([name is not None for name in types])
        kinds = [(unit.type, mode) for unit in units for mode in unit.modes or [None]]
        self._peers = Pools.of(types, typed)
        self._failure_pools = _pools(types, typed, self._stated_rates, alone=~self._has_rate)
        self._mode_pools = _pools(kinds, typed[self._owners], self._mode_rates, alone=~self._estimated)
        stated_repair = np.fmax(plates.mttr_hours, plates.stated_availability)
        self._repair_pools = _pools(kinds, typed[self._owners], stated_repair, alone=~self._estimated)

    def estimate(self, evidence: Evidence, repairs: Repairs) -> Estimates:
        half_life_hours = half_lives(evidence, self._stated_rates, self._failure_pools, self._peers)
        weights = period_weights(evidence.clock_hours, half_life_hours)
        failures = (weights * evidence.failures).sum(axis=0) * self._has_rate
        exposure_hours = (weights * evidence.exposure_hours).sum(axis=0)
        watched = evidence.up_hours.sum(axis=0) + evidence.failures.sum(axis=0) > 0
        failing = believe(failures, exposure_hours, self._stated_rates, self._failure_pools, watched)
        named = (weights[:, self._owners] * evidence.mode_failures).sum(axis=0) * self._estimated
        rates = self._share_out(failing.rate, named, failures, exposure_hours)
        running_share = settled_share(exposure_hours, (weights * evidence.up_hours).sum(axis=0))[self._owners]

        stated_hours = self._stated_repair_hours(rates * running_share)
        outages = self._outages(repairs, rates, stated_hours)
        mttr_hours, repairing = repair_times(outages, stated_hours, self._repair_pools, watched[self._owners])
        moved = (failing.sources[self._owners] != Source.NAMEPLATE) | (repairing.sources != Source.NAMEPLATE)
        parameters = replace(
            self._plates,
            failure_rate=np.where(self._estimated, rates, self._plates.failure_rate),
            mttr_hours=mttr_hours,
            running_share=running_share,
            observed=moved & self._estimated,
        )
        return Estimates(
            plant=self._plant,
            parameters=parameters,
            mtbf_hours=mean_hours(failing.rate, self._stated_mtbf_hours),
            mttr_hours=self._over_modes(rates, mttr_hours),
            rising=rising(evidence.failures, evidence.exposure_hours),
            half_life_hours=half_life_hours,
            failures=failing,
            repairs=repairing,
            recorded_failures=evidence.failures.sum(axis=0),
            recorded_exposure_hours=evidence.exposure_hours.sum(axis=0),
            recorded_failed_hours=evidence.failed_hours,
        )

    def _by_equipment(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._firsts)

    def _shares(self, rates: Floats) -> Floats:
        """Each mode's part of its equipment's rate; equal parts where the rates are not known."""
        return ratio(rates, self._by_equipment(rates)[self._owners], 1 / self._sizes[self._owners])

    def _share_out(self, totals: Floats, named: Floats, failures: Floats, exposure_hours: Floats) -> Floats:
        """Each mode's rate. Only failures that name their mode shift the parts, so the others go by the rates."""
        owners, parts = self._owners, np.ones(len(self._owners))
        if (several := self._sizes[owners] > 1).any():
            pools = Pools(self._mode_pools.numbers[several], self._mode_pools.typed[several])
            guessed = np.where(np.isnan(self._mode_rates), (totals / self._sizes)[owners], self._mode_rates)
            named_share = ratio(
                self._failure_pools.total(self._by_equipment(named)), self._failure_pools.total(failures), 0
            )
            telling_hours = (exposure_hours * named_share)[owners]
            parts[several] = believe(named[several], telling_hours[several], guessed[several], pools, pools.typed).rate
        untouched = (np.isnan(totals) | (totals == self._stated_rates))[owners]
        return np.where(untouched, self._mode_rates, totals[owners] * self._shares(parts))

    def _stated_repair_hours(self, calendar_rates: Floats) -> Floats:
        """An availability stated without a rate gives a repair time, once a rate has been estimated."""
        availability = self._plates.stated_availability
        implied = ratio(1 - availability, availability * calendar_rates)
        return np.where(np.isnan(self._plates.mttr_hours), implied, self._plates.mttr_hours)

    def _over_modes(self, rates: Floats, hours: Floats) -> Floats:
        """Each equipment's repair time: the mean over its modes, by how often each occurs."""
        shares = self._shares(rates)
        return self._by_equipment(np.where(shares > 0, shares * hours, 0))

    def _outages(self, repairs: Repairs, rates: Floats, stated_hours: Floats) -> Outages:
        shared = repairs.modes == NO_MODE
        copies = np.where(shared, self._sizes[repairs.equipment], 1)
        rows: Ints = np.repeat(np.arange(len(copies)), copies)
        offsets = np.arange(len(rows)) - (np.cumsum(copies) - copies)[rows]
        variables = self._firsts[repairs.equipment[rows]] + np.where(shared[rows], offsets, repairs.modes[rows])
        # An outage of no known mode says how the equipment's repairs compare with the nameplate's, not its modes'.
        relative_hours = np.nan_to_num(ratio(stated_hours, self._over_modes(rates, stated_hours)[self._owners]), nan=1)
        finished = ~repairs.open & (repairs.failed_us >= _FINISHED_COVERAGE * (repairs.end_us - repairs.start_us))
        return Outages(
            variables,
            repairs.failed_us[rows] / HOUR_US * np.where(shared[rows], relative_hours[variables], 1),
            finished[rows],
            np.where(shared[rows], self._shares(rates)[variables], 1) * self._estimated[variables],
        )


def _pools(kinds: Sequence[Hashable], typed: Bools, stated: Floats, alone: Bools) -> Pools:
    """Units of one type form a pool. So do those with neither type nor nameplate, who have nothing else to go by."""
    alone = alone | (~typed & ~np.isnan(stated))
    return Pools.of((position if alone[position] else kind for position, kind in enumerate(kinds)), typed)
