"""Prepares what ageing, proof tests and standby need of the history, beyond the totals of each period."""

from collections.abc import Callable
from dataclasses import replace
from datetime import time
from typing import NamedTuple, Self

import numpy as np

from engine.arrays import Bools, Ints
from engine.estimation.evidence import Evidence
from engine.estimation.models.ages import installed_us
from engine.estimation.models.hidden_failures import Finding, Findings, HiddenFailures
from engine.estimation.models.lives import Counted, Stages, stages_of
from engine.estimation.models.standby_duty import DutyHours, StandbyDuty
from engine.estimation.models.wear import Wear
from engine.failures.parameters import Parameters
from engine.failures.proof_tested import ProofTested
from engine.history.changes import HOUR_US
from engine.history.drills import NO_DRILLS, Drills
from engine.history.milestones import Milestones, Occasion, Readings
from engine.history.periods import local_time
from engine.history.timeline import BEGINNING_US
from engine.model.plant import Plant
from engine.model.states import NO_MODE

_DAY_US = 24 * HOUR_US


class ModelHistory(NamedTuple):
    """The recorded work and the drills, and the means to read the rest."""

    work: Findings
    drills: Drills
    milestones: Callable[[Bools, Readings], Milestones]  # of the marked equipment, with the readings
    counters: Callable[[Ints, Ints], Ints]  # the totals of running and watched time, for equipment and times

    @classmethod
    def none(cls, at_us: int) -> Self:
        def milestones(followed: Bools, readings: Readings) -> Milestones:
            return Milestones.unwatched(readings.followed_by(Readings.of(np.flatnonzero(followed), at_us)))

        return cls({}, NO_DRILLS, milestones, lambda equipment, _: np.zeros((2, len(equipment)), np.int64))


class ModelEvidence(NamedTuple):
    milestones: Milestones  # since each installation, and with no failure of a drill
    stages: Stages
    findings: Findings  # of the equipment that has proof tests


class Models:
    """Says which of a plant's events each of the three models has, and sorts the evidence for them."""

    def __init__(self, plant: Plant, plates: Parameters) -> None:
        self.plant, self._events, owners = plant, plant.basic_events, plant.basic_events.owners
        self.wear, self.hidden_failures = Wear(plant, plates), HiddenFailures(plant, plates)
        self.standby, self.hidden = StandbyDuty(plant, plates), plates.is_of(ProofTested)
        self.has_revealed = np.logical_or.reduceat(plates.has_rate & ~self.hidden, self._events.firsts)
        self.installed_us = np.nan_to_num(installed_us(plant), nan=BEGINNING_US).astype(np.int64)
        self._ageing = np.unique(owners[self.wear.events])
        self.followed = np.zeros(len(plant.equipment), np.bool_)
        self.followed[np.concatenate([self._ageing, owners[self.hidden], self.standby.equipment])] = True

    def gather(self, history: ModelHistory, evidence: Evidence) -> ModelEvidence:
        at_us, drills = evidence.edges_us[-1], history.drills
        work = {unit: [w for w in own if w[0] >= self.installed_us[unit]] for unit, own in history.work.items()}
        found = history.milestones(self.followed, self._readings(work, drills, at_us))
        found = found[found.times_us >= np.minimum(self.installed_us, at_us)[found.equipment]]
        of_outage = found.failures | (found.occasions == Occasion.STILL_FAILED)
        staged = of_outage & drills.cover(found.equipment, found.times_us)
        found = replace(found, occasions=np.where(staged, Occasion.READING, found.occasions))
        found = self._with_dated_replacements_moved(found)
        counted_us = np.zeros((2, len(found)), np.int64)
        asked = (evidence.counter_read.any(axis=0) & evidence.by_running)[found.equipment]
        if (asked := asked & np.isin(found.equipment, self._ageing)).any():
            counted_us[:, asked] = history.counters(found.equipment[asked], found.times_us[asked])
        counted = Counted(*(found.gained(column) / HOUR_US for column in counted_us))
        in_drill = drills.cover(found.equipment, found.times_us - found.gained(found.times_us))
        stages = stages_of(found, in_drill, evidence.by_running, counted)
        return ModelEvidence(found, stages, self._findings(work, found))

    def revealed(self, evidence: Evidence, milestones: Milestones) -> tuple[Evidence, Ints]:
        """Give the evidence for the rates that signals show, and each equipment's failed starts, which are left out."""
        events, failed_starts = self._events, np.zeros(len(self.followed), np.int64)
        if not (self.hidden.any() or len(self.standby.equipment)):
            return evidence, failed_starts
        named_hidden = np.add.reduceat(evidence.mode_outages * self.hidden, events.firsts, axis=1)
        outages, mode_outages = (evidence.outages - named_hidden) * self.has_revealed, evidence.mode_outages.copy()
        exposure_hours = evidence.exposure_hours
        if len(self.standby.equipment):
            tells = evidence.counter_read | (evidence.running_hours < evidence.up_hours)
            running_hours = np.where(evidence.counter_read, exposure_hours, evidence.running_hours)
            hours = DutyHours(evidence.up_hours, running_hours, evidence.known_hours, tells)
            exposure_hours, rows = self.standby.duty(milestones, evidence.edges_us, hours, exposure_hours)
            starts = milestones[rows]
            periods, named = np.searchsorted(evidence.edges_us[1:-1], starts.times_us, "right"), starts.modes != NO_MODE
            np.subtract.at(outages, (periods, starts.equipment), 1)
            np.subtract.at(mode_outages, (periods[named], (events.firsts[starts.equipment] + starts.modes)[named]), 1)
            failed_starts = np.bincount(starts.equipment, minlength=len(failed_starts))
        left = replace(evidence, outages=outages.clip(0), mode_outages=mode_outages.clip(0))
        return replace(left, exposure_hours=exposure_hours), failed_starts

    def _readings(self, work: Findings, drills: Drills, at_us: int) -> Readings:
        ageing = self._ageing
        installed = ageing[self.installed_us[ageing] > BEGINNING_US]
        replaced = [(u, t) for u in ageing.tolist() for t, finding in work.get(u, ()) if finding == Finding.RENEWED]
        units, times_us = np.array(replaced, np.int64).reshape(-1, 2).T
        parts = [
            Readings.of(installed, np.minimum(self.installed_us[installed], at_us), Occasion.INSTALLATION),
            Readings.of(units, np.minimum(times_us, at_us), Occasion.REPLACEMENT),
        ]
        for *edges_us, owner in zip(*(column.tolist() for column in drills.columns), strict=True):
            parts += [Readings.of(ageing if owner < 0 else ageing[ageing == owner], edge_us) for edge_us in edges_us]
        return parts[0].followed_by(*parts[1:])

    def _with_dated_replacements_moved(self, found: Milestones) -> Milestones:
        """A replacement that has only a date, on the day of a failure, is that failure's repair and not its cause."""
        order, moved = np.arange(len(found)), []
        failures = np.append(np.flatnonzero(found.failures), 0)
        rows = np.flatnonzero(found.occasions == Occasion.REPLACEMENT)
        nexts = failures[np.searchsorted(failures[:-1], rows)]
        soon = (nexts > rows) & (found.equipment[nexts] == found.equipment[rows])
        soon &= found.times_us[nexts] - found.times_us[rows] < _DAY_US
        for row, later in zip(rows[soon].tolist(), nexts[soon].tolist(), strict=True):
            if local_time(int(found.times_us[row]), self.plant.timezone).time() == time():
                order[row:later] = order[row + 1 : later + 1]
                moved.append(later)
        found = found[order]
        found.occasions[moved], found.modes[moved] = Occasion.REPLACEMENT, NO_MODE
        return found

    def _findings(self, work: Findings, milestones: Milestones) -> Findings:
        found = {unit: list(work.get(unit, ())) for unit in self.hidden_failures.units}
        failures = milestones[milestones.failures]
        named = self.hidden[self._events.firsts[failures.equipment] + failures.modes.clip(0)]
        hidden = failures[np.where(failures.modes == NO_MODE, ~self.has_revealed[failures.equipment], named)]
        for unit, time_us in zip(hidden.equipment.tolist(), hidden.times_us.tolist(), strict=True):
            found.get(unit, []).append((time_us, Finding.SIGNALLED))
        for unit, own in found.items():
            own += [(int(self.installed_us[unit]), Finding.RENEWED)] * int(self.installed_us[unit] > BEGINNING_US)
            own.sort()
        return found
