"""The classic modernisation procedure: upgrade the weakest equipment, with its option that pays best, and repeat."""

import numpy as np

from engine.arrays import Bools, Floats
from engine.upgrades.changes import Changes
from engine.upgrades.deadline import Deadline
from engine.upgrades.hazard import NOISE
from engine.upgrades.problem import Picks, picks_of, plan_of
from engine.upgrades.tables import Tables


def greedy(tables: Tables, equipment: list[str], deadline: Deadline) -> tuple[Picks, bool]:
    """The picks, in the order in which they were made, and whether the procedure came to its end.

    The first menus are those of `equipment`, unmerged, and each may be kept.
    """
    changes, count = Changes(tables), len(equipment)
    picks = dict.fromkeys(equipment, 0)
    plan = plan_of(tables.menus, picks)[:, 0]
    waiting = tables.offered & (np.arange(tables.offered.shape[1]) != plan[:, None])
    perfect, alike = np.zeros((len(plan), 1)), np.ones(len(tables.weights))
    while not deadline.passed:
        used, more = changes.of_resources(plan)
        affordable = waiting & (used[tables.resource, None] + more <= tables.limits[tables.resource, None]).all(axis=0)
        if not affordable.any():
            return picks, True
        potentials = changes.gains(plan, perfect, alike)[:count, 0]
        menu = int(_best(potentials, affordable.any(axis=1)[:count]).argmax())
        gains, costs = changes.gains(plan, tables.hazard, tables.weights)[menu], more[0, menu]
        merits = gains - costs if tables.aim == "loss" else _gains_for_money(gains, costs, affordable[menu])
        best = np.flatnonzero(_best(merits, affordable[menu])).tolist()
        if tables.aim == "loss" and merits[best[0]] <= 0:
            return picks, True
        name = equipment[menu]
        del picks[name]
        picks[name], plan[menu] = min((picks_of([tables.menus[menu]], [at])[name], at) for at in best)
        waiting[menu] = False
    return picks, False


def _gains_for_money(gains: Floats, costs: Floats, affordable: Bools) -> Floats:
    free_gain = affordable & (costs == 0) & (gains > 0)
    if free_gain.any():
        return np.where(free_gain, gains, 0)
    return gains / np.where(costs > 0, costs, 1)


def _best(merits: Floats, among: Bools) -> Bools:
    most = merits[among].max()
    return np.asarray(among & (merits >= most - abs(most) * NOISE))
