"""The exact method. It runs merging and branch and bound in turn, and each makes the other's task smaller."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Bools
from engine.upgrades.solver.branch_and_bound import BranchAndBound
from engine.upgrades.solver.deadline import Deadline
from engine.upgrades.solver.incumbent import Incumbent
from engine.upgrades.solver.merging import merged
from engine.upgrades.solver.problem import SearchProblem
from engine.upgrades.solver.problem_arrays import ProblemArrays

NARROW, MIDDLE, WIDE = 32, 4096, 20_000
"""These limit a menu's length. NARROW is short enough to branch on. MIDDLE pays where it joins most terms, since the
bounds are loose over many. WIDE is as long as memory allows, for where merging may settle everything."""

_FIRST_BATCHES = 8
_FEW_MENUS = 4
_FEWER_TERMS = 4
_MAX_CELLS = 15_000  # beyond it, long menus slow every bound by more than merging has gained


class Proof(NamedTuple):
    """What a search has proved about its best plan."""

    complete: bool  # whether the incumbent is the best plan or, with none, whether no plan is feasible
    bound: float  # a score that no plan beats


def solve(problem: SearchProblem, incumbent: Incumbent, deadline: Deadline, patience: float = 1.0) -> Proof:
    """Searches for the best plan, and leaves it in `incumbent`.

    It gives up if it has no feasible plan after the share `patience` of the time.
    """
    without_plan = deadline.share(patience)
    problem = merged(problem, NARROW, deadline.share(0.5))
    search, bound, batches = _begin(problem, incumbent), 0.0, _FIRST_BATCHES
    while True:
        before = deadline.seconds_left
        search.run(without_plan if incumbent.picks is None else deadline, batches)
        bound = min(max(bound, search.bound), incumbent.score)
        left = search.left()
        if not left.any() or (without_plan if incumbent.picks is None else deadline).passed:
            return Proof(not left.any(), bound)
        batches *= 2
        as_long = Deadline.after(min(before - deadline.seconds_left, deadline.seconds_left / 2))
        if smaller := _smaller(problem, left, as_long):
            problem, search = smaller, _begin(smaller, incumbent)


def first_bound(problem: SearchProblem, deadline: Deadline) -> float:
    """Gives the bound that the search has before it branches."""
    search = _begin(merged(problem, NARROW, deadline), Incumbent(problem))
    search.run(deadline, 1)
    return search.bound


def _begin(problem: SearchProblem, incumbent: Incumbent) -> BranchAndBound:
    arrays = ProblemArrays(problem)
    search = BranchAndBound(arrays, incumbent)
    search.add(arrays.offered[:, None])
    return search


def _smaller(problem: SearchProblem, left: Bools, deadline: Deadline) -> SearchProblem | None:
    """Gives the problem with only the alternatives in `left`, if it is so much smaller that a new start pays."""
    narrow = merged(problem, NARROW, deadline, left=left)
    middle = merged(narrow, MIDDLE, deadline)
    if 0 < _FEWER_TERMS * len(middle.terms) <= len(narrow.terms) and _cells(middle) <= _FEWER_TERMS * _MAX_CELLS:
        return middle
    wide = merged(middle, WIDE, deadline)
    cells = _cells(wide)
    settled = len(wide.menus) <= _FEW_MENUS and cells <= _FEW_MENUS * WIDE
    if len(wide.menus) < len(narrow.menus) and (
        settled or (cells <= _MAX_CELLS and len(wide.menus) < 0.8 * len(narrow.menus))
    ):
        return wide
    return narrow if _log_plans(narrow) < 0.7 * _log_plans(problem) else None


def _cells(problem: SearchProblem) -> int:
    return len(problem.menus) * max(map(len, problem.menus), default=0)


def _log_plans(problem: SearchProblem) -> float:
    return float(np.log([len(menu) for menu in problem.menus]).sum())
