"""Converts compiled structures to the solver's gates. A part that no upgrade can change becomes a constant."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from engine.failures.parameters import Chance
from engine.structure.diagrams.diagram import FALSE, FIRST_INPUT, TRUE, Diagram
from engine.structure.diagrams.probability import probabilities
from engine.structure.modules import Forest, Module, Program
from engine.upgrades.solver.hazard import hazard_of
from engine.upgrades.solver.problem import Menu, MenuOrGate, ModuleGate


def factors_of(
    forest: Forest, roots: Sequence[int], chance: Chance, menus: Mapping[int, Menu]
) -> tuple[list[tuple[MenuOrGate, ...]], list[Menu]]:
    """Gives each root as parts in series, and the constant menus among all their parts.

    `menus` holds the menu that replaces each basic event that an upgrade can change, or a whole module.
    """
    below = forest.below(roots)
    program = Program(forest, roots)
    hazards = hazard_of(probabilities(program.diagram, program.inputs_of(chance), program.slots_of(program.parts)))
    constants: dict[int, Menu] = {}
    varying: dict[int, MenuOrGate] = dict(menus)

    def part_for(number: int) -> MenuOrGate:
        if number not in varying and number not in constants:
            constants[number] = Menu.fixed(hazards[np.searchsorted(program.parts, number)])
        return varying.get(number) or constants[number]

    for number in below:
        module = forest.module(number)
        if module and number not in menus and any(argument in varying for argument in module.arguments):
            if any(module.arguments[position] in varying for position in module.negated):
                module = _flattened(forest, number)
            varying[number] = _gate(module, tuple(map(part_for, module.arguments)))
    return [_in_series([part_for(root)]) for root in roots], list(constants.values())


def _flattened(forest: Forest, part: int) -> Module:
    """Joins a part and all below it into one module. Below a `not`, a better part may be worse for the whole."""
    program = Program(forest, [part])
    return Module(tuple(program.variables.tolist()), replace(program.diagram, root=int(program.roots[0])))


def _gate(module: Module, parts: tuple[MenuOrGate, ...]) -> ModuleGate:
    if module.need == len(parts):
        return ModuleGate("series", _in_series(parts))
    if module.need == 1:
        return ModuleGate("parallel", parts)
    stages = _stages(module.diagram, parts) if module.need is None else []  # no other vote is a series
    return ModuleGate("series", tuple(stages)) if len(stages) > 1 else ModuleGate(module.diagram, parts)


def _in_series(parts: Sequence[MenuOrGate]) -> tuple[MenuOrGate, ...]:
    return tuple(
        inner
        for part in parts
        for inner in (part.parts if isinstance(part, ModuleGate) and part.logic == "series" else [part])
    )


def _stages(diagram: Diagram, parts: tuple[MenuOrGate, ...]) -> list[ModuleGate]:
    """Cuts a diagram at each node that every way to success passes: what is above is in series with what is below."""
    nodes, first, levels = diagram.nodes, diagram.first_node, len(diagram.level_ends)
    if not levels or diagram.root != diagram.slots - 1 or (nodes[:, 0] >= first).any():
        return []
    height = np.append(np.zeros(first, np.int64), diagram.heights)
    lowest = np.where(nodes[:, 1:] == FALSE, levels, height[nodes[:, 1:]]).min(axis=1)
    reached_from_above = np.minimum.accumulate(lowest[::-1])[::-1]
    ends = np.array(diagram.level_ends)
    alone = np.diff(ends, prepend=0) == 1
    cuts = ends[:-1][alone[:-1] & (reached_from_above[ends[:-1]] >= np.arange(1, levels))].tolist()
    stages = [_stage(diagram, parts, start, stop) for start, stop in zip([0, *cuts], [*cuts, len(nodes)], strict=True)]
    used = [part for stage in stages for part in stage.parts]
    return stages if len(set(used)) == len(used) else []


def _stage(diagram: Diagram, parts: tuple[MenuOrGate, ...], start: int, stop: int) -> ModuleGate:
    first, nodes = diagram.first_node, diagram.nodes[start:stop]
    inputs = np.unique(nodes[(nodes >= FIRST_INPUT) & (nodes < first)])
    slots = np.full(diagram.slots, TRUE)  # the stage below counts as success
    slots[FALSE] = FALSE
    own = np.append(inputs, np.arange(first + start, first + stop))
    slots[own] = FIRST_INPUT + np.arange(len(own))
    stage, _ = Diagram.levelled(len(inputs), slots[nodes], diagram.heights[start:stop], int(slots[own[-1]]))
    return ModuleGate(stage, tuple(parts[slot - FIRST_INPUT] for slot in inputs))
