"""Computes how much each piece of equipment matters to a structure.

A risk is the structure's probability of failure. All measures here build on the Birnbaum importance, which is in
`conditional_risk`.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints, known
from engine.failures.parameters import Chance, Parameters
from engine.measures.conditional_risk import ConditionalRisks, conditional_risks
from engine.measures.conditional_risk_by_trial import tried_risks
from engine.measures.cycle_means import LongRunFigure
from engine.measures.results import Basis, Importance, ImportanceTable
from engine.structure.compiled import CompiledPlant


def criticality(improvement_potential: Floats, risk: float) -> Floats:
    """Which share of the risk is due to the equipment: birnbaum·q / Q."""
    return improvement_potential / risk


def risk_achievement_worth(risk_if_failed: Floats, risk: float) -> Floats:
    """How many times the risk grows when the equipment has failed."""
    return risk_if_failed / risk


def risk_reduction_worth(risk_if_working: Floats, risk: float) -> Floats:
    """How many times the risk shrinks if the equipment is perfect."""
    return risk / risk_if_working


class BasisFigures(NamedTuple):
    """Holds the figures of the events on one basis: reliability or availability."""

    name: Basis
    figure: LongRunFigure
    events: Parameters
    chance: Chance  # what `figure` gives for `events`
    of_equipment: Chance  # without the common events, which have rows of their own


def importance(compiled: CompiledPlant, s: int, basis: BasisFigures, varies: bool) -> ImportanceTable:
    """Rank a structure's equipment, each with its modes, and its common events.

    `varies` says that the structure's risk changes over the cycle of its proof tests.
    """
    plant, joint, equipment = compiled.plant, compiled.plant.joint_events, compiled.member_equipment(s)
    modes = [event for event in compiled.members(s).tolist() if plant.basic_events[event] not in plant.equipment]
    common = [event for event in compiled.structures[s].joint if event < joint.first_standby]
    found = _conditional_risks(compiled, s, basis, varies, equipment, modes + common)
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = (
            found.birnbaum,
            found.improvement_potential,
            criticality(found.improvement_potential, found.risk),
            risk_achievement_worth(found.if_failed, found.risk),
            risk_reduction_worth(found.if_working, found.risk),
        )
    rows = np.stack(columns, axis=1).tolist()
    modes_of: dict[int, list[Importance]] = {}
    for event, row in zip(modes, rows[len(equipment) :], strict=False):
        modes_of.setdefault(int(compiled.equipment_of[event]), []).append(_item(plant.basic_events[event], row, []))
    items = [_item(plant.subjects[at].id, rows[row], modes_of.get(at, [])) for row, at in enumerate(equipment.tolist())]
    items += [
        _item(joint.name_of(event), row, [], joint.common[event - joint.first_common].group)
        for event, row in zip(common, rows[len(equipment) + len(modes) :], strict=True)
    ]
    order = np.argsort(-np.delete(found.birnbaum, slice(len(equipment), len(equipment) + len(modes))), kind="stable")
    notes = ["Some importances are left out: the structure is too large to find them in bounded time."]
    return ImportanceTable(
        basis=basis.name, items=[items[row] for row in order.tolist()], notes=notes * found.incomplete
    )


def _conditional_risks(
    compiled: CompiledPlant, s: int, basis: BasisFigures, varies: bool, equipment: Ints, single: list[int]
) -> ConditionalRisks:
    plant, structure = compiled.plant, compiled.structures[s]
    found = conditional_risks(compiled, s, basis.chance, basis.of_equipment, equipment, single)
    if not (structure.solved and (varies or structure.joint)):
        return found
    ranges = [plant.events_of[plant.subjects[at].id] for at in equipment.tolist()] + [range(e, e + 1) for e in single]
    waiting = set(plant.joint_events.in_standby.tolist())
    in_standby = np.array([not waiting.isdisjoint(own) for own in ranges])
    split = np.append(compiled.named_by_mode[equipment], np.zeros(len(single), np.bool_)) & ~in_standby
    rows, program = np.flatnonzero(in_standby | varies), compiled.program_of(structure.root)
    tried = tried_risks(program, basis.events, basis.figure, varies, [ranges[row] for row in rows], split[rows])
    for column, values in zip(found[1:-1], tried[1:-1], strict=True):
        column[rows] = values
    incomplete = tried.incomplete or (found.incomplete and not varies)
    return found._replace(risk=tried.risk if varies else found.risk, incomplete=incomplete)


def _item(name: str, figures: list[float], modes: list[Importance], common_cause: str | None = None) -> Importance:
    birnbaum, improvement, share, achievement, reduction = map(known, figures)
    return Importance(
        equipment=name,
        common_cause=common_cause,
        birnbaum=birnbaum,
        improvement_potential=improvement,
        criticality=share,
        risk_achievement_worth=achievement,
        risk_reduction_worth=reduction,
        removes_all_risk=figures[-1] == np.inf,
        modes=modes,
    )
