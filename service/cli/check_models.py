"""Finds the failure models that a plant probably lacks, and the keys of those models that have no effect."""

from collections.abc import Callable, Hashable, Iterable, Iterator

import numpy as np

from engine.arrays import Ints
from engine.estimation.models.ages import time_us_in
from engine.failures.parameters import Chance
from engine.measures.caveats import hidden_capacities
from engine.model.basic_events import nameplates_of
from engine.model.equipment import Nameplate, Unit
from engine.model.plant import Plant
from engine.model.states import Subject
from engine.structure.compiled import CompiledPlant
from service.clock import now_us

_TRIAL_CHANCE = 0.01
_MOST_TRIED_EVENTS = 30_000_000  # this bounds the search for redundant units to a few seconds


def failure_model_cautions(compiled: CompiledPlant) -> Iterator[tuple[str, list[str]]]:
    """Give each warning with the ids that it applies to, which may be none."""
    plant = compiled.plant
    redundant, unsearched = _redundant_without_common_cause(compiled)
    yield (
        'Like units back each other up, but count as independent. Put them in "common_causes"; a usual "beta" is 0.05',
        redundant,
    )
    yield (
        "The search for like units that back each other up reached its limit of work, and did not finish these. "
        'Look yourself whether they need "common_causes"',
        unsearched,
    )
    yield from _standby_cautions(plant)
    yield from _capacity_cautions(compiled)
    yield (
        '"replace" has no effect without a "shape" above 1, or "fit"',
        _unused(plant, "replace", lambda name: any(p.replace and _wears(p) for p in nameplates_of(plant.units[name]))),
    )
    yield '"installed" lies in the future', [name for name, unit in plant.units.items() if _is_to_come(plant, unit)]
    targets = [name for name, function in plant.functions.items() if function.target_pfd is not None]
    yield (
        'None of its equipment has a "test", so there is no "pfd_avg" to hold against "target_pfd"',
        [name for name in targets if not any(_states(plant.units[own], "test") for own in _equipment_in(plant, name))],
    )


def _standby_cautions(plant: Plant) -> Iterator[tuple[str, list[str]]]:
    sets = [standby for standby in plant.joint_events.standby if standby.need < len(standby.members)]
    members = {member: _equipment_in(plant, member) for standby in sets for member in standby.members}
    yield (
        'In a standby set with no "start_failure", so it always starts. Give one, such as 0.01',
        [member for member, own in members.items() if not any(_states(plant.units[n], "start_failure") for n in own)],
    )
    waiting = {name for own in members.values() for name in own}
    yield (
        'It stands by for a "duty" but has no "test", so its failures count as seen at once. If they hide, give one',
        [
            name
            for name, unit in plant.units.items()
            if unit.duty_hours is not None
            and name not in waiting
            and not (_states(unit, "test") or _states(unit, "failure_probability"))
        ],
    )
    for key in ("dormancy", "start_failure"):
        yield f'"{key}" has no effect outside a "standby" set with a spare', _unused(plant, key, waiting.__contains__)


def _capacity_cautions(compiled: CompiledPlant) -> Iterator[tuple[str, list[str]]]:
    plant = compiled.plant
    hiding = list(dict.fromkeys(vertex for name in compiled.outputs for vertex in hidden_capacities(plant, name)))
    yield 'No "capacity" of its own, so the capacities inside it limit nothing. Give it one', hiding
    vertices = {vertex for name in compiled.outputs for vertex in plant.functions[name].names}
    known = vertices.union(*(plant.joint_events.names_behind(vertex) for vertex in hiding))
    blocks = [name for name, entry in plant.definitions.items() if entry.capacity is not None and name not in known]
    yield (
        '"capacity" has no effect, since it is no vertex of a function with a "demand"',
        _unused(plant, "capacity", known.__contains__) + blocks,
    )
    if compiled.outputs:
        working = dict(zip(plant.structures, compiled.evaluate(_all_working(plant)).works, strict=True))
        yield (
            'Even with all equipment working, it cannot meet its highest "demand", and so is never up',
            [name for name in compiled.outputs if not working[Subject("function", name)]],
        )


def _wears(plate: Nameplate) -> bool:
    return plate.shape is not None and (plate.shape == "fit" or plate.shape > 1)


def _is_to_come(plant: Plant, unit: Unit) -> bool:
    return unit.installed is not None and time_us_in(plant, unit.installed) > now_us()


def _states(unit: Unit, key: str) -> bool:
    return any(getattr(plate, key, None) is not None for plate in (unit, *unit.modes.values()))


def _unused(plant: Plant, key: str, has_effect: Callable[[str], bool]) -> list[str]:
    """List the equipment on which a key has no effect. A type's key is fine if it serves any unit of the type."""
    effects = {name: has_effect(name) for name, unit in plant.units.items() if _states(unit, key)}
    served = {plant.units[name].type for name, effect in effects.items() if effect}
    return [
        name
        for name, effect in effects.items()
        if not effect and (_states(plant.equipment[name], key) or plant.units[name].type not in served)
    ]


def _equipment_in(plant: Plant, name: str) -> list[str]:
    owners = plant.basic_events.owners[list(plant.joint_events.events_behind(name))]
    return [plant.subjects[owner].id for owner in np.unique(owners).tolist()]


def _all_working(plant: Plant) -> Chance:
    return Chance(np.ones(plant.joint_events.end), np.zeros(plant.joint_events.end))


def _redundant_without_common_cause(compiled: CompiledPlant) -> tuple[list[str], list[str]]:
    """List the units that can stop a structure together with their like but not alone, and the structures left over.

    Units are alike if they have one type, or no type and the same nameplate.
    """
    plant, joint = compiled.plant, compiled.plant.joint_events
    likeness: dict[Hashable, int] = {}
    keys = (unit.type or (id(unit) if unit.states_failures else (name,)) for name, unit in plant.units.items())
    kinds = np.array([likeness.setdefault(key, len(likeness)) for key in keys])
    grouped = (member for group in plant.common_causes.values() for member in group.members)
    settled = {int(compiled.equipment_of[event]) for member in grouped for event in joint.events_behind(member)}
    found: set[int] = set()
    for standby in joint.standby:
        members = [set(compiled.equipment_of[list(joint.events_behind(name))].tolist()) for name in standby.members]
        in_members = np.bincount([kind for own in members for kind in set(kinds[list(own)].tolist())])
        found.update(u for own in members for u in own if in_members[kinds[u]] > 1 and len(members) > standby.need)
    in_cuts, unsearched = _in_like_cuts(compiled, kinds, settled | found)
    return [plant.subjects[unit].id for unit in sorted((found | in_cuts) - settled)], unsearched


def _in_like_cuts(compiled: CompiledPlant, kinds: Ints, settled: set[int]) -> tuple[set[int], list[str]]:
    """Let only the units of one kind fail. Those that then have any importance are in a cut set of that kind.

    Give those units, and the structures that were not finished within the limit of work.
    """
    chance, owners, tried = _all_working(compiled.plant), compiled.equipment_of, 0
    found, unsearched = set[int](), []
    for position, (kind, name) in enumerate(compiled.plant.structures):
        members = compiled.members(position)
        if kind == "system" or not _open_kinds(kinds, owners[members], settled):
            continue
        if tried > _MOST_TRIED_EVENTS:
            unsearched.append(name)
            continue
        backed = ~np.isin(owners[members], owners[members[compiled.birnbaum(position, chance) > 0]])
        for own_kind in _open_kinds(kinds, owners[members[backed]], settled):
            if (tried := tried + len(members)) > _MOST_TRIED_EVENTS:
                unsearched.append(name)
                break
            alike = backed & (kinds[owners[members]] == own_kind)
            events = members[alike]
            chance.works[events], chance.fails[events] = 1 - _TRIAL_CHANCE, _TRIAL_CHANCE
            units = np.unique(owners[members[alike & (compiled.birnbaum(position, chance) > 0)]]).tolist()
            chance.works[events], chance.fails[events] = 1, 0
            if len(units) > 1:
                settled.update(units)
                found.update(units)
    return found, unsearched


def _open_kinds(kinds: Ints, owners: Ints, settled: set[int]) -> Iterable[int]:
    """List the kinds with several of these units, of which some are not yet settled."""
    units = np.unique(owners)
    counts = np.bincount(kinds[units])
    return {int(kinds[unit]) for unit in units[counts[kinds[units]] > 1].tolist() if unit not in settled}
