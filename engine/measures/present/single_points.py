"""Finds the single failures that would stop a structure, and the single repairs that would bring it back.

A structure whose state is unknown counts as working here, since it may work.
"""

import numpy as np

from engine.arrays import Bools, Ints
from engine.model.states import State
from engine.states.possibilities import AS_IT_STANDS, FAILS_SHIFT, STATE_OF_POSSIBILITIES, Possibilities
from engine.structure.compiled import CompiledPlant
from engine.structure.diagrams.diagram import POSSIBILITY, TRUE, sweep_batch

_TRIALS_AT_ONCE = 2048

StructureEquipmentPairs = tuple[Ints, Ints]
"""Two arrays of equal length: the positions of structures, and beside each the position of an equipment."""


def single_points(compiled: CompiledPlant, possibilities: Possibilities, up: Bools) -> StructureEquipmentPairs:
    """Pair each working structure with the equipment now up whose failure alone would stop it.

    `possibilities` are those of all slots. Each pair comes once, in the order of structure and equipment.
    """
    # Tracing is fast, but misses two modes that fail together, and unknown members under a `not`. Those are tried out.
    inputs = possibilities[compiled.state_program.diagram.input_slots]
    needs_trial = compiled.named_by_mode | (
        compiled.under_negation & (STATE_OF_POSSIBILITIES[inputs] == State.UNKNOWN).any()
    )
    traced = _traced(compiled, possibilities)
    sound = (up & ~needs_trial)[traced[1]]
    tried = switched_by(compiled, possibilities, np.flatnonzero(up & needs_trial), repair=False)
    keys = np.concatenate([(traced[0] * len(up) + traced[1])[sound], tried[0] * len(up) + tried[1]])
    return np.divmod(np.unique(keys), len(up))


def _traced(compiled: CompiledPlant, possibilities: Possibilities) -> StructureEquipmentPairs:
    """Trace all working structures down to their critical equipment.

    At each node, the trace follows the branch that is taken, and also the test if its two branches differ.
    """
    program, diagram = compiled.state_program, compiled.state_program.diagram
    works = possibilities & AS_IT_STANDS > 0
    equipment_at = np.full(diagram.slots, -1)
    equipment_at[program.slots_of(compiled.equipment_parts)] = np.arange(len(compiled.equipment_parts))
    equipment_at[: TRUE + 1] = -1
    structures = np.flatnonzero(works[program.roots])
    slots = program.roots[structures]
    found = [(structures[:0], slots[:0])]
    while len(slots):
        reached = equipment_at[slots] >= 0
        found.append((structures[reached], equipment_at[slots[reached]]))
        inner = ~reached & (slots >= diagram.first_node)
        structures = structures[inner]
        test, high, low = diagram.nodes[slots[inner] - diagram.first_node].T
        decisive = works[high] != works[low]
        slots = np.concatenate([np.where(works[test], high, low), test[decisive]])
        structures = np.concatenate([structures, structures[decisive]])
    return np.concatenate([pair[0] for pair in found]), np.concatenate([pair[1] for pair in found])


def switched_by(
    compiled: CompiledPlant, possibilities: Possibilities, equipment: Ints, repair: bool
) -> StructureEquipmentPairs:
    """Try the repair, or else the failure, of each given equipment alone, and give the structures that switch."""
    program, diagram = compiled.state_program, compiled.state_program.diagram
    inputs = possibilities[diagram.input_slots]
    candidates = np.flatnonzero((possibilities[program.roots] & AS_IT_STANDS > 0) != repair)
    found = [np.empty((2, 0), np.int64)]
    for start in range(0, len(equipment) if len(candidates) else 0, _TRIALS_AT_ONCE):
        tried = equipment[start : start + _TRIALS_AT_ONCE]
        trials, rows = compiled.module_graph.events_of.of(tried)
        changed = np.zeros((len(inputs), -(-len(tried) // 8)), np.uint8)
        changed[rows, trials // 8] = 128 >> trials % 8
        works, fails = ((inputs[:, None] >> shift & AS_IT_STANDS) * np.uint8(255) for shift in (0, FAILS_SHIFT))
        works, fails = (works | changed, fails & ~changed) if repair else (works & ~changed, fails | changed)
        working = sweep_batch(diagram, works, fails, POSSIBILITY, program.roots[candidates])[0]
        structures, trials = np.nonzero(np.unpackbits(working if repair else ~working, axis=1, count=len(tried)))
        found.append(np.stack([candidates[structures], tried[trials]]))
    structures, causes = np.concatenate(found, axis=1)
    return structures, causes
