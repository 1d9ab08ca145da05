"""A plant's structures, compiled once so that they can be evaluated often."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.failures.parameters import Chance
from engine.model.plant import Plant
from engine.structure.compiler import CompiledStructure, Compiler
from engine.structure.diagrams.probability import gradient
from engine.structure.logic.translation import definitions_of
from engine.structure.module_graph import ModuleGraph
from engine.structure.modules import Forest, Program
from engine.structure.monotonicity import is_monotone
from engine.structure.output import CompiledOutput, compile_output
from engine.structure.proof_cycles import refuse_long_cycles

# Linking one structure takes longer than evaluating it, so those used last are kept, up to this many nodes in all.
_NODES_KEPT = 200_000
_NODES_PER_PROGRAM = 500


@dataclass(frozen=True, eq=False)
class CompiledPlant:
    """A plant with its structures in the form that is evaluated. It is safe to share between threads.

    A structure is given by its `position` in `plant.structures` or, after `select`, among the selected ones. A part is
    a basic event or a module, by its number in `forest`.
    """

    plant: Plant
    forest: Forest
    structures: Sequence[CompiledStructure]
    equipment_parts: Ints  # for each equipment, its one basic event, or the module of its modes in series
    named_by_mode: Bools  # for each equipment, whether a structure names one of its modes, and so splits it
    outputs: Mapping[str, CompiledOutput]  # of each function that has a demand

    def members(self, position: int) -> Ints:
        """Gives the members of a structure: the basic events that it names, directly or through blocks."""
        return self.structures[position].members

    def inputs(self, position: int) -> Ints:
        """Gives the events on which a structure's probability depends. A standby set stands for its members."""
        structure, joint = self.structures[position], self.plant.joint_events
        if not structure.joint:
            return structure.members
        return np.concatenate([np.setdiff1d(structure.members, joint.in_standby), structure.joint])

    def sources(self, position: int) -> Ints:
        """Gives the own events whose figures a structure needs: its members, and their partners in common causes."""
        structure, joint = self.structures[position], self.plant.joint_events
        partners = [own for event in structure.joint for own in joint.sources_of(event)]
        return np.union1d(structure.members, partners) if partners else structure.members

    def member_equipment(self, position: int) -> Ints:
        """Gives the positions of the equipment that a structure's members belong to."""
        owners = self.equipment_of[self.members(position)]  # in rising order
        return np.concatenate([owners[:1], owners[1:][owners[1:] > owners[:-1]]])

    def is_monotone(self, position: int, events: Iterable[int] | None = None) -> bool:
        """Tells whether no repair can stop the structure. With `events`, only repairs of those basic events count."""
        structure = self.structures[position]
        chosen = None if events is None else set(map(int, events))
        return not structure.negates or is_monotone(self.forest, structure.root, chosen)

    def select(self, positions: Iterable[int]) -> Self:
        """Gives a copy with fewer structures, which evaluates faster. It still takes all the plant's basic events."""
        chosen = replace(self, structures=[self.structures[position] for position in positions])
        vars(chosen).update(equipment_of=self.equipment_of, _programs=self._programs)
        return chosen

    def evaluate(self, chance: Chance) -> Chance:
        """Gives the probabilities [structures(, batch)] from those of the basic events [events(, batch)]."""
        found = self.program.evaluate(chance)
        found.works[self.unsolved] = found.fails[self.unsolved] = np.nan
        return found

    def evaluate_equipment(self, chance: Chance) -> Chance:
        """Gives each equipment's probabilities. An equipment works while none of its basic events has occurred."""
        return self._equipment_program.evaluate(chance)

    def birnbaum(self, position: int, chance: Chance) -> Floats:
        """Gives each member's Birnbaum importance: P(the member works) − P(the member has failed)."""
        return self.sensitivity(position, chance)[1]

    def sensitivity(self, position: int, chance: Chance, parts: Ints | None = None) -> tuple[Chance, Floats]:
        """Gives a structure's probabilities, as arrays of one, and the Birnbaum importance of its members.

        With `parts`, it gives the importance of those instead.
        """
        structure = self.structures[position]
        wanted = structure.members if parts is None else parts
        if not structure.solved:
            return Chance(np.full(1, np.nan), np.full(1, np.nan)), np.full(len(wanted), np.nan)
        program = self.program_of(structure.root)
        found, slopes = gradient(program.diagram, program.inputs_of(chance), program.roots)
        if parts is None and not structure.joint and len(wanted) == len(program.variables):
            return found, slopes[program.diagram.input_slots]
        return found, program.pick(slopes, wanted)

    def program_of(self, root: int) -> Program:
        """Gives the program that evaluates one part. Recent programs are kept."""
        return self._programs.of(root)

    @cached_property
    def program(self) -> Program:
        """This program gives the probabilities of all structures."""
        return self._linked([structure.root for structure in self.structures])

    @cached_property
    def state_program(self) -> Program:
        """This program gives the states of all structures."""
        if all(structure.root == structure.state_root for structure in self.structures):
            return self.program
        return self._linked([structure.state_root for structure in self.structures])

    @property
    def function_program(self) -> Program:
        """This program gives the probabilities of the functions. Where it can, it leaves out those of the systems."""
        return self.program if len(self.plant.joint_events) else self.state_program

    @cached_property
    def equipment_of(self) -> Ints:
        """Gives, for each basic event, the position of its equipment."""
        counts = [len(events) for events in self.plant.events_of.values()]
        return np.repeat(np.arange(len(counts)), counts)

    @cached_property
    def systems(self) -> dict[str, tuple[Ints, Floats]]:
        """Gives each system's functions, as positions in `plant.structures`, and their weights."""
        plant = self.plant
        positions = {name: at for at, (kind, name) in enumerate(plant.structures) if kind == "function"}
        return {
            system: (np.array([positions[name] for name in weights]), np.array(list(weights.values())))
            for system, weights in plant.systems.items()
        }

    @cached_property
    def mode_of(self) -> Ints:
        """Gives each basic event's position among the events of its equipment."""
        return np.arange(len(self.equipment_of)) - np.searchsorted(self.equipment_of, self.equipment_of)

    @cached_property
    def module_graph(self) -> ModuleGraph:
        roots = [structure.state_root for structure in self.structures]
        return ModuleGraph(self.forest, self.state_program, roots, self.equipment_of)

    @cached_property
    def under_negation(self) -> Bools:
        """Marks the equipment that is a member of some structure with a `not`."""
        marked = np.zeros_like(self.named_by_mode)
        for structure in self.structures:
            if structure.negates:
                marked[self.equipment_of[structure.members]] = True
        return marked

    def any_member(self, marked: Bools) -> Bools:
        """Marks the structures that have a member among the marked equipment."""
        structures, equipment = self._membership
        return np.bincount(structures[marked[equipment]], minlength=len(self.structures)) > 0

    @cached_property
    def _membership(self) -> tuple[Ints, Ints]:
        members = [structure.members for structure in self.structures]
        structures = np.repeat(np.arange(len(members)), [len(own) for own in members])
        return structures, self.equipment_of[np.concatenate([np.empty(0, np.int64), *members])]

    def _linked(self, roots: list[int]) -> Program:
        if len(set(roots)) == 1:
            return self.program_of(roots[0]).repeated(len(roots))
        return Program(self.forest, roots)

    @cached_property
    def _equipment_program(self) -> Program:
        return Program(self.forest, self.equipment_parts.tolist())

    @cached_property
    def unsolved(self) -> Ints:
        """Gives the positions of the systems that were too large to solve. Their probabilities are unknown."""
        return np.flatnonzero([not structure.solved for structure in self.structures])

    @cached_property
    def _programs(self) -> "_Programs":
        return _Programs(self.forest)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


class _Programs:
    """A cache of programs.

    It needs no lock: a race can only lose or miscount one, which costs a little time or memory.
    """

    def __init__(self, forest: Forest) -> None:
        self._forest, self._nodes = forest, 0
        self._kept: dict[int, Program] = {}

    def of(self, root: int) -> Program:
        if (program := self._kept.get(root)) is None:
            program = Program(self._forest, [root])
            if self._nodes > _NODES_KEPT:
                self._kept, self._nodes = {}, 0
            self._kept[root] = program
            self._nodes += program.diagram.slots + _NODES_PER_PROGRAM
        return program


def compile_plant(plant: Plant) -> CompiledPlant:
    """Compiles all structures of a plant.

    Raises PlantError for a structure that needs more than `plant.node_limit` nodes, for one whose proof tests are too
    many to average over, and for a loop through `not`.
    """
    definitions = definitions_of(plant)
    compiler = Compiler(plant, definitions)
    structures = compiler.structures()
    refuse_long_cycles(plant, structures)
    outputs = {name: compile_output(plant, definitions, name) for name in plant.functions if definitions[name].flow}
    return CompiledPlant(plant, compiler.forest, structures, compiler.equipment_parts, compiler.named_by_mode, outputs)
