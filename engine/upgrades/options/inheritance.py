"""The parameters of what an option installs. What it does not state, it takes from the equipment as estimated."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.failures.mean_times import mean_over_modes
from engine.failures.parameters import Parameters, nameplate_parameters
from engine.failures.weibull import Weibull
from engine.model.equipment import Option, Part, Unit
from engine.model.plant import Plant


def layers_of(option: Option) -> list[tuple[Part, ...]]:
    """List the pieces of one copy, each as the layers that describe it."""
    return [(part, option) for part in option.parts.values()] if option.parts else [(option,)]


def stated_by(plant: Plant, *layers: Part) -> Part:
    """Give what a part and its option state together. Each layer, with its type, overrides those after it."""
    stated = layers[0]
    for layer in layers:
        stated = stated if layer is stated else stated.over(layer)
        stated = stated.over(plant.types[layer.type]) if layer.type else stated
    return stated


def is_like_for_like(stated: Unit) -> bool:
    """Tell whether an option states no figure of its own, and so installs a copy of the equipment."""
    others = stated.exposure, stated.duty_hours, stated.test, stated.shape, stated.dormancy, stated.start_failure
    return not (stated.states_failures or stated.states_repair) and others.count(None) == len(others)


class Successor(NamedTuple):
    """A piece that takes the place of an equipment."""

    equipment: str
    stated: Part

    def event_count(self, plant: Plant) -> int:
        """Count its basic events. If it states no failures of its own, it has the equipment's modes."""
        return len((self.stated if self.stated.states_failures else plant.units[self.equipment]).modes) or 1


def inherited(plant: Plant, estimates: Parameters, successors: Sequence[Successor]) -> Parameters:
    """Give the parameters of some pieces, one piece after another. `estimates` are those of the plant's events."""
    copied = np.array([is_like_for_like(stated) for _, stated in successors])
    parts = [_estimates_of(plant, estimates, compress(successors, copied))]
    if not copied.all():
        parts.append(_with_stated(plant, estimates, list(compress(successors, ~copied))))
    copied = np.repeat(copied, [successor.event_count(plant) for successor in successors])
    return Parameters.joined(parts).take(np.argsort(np.append(np.flatnonzero(copied), np.flatnonzero(~copied))))


def _estimates_of(plant: Plant, estimates: Parameters, successors: Iterable[Successor]) -> Parameters:
    return estimates.take(np.array([event for name, _ in successors for event in plant.events_of[name]], np.int64))


def _with_stated(plant: Plant, estimates: Parameters, successors: Sequence[Successor]) -> Parameters:
    """Give the parameters of pieces that state some figures of their own."""
    units, old = [plant.units[name] for name, _ in successors], _estimates_of(plant, estimates, successors)
    firsts = _firsts(units)
    repair_hours = _repair_hours(old, firsts)
    plates = list(map(_plate, successors, units, np.isfinite(repair_hours)))
    new = nameplate_parameters(plates)

    # From here on, an array has one entry for each event of the pieces.
    piece = np.repeat(np.arange(len(plates)), [len(plate.modes) or 1 for plate in plates])
    places = np.array([place for pair in zip(plates, units, strict=True) for place in _old_places(*pair)])
    namesakes = firsts[piece] + np.maximum(places, 0)
    same = old.take(namesakes)
    states = np.array([(s.states_failures, s.states_repair, s.exposure == "up") for _, s in successors])
    own_failures, own_repair, always_exposed = states[piece].T
    mode_states_repair = [own for plate in plates for own in [m.states_repair for m in plate.modes.values()] or [False]]

    def carried_over(values: Floats) -> Floats:
        """Give each new mode the value of the old one of that name, or else the old modes' mean."""
        return np.where(places >= 0, values[namesakes], mean_over_modes(values, old.counted_rate, firsts)[piece])

    unstated = np.isnan(new.mttr_hours) & np.isnan(new.stated_availability)
    crew_factors = _crew_factors(units, old, firsts, repair_hours)
    by_crew = np.where(unstated, repair_hours[piece], new.mttr_hours * crew_factors[piece])
    return replace(
        new,
        failure_rate=np.where(own_failures, new.failure_rate, same.failure_rate),
        observed=same.observed & ~own_failures,
        age_hours=np.where(own_failures, new.age_hours, same.age_hours),
        tested_hours=np.where(own_failures, new.tested_hours, same.tested_hours),
        mttr_hours=np.select(
            [own_repair, ~own_failures, np.array(mode_states_repair)],
            [new.mttr_hours, same.mttr_hours, new.mttr_hours],
            by_crew,
        ),
        running_share=np.where(always_exposed, 1.0, old.running_share[firsts[piece]]),
        share=carried_over(old.share),
        shape=np.where(new.is_of(Weibull) & np.isnan(new.shape), carried_over(old.shape), new.shape),
    )


def _firsts(units: Sequence[Unit]) -> Ints:
    counts = np.array([len(unit.modes) or 1 for unit in units])
    return np.asarray(np.cumsum(counts) - counts)


def _plate(successor: Successor, unit: Unit, repair_is_known: bool) -> Unit:
    """Give a piece's whole nameplate."""
    stated, plate = successor.stated, successor.stated.over(unit)
    if plate.availability is not None and repair_is_known and stated.states_failures and not stated.states_repair:
        # An availability holds at the old rate only. What carries over is the repair time that it stands for.
        return plate.model_copy(update={"availability": None})
    return plate


def _old_places(plate: Unit, unit: Unit) -> list[int]:
    """Give each new mode's position among the old ones, or −1 if none has its name."""
    places = {mode: place for place, mode in enumerate(unit.modes)}
    return [places.get(mode, -1) for mode in plate.modes] or [-1]


def _crew_factors(units: Sequence[Unit], old: Parameters, firsts: Ints, estimated: Floats) -> Floats:
    """The same crew repairs the new equipment, and is as much faster or slower than the nameplate as it was."""
    observed = np.logical_or.reduceat(old.observed, firsts)
    if not observed.any():
        return np.ones(len(units))
    on_plate = _repair_hours(nameplate_parameters(units), firsts)
    return np.divide(estimated, on_plate, out=np.ones(len(units)), where=observed & (on_plate > 0))


def _repair_hours(modes: Parameters, firsts: Ints) -> Floats:
    """Give each equipment's repair time. Where its modes' rates are not known, all modes count alike."""
    known = np.repeat(np.add.reduceat(modes.counted_rate, firsts) > 0, np.diff(firsts, append=len(modes)))
    return mean_over_modes(modes.mttr_hours, np.where(known, modes.counted_rate, 1.0), firsts)
