"""What history says about the equipment, summed by period. Older periods are longer."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, Self

import numpy as np

from engine.arrays import Bools, Floats, Ints, ratio
from engine.history.changes import HOUR_US
from engine.history.periods import local_time, midnight_us
from engine.model.plant import Plant

_MONTHS_BACK = {1: 12, 3: 36, 12: 144}  # how far back periods of so many months reach
_QUARTER_US = 92 * 24 * HOUR_US
CHATTER_HOURS = 24.0
CHATTER_REPEATS = 5
"""A signal chatters while it has had so many repeated failures within CHATTER_HOURS."""

_NO_HOURS = 1e-9  # what rounding leaves of a difference
_SETTLING_HOURS = 24.0  # duty comes in daily cycles, so a shorter watch says little about the running share


class Totals(NamedTuple):
    """The totals of one period, with an entry for each equipment."""

    up_hours: Floats
    running_hours: Floats  # the part of the up time in the state `running`
    failed_hours: Floats
    known_hours: Floats
    counted_hours: Floats  # what its uptime counter gained
    watched_hours: Floats  # how long that counter was read
    outages: Floats  # its failures, of which those in quick succession count as one
    repeated_failures: Floats  # the failures that were counted with the one before
    untimed_outages: Floats  # the outages whose duration is not known
    mode_outages: Floats  # for each basic event: the outages that named it as their mode

    def stored_in(self, up_hours: Floats, failed_hours: Floats, outages: Floats) -> "Totals":
        """Give the same totals, in rows of larger arrays that hold the same numbers. So they are not kept twice."""
        running_hours = up_hours if self.running_hours is self.up_hours else self.running_hours
        return self._replace(up_hours=up_hours, running_hours=running_hours, failed_hours=failed_hours, outages=outages)

    def without(self, part: "Totals", equipment: Bools, owners: Ints) -> "Totals":
        """Take a part of the period away from the marked equipment. `owners` has the equipment of each basic event."""
        masks = [equipment] * (len(self) - 1) + [equipment[owners]]
        rests = (whole - taken * mask for whole, taken, mask in zip(self, part, masks, strict=True))
        return Totals._make(np.where(rest > _NO_HOURS, rest, 0) for rest in rests)


class RecordedTotals(NamedTuple):
    """The totals of all history, with an entry for each equipment."""

    failures: Floats
    outages: Floats
    untimed_outages: Floats
    exposure_hours: Floats
    failed_hours: Floats


class Exposure:
    """Exposure is the time in which equipment can fail: its up time or, where that is chosen, its running time."""

    def __init__(self, plant: Plant) -> None:
        settings = np.array([unit.exposure or "" for unit in plant.units.values()], "U7")
        # A standby set needs its members' running time, whatever they state.
        settings[plant.basic_events.owners[plant.joint_events.in_standby]] = "running"
        self._running: Bools = settings == "running"
        self._unset: Bools = settings == ""

    def by_running(self, periods: Sequence[Totals]) -> Bools:
        """Mark the equipment that is exposed only while it runs."""
        return np.asarray(self._running | (self._unset & (sum(period.watched_hours for period in periods) > 0)))

    def hours(self, periods: Sequence[Totals]) -> Floats:
        """Give the hours of exposure as [period, equipment]."""
        runs = self.by_running(periods)
        hours = np.array([period.up_hours for period in periods])
        hours[:, runs] = _running_hours(periods, runs)
        return hours


@dataclass(frozen=True)
class Evidence:
    """All that the estimator knows of the past. Arrays are [period, equipment], with the oldest period first."""

    edges_us: Sequence[int]
    clock_hours: Floats  # of each period. Only time in which something was observed makes evidence older
    up_hours: Floats
    exposure_hours: Floats
    failed_hours: Floats
    outages: Floats
    timed_outages: Floats  # those whose duration is known
    mode_outages: Floats  # as [period, basic event]
    repeated_failures: Floats  # for each equipment, in all periods together
    recent_repeats: Floats  # for each equipment, in the last CHATTER_HOURS
    by_running: Bools  # for each equipment: whether it is exposed only while it runs
    periods: Sequence[Totals]

    @classmethod
    def of(cls, edges_us: Sequence[int], periods: Sequence[Totals], plant: Plant, recent_repeats: Floats) -> Self:
        """Gather at least one period, even if nothing is known of it."""
        outages = np.array([period.outages for period in periods])
        untimed, exposure = [period.untimed_outages for period in periods], Exposure(plant)
        up_hours, by_running = np.array([period.up_hours for period in periods]), exposure.by_running(periods)
        failed_hours = np.array([period.failed_hours for period in periods])
        has_modes = any(period.mode_outages.any() for period in periods)
        return cls(
            edges_us=edges_us,
            clock_hours=np.array([period.known_hours.max() for period in periods]),
            up_hours=up_hours,
            exposure_hours=exposure.hours(periods) if by_running.any() else up_hours,
            failed_hours=failed_hours,
            outages=outages,
            timed_outages=np.maximum(outages - untimed, 0) if any(map(np.any, untimed)) else outages,
            mode_outages=np.array([period.mode_outages for period in periods])
            if has_modes
            else np.broadcast_to(0.0, (len(periods), len(plant.basic_events))),
            repeated_failures=np.sum([period.repeated_failures for period in periods], axis=0),
            recent_repeats=recent_repeats,
            by_running=by_running,
            periods=list(map(Totals.stored_in, periods, up_hours, failed_hours, outages)),
        )

    @classmethod
    def none(cls, plant: Plant) -> Self:
        zeros = np.zeros(len(plant.equipment))
        nothing = Totals._make([zeros] * len(Totals._fields))._replace(mode_outages=np.zeros(len(plant.basic_events)))
        return cls.of((0, 1), [nothing], plant, zeros)

    @property
    def running_hours(self) -> Floats:
        return np.array([period.running_hours for period in self.periods])

    @property
    def known_hours(self) -> Floats:
        return np.array([period.known_hours for period in self.periods])

    @property
    def counter_read(self) -> Bools:
        return np.array([period.watched_hours > 0 for period in self.periods])

    @property
    def watched(self) -> Bools:
        """Whether anything at all is known of each equipment."""
        return np.asarray(self.up_hours.any(axis=0) | self.outages.any(axis=0))

    @property
    def chattering(self) -> Bools:
        return self.recent_repeats >= CHATTER_REPEATS

    @property
    def recorded(self) -> RecordedTotals:
        outages = self.outages.sum(axis=0)
        return RecordedTotals(
            failures=outages + self.repeated_failures,
            outages=outages,
            untimed_outages=outages - self.timed_outages.sum(axis=0),
            exposure_hours=self.exposure_hours.sum(axis=0),
            failed_hours=self.failed_hours.sum(axis=0),
        )

    def age_hours(self, times_us: Ints) -> Floats:
        clock = np.concatenate([[0], np.cumsum(self.clock_hours)])
        result: Floats = clock[-1] - np.interp(times_us, self.edges_us, clock)
        return result


def settled_share(part_hours: Floats, whole_hours: Floats) -> Floats:
    """Give a share of time that starts at one, and becomes the measured share after a few days."""
    padding = _SETTLING_HOURS**2 / (_SETTLING_HOURS + whole_hours)
    return np.minimum((part_hours + padding) / (whole_hours + padding), 1)


def _running_hours(periods: Sequence[Totals], chosen: Bools) -> Floats:
    """Take the uptime counter's hours where it was read. Elsewhere, scale the state's hours by the counter's ratio."""
    known = np.array([period.known_hours[chosen] for period in periods])
    running = np.array([period.running_hours[chosen] for period in periods])
    watched = np.array([period.watched_hours[chosen] for period in periods])
    # Running time at which a failure would have gone unseen is no exposure.
    counted = np.array([period.counted_hours[chosen] for period in periods]) * np.minimum(ratio(known, watched, 0), 1)
    running_watched = running * np.minimum(ratio(watched, known, 0), 1)
    result: Floats = counted + (running - running_watched) * settled_share(
        counted.sum(axis=0), running_watched.sum(axis=0)
    )
    return result


def evidence_edges(first_us: int, last_us: int, at_us: int, timezone: str) -> list[int]:
    """Cut the history before `at_us` into a few dozen periods: one long one, then years, quarters and months.

    They follow the calendar, so all but the last stay the same from one estimate to the next.
    """
    latest = local_time(min(at_us - 1, last_us + _QUARTER_US), timezone)
    this_month = 12 * latest.year + latest.month - 1
    months = {
        month
        for step, reach in _MONTHS_BACK.items()
        for month in range((this_month - reach) // step * step, this_month + 1, step)
    }
    days = (1, 8, 15, 22) if min(at_us, last_us) - first_us < 2 * _QUARTER_US else (1,)
    edges = (midnight_us(date(month // 12, month % 12 + 1, day), timezone) for month in sorted(months) for day in days)
    return [first_us, *(edge_us for edge_us in edges if first_us < edge_us < at_us), at_us]
