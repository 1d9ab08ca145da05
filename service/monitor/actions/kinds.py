"""Finds the actions of each kind that follow from a snapshot."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from engine.arrays import known
from engine.estimation.patterns.bad_actors import bad_actors
from engine.failures.proof_tested import ProofTested
from engine.history.changes import HOUR_US
from engine.measures.caveats import some_names
from engine.measures.failure_costs import CostsOfEquipment, stoppage_cost_per_hour
from engine.measures.present.present_risk import Present
from engine.model.fields import HOURS_PER_YEAR
from engine.model.states import NO_MODE, State, Subject
from service.formatting import number_text
from service.monitor.actions.document import Action
from service.monitor.snapshot import Snapshot

_YARDSTICKS = {"type": "the rest of its type", "nameplate": "its nameplate", "fleet": "the rest of the plant"}
_RISING = "Its failure rate has risen significantly"


class ActionFinder:
    """Each public method yields the actions of one kind."""

    def __init__(self, snapshot: Snapshot, now_us: int) -> None:
        self._now_us, self._plant, self._estimates = now_us, snapshot.plant, snapshot.estimates
        self._present, self._analysis = snapshot.present, snapshot.analysis

    def repairs(self) -> Iterator[Action]:
        present, outages = self._present, self._estimates.open_outages
        began_us = dict(zip(outages.equipment.tolist(), outages.start_us.tolist(), strict=True))
        for repair in present.repair_first:
            name, position = repair.equipment, self._position(repair.equipment)
            if present.situation.states[position] != State.FAILED:
                continue
            awaiting = [each.function for each in repair.smallest_sets]
            # The repairs that a function needs together share its cost.
            cost = sum(stoppage_cost_per_hour(present, function) for function in repair.restores)
            cost += sum(stoppage_cost_per_hour(present, s.function) / len(s.equipment) for s in repair.smallest_sets)
            usual, mode = self._costs.of(name).per_hour_down, present.situation.modes[position]
            cost = cost or float(usual.max() if mode == NO_MODE else usual[mode])
            reason = "It has failed, and no stopped function waits for it."
            if repair.restores:
                reason = f"It has failed, and its repair brings back {some_names(repair.restores)}."
            elif awaiting:
                reason = f"It has failed, and is one of the repairs that bring back {some_names(awaiting)}."
            yield Action(
                kind="repair",
                equipment=[name],
                title=f"Repair {name}",
                reason=reason,
                urgent=bool(repair.restores or awaiting),
                money_per_year=_money(cost * HOURS_PER_YEAR),
                figures={
                    "money_per_hour": _money(cost),
                    "waiting_hours": known((self._now_us - began_us.get(position, math.nan)) / HOUR_US),
                    "risk_reduction": repair.risk_reduction,
                },
            )

    def overdue_tests(self) -> Iterator[Action]:
        totals = self._analysis.totals
        for name, record in self._estimates.proof_tests.items():
            if not record.overdue:
                continue
            own = totals.take(np.array(self._plant.events_of[name]))
            late_hours, hidden = record.overdue_hours or 0, own.is_of(ProofTested)
            chances = np.where(hidden, -np.expm1(-own.calendar_rate * (record.every_hours + late_hours)), 0)
            yield Action(
                kind="test_overdue",
                equipment=[name],
                title=f"Test {name}",
                reason=record.text,
                money_per_year=_money(HOURS_PER_YEAR * (chances * self._costs.of(name).per_hour_down).sum()),
                figures={"overdue_hours": late_hours, "chance_failed": known(1 - (1 - chances).prod())},
            )

    def due_replacements(self) -> Iterator[Action]:
        for name, first in self._analysis.ageings.items():
            for life in (first, *first.other_modes):
                age, best = life.age_hours, life.best_replacement_age_hours
                if age is None or best is None or age < best or self._is_failed(name):
                    continue
                yield Action(
                    kind="replacement_due",
                    equipment=[name],
                    title=f"Replace {name}" + (f" ({life.mode})" if life.mode else ""),
                    reason=f"Its age is {number_text(age)} h, and it is best replaced at {number_text(best)} h.",
                    money_per_year=_money((life.yearly_cost_run_to_failure or 0) - (life.yearly_cost_at_best_age or 0)),
                    figures={
                        "mode": life.mode,
                        "age_hours": age,
                        "best_replacement_age_hours": best,
                        "replacement_cost": life.replacement_cost,
                        "failure_cost": life.failure_cost,
                    },
                )

    def poor_performers(self) -> Iterator[Action]:
        """A bad actor whose rate is also rising is listed once."""
        estimates = self._estimates
        actors = {actor.position: actor for actor in bad_actors(estimates)}
        for position in sorted({*actors, *np.flatnonzero(estimates.rising).tolist()}):
            name, actor, rising = (
                self._plant.subjects[position].id,
                actors.get(position),
                bool(estimates.rising[position]),
            )
            costs, yearly = self._costs.of(name), known(self._analysis.failures_per_year[position])
            reason = f"{_RISING}, to about {_roughly(yearly)} a year." if yearly else f"{_RISING}."
            if actor:
                reason = f"It has failed {actor.outages:,} times, where {_YARDSTICKS[actor.yardstick]} would give "
                reason += _roughly(actor.expected) + ", and its rate is rising" * rising + "."
            yield Action(
                kind="bad_actor" if actor else "rising_rate",
                equipment=[name],
                title=f"Find out why {name} fails {'so' if actor else 'more'} often",
                reason=reason,
                money_per_year=_money(costs.a_year),
                figures={
                    "outages": actor.outages if actor else int(estimates.recorded.outages[position]),
                    "expected_outages": actor.expected if actor else None,
                    "failures_per_year": yearly,
                    "rising": rising,
                    "downtime_cost_per_year": _money(costs.downtime_a_year.sum()),
                    "repair_cost_per_year": _money(costs.repairs_a_year.sum()),
                },
            )

    def common_causes(self) -> Iterator[Action]:
        for cause in self._estimates.suspected_common_causes:
            positions = list(map(self._position, cause.equipment))
            hours = (
                cause.share
                * self._analysis.failures_per_year[positions].mean()
                * self._estimates.mttr_hours[positions].mean()
            )
            yield Action(
                kind="common_cause",
                equipment=cause.equipment,
                title=f"Look for a common cause of {some_names(cause.equipment)}".replace('"', ""),
                reason=cause.text,
                money_per_year=_money(hours * self._cost_without(cause.equipment)),
                figures=cause.model_dump(include={"occasions", "expected_by_chance", "share", "common_cause"}),
            )

    def chattering(self) -> Iterator[Action]:
        recorded = self._estimates.recorded
        for position, name in compress(enumerate(self._plant.equipment), self._estimates.chattering):
            yield Action(
                kind="chattering",
                equipment=[name],
                title=f"Mend the signal of {name}",
                reason="Its signal has bounced in the last 24 hours, so the accounts count too many failures.",
                money_per_year=None,
                figures={"failures": int(recorded.failures[position]), "outages": int(recorded.outages[position])},
            )

    @cached_property
    def _costs(self) -> CostsOfEquipment:
        return CostsOfEquipment(self._analysis)

    def _cost_without(self, equipment: Sequence[str]) -> float:
        present = Present.assuming(self._analysis, dict.fromkeys(equipment, "failed"))
        return sum(stoppage_cost_per_hour(present, function) for function in self._plant.functions)

    def _is_failed(self, equipment: str) -> bool:
        return bool(self._present.situation.states[self._position(equipment)] == State.FAILED)

    def _position(self, equipment: str) -> int:
        return self._plant.positions[Subject("equipment", equipment)]


def _roughly(number: float) -> str:
    return f"{float(f'{number:.2g}'):,g}"


def _money(amount: float) -> float | None:
    """No money at all means that no cost was given."""
    return known(amount) if amount > 0 else None
