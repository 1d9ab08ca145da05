"""Computes the figures with some states and upgrades assumed. It answers "may I take this pump out now?"."""

import numpy as np
from pydantic import Field

from engine.arrays import known
from engine.errors import InputError, did_you_mean
from engine.measures.analysis import Analysis
from engine.measures.present.present_risk import Present
from engine.measures.results import Result
from engine.model.equipment import KEEP
from engine.model.fields import Model, Name
from engine.model.plant import Plant
from engine.model.states import DOWN_STATES, NO_MODE, PLURALS, Situation, State, StateName, Subject
from engine.structure.compiled import compile_plant
from engine.upgrades.options.upgraded_plant import upgraded
from service.monitor.snapshot import Snapshot
from service.monitor.views.item_builders import risk
from service.monitor.views.items import Risk


class Assumptions(Model):
    """The states and upgrades to assume. All other equipment stays as it is now."""

    down: list[Name] = Field([], fail_fast=True, description="Equipment, or `equipment:mode`, to take as failed.")
    up: list[Name] = Field([], fail_fast=True, description="Equipment to take as running.")
    choices: dict[Name, Name] = Field(
        {}, fail_fast=True, description="Upgrade options to take as installed and, unless down, running."
    )


class Standing(Risk):
    """A structure's state and figures, either as they are now or under the assumptions."""

    state: StateName
    planned_availability: float | None
    reliability: float | None
    unreliability: float | None
    functional_reliability: float | None
    effective_reliability: float | None = Field(description="Only a system has this figure.")
    effectiveness: float | None = Field(description="Only a system has this figure.")
    pfd_avg: float | None = Field(description="With proof tests. It follows the upgrades, and not the states.")
    production_availability: float | None = Field(description="With a demand. It follows the upgrades too.")
    capacity: float | None = Field(description="With a demand: what it can deliver in those states.")


class Outcome(Standing):
    """A structure's state and figures under the assumptions. `before` holds them as they are now."""

    id: str
    before: Standing


class WhatIf(Result):
    """What the assumptions would change."""

    stops: list[str] = Field(description="The functions that would be down, and are not now.")
    restores: list[str] = Field(description="The functions that are down now, and would not be.")
    loses_redundancy: list[str] = Field(description="The functions that would work, with new single points.")
    unknown: list[str] = Field(description="The functions whose state would depend on equipment of unknown state.")
    groups: list[Outcome]
    sections: list[Outcome]
    functions: list[Outcome]
    systems: list[Outcome]


def what_if(now: Snapshot, assumptions: Assumptions) -> WhatIf:
    """Compares every structure as it is now with how it would be under the assumptions."""
    then = Snapshot(now.estimates, assumed(now, assumptions))
    outcomes: dict[str, list[Outcome]] = {"groups": [], "sections": [], "functions": [], "systems": []}
    for subject in now.plant.structures:
        outcome = Outcome(
            **dict(_state_and_figures(then, subject)), id=subject.id, before=_state_and_figures(now, subject)
        )
        outcomes[PLURALS[subject.kind]].append(outcome)
    down, functions = {state.label for state in DOWN_STATES}, outcomes["functions"]
    return WhatIf(
        stops=[f.id for f in functions if f.state in down and f.before.state not in down],
        restores=[f.id for f in functions if f.before.state in down and f.state not in down],
        loses_redundancy=[
            f.id
            for f in functions
            if f.lost_redundancy and (not f.before.lost_redundancy or {*f.single_points} - {*f.before.single_points})
        ],
        unknown=[f.id for f in functions if f.state == State.UNKNOWN.label],
        **outcomes,
    )


def assumed(now: Snapshot, assumptions: Assumptions) -> Present:
    """Returns the present as it would be with the assumed upgrades installed and the assumed states set."""
    plant, analysis = now.plant, now.analysis
    chosen = [name for name, option in assumptions.choices.items() if option != KEEP]
    up = {_equipment(plant, "up", name) for name in assumptions.up}
    down = _failures(plant, assumptions.down)
    if both := up & down.keys():
        raise InputError(f'"{min(both)}" is given as both down and up. Keep it in one list.')
    origins = {name: name for name in plant.equipment}
    if assumptions.choices:
        changed, parameters, origins = upgraded(plant, analysis.parameters, assumptions.choices)
        analysis = Analysis(compile_plant(changed), parameters)
    order = np.array([plant.positions[Subject("equipment", origins[name])] for name in analysis.plant.equipment])
    before = now.present.situation
    states, modes, monitored = before.states[order], before.modes[order], before.monitored[order]
    up.update(chosen)
    for position, (name, unit) in enumerate(analysis.plant.units.items()):
        if (origin := origins[name]) in down or origin in up:
            states[position], monitored[position] = State.FAILED if origin in down else State.RUNNING, True
            mode = down.get(origin)
            modes[position] = list(unit.modes).index(mode) if mode and mode in unit.modes else NO_MODE
    return Present(analysis, Situation(states, modes, monitored))


def _failures(plant: Plant, names: list[str]) -> dict[str, str | None]:
    """Returns the failed mode of each equipment in `names`. None means that the whole equipment has failed."""
    modes = {f"{name}:{mode}": (name, mode) for name, unit in plant.units.items() for mode in unit.modes}
    failures: dict[str, str | None] = {}
    for text in names:
        name, mode = modes.get(text) or (_equipment(plant, "down", text), None)
        if failures.setdefault(name, mode) != mode:
            raise InputError(f'down: "{name}" is listed twice. Name one of its modes, or the equipment as a whole.')
    return failures


def _equipment(plant: Plant, key: str, name: str) -> str:
    if name not in plant.equipment:
        raise InputError(f'{key}: there is no equipment "{name}".{did_you_mean(name, plant.equipment)}')
    return name


def _state_and_figures(snapshot: Snapshot, subject: Subject) -> Standing:
    position, analysis = snapshot.plant.positions[subject], snapshot.analysis
    is_system = subject.kind == "system"
    has_demand = subject.kind == "function" and subject.id in analysis.compiled.outputs
    return Standing(
        **risk(snapshot, subject),
        state=State(snapshot.present.states[position]).label,
        planned_availability=known(analysis.planned_availability[position]),
        reliability=known(analysis.reliability[position]),
        unreliability=known(analysis.unreliability[position]),
        functional_reliability=known(analysis.functional_reliability[position]),
        effective_reliability=known(analysis.effective_reliability(subject.id)) if is_system else None,
        effectiveness=snapshot.present.effectiveness(subject.id) if is_system else None,
        pfd_avg=known(analysis.unavailability[position]) if analysis.has_tests[position] else None,
        production_availability=known(analysis.production[subject.id][0]) if has_demand else None,
        capacity=snapshot.present.capacity(subject.id) if has_demand else None,
    )
