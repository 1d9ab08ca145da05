"""Decision diagrams as arrays, with the pass up that evaluates them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Ints

FALSE, TRUE, FIRST_INPUT = 0, 1, 2

# A batch is evaluated in pieces that fit the cache, or in larger ones where the cost of many levels would dominate.
_PIECE_BYTES = 1 << 21
_PIECE_BYTES_PER_LEVEL = 1 << 12
_MAX_PIECE_BYTES = 1 << 23

SlotValues = NDArray[Any]


class TooLargeError(Exception):
    """A diagram would pass the limit on nodes."""


@dataclass(frozen=True, eq=False)
class Diagram:
    """Boolean functions of `inputs` inputs, as if-then-else nodes.

    Slots number FALSE, TRUE, the inputs and then the nodes. A node's row holds three earlier slots: its test, its value
    while the test holds, and its value otherwise. A test shares no input with either branch, so probabilities multiply.
    """

    inputs: int
    nodes: Ints
    level_ends: tuple[int, ...]  # the nodes of one level do not use each other
    root: int

    @classmethod
    def levelled(cls, inputs: int, nodes: Ints, heights: Ints, root: int) -> tuple["Diagram", Ints]:
        """Builds a diagram by sorting nodes into levels, and also gives each old slot's new number.

        Each node's height must be greater than the heights of the nodes that it uses.
        """
        first = FIRST_INPUT + inputs
        order = np.argsort(heights, kind="stable")
        slots = np.arange(first + len(order))
        slots[first + order] = slots[first:].copy()
        ends = np.cumsum(np.unique(heights, return_counts=True)[1])
        return cls(inputs, slots[nodes[order]], tuple(ends.tolist()), int(slots[root])), slots

    @property
    def first_node(self) -> int:
        return FIRST_INPUT + self.inputs

    @property
    def input_slots(self) -> slice:
        return slice(FIRST_INPUT, FIRST_INPUT + self.inputs)

    @property
    def slots(self) -> int:
        return self.first_node + len(self.nodes)

    @cached_property
    def levels(self) -> list[tuple[slice, Ints]]:
        """Lists the slots and the nodes of each level, from the bottom up."""
        first = self.first_node
        return [(slice(first + a, first + b), self.nodes[a:b]) for a, b in pairwise((0, *self.level_ends))]

    @cached_property
    def heights(self) -> Ints:
        """Gives each node's level, counted from one."""
        return np.repeat(np.arange(1, len(self.level_ends) + 1), np.diff((0, *self.level_ends)).astype(np.int64))

    def __reduce__(self) -> tuple[Any, ...]:
        return Diagram, (self.inputs, self.nodes, self.level_ends, self.root)

    def pieces(self, columns: int, item_bytes: int = 8) -> Iterator[slice]:
        """Cuts a batch into pieces that are small enough to sweep."""
        room = min(max(_PIECE_BYTES, _PIECE_BYTES_PER_LEVEL * len(self.level_ends)), _MAX_PIECE_BYTES)
        step = max(1, room // (self.slots * item_bytes))
        return (slice(start, start + step) for start in range(0, columns, step))


class Algebra(NamedTuple):
    """The arithmetic of a sweep: the values of "never" and "always", and the rule that gives a node's value.

    `mix(holds, fails, high, low, out)` gets the test's values for working and for failing, and both values of each
    branch.
    """

    never: Any
    always: Any
    mix: Callable[[SlotValues, SlotValues, SlotValues, SlotValues, SlotValues], object]


PROBABILITY = Algebra(0.0, 1.0, lambda holds, fails, high, low, out: np.add(holds * high, fails * low, out))
POSSIBILITY = Algebra(0, 255, lambda holds, fails, high, low, out: np.bitwise_or(holds & high, fails & low, out))
"""This algebra finds whether a slot can work and whether it can fail, for eight cases in each byte."""
COST = Algebra(np.inf, 0.0, lambda holds, fails, high, low, out: np.minimum(holds + high, fails + low, out=out))
"""This algebra finds the least cost of making a slot work, and of making it fail."""


def sweep(diagram: Diagram, works: SlotValues, fails: SlotValues, algebra: Algebra) -> SlotValues:
    """Evaluates a diagram from the bottom up.

    From the inputs' values [inputs(, batch)], it gives every slot's values for working and for failing, as [2, slots(,
    batch)].
    """
    values = start_of_sweep(diagram, works, fails, algebra)
    for slots, nodes in diagram.levels:
        used = values.take(nodes, axis=1)
        algebra.mix(used[0, :, 0], used[1, :, 0], used[:, :, 1], used[:, :, 2], values[:, slots])
    return values


def start_of_sweep(diagram: Diagram, works: SlotValues, fails: SlotValues, algebra: Algebra) -> SlotValues:
    """Gives the array of a sweep, with only the constants and the inputs filled in."""
    values, inputs = np.empty((2, diagram.slots, *works.shape[1:]), works.dtype), diagram.input_slots
    values[0, FALSE] = values[1, TRUE] = algebra.never
    values[0, TRUE] = values[1, FALSE] = algebra.always
    values[0, inputs], values[1, inputs] = works, fails
    return values


def sweep_batch(diagram: Diagram, works: SlotValues, fails: SlotValues, algebra: Algebra, slots: Ints) -> SlotValues:
    """Does what `sweep` does, but gives only some slots, and takes bounded memory whatever the size of the batch."""
    if works.ndim == 1:
        return sweep(diagram, works, fails, algebra)[:, slots]
    found = np.empty((2, len(slots), works.shape[1]), works.dtype)
    for piece in diagram.pieces(works.shape[1], works.itemsize):
        found[:, :, piece] = sweep(diagram, works[:, piece], fails[:, piece], algebra)[:, slots]
    return found
