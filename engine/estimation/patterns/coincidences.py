"""Finds equipment whose failures begin together more often than chance allows, which points to a common cause."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from datetime import datetime
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from engine.arrays import Bools, Floats, Ints
from engine.estimation.gamma import log_gamma
from engine.history.changes import HOUR_US, to_datetime
from engine.history.periods import local_time
from engine.history.repair_history import RepairHistory
from engine.model.plant import Plant

TOGETHER_US = HOUR_US // 6
FALSE_ALARMS = 0.01
"""The chance that a whole plant of independent equipment gets any suspicion, at most."""

_FEWEST_OCCASIONS = 2
_LARGEST_BURST = 30  # more failures at once are a fault of the supply or of the signals, and say nothing of a pair
_MOST_COINCIDENCES = 50_000  # with more, only related equipment is tested, which bounds the memory
_DAY_US = 24 * HOUR_US
_NEARBY_US = _DAY_US, 30 * _DAY_US

BeganAsSeen = Callable[[Ints, Ints], Bools]
"""Takes the equipment and the times of some failures, and says whether each really began then."""


class SuspectedCause(BaseModel):
    """Some equipment whose failures have begun together more often than chance allows."""

    model_config = ConfigDict(frozen=True)

    equipment: list[str]
    occasions: int = Field(description="How often two or more of them failed within ten minutes.")
    expected_by_chance: float
    share: float = Field(description="Of their latest failures, those that came together. Compare it with `beta`.")
    last_at: datetime
    common_cause: str | None = Field(description="The group of the configuration that has them all.")
    text: str


class _Pair(NamedTuple):
    equipment: set[int]
    rows: Ints  # [2, occasion], in the repair history
    expected: float


class Coincidences:
    """It is prepared once for a plant, and works only when the failures have changed."""

    def __init__(self, plant: Plant, start_failure: Floats) -> None:
        self._plant, self._start_failure = plant, start_failure
        self._kept: tuple[Hashable, list[SuspectedCause]] = None, []
        self._seen: tuple[Hashable, dict[tuple[int, int], bool]] = None, {}

    def suspected(self, repairs: RepairHistory, revision: Hashable, began: BeganAsSeen) -> list[SuspectedCause]:
        key = revision, hash(repairs.start_us.tobytes())
        if self._kept[0] != key:
            failures = np.bincount(repairs.equipment, minlength=len(self._plant.equipment))
            pairs = self._pairs(repairs, failures, partial(self._remembered, revision, began))
            found = [self._described(repairs, failures, linked) for linked in _linked(pairs)]
            self._kept = key, sorted(found, key=lambda cause: (-cause.occasions, cause.equipment))
        return self._kept[1]

    def _remembered(self, revision: Hashable, began: BeganAsSeen, equipment: Ints, times_us: Ints) -> Bools:
        """Use the answers of the last time again, because looking old failures up in the journal is slow."""
        failures = list(zip(equipment.tolist(), times_us.tolist(), strict=True))
        earlier = self._seen[1] if self._seen[0] == revision else {}
        new = np.array([failure not in earlier for failure in failures], np.bool_)
        seen = np.array([earlier.get(failure, False) for failure in failures], np.bool_)
        seen[new] = began(equipment[new], times_us[new])
        self._seen = revision, dict(zip(failures, seen.tolist(), strict=True))
        return seen

    def _pairs(self, repairs: RepairHistory, failures: Ints, began: BeganAsSeen) -> Iterator[_Pair]:
        count, units = len(self._plant.equipment), repairs.equipment
        rows = _together(repairs, self._families)
        _, places, occasions = np.unique(
            units[rows[0]] * count + units[rows[1]], return_inverse=True, return_counts=True
        )
        rows = rows[:, np.argsort(places, kind="stable")][:, np.repeat(occasions >= _FEWEST_OCCASIONS, occasions)]
        occasions = occasions[occasions >= _FEWEST_OCCASIONS]
        if not len(occasions):
            return
        firsts = np.cumsum(occasions) - occasions
        involved = np.flatnonzero(np.isin(units, units[rows]))
        chances = _chances(repairs[involved], self._plant.timezone)[np.searchsorted(involved, rows)]
        families = self._families
        pair_units = units[rows[:, firsts]]
        related = _related(families, pair_units)
        # A spare that does not start fails just after another member, and the model knows that.
        chances += self._start_failure[units[rows]].sum(axis=0) * np.repeat(related[-1], occasions)
        tried = math.comb(int((failures > 1).sum()), 2), _related_pairs(families[:, failures > 1])
        limits = np.log(FALSE_ALARMS / 2 / np.maximum(np.where(related.any(axis=0), min(tried), tried[0]), 1))
        log_chances, tries = np.log(np.minimum(chances, 1)), failures[pair_units[::-1]]
        # The chance of so many coincidences is at most that of each, times the ways to choose them.
        surprise = (_log_ways(tries, occasions) + np.add.reduceat(log_chances, firsts, axis=1)).max(axis=0)
        suspect = surprise < limits
        asked, is_seen = np.unique(rows[:, np.repeat(suspect, occasions)]), np.zeros(len(units), np.bool_)
        is_seen[asked] = began(units[asked], repairs.start_us[asked])
        for pair in np.flatnonzero(suspect).tolist():
            own = np.arange(firsts[pair], firsts[pair] + occasions[pair])
            own = own[is_seen[rows[:, own]].all(axis=0)]
            left = (_log_ways(tries[:, pair], len(own)) + log_chances[:, own].sum(axis=1)).max()
            if len(own) >= _FEWEST_OCCASIONS and left < limits[pair]:
                expected = float((tries[:, pair] * np.exp(log_chances[:, own]).mean(axis=1)).mean())
                yield _Pair(set(pair_units[:, pair].tolist()), rows[:, own], expected)

    @cached_property
    def _families(self) -> Ints:
        """Number each equipment's type, its common cause and its standby set, as [3, equipment]. -1 is none."""
        plant = self._plant
        families = np.full((3, len(plant.equipment)), -1)
        types: dict[str | None, int] = {None: -1}
        families[0] = [types.setdefault(unit.type, len(types)) for unit in plant.units.values()]
        for number, group in enumerate(plant.common_causes.values()):
            families[1, self._equipment_behind(group.members)] = number
        for number, standby in enumerate(plant.joint_events.standby):
            families[2, self._equipment_behind(standby.members)] = number
        return families

    def _equipment_behind(self, names: tuple[str, ...]) -> list[int]:
        owners, joint = self._plant.basic_events.owners, self._plant.joint_events
        return [int(owners[event]) for name in names for event in joint.events_behind(name)]

    def _described(self, repairs: RepairHistory, failures: Ints, pairs: list[_Pair]) -> SuspectedCause:
        plant, units = self._plant, set().union(*(pair.equipment for pair in pairs))
        times_us = np.sort(repairs.start_us[np.unique(np.concatenate([pair.rows for pair in pairs], axis=1))])
        occasions, expected = 1 + int((np.diff(times_us) > TOGETHER_US).sum()), sum(pair.expected for pair in pairs)
        share = len(times_us) / int(failures[list(units)].sum())
        groups = (n for n, group in plant.common_causes.items() if units <= {*self._equipment_behind(group.members)})
        group = next(groups, None)
        text = f"They have failed together {occasions} times, which is {share:.0%} of their failures. "
        if group is None:
            text += 'Look for a shared cause. The figures take them as independent: add them to "common_causes".'
        else:
            stated = 1 - plant.common_causes[group].shares[1]
            text += f'Look for the shared cause. The figures allow for {100 * stated:.3g}%, as "{group}" states.'
        return SuspectedCause(
            equipment=[plant.subjects[unit].id for unit in sorted(units)],
            occasions=occasions,
            expected_by_chance=expected,
            share=share,
            last_at=to_datetime(int(times_us[-1])),
            common_cause=group,
            text=text,
        )


def _related(families: Ints, pairs: Ints) -> Bools:
    """Say which families each pair of equipment shares, as [family, pair]."""
    return np.asarray((families[:, pairs[0]] == families[:, pairs[1]]) & (families[:, pairs[0]] >= 0))


def _together(repairs: RepairHistory, families: Ints) -> Ints:
    """Give the pairs of rows that begin together, as [2, pair]. The row of the earlier equipment comes first."""
    order = np.argsort(repairs.start_us, kind="stable")
    times_us, places = repairs.start_us[order], np.arange(len(order))
    stops = np.searchsorted(times_us, times_us + TOGETHER_US, "right")
    quiet = stops - np.searchsorted(times_us, times_us - TOGETHER_US) <= _LARGEST_BURST
    counts = (stops - places - 1) * quiet
    parts, crowded = [np.zeros((2, 0), np.int64)], counts.sum() > _MOST_COINCIDENCES
    for lag in range(1, counts.max(initial=0) + 1):
        firsts = np.flatnonzero(counts >= lag)
        part = order[np.array([firsts, firsts + lag])[:, quiet[firsts + lag]]]
        parts.append(part[:, _related(families, repairs.equipment[part]).any(axis=0)] if crowded else part)
    rows = np.sort(np.concatenate(parts, axis=1), axis=0)
    rows = rows[:, repairs.equipment[rows[0]] != repairs.equipment[rows[1]]]
    for side in (0, 1):  # a failure meets each other equipment once at most
        keys = rows[side] * (1 + repairs.equipment.max(initial=0)) + repairs.equipment[rows[1 - side]]
        rows = rows[:, np.unique(keys, return_index=True)[1]]
    return rows


def _chances(repairs: RepairHistory, timezone: str) -> Floats:
    """Give for each failure the chance that its equipment has one at such a moment, judged by its other failures.

    The chance is higher in a bad spell, and where failures keep to a time of the day, the week or the month, as those
    of a morning's start, of an inspection round or of a log with rounded times do.
    """
    units, times_us = repairs.equipment, repairs.start_us
    days, places = np.unique(times_us // _DAY_US, return_inverse=True)
    offsets = [local_time(int(day) * _DAY_US + _DAY_US // 2, timezone).utcoffset() for day in days]
    local_us = times_us + np.array([round(o.total_seconds() * 1e6) if o else 0 for o in offsets], np.int64)[places]
    in_month_us = local_us - local_us.astype("datetime64[us]").astype("datetime64[M]").astype("datetime64[us]").astype(
        np.int64
    )
    cycles = (local_us, _DAY_US), (local_us, 7 * _DAY_US), (in_month_us, 31 * _DAY_US)
    alike = np.zeros((len(_NEARBY_US) + len(cycles), len(units)))
    firsts, stops = (np.searchsorted(units, units, side) for side in ("left", "right"))
    for lag in range(1, int((stops - firsts).max())):
        close = [times_us[lag:] - times_us[:-lag] <= reach_us for reach_us in _NEARBY_US]
        close += [(t[lag:] - t[:-lag] + TOGETHER_US) % cycle_us <= 2 * TOGETHER_US for t, cycle_us in cycles]
        counted = np.array(close) & (units[lag:] == units[:-lag])
        alike[:, lag:] += counted
        alike[:, :-lag] += counted
    others = np.maximum(stops - firsts - 1, 1)
    usual = others / np.maximum(times_us[stops - 1] - times_us[firsts], _DAY_US)
    rate = np.maximum(usual, (alike[: len(_NEARBY_US)] / (2 * np.array(_NEARBY_US)[:, None])).max(axis=0))
    by_cycle = (alike[len(_NEARBY_US) :] / others * np.array([cycle_us for _, cycle_us in cycles])[:, None]).max(axis=0)
    at_midnight = np.minimum(local_us % _DAY_US, times_us % _DAY_US) == 0
    width_us = np.select([at_midnight, local_us % HOUR_US == 0], [_DAY_US, HOUR_US], 2 * TOGETHER_US)
    result: Floats = rate * np.maximum(width_us, by_cycle)
    return result


def _log_ways(tries: Ints, hits: Ints | int) -> Floats:
    chosen = np.zeros(tries.shape) + hits
    result: Floats = log_gamma(tries.astype(np.float64) + 1) - log_gamma(chosen + 1) - log_gamma(tries - chosen + 1)
    return result


def _related_pairs(families: Ints) -> int:
    return sum(math.comb(size, 2) for row in families for size in Counter(row[row >= 0].tolist()).values())


def _linked(pairs: Iterator[_Pair]) -> list[list[_Pair]]:
    """Join the pairs that share an equipment."""
    group_of: dict[int, list[_Pair]] = {}
    for pair in pairs:
        smaller, larger = sorted((group_of.setdefault(unit, []) for unit in pair.equipment), key=len)
        moved = [pair] if smaller is larger else [*smaller, pair]
        larger += moved
        group_of.update((unit, larger) for each in moved for unit in each.equipment)
    return list({id(group): group for group in group_of.values()}.values())
