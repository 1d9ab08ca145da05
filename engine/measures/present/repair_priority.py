"""Computes what a repair would gain, and finds the fewest repairs that bring a stopped structure back."""

from itertools import product as combinations

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.failures.parameters import Chance
from engine.measures.conditional_risk import risks_with
from engine.structure.compiled import CompiledPlant
from engine.structure.diagrams.diagram import COST, FIRST_INPUT, Diagram, SlotValues, sweep
from engine.structure.diagrams.probability import gradient, product

# One repair mends all modes of an equipment. A sum of costs cannot express that where structures name single modes. So
# each such equipment, up to this many, is tried both with and without its repair.
_MAX_TRIED = 6


def risk_reductions(compiled: CompiledPlant, weights: Floats, now: Chance, up: Chance, down: Ints) -> Floats:
    """Give the fall of the weighted risk when one of the `down` equipment returns, with the chances in `up`."""
    program = compiled.function_program
    counted = weights > 0
    risk, slopes = gradient(program.diagram, program.inputs_of(now), program.roots[counted], weights[counted])
    found = product(program.pick(slopes, compiled.equipment_parts[down]), compiled.evaluate_equipment(up).works[down])
    split = compiled.named_by_mode[down]
    modes = [compiled.plant.events_of[compiled.plant.subjects[position].id] for position in down[split].tolist()]
    gains = risk.fails[:, None] - risks_with(program, now, modes, up)[counted]
    for column, position in enumerate(down[split].tolist()):
        gains[~compiled.any_member(np.arange(len(compiled.named_by_mode)) == position)[counted], column] = 0.0
    found[split] = weights[counted] @ gains
    return found


def smallest_sets(compiled: CompiledPlant, down: Bools, structures: Ints) -> dict[int, list[int]]:
    """Find the fewest equipment whose repair brings back each stopped structure. `down` marks basic events."""
    program = compiled.state_program
    owners, down = compiled.equipment_of[program.variables], down[program.variables]
    modes_down = np.bincount(owners[down], minlength=len(compiled.named_by_mode))
    tried = np.flatnonzero(compiled.named_by_mode & (modes_down > 1))[:_MAX_TRIED]
    best: dict[int, list[int]] = {}
    for repaired in combinations((False, True), repeat=len(tried) if len(structures) else 0):
        chosen = tried[: len(repaired)][list(repaired)]
        still_down = down & ~np.isin(owners, chosen)
        prices = np.where(np.isin(owners, tried), np.inf, 1 / np.maximum(modes_down[owners], 1))
        costs = sweep(program.diagram, np.where(still_down, prices, 0), np.where(still_down, 0, np.inf), COST)
        for s in structures[np.isfinite(costs[0, program.roots[structures]])].tolist():
            inputs = _cheapest_working(program.diagram, costs, int(program.roots[s]))
            found = sorted({*chosen.tolist(), *owners[inputs][still_down[inputs]].tolist()})
            best[s] = min(best.get(s, found), found, key=len)
    return best


def _cheapest_working(diagram: Diagram, costs: SlotValues, root: int) -> list[int]:
    """List the cheapest set of inputs that must work for `root` to work. Side 0 is working, and side 1 is failing."""
    inputs, pending, first = [], [(0, root)], diagram.first_node
    while pending:
        side, slot = pending.pop()
        if slot >= first:
            test, high, low = diagram.nodes[slot - first].tolist()
            holds = costs[0, test] + costs[side, high] < costs[1, test] + costs[side, low]
            pending += [(0, test), (side, high)] if holds else [(1, test), (side, low)]
        elif slot >= FIRST_INPUT and side == 0:
            inputs.append(slot - FIRST_INPUT)
    return inputs
