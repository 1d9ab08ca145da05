"""Builds the binary decision diagram of gates that share inputs, in an order of variables that keeps it small."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import DDMemoryError

from engine.structure.diagrams.diagram import Diagram, TooLargeError
from engine.structure.diagrams.oxidd_adapter import exported, new_manager, with_stack_for
from engine.structure.diagrams.variable_orders import candidate_orders
from engine.structure.diagrams.votes import vote_diagram, vote_size
from engine.structure.logic.circuit import Formula, Gate

_FIRST_CAPACITY = 1 << 14
_NODES_PER_INPUT = 32
_GROWTH = 4
_NODES_PER_ROUND = 3 << 20
_LEAST_ORDERS = 2
# Shares of a manager's capacity. Collecting garbage only so often bounds the work as well as the memory.
_CROWDED, _FULL = 0.6, 0.9
_MAX_COLLECTIONS = 2


def formula_diagram(formula: Formula, node_limit: int) -> Diagram:
    """Builds a formula's decision diagram. Raises TooLargeError if no order keeps it within `node_limit` nodes."""
    return with_stack_for(formula.inputs, lambda: _search(formula, node_limit))


def _search(formula: Formula, node_limit: int) -> Diagram:
    """Tries several orders of variables, since none suits every structure.

    All orders first get room for a few nodes. Those that built the most gates then get more room.
    """
    orders: Iterable[list[int]] = candidate_orders(formula.inputs, formula.gates)
    for capacity in _capacities(formula.inputs, node_limit):
        ranked = []
        for order in islice(orders, max(_NODES_PER_ROUND // capacity, _LEAST_ORDERS)):
            progress, diagram = _DiagramBuilder(formula, order, capacity).run()
            if diagram is not None:
                return diagram
            ranked.append((progress, order))
        orders = [order for _, order in sorted(ranked, key=lambda entry: -entry[0])]
    raise TooLargeError


def _capacities(inputs: int, node_limit: int) -> Iterator[int]:
    capacity = max(_FIRST_CAPACITY, _NODES_PER_INPUT * inputs)
    while 2 * capacity < node_limit:
        yield capacity
        capacity *= _GROWTH
    yield node_limit


class _DiagramBuilder:
    """One attempt to build a diagram, in one order of variables and within `capacity` nodes."""

    def __init__(self, formula: Formula, order: list[int], capacity: int) -> None:
        self._formula = formula
        self._order = order
        self._capacity = capacity
        self._collections = 0
        self._manager = new_manager(BDDManager, formula.inputs, capacity)
        self._built = {0: self._manager.false()}

    def run(self) -> tuple[int, Diagram | None]:
        """Gives the number of gates that were built, and the diagram if all of them were."""
        gates = list(enumerate(self._formula.gates, self._formula.inputs + 1))
        last_user = {literal >> 1: node for node, gate in gates for literal in gate.arguments}
        done = 0
        try:
            self._built |= {1 + leaf: self._manager.var(level) for level, leaf in enumerate(self._order)}
            for node, gate in gates:
                self._built[node] = self._gate(gate)
                done += 1
                for literal in gate.arguments:
                    if last_user[literal >> 1] == node:
                        self._built.pop(literal >> 1, None)
        except DDMemoryError:
            return done, None
        return done, exported(self._built[gates[-1][0]], np.array(self._order, np.int64))

    def _gate(self, gate: Gate) -> BDDFunction:
        arguments = [~self._built[a >> 1] if a & 1 else self._built[a >> 1] for a in gate.arguments]
        if isinstance(gate.rule, Diagram):
            diagram = gate.rule
        elif vote_size(gate.rule, len(arguments)) > self._capacity:
            raise DDMemoryError
        else:
            diagram = vote_diagram(gate.rule, len(arguments))
        slots = [self._manager.false(), self._manager.true(), *arguments]
        for test, high, low in diagram.nodes.tolist():
            slots.append(slots[test].ite(slots[high], slots[low]))
            self._make_room()
        return slots[diagram.root]

    def _make_room(self) -> None:
        """Collects garbage before oxidd's own thread would, whose timing would make success a matter of chance."""
        used = self._manager.approx_num_inner_nodes() / self._capacity
        if used > _FULL or self._manager.gc_count() > self._collections:
            raise DDMemoryError
        if used > _CROWDED and self._collections < _MAX_COLLECTIONS:
            self._manager.gc()
            self._collections += 1
