"""This module carries changes of basic changes up through the modules that they touch, many changes at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from engine.arrays import Bools, Ints, select_rows, stable_order
from engine.states.possibilities import (
    AS_IT_STANDS,
    STATE_OF_POSSIBILITIES,
    VOTES_CAST,
    Possibilities,
    root_possibilities,
    vote_possibilities,
)
from engine.structure.diagrams.diagram import Diagram
from engine.structure.module_graph import ModuleGraph

# At most this many argument values, summed over changes, are held at once for a diagram.
_CELLS_AT_ONCE = 1 << 22


class PartChanges(NamedTuple):
    """These are changes of possibilities. A place is a part of the graph or, on the way to a module, an edge."""

    places: Ints
    instants: Ints  # each distinct time has a number, from 0 up
    before: Possibilities
    after: Possibilities
    causes: Ints

    @classmethod
    def together(cls, batches: Sequence["PartChanges"]) -> Self:
        """Join several batches of changes into one."""
        return cls(*map(np.concatenate, zip(*batches, strict=True)))

    def at(self, rows: Ints | Bools | slice) -> "PartChanges":
        """Select some of the changes."""
        return PartChanges(*select_rows(self, rows))


def propagate(graph: ModuleGraph, possibilities: Possibilities, inputs: PartChanges) -> Iterator[PartChanges]:
    """Yield the changes of all parts that follow from `inputs`, at most one for each part and time.

    `possibilities` holds the value of each part before the first change, and is updated to that after the last.
    """
    start = possibilities.copy()
    waiting: dict[int, list[PartChanges]] = defaultdict(list)
    changes = _settled(inputs.at(stable_order(inputs.places)), start)
    while True:
        yield changes
        latest = _ends(changes.places)
        possibilities[changes.places[latest]] = changes.after[latest]
        rows, edges = graph.edges_from.of(changes.places)
        arriving = changes.at(rows)._replace(places=edges)
        depths = graph.depth[graph.edge_module[edges]]
        for depth in np.flatnonzero(np.bincount(depths)).tolist():
            waiting[depth].append(arriving.at(depths == depth))
        if not waiting:
            return
        changes = _module_changes(graph, start, PartChanges.together(waiting.pop(min(waiting))))


def _ends(keys: Ints) -> Bools:
    """Mark the last of each run of equal keys."""
    ends = np.ones(len(keys), np.bool_)
    ends[:-1] = keys[1:] != keys[:-1]
    return ends


def _previous(places: Ints, after: Possibilities, start: Possibilities) -> Possibilities:
    """Give the value that each place had before each of its changes."""
    before = start[places]
    follows = np.flatnonzero(places[1:] == places[:-1])
    before[follows + 1] = after[follows]
    return before


def _settled(steps: PartChanges, start: Possibilities) -> PartChanges:
    """Keep the last step at each place and time, if it changes something. Steps are sorted by place and time."""
    steps = steps.at(_ends(steps.places) | _ends(steps.instants))
    before = _previous(steps.places, steps.after, start)
    return steps._replace(before=before).at(before != steps.after)


def _module_changes(graph: ModuleGraph, start: Possibilities, arriving: PartChanges) -> PartChanges:
    """Give the changes of the modules at which changes arrive.

    Changes at one time are applied one by one, so that the last to move a module's state can be named as its cause.
    Those that leave a part down come last, so that a recovery is not blamed for an outage.
    """
    is_down = arriving.after & AS_IT_STANDS == 0
    keys = graph.edge_module[arriving.places] * (arriving.instants.max() + 1) + arriving.instants
    arriving = arriving.at(np.argsort(2 * keys + is_down, kind="stable"))
    modules = graph.edge_module[arriving.places]
    shapes = graph.shape[modules]
    after = np.empty(len(modules), np.uint8)
    for shape in np.flatnonzero(np.bincount(shapes)).tolist():
        rows = shapes == shape
        if shape:
            after[rows] = _through_diagram(graph, graph.diagrams[shape - 1], start, arriving.at(rows))
        else:
            after[rows] = _through_votes(graph, start, arriving.at(rows))
    before = _previous(modules, after, start)
    batches = np.cumsum(np.roll(_ends(modules) | _ends(arriving.instants), 1))
    weights = batches * 3 + (before != after) + (STATE_OF_POSSIBILITIES[before] != STATE_OF_POSSIBILITIES[after])
    cause_rows = np.maximum.accumulate(weights * len(modules) + np.arange(len(modules))) % len(modules)
    return _settled(PartChanges(modules, arriving.instants, before, after, arriving.causes[cause_rows]), start)


def _groups(graph: ModuleGraph, arriving: PartChanges) -> tuple[Ints, Ints, Ints]:
    """Give the modules at which changes arrive, the first row of each, and each row's position among them."""
    modules = graph.edge_module[arriving.places]
    opens = np.roll(_ends(modules), 1)
    return modules[opens], np.flatnonzero(opens), np.cumsum(opens) - 1


def _through_votes(graph: ModuleGraph, start: Possibilities, arriving: PartChanges) -> Possibilities:
    """Evaluate votes after each change. Running counts make a series of ten thousand as cheap as a pair."""
    modules, firsts, groups = _groups(graph, arriving)
    arities = graph.arity[modules]
    offsets = np.cumsum(arities) - arities
    edges = np.repeat(graph.first_edge[modules] - offsets, arities) + np.arange(arities.sum())
    initial = np.add.reduceat(VOTES_CAST.take(start[graph.edge_argument[edges]], axis=0), offsets)
    steps = VOTES_CAST.take(arriving.after, axis=0) - VOTES_CAST.take(arriving.before, axis=0)
    running = np.cumsum(steps, axis=0, dtype=np.int32)
    lacking = graph.need[modules, None] - initial + running[firsts] - steps[firsts]
    return vote_possibilities(running >= lacking.take(groups, axis=0))


def _through_diagram(
    graph: ModuleGraph, diagram: Diagram, start: Possibilities, arriving: PartChanges
) -> Possibilities:
    """Evaluate a diagram after each change, for all the modules that share it."""
    modules, _, groups = _groups(graph, arriving)
    inputs = np.arange(diagram.inputs)[:, None]
    held = start[graph.edge_argument[graph.first_edge[modules] + inputs]]
    positions = arriving.places - graph.first_edge[modules[groups]]
    toggles = arriving.before ^ arriving.after
    found = []
    step = max(8, _CELLS_AT_ONCE // diagram.inputs)
    for first in range(0, len(groups), step):
        piece = slice(first, first + step)
        owners = groups[piece]
        toggled = np.zeros((diagram.inputs, 1 + len(owners)), np.uint8)
        toggled[positions[piece], 1 + np.arange(len(owners))] = toggles[piece]
        np.bitwise_xor.accumulate(toggled, axis=1, out=toggled)
        arguments = held[:, owners] ^ toggled[:, 1:] ^ toggled[:, np.searchsorted(owners, owners)]
        latest = _ends(owners)
        held[:, owners[latest]] = arguments[:, latest]
        found.append(root_possibilities(diagram, arguments))
    return np.concatenate(found)
