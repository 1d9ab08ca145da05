"""Turns a rough plan into a good one, one change at a time: first until it is feasible, then while it gains."""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from engine.arrays import Floats, Ints
from engine.upgrades.solver.deadline import Deadline
from engine.upgrades.solver.hazard import NOISE
from engine.upgrades.solver.problem_arrays import ProblemArrays
from engine.upgrades.solver.single_changes import SingleChanges


class LocalSearch:
    """Improves a plan by changing one menu at a time."""

    def __init__(self, arrays: ProblemArrays, changes: SingleChanges | None = None) -> None:
        self._arrays, self._changes = arrays, changes or SingleChanges(arrays)
        self._resource_units = np.maximum(arrays.totals(np.ptp(arrays.uses, axis=2)), 1e-300)

    def polished(self, plan: Ints, deadline: Deadline) -> tuple[Ints, int]:
        """Gives the plan that `path` reaches within a limited number of steps, and that number."""
        steps, last = deque(enumerate(islice(self.path(plan, deadline), 4 * len(plan) + 8), 1), maxlen=1)[0]
        return last, steps

    def path(self, plan: Ints, deadline: Deadline) -> Iterator[Ints]:
        """Yields the plan, and then the plan after each change. The most gain for the resources comes first."""
        yield plan
        while not deadline.passed:
            merit = self._merits(plan)
            menu, alternative = np.unravel_index(merit.argmax(), merit.shape)
            if merit[menu, alternative] == -np.inf:
                return
            plan = plan.copy()
            plan[menu] = alternative
            yield plan

    def _merits(self, plan: Ints) -> Floats:
        """Ranks the changes [menu, alternative]; −inf marks one that does not help."""
        arrays = self._arrays
        used, more = self._changes.of_resources(plan)
        over = (used - arrays.limits)[arrays.resource][..., None]
        units = self._resource_units[arrays.resource][..., None]
        violated = bool((over > 0).any())
        violation = ((np.maximum(over + more, 0) - np.maximum(over, 0)) / units).sum(axis=0)
        strain = np.where(over > -np.inf, more / units, 0).sum(axis=0)
        if arrays.aim in ("reliability", "loss"):
            gain = self._changes.gains(plan) - arrays.priced * more[0]
        else:
            beyond, changes = self._changes.of_targets(plan)
            shortfall = self._changes.by_menu.sum(np.maximum(beyond + changes, 0) - np.maximum(beyond, 0))
            if arrays.aim == "shortfall":
                gain = -shortfall
            else:
                violated |= bool((beyond > 0).any())
                violation, gain, strain = violation + shortfall, -more[0], self._changes.by_menu.sum(changes)
        with np.errstate(over="ignore"):
            if violated:
                return np.where(arrays.offered & (violation < 0), gain / np.maximum(-violation, NOISE), -np.inf)
            helps = arrays.offered & (violation <= 0) & ((gain > 0) | ((gain == 0) & (more[0] < 0)))
            return np.where(helps, gain / np.maximum(strain, NOISE), -np.inf)
