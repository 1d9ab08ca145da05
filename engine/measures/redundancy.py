"""Which structures still work, but now hang on equipment that they could otherwise do without."""

import numpy as np

from engine.arrays import Bools, Ints
from engine.measures.present import Present
from engine.model.states import DOWN_STATES, Situation, State


def lost_redundancy(present: Present) -> Bools:
    """Over `plant.structures`: those that are up, with more single points than when nothing is down.

    Unknown and unmonitored equipment counts as up here, so that a lost partner shows whatever is wired.
    """
    states, modes, monitored = present.situation
    up: Bools = present.states[len(states) :] == State.UP
    down = np.isin(states, DOWN_STATES)
    if not down.any():
        return np.zeros_like(up)

    def single_points(failed: Bools) -> Ints:
        assumed = np.where(failed, State.FAILED, State.RUNNING).astype(np.int8)
        return Present(present.analysis, Situation(assumed, modes, np.ones_like(monitored))).single_point_counts

    return up & (single_points(down) > single_points(np.zeros_like(down)))
