"""What proof tests say about hidden failures: how often they come, and for how long they may have hidden by now.

A test says only whether a failure came at some time since the equipment was last known to be good.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.estimation.models.levels import LEVELS, LOG_LEVELS, EventRates, pool_level, pool_rates, unit_factors
from engine.failures.parameters import Parameters
from engine.failures.proof_tested import ProofTested
from engine.history.changes import HOUR_US
from engine.model.basic_events import nameplates_of
from engine.model.plant import Plant

_SAME_VISIT_HOURS = 7 * 24.0  # a failed test, its outage and its retest are one finding
_SAME_VISIT_SHARE = 0.25  # of the interval, where that is less
_TRUSTED_INTERVALS = 2.0  # after a longer time without a record, tests were probably done and not recorded


class Finding(IntEnum):
    """What became known of an equipment's hidden failures."""

    RENEWED = 0  # it was installed or replaced
    PASSED = 1
    FAILED = 2
    SIGNALLED = 3  # its signal or a log shows the failure


Findings = Mapping[int, Sequence[tuple[int, Finding]]]
"""The times and the findings of each equipment, in time order."""


class HiddenModes(NamedTuple):
    """One equipment's hidden events. A record does not name its test, and so it stands for the most frequent one."""

    events: list[int]
    coverages: list[float]  # zero for an event that is tested less often
    intervals_hours: list[float]

    @property
    def every_hours(self) -> float:
        return min(self.intervals_hours)


class _Intervals(NamedTuple):
    """The hours before each test, and the signalled failures that no recorded test leads up to."""

    passed_hours: float
    failed_hours: list[float]
    unplaced: int


class HiddenFailures:
    """It is prepared once for a plant."""

    def __init__(self, plant: Plant, plates: Parameters) -> None:
        self._plates, hidden = plates, plates.is_of(ProofTested)
        self.units: dict[int, HiddenModes] = {}
        self._pools: dict[Hashable, list[int]] = defaultdict(list)
        for position in np.unique(plant.basic_events.owners[hidden]).tolist():
            unit = plant.units[name := plant.subjects[position].id]
            plated = zip(plant.events_of[name], nameplates_of(unit), strict=True)
            tests = {event: plate.test for event, plate in plated if hidden[event] and plate.test}
            intervals = [test.every_hours for test in tests.values()]
            found = [1.0 if test.coverage is None else test.coverage for test in tests.values()]
            coverages = [share * (hours == min(intervals)) for share, hours in zip(found, intervals, strict=True)]
            self.units[position] = HiddenModes(list(tests), coverages, intervals)
            self._pools[unit.type or position].append(position)
        self.stated = EventRates.none().followed_by(*map(self._as_stated, self._pools.values()))
        """The nameplates' rates, and how well they are known."""

    def hours_since(self, findings: Findings, at_us: int) -> tuple[Floats, Floats]:
        """Give each event's hours since its last recorded test, and since it was as good as new."""
        tested, renewed = np.full((2, len(self._plates)), np.nan)
        for position, own in findings.items():
            modes, last_us = self.units[position], {finding: time_us for time_us, finding in own}
            since = {finding: max(at_us - time_us, 0) / HOUR_US for finding, time_us in last_us.items()}
            hours = min((since[f] for f in (Finding.PASSED, Finding.FAILED) if f in since), default=np.nan)
            intervals = np.array(modes.intervals_hours)
            tested[modes.events] = np.maximum(hours, intervals * (intervals > modes.every_hours))
            # The repair of one hidden mode says nothing of another.
            renewals = (Finding.RENEWED, Finding.SIGNALLED)[: 2 if len(modes.events) == 1 else 1]
            renewed[modes.events] = min((since[f] for f in renewals if f in since), default=np.nan)
        return tested, renewed

    def estimate(self, findings: Findings, running_share: Floats, exposure_hours: Floats) -> EventRates:
        """Give the rates of the pools that have any evidence. The two arrays are over the equipment."""
        found = []
        for units in self._pools.values():
            seen = [_intervals(findings.get(unit, ()), self.units[unit].every_hours) for unit in units]
            if any(map(any, seen)):
                found.append(self._of_pool(units, seen, running_share[units], exposure_hours[units]))
        return EventRates.none().followed_by(*found)

    def _as_stated(self, units: list[int]) -> EventRates:
        events = np.concatenate([self.units[unit].events for unit in units])
        nothing = np.zeros(len(events))
        own = unit_factors(np.zeros(len(units)), np.full(len(units), 1e-9))[1][0]
        variances = pool_level(0 * LEVELS, plated=True)[1], nothing + own
        return pool_rates(events, self._plates.failure_rate[events], variances, nothing, nothing)

    def _of_pool(self, units: list[int], seen: list[_Intervals], shares: Floats, exposure_hours: Floats) -> EventRates:
        modes = [self.units[unit] for unit in units]
        events, coverages = (np.concatenate(column) for column in list(zip(*modes, strict=True))[:2])
        owners = np.repeat(np.arange(len(units)), [len(own.events) for own in modes])
        passed_hours, unplaced = np.array([(own.passed_hours, own.unplaced) for own in seen]).T
        failed_hours = np.array([hours for own in seen for hours in own.failed_hours])
        failed = np.repeat(np.arange(len(units)), [len(own.failed_hours) for own in seen])
        stated = self._plates.failure_rate[events]
        base, plated = stated, bool((stated > 0).any())
        if len(failed) or unplaced.any():
            all_hours = passed_hours.sum() + failed_hours.sum() or max(exposure_hours.sum(), modes[0].every_hours)
            usual = np.exp(np.log(stated[stated > 0]).mean()) if plated else (len(failed) or unplaced.sum()) / all_hours
            base = np.where(stated > 0, stated, usual)
        findable = np.bincount(owners, np.nan_to_num(base) * coverages) * shares
        failed_hours, failed = (column[findable[failed] > 0] for column in (failed_hours, failed))
        passed, hazards = findable * passed_hours, findable[failed] * failed_hours
        fit = np.log(-np.expm1(-hazards[:, None] * LEVELS)).sum(axis=0) - passed.sum() * LEVELS
        level, of_level = pool_level(fit, plated)
        # A failure came at some time in its interval, and only the time until then was exposure.
        until_failure = 1 - level * hazards * np.exp(-level * hazards) / -np.expm1(-level * hazards)
        failures, expected = np.bincount(failed, minlength=len(units)).astype(np.float64), level * passed
        expected += np.bincount(failed, until_failure, len(units))
        if unplaced.any():
            # Signals show only some hidden failures. So they can raise the rate, and never lower it.
            shown = np.bincount(owners, base) * np.maximum(exposure_hours, 1) * level
            raised, of_raised = pool_level(unplaced.sum() * LOG_LEVELS - shown.sum() * LEVELS, plated)
            level, of_level = (level * raised, of_raised) if raised > 1 else (level, of_level)
            failures, expected = (
                (failures + unplaced, (expected + shown) * raised) if raised > 1 else (failures, expected)
            )
        factors, own = unit_factors(failures, expected)
        rates = base * level * factors[owners]
        found = pool_rates(events, rates, (of_level, own[owners]), failures[owners], expected[owners])
        return found[((coverages > 0) | unplaced.any()) & (base > 0)]


def _intervals(findings: Sequence[tuple[int, Finding]], every_hours: float) -> _Intervals:
    """A first test counts for one interval, or for the time since the equipment was new if that is about as long."""
    visit_hours = min(_SAME_VISIT_HOURS, _SAME_VISIT_SHARE * every_hours)
    passed_hours, failed_hours, unplaced = [0.0], [], 0
    good_at = found_at = tested_at = -np.inf
    was_unplaced = False
    for time_us, finding in findings:
        now, is_test = time_us / HOUR_US, finding in (Finding.PASSED, Finding.FAILED)
        hours, lately_tested = now - good_at, now - tested_at <= _TRUSTED_INTERVALS * every_hours
        if tested_at == -np.inf and hours > _TRUSTED_INTERVALS * every_hours:
            hours = every_hours
        if finding == Finding.PASSED:
            passed_hours.append(hours)
        elif finding == Finding.RENEWED:
            pass
        elif now - found_at <= visit_hours:
            if is_test and was_unplaced:  # the outage began just before the test that explains it was recorded
                unplaced, was_unplaced = unplaced - 1, False
                failed_hours.append(every_hours)
        elif is_test or lately_tested:
            overruled = passed_hours.pop() if now - tested_at <= visit_hours and len(passed_hours) > 1 else 0
            failed_hours.append(max(hours + overruled, 1.0))
            found_at, was_unplaced = now, False
        else:
            unplaced, found_at, was_unplaced = unplaced + 1, now, True
        good_at, tested_at = now, now if is_test else tested_at
    return _Intervals(sum(passed_hours), failed_hours, unplaced)
