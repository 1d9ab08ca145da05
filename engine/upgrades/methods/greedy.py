"""The classic modernisation procedure: upgrade the weakest equipment, with its option that pays best, and repeat."""

import numpy as np

from engine.arrays import Bools, Floats
from engine.upgrades.solver.deadline import Deadline
from engine.upgrades.solver.hazard import NOISE, rise
from engine.upgrades.solver.problem import Picks, plans_of
from engine.upgrades.solver.problem_arrays import ProblemArrays
from engine.upgrades.solver.single_changes import SingleChanges


def greedy(arrays: ProblemArrays, equipment: list[str], deadline: Deadline) -> tuple[Picks, bool]:
    """Gives the picks, in the order in which they were made, and whether the procedure came to its end.

    The first menus must be those of `equipment`, unmerged, and each must allow keeping the equipment.
    """
    changes, count = SingleChanges(arrays), len(equipment)
    picks = dict.fromkeys(equipment, 0)
    plan = plans_of(arrays.menus, [picks])[:, 0]
    # An equipment is upgraded only once, so these hold for as long as it waits. Alternatives come before menus here.
    hazards = arrays.hazard[arrays.rows[:, 0], plan]
    fails, more = -np.expm1(-hazards), changes.of_resources(plan)[1].swapaxes(1, 2).copy()
    waiting = (arrays.offered & (np.arange(arrays.offered.shape[1]) != plan[:, None])).T.copy()
    weights = np.array([np.ones(len(arrays.weights)), arrays.weights])
    while not deadline.passed:
        room = arrays.limits - arrays.used(plan[:, None])[:, 0]
        affordable = waiting & (more <= room[arrays.resource][:, None]).all(axis=0)
        candidates = affordable.any(axis=0)
        if not candidates.any():
            return picks, True
        importances, weighted = changes.importances(plan, weights)
        menu = int(_best((importances * fails)[:count], candidates[:count]).argmax())
        gains = weighted[menu] * rise(hazards[menu, None], arrays.hazard[menu] - hazards[menu])
        costs, affordable = more[0, :, menu], affordable[:, menu]
        merits = gains - costs if arrays.aim == "loss" else _gains_for_money(gains, costs, affordable)
        best = np.flatnonzero(_best(merits, affordable)).tolist()
        if arrays.aim == "loss" and merits[best[0]] <= 0:
            return picks, True
        name = equipment[menu]
        del picks[name]
        picks[name], plan[menu] = min((int(arrays.menus[menu].picks[at]), at) for at in best)
        waiting[:, menu] = False
    return picks, False


def _gains_for_money(gains: Floats, costs: Floats, affordable: Bools) -> Floats:
    """Gives each alternative's gain over its cost. If some gain at no cost, only those count, by their gain."""
    free_gain = affordable & (costs == 0) & (gains > 0)
    if free_gain.any():
        return np.where(free_gain, gains, 0)
    return gains / np.where(costs > 0, costs, 1)


def _best(merits: Floats, among: Bools) -> Bools:
    """Marks the candidates with the highest merit, allowing for rounding."""
    most = np.where(among, merits, -np.inf).max()
    return np.asarray(among & (merits >= most - abs(most) * NOISE))
