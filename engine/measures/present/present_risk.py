"""Computes the risk that the plant runs now, given the states of its equipment."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Self

import numpy as np

from engine.arrays import Floats, Ints, States, known
from engine.errors import InputError
from engine.failures.parameters import Chance
from engine.measures.analysis import Analysis
from engine.measures.effectiveness import effectiveness
from engine.measures.present.repair_priority import risk_reductions, smallest_sets
from engine.measures.present.single_points import StructureEquipmentPairs, single_points, switched_by
from engine.measures.results import Repair, RepairSet
from engine.model.states import DOWN_STATES, NO_MODE, UP_STATES, Situation, State, StateName, Subject
from engine.states.possibilities import Possibilities, event_states, slot_possibilities
from engine.states.replay import states_from

_IS_UP, _IS_DOWN = (np.isin(list(State), states) for states in (UP_STATES, DOWN_STATES))


class Present:
    """The state and the risk of a plant in one situation. Each figure is computed on demand, from any thread.

    It keeps a copy of the situation, so the caller may go on changing its own.
    """

    def __init__(self, analysis: Analysis, situation: Situation) -> None:
        self.analysis = analysis
        states = np.where(situation.monitored, situation.states, np.int8(State.UNKNOWN))
        self.situation = Situation(states, situation.modes.copy(), situation.monitored.copy())
        self._compiled, self._plant = analysis.compiled, analysis.plant

    @classmethod
    def assuming(cls, analysis: Analysis, states: Mapping[str, str]) -> Self:
        """Take all equipment as running, except for the given states, such as "maintenance" or "failed:winding"."""
        count = len(analysis.plant.equipment)
        situation = Situation(np.full(count, State.RUNNING, np.int8), np.full(count, NO_MODE), np.ones(count, np.bool_))
        for name, text in states.items():
            (position,) = analysis.positions_of(Subject("equipment", name))
            choices = {f"failed:{mode}": (State.FAILED, n) for n, mode in enumerate(analysis.plant.units[name].modes)}
            choices |= {state.label: (state, NO_MODE) for state in State if state != State.UP}
            if not isinstance(text, str) or text not in choices:
                raise InputError(f'"{text}" is not a state of "{name}". Use {", ".join(choices)}.')
            situation.states[position], situation.modes[position] = choices[text]
        return cls(analysis, situation)

    def state_of(self, subject: Subject) -> StateName:
        """Give the state of equipment or of a structure."""
        if subject.kind == "network":
            raise InputError(f'network "{subject.id}" has no state. Ask for those of its sections.')
        return State(self.states[self.analysis.positions_of(subject)[0]]).label

    @cached_property
    def states(self) -> States:
        """The state of each of `plant.subjects`."""
        of_structures = states_from(self._compiled, self._possibilities, self.situation.monitored)
        return np.concatenate([self.situation.states, of_structures])

    @cached_property
    def risk_now(self) -> Floats:
        """For each of `plant.structures`, the probability of being down at the end of the outlook, without repair."""
        risk = self._compiled.evaluate(self._chance).fails
        for s in self._compiled.unsolved.tolist():
            functions, _ = self.analysis.functions_of(self._plant.structures[s].id)
            risk[s] = 1.0 if (risk[functions] == 1).any() else np.nan
        return risk

    def risk_of(self, subject: Subject) -> float | None:
        """Give the `risk_now` of a structure, or its mean over a network."""
        return known(self.risk_now[self.analysis.structures_of(subject)].mean())

    @cached_property
    def single_point_counts(self) -> Ints:
        """The number of single points of each of `plant.structures`."""
        return np.bincount(self._single_points[0], minlength=len(self._plant.structures))

    def single_points(self, subject: Subject) -> list[str]:
        """List the equipment now up whose failure alone would stop a structure. One that is down has none."""
        s, (structures, equipment) = self.analysis.structure_of(subject), self._single_points
        return self._names(equipment[slice(*np.searchsorted(structures, [s, s + 1]))])

    def unmonitored(self, subject: Subject) -> list[str]:
        """List the members that count as up because they have no signal and no history."""
        members = self._compiled.member_equipment(self.analysis.structure_of(subject))
        return self._names(members[~self.situation.monitored[members]])

    def effectiveness(self, system: str) -> float | None:
        """Sum the weights of a system's functions that work. It is None while the state of one is unknown."""
        least, most = self.effectiveness_bounds(system)
        return least if least == most else None

    def effectiveness_bounds(self, system: str) -> tuple[float, float]:
        """Give the effectiveness with the functions of unknown state taken as down, and taken as up."""
        functions, weights = self.analysis.functions_of(system)
        states = self.states[len(self._plant.equipment) + functions]
        return effectiveness(weights, _IS_UP[states]), effectiveness(weights, ~_IS_DOWN[states])

    @cached_property
    def repair_first(self) -> list[Repair]:
        """All equipment now down, with the best repair first. In a tie, the heavier stopped functions decide."""
        compiled, down = self._compiled, np.flatnonzero(_IS_DOWN[self.situation.states])
        if not len(down):
            return []
        weights = np.zeros(len(compiled.structures))
        for functions, own in compiled.systems.values():
            weights[functions] = own
        gains = self._risk_reductions(weights, down).tolist()
        alone, sets = self._restoring_repairs(down)
        named = {s: RepairSet(function=self._plant.structures[s].id, equipment=self._names(sets[s])) for s in sets}
        among = defaultdict(list)
        for s, members in sets.items():
            for position in members:
                among[position].append(s)
        ranked = []
        for position, name, gain in zip(down.tolist(), self._names(down), map(known, gains), strict=True):
            restored, awaited = (sum(weights[s] for s in waiting[position]) for waiting in (alone, among))
            repair = Repair(
                equipment=name,
                risk_reduction=gain,
                restores=[self._plant.structures[s].id for s in alone[position]],
                smallest_sets=[named[s] for s in among[position]],
            )
            ranked.append((-(restored if gain is None else gain), -restored - awaited, position, repair))
        return [repair for *_, repair in sorted(ranked)]

    def _risk_reductions(self, weights: Floats, down: Ints) -> Floats:
        compiled, joint, now = self._compiled, self._plant.joint_events, self._chance
        gains = risk_reductions(compiled, weights, now, self.analysis.outlook[0], down)
        # The return of a member also changes the chances of its joint events, so such a repair is tried out.
        rows = np.flatnonzero(np.isin(down, compiled.equipment_of[joint.in_any])) if len(joint) else down[:0]
        for piece in compiled.function_program.diagram.pieces(len(rows)):
            returned = compiled.equipment_of == down[rows[piece], None]
            chances = [now, *map(self._chance_in, np.where(returned, np.int8(State.RUNNING), self._event_states))]
            risks = compiled.function_program.evaluate(Chance(*np.stack(chances, axis=-1))).fails
            for column, row in enumerate(rows[piece].tolist(), 1):
                counted = (weights > 0) & compiled.any_member(np.arange(len(self._plant.equipment)) == down[row])
                gains[row] = weights[counted] @ (risks[counted, 0] - risks[counted, column])
        return gains

    def _restoring_repairs(self, down: Ints) -> tuple[dict[int, list[int]], dict[int, list[int]]]:
        """Find the stopped functions that each single repair brings back, and the smallest sets for the others."""
        is_function = np.array([kind == "function" for kind, _ in self._plant.structures], np.bool_)
        stopped = is_function & _IS_DOWN[self.states[len(self._plant.equipment) :]]
        alone = defaultdict(list)
        structures, equipment = switched_by(self._compiled, self._possibilities, down, repair=True)
        for s, position in zip(structures.tolist(), equipment.tolist(), strict=True):
            if stopped[s]:
                alone[position].append(s)
        stopped[structures] = False
        return alone, smallest_sets(self._compiled, _IS_DOWN[self._event_states], np.flatnonzero(stopped))

    @cached_property
    def _possibilities(self) -> Possibilities:
        return slot_possibilities(self._compiled, self.situation)

    @cached_property
    def _event_states(self) -> States:
        owners, (states, modes, _) = self._compiled.equipment_of, self.situation
        return event_states(self._compiled, np.arange(len(owners)), states[owners], modes[owners])

    def capacity_bounds(self, function: str) -> tuple[float, float]:
        """Give the capacity of a function with a demand, with its unknown members taken as down, and taken as up."""
        states = np.where(self.situation.monitored[self._compiled.equipment_of], self._event_states, State.UP)[:, None]
        least, most = self._compiled.outputs[function].capacity_bounds(~_IS_DOWN[states], ~_IS_UP[states])
        return float(least[0]), float(most[0])

    def capacity(self, function: str) -> float | None:
        """Give a function's present capacity. It is None without a demand, while unknown, and if nothing limits it."""
        members = self._compiled.member_equipment(self.analysis.structure_of(Subject("function", function)))
        if function not in self._compiled.outputs or not self.situation.monitored[members].any():
            return None
        least, most = self.capacity_bounds(function)
        return known(least) if least == most else None

    @property
    def _chance(self) -> Chance:
        return self._chance_in(self._event_states)

    def _chance_in(self, states: States) -> Chance:
        if_up, if_unknown = (np.array(each)[:, : len(states)] for each in self.analysis.outlook)
        own = np.where(_IS_DOWN[states], [[0.0], [1.0]], np.where(_IS_UP[states], if_up, if_unknown))
        if len(self._plant.joint_events):
            own = np.concatenate([own, self.analysis.joint_outlook.chance(states)], axis=1)
        return Chance(*own)

    @cached_property
    def _single_points(self) -> StructureEquipmentPairs:
        return single_points(self._compiled, self._possibilities, _IS_UP[self.situation.states])

    def _names(self, equipment: Ints | list[int]) -> list[str]:
        return [self._plant.subjects[position].id for position in equipment]
