"""A snapshot holds all that is known of the plant at one moment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Bools
from engine.estimation.estimates import Estimates
from engine.measures.analysis import Analysis
from engine.measures.present.present_risk import Present
from engine.measures.present.redundancy import lost_redundancy
from engine.model.plant import Plant
from engine.model.states import NO_MODE, Situation, State


@dataclass(frozen=True)
class Snapshot:
    """The estimates and the present states at one moment. It never changes, so a reader may keep it for any time."""

    estimates: Estimates
    present: Present

    @property
    def analysis(self) -> Analysis:
        return self.present.analysis

    @property
    def plant(self) -> Plant:
        return self.analysis.plant

    @cached_property
    def lost_redundancy(self) -> Bools:
        """Whether each structure works, but has single points that it does not have when all equipment is up."""
        return lost_redundancy(self.present)

    def mode_of(self, position: int) -> str | None:
        """Returns the mode in which the subject at `position` has failed, if it is equipment and a mode was named."""
        modes = self.present.situation.modes
        if position >= len(modes) or modes[position] == NO_MODE:
            return None
        return list(self.plant.units[self.plant.subjects[position].id].modes)[int(modes[position])]


def unknown_situation(monitored: Bools) -> Situation:
    """Returns a situation in which the state of all equipment is unknown."""
    return Situation(np.full(len(monitored), State.UNKNOWN, np.int8), np.full(len(monitored), NO_MODE), monitored)
