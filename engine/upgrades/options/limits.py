"""Finds the options that cannot be worked out exactly with an equipment's failure model."""

from engine.model.basic_events import nameplates_of
from engine.model.combinations import unit_fault
from engine.model.equipment import Option, Unit
from engine.model.plant import Plant
from engine.upgrades.options.inheritance import layers_of, stated_by

_STANDBY = (
    "a member of a standby set can only be replaced by one unit with a constant failure rate. "
    'To weigh another spare, add it to "standby" and compare.'
)
_BY_TIME = 'the measure mtbf cannot weigh a standby member or another "capacity". Use the measure reliability.'


def option_fault(plant: Plant, equipment: str, option: Option, by_time: bool = False) -> str | None:
    """Say why an option cannot be weighed, as the end of a sentence. `by_time` is for the measure mtbf."""
    unit, waits = plant.units[equipment], in_standby(plant, equipment)
    if not (waits or by_time or _has_tests(plant, unit, option)):
        return None  # the usual case, which a large plant has thousands of times
    plates = [stated_by(plant, *each).over(unit) for each in layers_of(option)]
    if fault := next(filter(None, map(unit_fault, plates)), None):
        return f"what it installs {fault}"
    if waits:
        others = [(each.test, each.shape, each.failure_probability) for each in nameplates_of(plates[0])]
        if option.copies > 1 or option.parts or set(others) != {(None, None, None)}:
            return _STANDBY
    if by_time and (waits or capacity_with(plant, equipment, option) != unit.capacity):
        return _BY_TIME
    return None


def _has_tests(plant: Plant, unit: Unit, option: Option) -> bool:
    """Tell whether an equipment, or anything that its option names, has a proof test."""
    sources = [unit]
    for layer in (option, *option.parts.values()):
        if layer.test or layer.modes:
            sources.append(layer)
        if layer.type:
            sources.append(plant.types[layer.type])
    return any(each.test or (each.modes and each.tests) for each in sources)


def in_standby(plant: Plant, equipment: str) -> bool:
    joint = plant.joint_events
    return bool(joint.standby) and any(event in joint.in_standby for event in plant.events_of[equipment])


def capacity_with(plant: Plant, equipment: str, option: Option | None) -> float | None:
    """Give an equipment's capacity under an option. It holds for the whole option, while that works."""
    stated = None if option is None else stated_by(plant, option).capacity
    return plant.units[equipment].capacity if stated is None else stated
