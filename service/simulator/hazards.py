"""Draws which basic event of a plant comes next, by its failure models."""

from dataclasses import replace

import numpy as np

from engine.arrays import Bools, Floats
from engine.estimation.models.ages import aged_without_history
from engine.failures.joint_parameters import with_common_events
from engine.failures.parameters import nameplate_parameters
from engine.failures.proof_tested import ProofTested
from engine.failures.weibull import Weibull, scale_hours
from engine.model.basic_events import nameplates_of
from engine.model.fields import HOURS_PER_YEAR
from engine.model.plant import Plant

# These are used where the nameplate gives no value.
_RATE = 1 / HOURS_PER_YEAR
_SHAPE = 2.5


class Hazards:
    """Holds the failure rate and the age of each event, and draws the next one to occur.

    The arrays list the equipment's own events and then the common events, in the order of `plant.joint_events`.
    """

    def __init__(self, plant: Plant, at_us: int, seed: int) -> None:
        own = aged_without_history(plant, nameplate_parameters(plant.units.values()), at_us)
        own = replace(own, failure_rate=np.where(own.failure_rate > 0, own.failure_rate, _RATE))
        events = with_common_events(plant, own) if plant.common_causes else own
        plates = [plate for unit in plant.units.values() for plate in nameplates_of(unit)]
        self.hidden: Bools = events.is_of(ProofTested)
        self.rates: Floats = np.where(events.failure_rate > 0, events.failure_rate, _RATE)
        self.dormancies: Floats = np.array([plate.dormancy or 0 for plate in plates], np.float64)
        self.start_failures = [plate.start_failure or 0.0 for plate in plates]
        self._shares = events.share
        self._shapes = np.where(events.is_of(Weibull), np.nan_to_num(events.shape, nan=_SHAPE), 1)
        self._scales = scale_hours(1 / self.rates, self._shapes)
        self._ages = np.nan_to_num(events.age_hours)
        self._random = np.random.default_rng(seed)

    def next_event(self, exposure: Floats) -> int | None:
        """Draw a time for each event, with its rate multiplied by its `exposure`, and return the earliest event.

        That event's age returns to zero, and the others grow older by the time that passed.
        """
        shares, shapes = self._shares * exposure, self._shapes
        racing = np.flatnonzero(shares > 0)
        if not len(racing):
            return None
        ages, scales = self._ages[racing], self._scales[racing]
        hazards = (ages / scales) ** shapes[racing] + self._random.exponential(size=len(racing)) / shares[racing]
        hours = np.maximum(scales * hazards ** (1 / shapes[racing]) - ages, 0)
        self._ages[racing] += hours.min()
        self._ages[event := int(racing[hours.argmin()])] = 0
        return event
