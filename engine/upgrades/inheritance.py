"""The parameters of what an option installs. What it does not state, it takes from the equipment as estimated."""

from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from engine.arrays import Ints
from engine.model.equipment import Part, Unit
from engine.model.parameters import Parameters, nameplate_parameters


def rows_of(parameters: Parameters, rows: Ints | slice) -> Parameters:
    return Parameters(*(getattr(parameters, field.name)[rows] for field in fields(Parameters)))


def stacked(parts: Sequence[Parameters]) -> Parameters:
    return Parameters(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Parameters)))


def inherited(stated: Part, unit: Unit, estimate: Parameters) -> tuple[Part, Parameters]:
    """The whole nameplate of a piece, and its parameters. `estimate` holds the rows of the equipment, `unit`."""
    own_failures = bool(stated.modes) or _any(stated.mtbf_hours, stated.failure_rate, stated.failure_probability)
    own_repair = _any(stated.mttr_hours, stated.availability)
    plate = stated.over(unit)
    if own_repair and not own_failures:
        unrepaired = {"mttr_hours": None, "availability": None}
        modes = {name: mode.model_copy(update=unrepaired) for name, mode in plate.modes.items()}
        plate = plate.model_copy(update={"modes": modes})
    new = nameplate_parameters([plate])
    if not own_failures:
        new = replace(new, failure_rate=estimate.failure_rate, observed=estimate.observed)
        if not own_repair:
            new = replace(new, mttr_hours=estimate.mttr_hours)
    elif not own_repair:
        new = _with_repair_of(new, plate, unit, estimate)
    share = 1.0 if stated.exposure == "up" else estimate.running_share[0]
    return plate, replace(new, running_share=np.full(len(new.failure_rate), share))


def _any(*values: float | None) -> bool:
    return any(value is not None for value in values)


def _with_repair_of(new: Parameters, plate: Unit, unit: Unit, estimate: Parameters) -> Parameters:
    """New equipment is repaired by the same crew: as much faster or slower than the nameplate says."""
    estimated = _mean_repair_hours(estimate)
    on_plate = _mean_repair_hours(nameplate_parameters([unit])) if estimate.observed.any() else estimated
    unstated = np.isnan(new.mttr_hours) & np.isnan(new.stated_availability)
    hours = np.where(unstated, estimated, new.mttr_hours * (estimated / on_plate if on_plate > 0 else 1))
    said_by_mode = [_any(mode.mttr_hours, mode.availability) for mode in plate.modes.values()] or [False]
    return replace(new, mttr_hours=np.where(said_by_mode, new.mttr_hours, hours))


def _mean_repair_hours(modes: Parameters) -> float:
    if len(modes.mttr_hours) == 1:
        return float(modes.mttr_hours[0])
    return float(np.average(modes.mttr_hours, weights=modes.failure_rate if modes.failure_rate.sum() > 0 else None))
