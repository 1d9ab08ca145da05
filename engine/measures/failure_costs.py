"""Computes what each equipment's failures cost, in downtime and in repairs."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.failures.standby import StandbyFigures
from engine.measures.analysis import Analysis
from engine.measures.present.present_risk import Present
from engine.model.basic_events import nameplates_of
from engine.model.fields import HOURS_PER_YEAR
from engine.model.states import DOWN_STATES, Subject


class FailureCosts(NamedTuple):
    """The expected costs of each of one equipment's own events. They are NaN where a figure is missing."""

    per_hour_down: Floats
    downtime_a_year: Floats
    repairs_a_year: Floats

    @property
    def a_year(self) -> float:
        return float(self.downtime_a_year.sum() + self.repairs_a_year.sum())


class CostsOfEquipment:
    """Gives each equipment's failure costs under one analysis. The members of a common event share its cost evenly."""

    def __init__(self, analysis: Analysis) -> None:
        joint, self._analysis = analysis.plant.joint_events, analysis
        self._per_hour, self._down = analysis.downtime_costs, analysis.events.availability().fails
        self._yearly = HOURS_PER_YEAR * np.where(self._per_hour == 0, 0, self._per_hour * self._down)
        self._failures = HOURS_PER_YEAR * analysis.totals.failure_frequency()
        for event in range(joint.first_common, joint.first_standby):
            self._yearly[list(joint.members_of(event))] += self._yearly[event] / len(joint.members_of(event))
        self._sets = {own: each for each in range(joint.first_standby, joint.end) for own in joint.members_of(each)}

    def of(self, equipment: str) -> FailureCosts:
        plant = self._analysis.plant
        events = list(plant.events_of[equipment])
        per_hour, yearly = self._per_hour[events], self._yearly[events]
        for row, event in enumerate(events):
            if (standby := self._sets.get(event)) is not None and self._per_hour[standby]:
                figures: StandbyFigures = self._analysis.events.settings[standby]
                worst, best = (
                    f.chain().long_run()[1] for f in (figures.with_failed([event]), figures.with_perfect([event]))
                )
                per_hour[row] = self._per_hour[standby] * (worst - best)
                yearly[row] += HOURS_PER_YEAR * self._per_hour[standby] * (self._down[standby] - best)
        repair_costs = np.array([plate.repair_cost or 0 for plate in nameplates_of(plant.units[equipment])])
        return FailureCosts(per_hour, yearly, np.where(repair_costs == 0, 0, repair_costs * self._failures[events]))


def stoppage_cost_per_hour(present: Present, function: str) -> float:
    """Give what a stopped function costs an hour now. With a demand, only the share that is surely lost is charged."""
    plant, output = present.analysis.plant, present.analysis.compiled.outputs.get(function)
    cost = plant.functions[function].downtime_cost
    if not cost or present.states[plant.positions[Subject("function", function)]] not in DOWN_STATES:
        return 0.0
    return cost * float(output.demand.share_lost(np.array(present.capacity_bounds(function)))[1]) if output else cost
