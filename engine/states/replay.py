"""This module gives the states of the plant's structures, at one instant and through a run of changes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Ints, States
from engine.model.states import Situation
from engine.states.possibilities import (
    STATE_OF_POSSIBILITIES,
    Possibilities,
    event_possibilities,
    observed_states,
    slot_possibilities,
)
from engine.states.propagation import PartChanges, propagate
from engine.structure.compiled import CompiledPlant

# Changes are replayed in runs of about this many, or fewer where each touches many modules, to bound memory.
_CHANGES_AT_ONCE = 100_000


class StructureChanges(NamedTuple):
    """These are changes of structures, in time order. A cause is the position of the equipment that made one."""

    times: Ints
    structures: Ints
    states: States
    causes: Ints


def structure_states(compiled: CompiledPlant, situation: Situation) -> States:
    """Give each structure's state: UP, FAILED, MAINTENANCE or UNKNOWN."""
    return states_from(compiled, slot_possibilities(compiled, situation), situation.monitored)


def states_from(compiled: CompiledPlant, possibilities: Possibilities, monitored: Bools) -> States:
    """Give each structure's state from the result of `slot_possibilities`."""
    return observed_states(possibilities[compiled.state_program.roots], compiled.any_member(monitored))


def replay(
    compiled: CompiledPlant, situation: Situation, times: Ints, equipment: Ints, states: States, modes: Ints
) -> StructureChanges:
    """Give the changes of structures that follow from changes of equipment, in time order from `situation` on.

    Changes at one time are applied together, and of two for one equipment the later holds. Changes of equipment that
    the situation calls unmonitored are ignored.
    """
    none = np.empty(0, np.int64)
    found = [StructureChanges(none, none, np.empty(0, np.int8), none)]
    if len(times) and compiled.structures:
        graph = compiled.module_graph
        possibilities = slot_possibilities(compiled, situation)[graph.slots]
        is_new = np.append(True, times[1:] != times[:-1])
        distinct_times, instants = times[is_new], np.cumsum(is_new) - 1
        for run in _runs(times, graph.fan_out[equipment]):
            inputs = _event_changes(
                compiled, situation.monitored, instants[run], equipment[run], states[run], modes[run]
            )
            found.append(_structure_changes(compiled, list(propagate(graph, possibilities, inputs)), distinct_times))
    return StructureChanges(*map(np.concatenate, zip(*found, strict=True)))


def _runs(times: Ints, costs: Ints) -> Iterator[slice]:
    """Cut the changes into runs of bounded cost. Changes at one time stay in one run."""
    spent = np.cumsum(costs)
    start = 0
    while start < len(times):
        last = min(int(np.searchsorted(spent, spent[start] + _CHANGES_AT_ONCE)), len(times) - 1)
        stop = int(np.searchsorted(times, times[last], side="right"))
        yield slice(start, stop)
        start = stop


def _event_changes(
    compiled: CompiledPlant, monitored: Bools, instants: Ints, equipment: Ints, states: States, modes: Ints
) -> PartChanges:
    """Turn changes of monitored equipment into changes of its basic changes."""
    changes, inputs = compiled.module_graph.events_of.of(equipment)
    seen = monitored[equipment[changes]]
    changes, inputs = changes[seen], inputs[seen]
    possibilities = event_possibilities(
        compiled, compiled.state_program.variables[inputs], states[changes], modes[changes]
    )
    return PartChanges(inputs, instants[changes], possibilities, possibilities, equipment[changes])


def _structure_changes(compiled: CompiledPlant, batches: Sequence[PartChanges], times: Ints) -> StructureChanges:
    """Pick the changes of parts that move the state of a structure. `times` has the time of each instant."""
    changes = PartChanges.together(batches)
    changes = changes.at(STATE_OF_POSSIBILITIES[changes.before] != STATE_OF_POSSIBILITIES[changes.after])
    rows, structures = compiled.module_graph.structures_at.of(changes.places)
    keys = changes.instants[rows] * len(compiled.module_graph.roots) + structures
    order = np.argsort(keys, kind="stable")
    changes = changes.at(rows[order])
    return StructureChanges(
        times[changes.instants], structures[order], STATE_OF_POSSIBILITIES[changes.after], changes.causes
    )
