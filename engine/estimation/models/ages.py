"""How old equipment is."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from engine.arrays import Floats
from engine.failures.parameters import Parameters
from engine.history.changes import HOUR_US, SECOND_US
from engine.model.plant import Plant


def time_us_in(plant: Plant, moment: datetime) -> int:
    """Read a time. One without an offset is in the plant's time zone."""
    return round(moment.replace(tzinfo=moment.tzinfo or ZoneInfo(plant.timezone)).timestamp() * SECOND_US)


def installed_us(plant: Plant) -> Floats:
    """Give each equipment's `installed`, and NaN where it states none."""
    return np.array([time_us_in(plant, u.installed) if u.installed else np.nan for u in plant.units.values()])


def aged_without_history(plant: Plant, parameters: Parameters, at_us: int) -> Parameters:
    """Give the parameters at a time, for equipment that has been exposed all the time since it was installed."""
    age_hours, owners = parameters.age_hours.copy(), plant.basic_events.owners
    age_hours[: len(owners)] = np.maximum(at_us - installed_us(plant), 0)[owners] / HOUR_US
    return replace(parameters, age_hours=age_hours)
