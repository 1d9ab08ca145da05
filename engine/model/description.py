"""The keys that describe a plant, and the orders in which arrays list its parts."""

from collections.abc import Hashable
from functools import cache, cached_property
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field

from engine.errors import InputError, Place, check_choice, did_you_mean
from engine.model.basic_events import BasicEvents
from engine.model.common_causes import CommonCause
from engine.model.equipment import (
    TEST_INTERVAL_OPTIONS,
    AutomaticUpgrade,
    Equipment,
    EquipmentType,
    Option,
    ProofTest,
    Upgrade,
)
from engine.model.fields import (
    HOURS_PER_YEAR,
    Amount,
    Goal,
    Horizon,
    Hours,
    Model,
    Name,
    PositiveHours,
    Ratio,
    YearlyRate,
    compacted,
)
from engine.model.states import PLURALS, Kind, Subject
from engine.model.structures import Function, Group, Network, Structure

DEFAULT_NODE_LIMIT = 4_000_000


def _time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = did_you_mean(name, available_timezones()) or ' Use an IANA name, such as "Europe/Berlin".'
        raise ValueError(f'"{name}" is not a time zone.{hint}') from None
    return name


def _automatic_options(cost: float | None, tests: tuple[ProofTest, ...]) -> dict[str, Option]:
    options = {} if cost is None else {"duplicate": Option.model_validate({"cost": cost, "copies": 2})}
    for name, factor in TEST_INTERVAL_OPTIONS.items() if len(tests) == 1 and tests[0].cost else ():
        options[name] = Option.model_validate({"cost": 0, "test": tests[0].with_interval_times(factor)})
    return options


def _sharing_memory(equipment: dict[str, Equipment]) -> dict[str, Equipment]:
    """Let equipment that is written alike be one object."""
    alike: dict[Hashable, Equipment] = {}
    for name, unit in equipment.items():
        if (written := (unit.label, unit.statement(), frozenset(unit.model_fields_set))) not in alike:
            alike[written] = compacted(unit)
        equipment[name] = alike[written]
    return equipment


class PlantDescription(Model):
    """The entries of a plant, each valid by itself. `Plant` also checks how they refer to each other."""

    name: str = "Plant"
    simulated: bool = False
    timezone: Annotated[str, AfterValidator(_time_zone)] = "UTC"
    mission_hours: PositiveHours = Field(HOURS_PER_YEAR, alias="mission_time")
    outlook_hours: PositiveHours = Field(24.0, alias="outlook")
    same_failure_hours: Hours = Field(1 / 6, alias="same_failure_within")
    currency: str | None = None
    budget: Amount | None = None
    horizon_hours: Horizon | None = Field(None, alias="horizon")
    discount_rate: YearlyRate = 0.0
    default_goal: Goal = "max-reliability"
    node_limit: int = Field(DEFAULT_NODE_LIMIT, ge=100, le=2_000_000_000)
    types: dict[Name, EquipmentType] = {}
    equipment: Annotated[dict[Name, Equipment], Field(min_length=1), AfterValidator(_sharing_memory)]
    blocks: dict[Name, Structure] = {}
    groups: dict[Name, Group] = {}
    sections: dict[Name, Structure] = {}
    networks: dict[Name, Network] = {}
    functions: dict[Name, Function] = {}
    common_causes: dict[Name, CommonCause] = {}
    copies_beta: Ratio = 0.0
    upgrades: dict[Name, Upgrade] = {}

    def __getstate__(self) -> dict[Any, Any]:
        """Pickle the fields and the two views that a search needs. The other views are made again on demand."""
        kept = (*type(self).model_fields, "events_of", "upgradable")
        return super().__getstate__() | {"__dict__": {name: getattr(self, name) for name in kept}}

    @cached_property
    def units(self) -> dict[str, Equipment]:
        """What each equipment states, with its type's defaults filled in, and without its label.

        Equipment that states the same shares one object, which saves megabytes in a large plant.
        """
        alike: dict[Hashable, Equipment] = {}
        units = {}
        for name, unit in self.equipment.items():
            if (statement := unit.statement()) not in alike:
                unlabelled = unit.model_copy(update={"label": None})
                alike[statement] = unlabelled.over(self.types[unit.type]) if unit.type in self.types else unlabelled
            units[name] = alike[statement]
        return units

    @cached_property
    def basic_events(self) -> BasicEvents:
        return BasicEvents(self.units)

    @cached_property
    def events_of(self) -> dict[str, range]:
        """The positions of each equipment's own events in `basic_events`."""
        events = self.basic_events
        return dict(zip(self.equipment, map(range, events.firsts, events.firsts + events.counts), strict=True))

    @cached_property
    def definitions(self) -> dict[str, Structure | Group]:
        """Every block, group, section and function, by name."""
        return {**self.blocks, **self.groups, **self.sections, **self.functions}

    def capacity_of(self, name: str) -> float | None:
        """Give the capacity that an equipment or a structure states."""
        entry = self.units.get(name) or self.definitions.get(name)
        return entry.capacity if entry else None

    def place_of(self, definition: str) -> Place:
        """Give the keys under which a block, group, section or function stands."""
        return next(
            (key, definition)
            for key in ("blocks", "groups", "sections", "functions")
            if definition in getattr(self, key)
        )

    @cached_property
    def systems(self) -> dict[str, dict[str, float]]:
        """The functions of each system, with weights that sum to one."""
        weights: dict[str, dict[str, float]] = {}
        for name, function in self.functions.items():
            weights.setdefault(function.system, {})[name] = function.weight
        totals = {system: sum(members.values()) for system, members in weights.items()}
        return {
            system: {name: weight / totals[system] for name, weight in members.items()}
            for system, members in weights.items()
        }

    @cached_property
    def structures(self) -> tuple[Subject, ...]:
        """The structures that have figures. Blocks have none, and a network is no structure."""
        return (
            *(Subject("group", name) for name in self.groups),
            *(Subject("section", name) for name in self.sections),
            *(Subject("function", name) for name in self.functions),
            *(Subject("system", name) for name in self.systems),
        )

    @cached_property
    def subjects(self) -> tuple[Subject, ...]:
        """Everything that has a timeline: the equipment, then the structures."""
        return (*(Subject("equipment", name) for name in self.equipment), *self.structures)

    @cached_property
    def positions(self) -> dict[Subject, int]:
        """Each subject's position in `subjects`."""
        return {subject: position for position, subject in enumerate(self.subjects)}

    @cached_property
    def upgradable(self) -> dict[str, Upgrade]:
        """The options of each equipment: its type's and its own. With neither, it gets automatic ones."""

        @cache  # thousands of units may have the same
        def merged(type_name: str | None, own_name: str, cost: float | None, tests: tuple[ProofTest, ...]) -> Upgrade:
            shared = self.types[type_name].upgrades if type_name and type_name in self.types else None
            layers = [layer for layer in (shared, self.upgrades.get(own_name)) if layer is not None]
            options = {key: option for layer in layers for key, option in layer.options.items()}
            keep = next((layer.keep for layer in reversed(layers) if "keep" in layer.model_fields_set), True)
            if not options:
                return AutomaticUpgrade.model_construct(keep=keep, options=_automatic_options(cost, tests))
            priced = {key: option.priced(self.types.get(option.type or ""), cost) for key, option in options.items()}
            return Upgrade.model_construct(keep=keep, options=priced)

        found = {
            name: merged(u.type, name if name in self.upgrades else "", u.cost, u.tests)
            for name, u in self.units.items()
        }
        return {name: upgrade for name, upgrade in found.items() if upgrade.options}

    def all_of(self, kind: Kind) -> list[Subject]:
        """List everything of one kind, which may also be the networks."""
        if kind == "network":
            return [Subject(kind, name) for name in self.networks]
        return list(self.subjects[self.span_of(kind)])

    def positions_of(self, subject: Subject) -> list[int]:
        """Give a subject's position in `subjects` or, for a network, those of its sections."""
        if subject in self.positions:
            return [self.positions[subject]]
        if subject.kind == "network" and subject.id in self.networks:
            return [self.positions[Subject("section", name)] for name in self.networks[subject.id].sections]
        check_choice("kind of subject", subject.kind, PLURALS)
        alike = self.networks if subject.kind == "network" else (n for k, n in self.subjects if k == subject.kind)
        raise InputError(f'There is no {subject.kind} "{subject.id}".{did_you_mean(str(subject.id), alike)}')

    def span_of(self, kind: Kind) -> slice:
        """Give the positions of one kind in `subjects`, which holds no networks."""
        names = getattr(self, PLURALS[kind])
        start = self.positions[Subject(kind, next(iter(names)))] if names else 0
        return slice(start, start + len(names))

    def label_of(self, subject: Subject) -> str | None:
        return getattr(getattr(self, PLURALS[subject.kind])[subject.id], "label", None)
