"""The plant as it would be with some options carried out."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from engine.errors import InputError, did_you_mean
from engine.failures.joint_parameters import with_joint_events
from engine.failures.parameters import Parameters
from engine.model.common_causes import CommonCause
from engine.model.equipment import KEEP, Equipment, Option, Unit
from engine.model.plant import Plant
from engine.model.structures import Structure
from engine.upgrades.options.catalogue import Catalogue
from engine.upgrades.options.designs import Design, renamed
from engine.upgrades.options.limits import capacity_with, option_fault


class Upgraded(NamedTuple):
    """A plant after its upgrades, with the parameters of its basic events."""

    plant: Plant
    parameters: Parameters
    origins: dict[str, str]  # for every equipment of the new plant, the one whose place it has


def upgraded(plant: Plant, parameters: Parameters, choices: Mapping[str, str]) -> Upgraded:
    """Carry out the chosen options.

    A replacement keeps the equipment's id. Several pieces become `id/1`, `id/2`, … and `id` a block of them.
    Raises InputError for a choice that the plant does not offer. `requires` is not enforced.
    """
    options = {name: _option(plant, name, choice) for name, choice in choices.items()}
    joint = plant.joint_events
    catalogue = Catalogue(plant, with_joint_events(plant, parameters), {n: [options.get(n)] for n in plant.equipment})
    taken = {*plant.basic_events, *plant.equipment, *plant.definitions, *plant.common_causes}
    equipment, blocks, groups, origins = {}, dict(plant.blocks), dict(plant.common_causes), {}
    for name, design in zip(plant.equipment, catalogue.designs, strict=True):
        ids, unit = _piece_ids(name, design, taken), plant.units[name]
        for new, number in zip(ids, design.pieces, strict=True):
            stated = catalogue.pieces[number].stated
            equipment[new] = unit if stated is None else _as_equipment(stated.over(unit))
            origins[new] = name
        pieces = {new: equipment[new] for new in ids}
        blocks |= _blocks(name, unit, design, pieces, capacity_with(plant, name, options.get(name)))
        groups |= {
            _unused(f"{members[0]} and its copies", taken): _group(members) for members in _copies(design, pieces)
        }
    rows = (
        catalogue.rows_of(piece for design in catalogue.designs for piece in design.pieces),
        np.arange(joint.first_common, joint.first_standby),
        catalogue.rows_of(piece for design in catalogue.designs for piece in design.common),
    )
    changed = plant.with_entries(equipment=equipment, blocks=blocks, common_causes=groups, upgrades={})
    return Upgraded(changed, catalogue.parameters.take(np.concatenate(rows)), origins)


def _copies(design: Design, pieces: Mapping[str, Unit]) -> Iterator[tuple[str, ...]]:
    """List the members of each common event among the copies: one for each part, or for each of its modes."""
    for part in range(len(design.common)):
        alike = list(pieces)[part :: len(design.common)]
        for suffix in [f":{mode}" for mode in pieces[alike[0]].modes] or [""]:
            yield tuple(name + suffix for name in alike)


def _group(members: tuple[str, ...]) -> CommonCause:
    # Its share is already in the parameters, so any beta serves.
    return CommonCause.model_construct(members=members, beta=0.5)


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "'"
    taken.add(name)
    return name


def _option(plant: Plant, name: str, choice: str) -> Option | None:
    if name not in plant.equipment:
        raise InputError(f'choices: "{name}" is not equipment of this plant.{did_you_mean(name, plant.equipment)}')
    offered = plant.upgradable[name].options if name in plant.upgradable else {}
    if choice != KEEP and choice not in offered:
        hint = did_you_mean(choice, offered) or f" Use {', '.join([KEEP, *offered][:10])}."
        raise InputError(f'choices: "{choice}" is not an option of "{name}".{hint}')
    if choice != KEEP and (fault := option_fault(plant, name, offered[choice])):
        raise InputError(f'choices: "{choice}" of "{name}" cannot be worked out: {fault}')
    return offered.get(choice)


def _piece_ids(name: str, design: Design, taken: set[str]) -> list[str]:
    if design.shape == "0" and len(design.pieces) == 1:
        return [name]
    return [_unused(f"{name}/{number}", taken) for number in range(1, len(design.pieces) + 1)]


def _as_equipment(plate: Unit) -> Equipment:
    return Equipment.model_construct(**{field: getattr(plate, field) for field in Unit.model_fields})


def _blocks(
    name: str, unit: Unit, design: Design, pieces: Mapping[str, Unit], capacity: float | None
) -> dict[str, Structure]:
    """Make blocks for the names that structures may use and that are gone. A piece that lacks a mode counts whole."""
    meanings = {name: list(pieces)}
    for mode in unit.modes:
        meanings[f"{name}:{mode}"] = [f"{new}:{mode}" if mode in pieces[new].modes else new for new in pieces]
    return {
        old: Structure.model_construct(
            works_when=renamed(design.shape, {str(at): new for at, new in enumerate(names)}),
            capacity=capacity if old == name else None,
        )
        for old, names in meanings.items()
        if names != [old]
    }
