"""Raises the bounds of a batch of boxes by adjusting their multipliers, and removes what the bounds rule out.

A multiplier is the price that the relaxation puts on a resource or on a term's target.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.upgrades.solver.corner_bounds import CornerBounds
from engine.upgrades.solver.deadline import Deadline
from engine.upgrades.solver.problem_arrays import ProblemArrays, first_left, last_left
from engine.upgrades.solver.relaxation import Relaxation

_RECENT_STEPS = 5
_PACE_WITH_PRICES = 0.25  # prices inherited from a larger box are nearly right
_LAST_PACE = 0.001  # what is left of the pace if no step gains


@dataclass
class Boxes:
    """A batch of boxes. Each is a set of plans, with what the search knows about it."""

    mask: Bools  # [menu, box, alternative]
    bound: Floats  # [box]: a score that no plan in it beats
    multipliers: Floats  # [resource or term, box]; a box's halves inherit them
    reference: Floats  # [menu, box]: ln P(fails) where the relaxation's tangents touch; also inherited

    def __len__(self) -> int:
        return len(self.bound)

    @property
    def not_empty(self) -> Bools:
        """Marks the boxes that have an alternative left in every menu."""
        return np.asarray(self.mask.any(axis=2).all(axis=0))

    def where(self, chosen: Bools | Ints) -> "Boxes":
        return Boxes(self.mask[:, chosen], self.bound[chosen], self.multipliers[:, chosen], self.reference[:, chosen])


@dataclass
class AscentTrace:
    """The plans that the relaxed optimum took as the prices changed. They differ where the bound is loose."""

    plans: Ints  # [step, menu, box]: its last steps, after the ends of its last bracket
    at_best: Ints  # [menu, box]: at the prices that gave the best bound
    steps: int
    stake: Floats  # as in the last step


def ascend(arrays: ProblemArrays, boxes: Boxes, corners: CornerBounds, steps: int, deadline: Deadline) -> AscentTrace:
    """Tightens `boxes` in place by deflected subgradient steps of Polyak's length.

    A box that cannot hold a plan better than the incumbent is emptied.
    """
    relaxation = Relaxation(arrays, boxes.mask, corners)
    ends = (arrays.log_fails[arrays.rows, end(boxes.mask)] for end in (first_left, last_left))
    boxes.reference = np.clip(boxes.reference, *ends)
    units, ceiling = _units(arrays), _ceiling(arrays)
    best, goal = np.full(len(boxes), -np.inf), relaxation.goal
    pace = np.where(boxes.multipliers.any(axis=0), _PACE_WITH_PRICES, 1.0)
    multipliers, direction = boxes.multipliers, np.zeros_like(boxes.multipliers)
    at_best = first_left(boxes.mask)
    visited: deque[Ints] = deque(maxlen=max(_RECENT_STEPS, steps // 4))
    for step in range(steps):
        relaxed = relaxation.solve(boxes.mask, multipliers, boxes.reference)
        visited.append(relaxed.plans)
        gap, rose = goal - relaxed.level, relaxed.level > best
        best, at_best = np.maximum(best, relaxed.level), np.where(rose, relaxed.plans, at_best)
        boxes.multipliers = np.where(rose, multipliers, boxes.multipliers)
        boxes.mask &= relaxed.penalty <= np.where(gap >= 0, gap, np.inf)[:, None]
        if (best > goal).all() or deadline.passed:
            break
        pace *= np.where(rose, 1.05, _LAST_PACE ** (1 / max(steps, 12)))
        blocked = np.where(relaxed.excess < 0, multipliers <= 0, multipliers >= ceiling)
        direction = _deflected(np.where(blocked, 0, relaxed.excess / units), direction)
        length = pace * np.maximum(gap, 0) / np.maximum((direction**2).sum(axis=0), 1e-9)
        multipliers = np.clip(multipliers + length * direction / units, 0, ceiling)
        boxes.reference += 2 / (step + 7) * (arrays.log_fails[arrays.rows, relaxed.plans] - boxes.reference)
    boxes.mask[:, best > goal] = False
    boxes.bound = np.maximum(boxes.bound, corners.scale.score(np.minimum(best, goal)))
    recent = list(visited)[-max(_RECENT_STEPS, (step + 1) // 4) :]
    return AscentTrace(np.array([*relaxed.bracket, *recent]), at_best, step + 1, relaxed.stake)


def _deflected(slope: Floats, before: Floats) -> Floats:
    """Gives the direction of a step, without the part that would only undo the last step."""
    against = np.minimum((slope * before).sum(axis=0), 0) / np.maximum((before**2).sum(axis=0), 1e-300)
    return np.asarray(slope - against * before)


def _units(arrays: ProblemArrays) -> Floats:
    """Gives how much each resource and each term's hazard can vary, so that steps treat them alike."""
    resources = arrays.totals(np.ptp(arrays.uses, axis=2) ** 2)
    units = np.append(np.sqrt(resources), arrays.allowed_hazard)
    return np.where((units > 0) & (units < np.inf), units, 1)[:, None]


def _ceiling(arrays: ProblemArrays) -> Floats:
    """Gives the highest value of each multiplier. Where the shortfall is minimised, a term's price is at most one."""
    on_terms = np.full(len(arrays.weights), 1.0 if arrays.aim == "shortfall" else 1e200)
    return np.append(np.full(len(arrays.limits), 1e200), on_terms)[:, None]
