"""Describes the life of equipment that ages, and advises when to replace it."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from engine.arrays import Floats, known
from engine.failures.parameters import Parameters
from engine.failures.weibull import Weibull, scale_hours
from engine.measures.replacement import best_replacement_age_hours, cost_per_hour
from engine.measures.results import Ageing
from engine.model.basic_events import nameplates_of
from engine.model.equipment import Nameplate
from engine.model.fields import HOURS_PER_YEAR
from engine.model.plant import Plant

_best_age_in_scales = lru_cache(maxsize=1024)(best_replacement_age_hours)


def ageing_of(plant: Plant, equipment: str, totals: Parameters, downtime_costs: Floats) -> Ageing:
    """Describe an equipment that has a `shape`. If several modes age, the main result is for the one that is due first.

    `downtime_costs` gives, for each event, the cost of an hour in which that event has occurred.
    """
    unit, events = plant.units[equipment], plant.events_of[equipment]
    own = totals.take(slice(events.start, events.stop))
    lives = [
        _life(mode, plate, own.take(slice(row, row + 1)), downtime_costs[events[row]])
        for row, (mode, plate) in enumerate(zip(unit.modes or [None], nameplates_of(unit), strict=True))
        if own.is_of(Weibull)[row]
    ]
    first = min(lives, key=_hours_until_due)
    return first.model_copy(update={"other_modes": [life for life in lives if life is not first]})


def _hours_until_due(life: Ageing) -> tuple[float, float]:
    return (life.best_replacement_age_hours or math.inf) - (life.age_hours or 0), life.scale_hours or math.inf


def _life(mode: str | None, plate: Nameplate, event: Parameters, downtime_cost: float) -> Ageing:
    shape, rate = float(event.shape[0]), float(event.failure_rate[0])
    scale = float(scale_hours(np.array(1 / rate), np.array(shape))) if rate > 0 and shape > 0 else math.nan
    failure_cost = (plate.repair_cost or 0) + (downtime_cost * event.mttr_hours[0] if downtime_cost else 0)
    figures: dict[str, Any] = {
        "mode": mode,
        "shape": known(shape),
        "shape_interval": (known(event.least_shape[0]), known(event.most_shape[0])),
        "scale_hours": known(scale),
        "age_hours": known(event.age_hours[0]),
        "replacement_cost": plate.replace.cost if plate.replace else None,
        "failure_cost": known(failure_cost),
    }
    if reason := _why_no_advice(plate, event, scale, failure_cost):
        return Ageing(**figures, advice=reason)
    planned_cost, yearly_hours = figures["replacement_cost"], HOURS_PER_YEAR * event.running_share[0]
    best = scale * _best_age_in_scales(1, shape, planned_cost, failure_cost)
    figures["yearly_cost_run_to_failure"] = yearly_hours * failure_cost * rate
    if math.isinf(best):
        return Ageing(**figures, advice="Run it to failure: it wears too little for a replacement to pay.")
    return Ageing(
        **figures,
        best_replacement_age_hours=best,
        yearly_cost_at_best_age=yearly_hours
        * cost_per_hour(scale, shape, planned_cost, failure_cost, np.array([best]))[0],
        advice=f"Replace it at an age of {float(f'{best:.3g}'):,.15g} h.",
    )


def _why_no_advice(plate: Nameplate, event: Parameters, scale: float, failure_cost: float) -> str | None:
    if math.isnan(scale):
        return "Too little is known of its lives to say when to replace it."
    if event.shape[0] <= 1:
        return "Run it to failure: it does not wear, so a new one is no better."
    if plate.shape == "fit" and not event.least_shape[0] > 1:
        return "Its history does not yet show that it wears. Run it to failure."
    if plate.replace is None or not plate.replace.cost:
        return 'To get the best replacement age, give "replace" with the "cost" of a planned replacement.'
    if math.isnan(failure_cost):
        return "The cost of its failure is unknown, since a repair time or a failure rate is missing."
    if failure_cost <= plate.replace.cost:
        return "Run it to failure: a failure costs no more than a planned replacement."
    return None
