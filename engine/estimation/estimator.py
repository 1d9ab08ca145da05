"""Turns nameplates and evidence into estimates."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from engine.arrays import Bools, Floats, ratio
from engine.estimation.drift import shared_drift
from engine.estimation.estimates import Estimates, mean_hours
from engine.estimation.evidence import Evidence, settled_share
from engine.estimation.fading import faded_sums, period_weights
from engine.estimation.failure_rates import FailureRates, failure_rates, rate_prior
from engine.estimation.models.model_evidence import ModelHistory, Models
from engine.estimation.models.model_figures import joined_posteriors, modelled_figures
from engine.estimation.outage_lengths import OutageLengths
from engine.estimation.patterns.trend import rising
from engine.estimation.pools import Pools
from engine.estimation.posterior import EvidenceSource, Posterior
from engine.estimation.repair_times import Outages, capped_hours, long_outage_hours, usual_repair_times
from engine.failures.mean_times import mean_over_modes, mttr_hours
from engine.failures.parameters import nameplate_parameters
from engine.history.changes import HOUR_US
from engine.history.milestones import Milestones
from engine.history.repair_history import RepairHistory
from engine.model.fields import HOURS_PER_YEAR
from engine.model.plant import Plant
from engine.model.states import NO_MODE

_COMMISSIONING_HOURS = 24.0
_COMMISSIONING_SHARE = 0.01  # of the nameplate's MTBF, where that is less
_FINISHED_COVERAGE = 0.9  # of an outage that was watched less, the end was probably missed
# Repair times scatter far more than counts. So their half-life is the time in which a pool has this many outages.
_OUTAGES_PER_HALF_LIFE = 500
_SHORTEST_REPAIR_HALF_LIFE_HOURS = 0.75 * HOURS_PER_YEAR


def nameplate_estimates(plant: Plant, at_us: int | None = None) -> Estimates:
    """Give the estimates with no history, which are exactly the nameplates' figures. A time adds the ages."""
    if at_us is None:
        return Estimator(plant).estimate(Evidence.none(plant), RepairHistory.none())
    evidence = replace(Evidence.none(plant), edges_us=(at_us - 1, at_us))
    return Estimator(plant).estimate(evidence, RepairHistory.none(), ModelHistory.none(at_us))


class Estimator:
    """Estimates a plant's failure rates and repair times. It is prepared once, and then given evidence often."""

    def __init__(self, plant: Plant) -> None:
        units = list(plant.units.values())
        self._plant, self._events, self._plates = plant, plant.basic_events, nameplate_parameters(units)
        self.models = Models(plant, self._plates)
        # A healthy signal says nothing of a hidden failure, and so only the revealed ones are estimated from signals.
        self._estimated, self._has_rate = self._plates.has_rate & ~self.models.hidden, self.models.has_revealed
        self._mode_rates = np.where(self._estimated, self._plates.failure_rate, 0.0)
        self._stated_rates = self._events.sum_by_equipment(self._mode_rates)
        self._stated_mtbf_hours = np.array([unit.mtbf_hours for unit in units], np.float64)

        types = [unit.type for unit in units]
        kinds = [(unit.type, mode) for unit in units for mode in unit.modes or [None]]
        typed, owners = np.array([name is not None for name in types]), self._events.owners
        stated_repairs = np.fmax(self._plates.mttr_hours, self._plates.stated_availability)
        # Units whose failures are all hidden learn nothing from the signals of the others.
        kinds_of_units = list(zip(types, self._has_rate.tolist(), strict=True))
        any_rate = np.logical_or.reduceat(self._plates.has_rate, self._events.firsts)
        self._failure_pools = _pools(kinds_of_units, typed, self._stated_rates, self._has_rate | (any_rate & typed))
        self._mode_pools = _pools(kinds, typed[owners], self._mode_rates, self._estimated)
        self._repair_pools = _pools(kinds, typed[owners], stated_repairs, self._plates.has_rate)

    def estimate(self, evidence: Evidence, repairs: RepairHistory, history: ModelHistory | None = None) -> Estimates:
        """Without `history`, no age is known, and no proof test has been recorded."""
        owners, clock_hours, models = self._events.owners, evidence.clock_hours, self.models
        gathered = models.gather(history, evidence) if history and models.followed.any() else None
        revealed, failed_starts = models.revealed(evidence, gathered.milestones if gathered else Milestones.none())
        is_rising = rising(revealed.outages, evidence.exposure_hours)  # by what was seen, and not by replayed duty
        evidence = replace(evidence, exposure_hours=revealed.exposure_hours)
        discount = commissioning_discount(
            revealed.outages.sum(axis=0), evidence.up_hours.sum(axis=0), self._stated_rates
        )
        failing = self._failure_rates(revealed, discount)
        rates = self._rates_of_modes(failing, revealed, discount)
        running_share = _running_share(evidence, failing.half_life_hours)
        modelled = modelled_figures(models, self._plates, gathered, evidence, rates, running_share)
        of_events, of_equipment = joined_posteriors(self._events, failing.posterior, rates, modelled.rates)
        # An outage that names no mode is a revealed failure, where the equipment has any.
        rates = np.where(models.hidden & self._has_rate[owners], 0, of_events.mean)
        repair_hours, repairing, lengths = self._repair_times(evidence, repairs, rates, running_share, discount)
        moved = np.maximum(of_events.sources, repairing.sources) != EvidenceSource.NAMEPLATE
        parameters = replace(
            modelled.parameters,
            failure_rate=np.where(self._plates.has_rate, of_events.mean, self._plates.failure_rate),
            mttr_hours=repair_hours,
            running_share=running_share[owners],
            observed=moved & self._plates.has_rate,
        )
        expected = evidence.exposure_hours @ np.nan_to_num(failing.posterior.mean)
        return Estimates(
            plant=self._plant,
            parameters=parameters,
            mtbf_hours=mean_hours(of_equipment.mean, self._stated_mtbf_hours),
            mttr_hours=mttr_hours(parameters, self._events.firsts),
            rising=is_rising,
            chattering=evidence.chattering,
            half_life_hours=failing.half_life_hours,
            failures=of_equipment,
            event_failures=of_events,
            repairs=repairing,
            forecast_variance=failing.forecast_variance,
            shared_drift=shared_drift(clock_hours, revealed.outages.sum(axis=1), expected),
            outage_lengths=lengths,
            open_outages=repairs[repairs.open],
            recorded=evidence.recorded,
            failed_starts=failed_starts,
            lives=modelled.lives,
            proof_tests=modelled.proof_tests,
        )

    def _failure_rates(self, evidence: Evidence, discount: Floats) -> FailureRates:
        outages = evidence.outages if self._has_rate.all() else evidence.outages * self._has_rate
        totals = outages.sum(axis=0) / discount, evidence.exposure_hours.sum(axis=0) / discount
        prior = rate_prior(self._stated_rates, self._failure_pools, *totals, evidence.watched)
        return failure_rates(prior, evidence.clock_hours, outages, evidence.exposure_hours, discount)

    def _rates_of_modes(self, failing: FailureRates, evidence: Evidence, discount: Floats) -> Floats:
        """Share each equipment's rate among its modes. Only failures that name their mode change the shares."""
        events, owners, pooled = self._events, self._events.owners, self._failure_pools.total
        totals, parts, several = failing.posterior.mean, np.ones(len(owners)), events.counts[owners] > 1
        if several.any():
            weights = period_weights(evidence.clock_hours, failing.half_life_hours) / discount
            named = faded_sums(weights[:, owners], evidence.mode_outages) * self._estimated
            outages, exposure_hours = (
                faded_sums(weights, each) for each in (evidence.outages, evidence.exposure_hours)
            )
            named_share = ratio(pooled(events.sum_by_equipment(named)), pooled(outages), 0)
            named, hours = named[several], (exposure_hours * named_share)[owners][several]
            pools = Pools(self._mode_pools.numbers[several], self._mode_pools.typed[several])
            guessed = np.where(np.isnan(self._mode_rates), (totals / events.counts)[owners], self._mode_rates)
            prior = rate_prior(guessed[several], pools, named, hours, pools.typed)
            parts[several] = failure_rates(prior, np.zeros(1), named[None], hours[None]).posterior.mean
        untouched = (np.isnan(totals) | (totals == self._stated_rates))[owners]
        return np.where(untouched, self._mode_rates, totals[owners] * events.shares(parts))

    def _repair_times(
        self, evidence: Evidence, repairs: RepairHistory, rates: Floats, running_share: Floats, discount: Floats
    ) -> tuple[Floats, Posterior, OutageLengths]:
        events, owners, pools = self._events, self._events.owners, self._repair_pools
        # An availability stated without a rate gives a repair time, once a rate has been estimated.
        availability = self._plates.stated_availability
        implied_hours = ratio(1 - availability, availability * rates * running_share[owners])
        stated_hours = np.where(np.isnan(self._plates.mttr_hours), implied_hours, self._plates.mttr_hours)
        half_life_hours = self._repair_half_life_hours(evidence, rates)
        outages = self._outages(evidence, repairs, rates, stated_hours, half_life_hours, discount)
        capped = outages._replace(hours=capped_hours(outages, stated_hours, pools))
        usual = usual_repair_times(capped, stated_hours, pools, evidence.watched[owners])

        weights = period_weights(evidence.clock_hours, half_life_hours)
        expected = np.nan_to_num(rates) * faded_sums(weights, evidence.exposure_hours)[owners]
        excess_hours = self._excess_hours(evidence, repairs, outages, capped, weights, events.shares(rates))
        hours = usual.mean + long_outage_hours(excess_hours, expected, pools)
        # A mode with no figure of its own is repaired as fast as the equipment's other modes were seen to be.
        seen = np.where((usual.sources != EvidenceSource.NAMEPLATE) & ~np.isnan(hours), rates, 0)
        others = ratio(events.sum_by_equipment(seen * np.nan_to_num(hours)), events.sum_by_equipment(seen))[owners]
        hours = np.where(np.isnan(hours) & self._plates.has_rate, others, hours)
        return hours, usual, OutageLengths(outages, np.where(np.isnan(usual.mean), hours, usual.mean), pools)

    def _repair_half_life_hours(self, evidence: Evidence, rates: Floats) -> Floats:
        """Give each equipment the half-life of its repair times, from how many outages its pool has had."""
        events = self._events
        of_events = self._repair_pools.total(evidence.outages.sum(axis=0)[events.owners] * events.shares(rates))
        hours = _OUTAGES_PER_HALF_LIFE * evidence.clock_hours.sum() / np.maximum(events.sum_by_equipment(of_events), 1)
        return np.asarray(np.maximum(hours, _SHORTEST_REPAIR_HALF_LIFE_HOURS))

    def _outages(
        self,
        evidence: Evidence,
        repairs: RepairHistory,
        rates: Floats,
        stated_hours: Floats,
        half_life_hours: Floats,
        discount: Floats,
    ) -> Outages:
        events, repairs = self._events, repairs[repairs.timed]
        weights = 0.5 ** (evidence.age_hours(repairs.end_us) / half_life_hours[repairs.equipment])
        weights /= discount[repairs.equipment] ** 2
        finished = ~repairs.open & (repairs.failed_us >= _FINISHED_COVERAGE * (repairs.failed_us + repairs.unknown_us))
        rows, candidates = events.candidates(repairs.equipment, repairs.modes)
        no_mode, shares = repairs.modes[rows] == NO_MODE, events.shares(rates)
        # An outage of no known mode says how the equipment's repairs compare with the nameplate's, not its modes'.
        relative_hours = ratio(stated_hours, mean_over_modes(stated_hours, shares, events.firsts)[events.owners], 1)
        return Outages(
            candidates,
            repairs.failed_us[rows] / HOUR_US * np.where(no_mode, np.nan_to_num(relative_hours, nan=1)[candidates], 1),
            finished[rows],
            weights[rows] * np.where(no_mode, shares[candidates], 1) * self._plates.has_rate[candidates],
        )

    def _excess_hours(
        self,
        evidence: Evidence,
        repairs: RepairHistory,
        full: Outages,
        capped: Outages,
        weights: Floats,
        shares: Floats,
    ) -> Floats:
        """Give each event's faded hours above the cap.

        Only the latest outages are kept one by one. Where an equipment has had more, the excess is what its failed time
        has above its number of outages times their mean capped length.
        """
        events, count = self._events, len(self._events)
        kept, kept_hours = (events.sum_by_equipment(capped.summed(values, count)) for values in (1.0, capped.hours))
        outages, hours = (faded_sums(weights, each) for each in (evidence.timed_outages, evidence.failed_hours))
        of_all = (hours - outages * ratio(kept_hours, kept, 0))[events.owners] * shares * self._plates.has_rate
        has_more = evidence.outages.sum(axis=0) > np.bincount(repairs.equipment, minlength=len(kept))
        return np.where((has_more & (kept > 0))[events.owners], of_all, full.summed(full.hours - capped.hours, count))


def _running_share(evidence: Evidence, half_life_hours: Floats) -> Floats:
    """Give the share of its up time in which each equipment has lately been exposed to failure."""
    weights = period_weights(evidence.clock_hours, half_life_hours)
    return settled_share(faded_sums(weights, evidence.exposure_hours), faded_sums(weights, evidence.up_hours))


def _pools(kinds: Sequence[Hashable], typed: Bools, stated: Floats, estimated: Bools) -> Pools:
    """Make a pool of each type, and one of the units that have neither a type nor a nameplate."""
    pooled = estimated & (typed | np.isnan(stated))
    return Pools.of((kind if pooled[position] else position for position, kind in enumerate(kinds)), typed)


def commissioning_discount(failures: Floats, up_hours: Floats, stated_rates: Floats) -> Floats:
    """Give how many failures count as one. In the first hours of a record, most are tests of the signals."""
    hours = np.minimum(_COMMISSIONING_HOURS, ratio(np.full(len(failures), _COMMISSIONING_SHARE), stated_rates, 0))
    result: Floats = 1 + 2 * np.sqrt(failures) * ratio(hours, hours + up_hours, 0) ** 2
    return result
