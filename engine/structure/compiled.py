"""A plant's structures, compiled once so that they can be evaluated often."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.model.parameters import Chance
from engine.model.plant import Plant
from engine.structure.circuit import Circuit
from engine.structure.decompose import Decomposer
from engine.structure.diagram import TooLargeError
from engine.structure.layout import Layout
from engine.structure.modules import Forest, Program
from engine.structure.monotony import is_monotone
from engine.structure.probability import gradient
from engine.structure.translate import Definition, Translator, definitions_of

# A system that passes this share of the limit loses its own probabilities, but never stops the plant from compiling.
_SYSTEM_SHARE = 8
# Linking one structure takes longer than evaluating it, so those used last are kept, up to this many nodes in all.
_NODES_KEPT = 200_000
_NODES_PER_PROGRAM = 500


@dataclass(frozen=True, slots=True)
class CompiledStructure:
    root: int  # a part of the forest
    members: Ints  # the variables that it names, in rising order
    state_root: int  # the part that gives its state: for a monotone system, simply all its functions in series
    negates: bool  # whether a `not` is left in it
    solved: bool = True  # false for a system with too entangled functions, whose `root` is then no independent module


@dataclass(frozen=True, eq=False)
class CompiledPlant:
    """Safe to share between threads. A position `s` counts in `plant.structures`, or in what `select` was given."""

    plant: Plant
    forest: Forest
    structures: Sequence[CompiledStructure]
    equipment_parts: Ints  # each equipment's variable, or the module of its modes in series
    split: Bools  # the equipment of which some structure names a single mode, and which is thus no module of it

    def members(self, s: int) -> Ints:
        return self.structures[s].members

    def member_equipment(self, s: int) -> Ints:
        return np.unique(self.equipment_of[self.members(s)])

    def is_monotone(self, s: int, variables: Iterable[int] | None = None) -> bool:
        """Whether no repair, of any variable or of the given ones, can stop the structure."""
        structure = self.structures[s]
        chosen = None if variables is None else set(map(int, variables))
        return not structure.negates or is_monotone(self.forest, structure.root, chosen)

    def select(self, positions: Iterable[int]) -> Self:
        """The same for fewer structures, which evaluates faster. It still takes all the plant's variables."""
        chosen = replace(self, structures=[self.structures[s] for s in positions])
        vars(chosen).update(equipment_of=self.equipment_of, _programs=self._programs)
        return chosen

    def evaluate(self, chance: Chance) -> Chance:
        """From [variables(, batch)] to [structures(, batch)]."""
        found = self.program.evaluate(chance)
        found.works[self.unsolved] = found.fails[self.unsolved] = np.nan
        return found

    def evaluate_equipment(self, chance: Chance) -> Chance:
        """From variables to equipment, which works while none of its modes has occurred."""
        return self._equipment_program.evaluate(chance)

    def birnbaum(self, s: int, chance: Chance) -> Floats:
        """P(works | the variable works) - P(works | it has failed), for each of `members(s)`."""
        return self.sensitivity(s, chance)[1]

    def sensitivity(self, s: int, chance: Chance, parts: Ints | None = None) -> tuple[Chance, Floats]:
        """A structure's probability, as arrays of one, and the Birnbaum importance of its members or of some parts."""
        structure = self.structures[s]
        wanted = structure.members if parts is None else parts
        if not structure.solved:
            return Chance(np.full(1, np.nan), np.full(1, np.nan)), np.full(len(wanted), np.nan)
        program = self.program_of(structure.root)
        found, slopes = gradient(program.diagram, program.inputs_of(chance), program.roots)
        if parts is None and len(wanted) == len(program.variables):
            return found, slopes[program.diagram.input_slots]
        return found, program.pick(slopes, wanted)

    def program_of(self, root: int) -> Program:
        programs = self._programs
        if (program := programs.get(root)) is None:
            program = Program(self.forest, [root])
            if sum(kept.diagram.slots + _NODES_PER_PROGRAM for kept in list(programs.values())) > _NODES_KEPT:
                programs.clear()
            programs[root] = program
        return program

    @cached_property
    def program(self) -> Program:
        """All structures, for their probabilities."""
        return self._linked([structure.root for structure in self.structures])

    @cached_property
    def state_program(self) -> Program:
        """All structures, for their states."""
        if all(structure.root == structure.state_root for structure in self.structures):
            return self.program
        return self._linked([structure.state_root for structure in self.structures])

    @cached_property
    def equipment_of(self) -> Ints:
        """Each variable's equipment."""
        counts = [len(variables) for variables in self.plant.variables_of.values()]
        return np.repeat(np.arange(len(counts)), counts)

    @cached_property
    def systems(self) -> dict[str, tuple[Ints, Floats]]:
        """Each system's functions, as positions in `plant.structures`, and their weights."""
        plant = self.plant
        positions = {name: s for s, (kind, name) in enumerate(plant.structures) if kind == "function"}
        return {
            system: (np.array([positions[name] for name in weights]), np.array(list(weights.values())))
            for system, weights in plant.systems.items()
        }

    @cached_property
    def mode_of(self) -> Ints:
        """Each variable's position among its equipment's."""
        return np.arange(len(self.equipment_of)) - np.searchsorted(self.equipment_of, self.equipment_of)

    @cached_property
    def layout(self) -> Layout:
        roots = [structure.state_root for structure in self.structures]
        return Layout(self.forest, self.state_program, roots, self.equipment_of)

    @cached_property
    def under_negation(self) -> Bools:
        """The equipment that is a member of some structure with a `not`."""
        marked = np.zeros_like(self.split)
        for structure in self.structures:
            if structure.negates:
                marked[self.equipment_of[structure.members]] = True
        return marked

    def any_member(self, marked: Bools) -> Bools:
        """Which structures have a member among the marked equipment."""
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
        return np.flatnonzero([not structure.solved for structure in self.structures])

    @cached_property
    def _programs(self) -> dict[int, Program]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


def compile_plant(plant: Plant) -> CompiledPlant:
    """Raises PlantError for a structure past `plant.node_limit`, and for a loop through `not`."""
    return _Compiler(plant).compiled()


class _Compiler:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._definitions = definitions_of(plant)
        self._named = {name: range(v, v + 1) for v, name in enumerate(plant.variables)} | plant.variables_of
        self._circuit = Circuit(len(plant.variables) + sum(len(own) > 1 for own in plant.variables_of.values()))
        self._decomposer = Decomposer(self._circuit, len(plant.variables), plant.node_limit)
        self._negating: set[int] = set()
        self._modules_seen = 0

    def compiled(self) -> CompiledPlant:
        plant, circuit, decomposer = self._plant, self._circuit, self._decomposer
        used = {name for definition in self._definitions.values() for name in definition.uses}
        leaves = {name: circuit.leaf(variable) for variable, name in enumerate(plant.variables)}
        parts, split = [], []
        for name, own in plant.variables_of.items():
            parts.append(decomposer.vote(len(own), own))
            split.append(len(own) > 1 and any(plant.variables[variable] in used for variable in own))
            leaves[name] = circuit.all_of(map(circuit.leaf, own if split[-1] else parts[-1:]))
        names = [subject.id for subject in plant.structures if subject.kind != "system"]
        translator = Translator(circuit, leaves, plant.node_limit)
        translator.translate(self._definitions, names)
        decomposer.expect([translator.literals[name] for name in names])
        structures = {name: self._structure(name, translator.literals[name]) for name in names}
        decomposer.node_limit //= _SYSTEM_SHARE
        systems = [
            self._system([structures[name] for name in functions], [translator.literals[name] for name in functions])
            for functions in plant.systems.values()
        ]
        return CompiledPlant(
            plant, decomposer.forest, [*structures.values(), *systems], np.array(parts), np.array(split)
        )

    def _structure(self, name: str, literal: int) -> CompiledStructure:
        try:
            root = self._decomposer.part_of(literal)
        except TooLargeError:
            raise self._definitions[name].too_large(self._plant.node_limit) from None
        return CompiledStructure(root, _members(name, self._definitions, self._named), root, self._negates(root))

    def _system(self, functions: Sequence[CompiledStructure], literals: Sequence[int]) -> CompiledStructure:
        if len(functions) == 1:
            return functions[0]
        members = np.unique(np.concatenate([function.members for function in functions]))
        roots = list({function.root for function in functions})
        in_series = self._decomposer.vote(len(roots), roots)
        negates = any(function.negates for function in functions)
        try:
            root = self._decomposer.part_of(self._circuit.all_of(literals))
        except TooLargeError:
            return CompiledStructure(in_series, members, in_series, negates, solved=False)
        return CompiledStructure(root, members, root if negates else in_series, self._negates(root))

    def _negates(self, root: int) -> bool:
        forest = self._decomposer.forest
        for position in range(self._modules_seen, len(forest.modules)):
            module = forest.modules[position]
            if module.doubtful or not self._negating.isdisjoint(module.arguments):
                self._negating.add(forest.variables + position)
        self._modules_seen = len(forest.modules)
        return root in self._negating


def _members(name: str, definitions: Mapping[str, Definition], variables: Mapping[str, Collection[int]]) -> Ints:
    seen, pending = {name}, [name]
    while pending:
        fresh = [used for used in definitions[pending.pop()].uses if used not in seen]
        seen.update(fresh)
        pending += [used for used in fresh if used in definitions]
    return np.array(sorted({variable for used in seen for variable in variables.get(used, ())}), np.int64)
