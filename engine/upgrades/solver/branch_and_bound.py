"""Searches boxes of plans by branch and bound, a batch of boxes at a time."""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.upgrades.solver.corner_bounds import CornerBounds
from engine.upgrades.solver.deadline import Deadline
from engine.upgrades.solver.dual_ascent import Boxes, ascend
from engine.upgrades.solver.incumbent import Incumbent
from engine.upgrades.solver.local_search import LocalSearch
from engine.upgrades.solver.problem_arrays import ProblemArrays, first_left, last_left

_FIRST_STEPS, _LATER_STEPS = 60, 5
_MAX_BATCH = 128
_WEIGHT_OF_RANGE = 0.25
_QUEUE_BYTES = 8_000_000
_ENTRY_OVERHEAD_BYTES = 250


class _Entry(NamedTuple):
    """One waiting box, packed to save memory. Its `state` holds its multipliers and its reference point."""

    bound: float
    order: int
    mask: bytes
    state: bytes


class BranchAndBound:
    """A search that takes the most promising boxes first, and goes depth first while its queue is full."""

    def __init__(self, arrays: ProblemArrays, incumbent: Incumbent) -> None:
        self._arrays, self._incumbent, self._local_search = arrays, incumbent, LocalSearch(arrays)
        self._queue: list[_Entry] = []
        self._stack: list[_Entry] = []
        self._order = count(0, -1)
        self._batches = 0
        self._search_steps_left = 0  # the local search may take as many steps as bounding has
        self._prices = len(arrays.limits) + len(arrays.weights)
        entry_bytes = _ENTRY_OVERHEAD_BYTES + arrays.offered.size // 8 + 8 * (self._prices + len(arrays.menus))
        self._capacity = _QUEUE_BYTES // entry_bytes

    def add(self, mask: Bools) -> None:
        """Adds boxes to search, given as a mask [menu, box, alternative]."""
        arrays, boxes = self._arrays, mask.shape[1]
        reference = arrays.log_fails[arrays.rows, (first_left(mask) + 3 * last_left(mask) + 2) // 4]
        self._push(Boxes(mask, np.zeros(boxes), np.zeros((self._prices, boxes)), reference))

    @property
    def finished(self) -> bool:
        return not (self._queue or self._stack)

    @property
    def bound(self) -> float:
        """Gives a score that no plan beats."""
        return min([self._incumbent.score, *(entry.bound for entry in [*self._queue[:1], *self._stack])])

    def left(self) -> Bools:
        """Marks the alternatives [menu, alternative] that a plan better than the incumbent may still take."""
        union = 0
        for entry in (*self._queue, *self._stack):
            if entry.bound <= self._incumbent.score * (1 + 1e-9):
                union |= int.from_bytes(entry.mask)
        return self._unpacked(union.to_bytes((self._arrays.offered.size + 7) // 8), 1)[:, 0]

    def run(self, deadline: Deadline, batches: float = np.inf) -> None:
        """Searches until no box is left, the deadline passes, or `batches` more batches are done."""
        last = self._batches + batches
        while not (self.finished or deadline.passed or self._batches >= last):
            self._explore(self._pop(), deadline)
            self._batches += 1

    def _explore(self, boxes: Boxes, deadline: Deadline) -> None:
        """Bounds a batch of boxes, offers its good plans to the incumbent, and queues the halves of what is left."""
        arrays = self._arrays
        boxes = self._reduced(self._reduced(boxes))
        if not len(boxes):
            return
        corners = CornerBounds(arrays, boxes.mask, self._incumbent)
        boxes.bound = np.maximum(boxes.bound, corners.score)
        trace = ascend(arrays, boxes, corners, _LATER_STEPS if self._batches else _FIRST_STEPS, deadline)
        self._incumbent.offer(arrays, np.concatenate(list(trace.plans), axis=1))
        self._search_steps_left += trace.steps
        if self._search_steps_left > 0:
            plan, steps = self._local_search.polished(trace.at_best[:, boxes.bound.argmin()], deadline)
            self._incumbent.offer(arrays, plan[:, None])
            self._search_steps_left -= steps
        # A box of one plan is kept as it is: the next reduction judges it.
        kept = boxes.not_empty
        self._push(_halves(arrays, boxes.where(kept), trace.plans[..., kept], trace.stake[:, kept]))

    def _reduced(self, boxes: Boxes) -> Boxes:
        """Offers each box's most reliable plan to the incumbent, and gives the boxes that may hold a better one."""
        if not len(boxes):
            return boxes
        arrays = self._arrays
        boxes.mask = arrays.screen(CornerBounds(arrays, boxes.mask, self._incumbent).reduced())
        boxes = boxes.where(boxes.not_empty)
        self._incumbent.offer(arrays, first_left(boxes.mask))
        return boxes.where(boxes.mask.sum(axis=(0, 2)) > len(arrays.menus))

    def _push(self, boxes: Boxes) -> None:
        masks = np.packbits(boxes.mask.swapaxes(0, 1).reshape(len(boxes), self._arrays.offered.size), axis=1)
        states = np.concatenate([boxes.multipliers, boxes.reference]).T
        for box in np.argsort(-boxes.bound, kind="stable").tolist():
            entry = _Entry(float(boxes.bound[box]), next(self._order), masks[box].tobytes(), states[box].tobytes())
            if len(self._queue) < self._capacity and not self._stack:
                heapq.heappush(self._queue, entry)
            else:
                self._stack.append(entry)

    def _pop(self) -> Boxes:
        size = min(self._arrays.batch, _MAX_BATCH)
        if self._stack:
            # Going deep leaves a batch behind at every level, so batches shrink as the stack fills.
            size = max(1, size * max(self._capacity - len(self._stack), 0) // self._capacity)
            entries = [self._stack.pop() for _ in range(min(size, len(self._stack)))]
        else:
            entries = [heapq.heappop(self._queue) for _ in range(min(size, len(self._queue)))]
        states = np.frombuffer(b"".join(entry.state for entry in entries)).reshape(len(entries), -1).T.copy()
        mask = self._unpacked(b"".join(entry.mask for entry in entries), len(entries))
        boxes = Boxes(mask, np.array([entry.bound for entry in entries]), *np.split(states, [self._prices]))
        return boxes.where(boxes.bound <= self._incumbent.cutoff(np.zeros(len(boxes))))

    def _unpacked(self, packed: bytes, boxes: int) -> Bools:
        offered = self._arrays.offered
        bits = np.unpackbits(np.frombuffer(packed, np.uint8).reshape(boxes, -1), axis=1, count=offered.size)
        return bits.view(np.bool_).reshape(boxes, *offered.shape).swapaxes(0, 1)


def _halves(arrays: ProblemArrays, boxes: Boxes, recent: Ints, stake: Floats) -> Boxes:
    """Splits each box at the menu with the most at stake, above all where the relaxed optimum kept changing."""
    first, last = first_left(boxes.mask), last_left(boxes.mask)
    low, high = (np.clip(end, first, last) for end in (recent.min(axis=0), recent.max(axis=0)))

    def between(one: Ints, other: Ints) -> Floats:
        at_one, at_other = (np.take_along_axis(stake, end[..., None], axis=2)[..., 0] for end in (one, other))
        prices = boxes.multipliers[arrays.resource]
        prices[0] += arrays.priced
        uses = np.abs(arrays.uses[:, arrays.rows, one] - arrays.uses[:, arrays.rows, other])
        return np.asarray(np.abs(at_one - at_other) + (prices * uses).sum(axis=0))

    merit = np.where(first < last, between(low, high) + _WEIGHT_OF_RANGE * between(first, last), -1)
    at = merit.argmax(axis=0), np.arange(len(boxes))
    changed = low[at] < high[at]
    middle = np.where(changed, (low[at] + high[at]) // 2, (first[at] + last[at]) // 2)
    halves = boxes.where(np.tile(at[1], 2))
    better = np.arange(boxes.mask.shape[2]) <= middle[:, None]
    halves.mask[np.tile(at[0], 2), np.arange(len(halves))] &= np.concatenate([~better, better])
    return halves.where(halves.not_empty)
