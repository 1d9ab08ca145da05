"""Equipment, its types and failure modes, and the options for upgrading it."""

from collections.abc import Callable, Hashable
from functools import cache
from operator import itemgetter
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from engine.model.expression import ExpressionField
from engine.model.fields import (
    HOURS_PER_YEAR,
    NO_BOOLEAN,
    Amount,
    AmountOrBoolean,
    Hours,
    Model,
    Moment,
    Name,
    Names,
    PositiveHours,
    Rate,
    Ratio,
    WeibullShape,
)

KEEP = "keep"
"""In `requires`, this name means the unchanged equipment."""

TEST_INTERVAL_OPTIONS = {"test_more_often": 0.5, "test_less_often": 2.0}
"""Equipment whose test has a cost, and that has no options of its own, gets these factors on its test's interval."""

# The fields of each group say one thing in different ways. A unit that states one of them inherits none of them.
_FAILURE_FIELDS = ("mtbf_hours", "failure_rate", "failure_probability", "modes")
_REPAIR_FIELDS = ("mttr_hours", "availability")
MODE_DEFAULTS = ("test", "shape", "replace", "repair_cost", "dormancy")
"""A mode that does not state one of these takes its equipment's."""
_SINGLE_FIELDS = (*MODE_DEFAULTS, "start_failure", "duty_hours", "exposure", "cost", "capacity", "installed")
_GROUP_OF = {
    name: group for group in (_FAILURE_FIELDS, _REPAIR_FIELDS, *((name,) for name in _SINGLE_FIELDS)) for name in group
}


class ProofTest(Model):
    """A test that finds hidden failures. What it does not cover is found by the full test."""

    every_hours: PositiveHours = Field(alias="every")
    offset_hours: Hours | None = Field(None, alias="offset")
    coverage: Ratio | None = None
    full_hours: PositiveHours | None = Field(None, alias="full")
    cost: Amount | None = None

    @model_validator(mode="after")
    def _all_is_found(self) -> Self:
        if self.coverage not in (None, 1) and self.full_hours is None:
            raise ValueError('"coverage" leaves failures that this test never finds. Add "full", such as "10 y"')
        if self.full_hours is not None and self.full_hours < self.every_hours:
            raise ValueError('"full" is shorter than "every". The full test is the rarer one; swap them')
        return self

    def over(self, defaults: "ProofTest | None") -> "ProofTest":
        """Give a copy that takes from `defaults` whatever it does not state."""
        if defaults is None:
            return self
        keys = dict(defaults) | {name: value for name, value in self if value is not None}
        return self.model_copy(
            update=keys | {"full_hours": keys["full_hours"] and max(keys["full_hours"], self.every_hours)}
        )

    def with_interval_times(self, factor: float) -> "ProofTest":
        keys = {
            "every_hours": self.every_hours * factor,
            "offset_hours": self.offset_hours and self.offset_hours * factor,
        }
        return self.model_copy(update=keys).over(self)


class Replacement(Model):
    """A planned replacement, before the equipment has failed."""

    cost: Amount


class Nameplate(Model):
    """A nameplate says how often something fails, and how long it takes to repair."""

    mtbf_hours: PositiveHours | None = Field(default=None, alias="mtbf")
    failure_rate: Rate | None = None
    failure_probability: Ratio | None = None
    mttr_hours: Hours | None = Field(default=None, alias="mttr")
    availability: Annotated[float, Field(gt=0, le=1), NO_BOOLEAN] | None = None
    test: ProofTest | None = None
    shape: WeibullShape | None = None
    replace: Replacement | None = None
    repair_cost: Amount | None = None
    dormancy: Ratio | None = None
    start_failure: Ratio | None = None

    @model_validator(mode="after")
    def _said_once(self) -> Self:
        for fields in (_FAILURE_FIELDS, _REPAIR_FIELDS):
            if len(given := self._given(fields)) > 1:
                keys = " and ".join(f'"{name.removesuffix("_hours")}"' for name in given)
                raise ValueError(f"{keys} exclude each other. Keep one")
        if self.failure_probability is not None and self.availability is not None:
            raise ValueError('"failure_probability" already fixes the availability. Keep one of the two')
        if self.failure_probability is not None and (self.test or self.shape):
            raise ValueError('"test" and "shape" need a failure rate. Give "mtbf" in place of "failure_probability"')
        return self

    def _given(self, fields: tuple[str, ...]) -> list[str]:
        values = vars(self)
        return [name for name in fields if values.get(name) not in (None, {})]

    @property
    def states_failures(self) -> bool:
        return bool(self._given(_FAILURE_FIELDS))

    @property
    def states_repair(self) -> bool:
        return bool(self._given(_REPAIR_FIELDS))


class Unit(Nameplate):
    """The keys that equipment, its type, an option and an option's part may all state."""

    label: str | None = None
    duty_hours: Hours | None = Field(default=None, alias="duty")
    exposure: Literal["up", "running"] | None = None
    installed: Moment | None = None
    capacity: Amount | None = None
    modes: dict[Name, Nameplate] = {}

    def over(self, defaults: "Unit") -> Self:
        """Give a copy that takes from `defaults` whatever it does not state. What it states always wins."""
        own = vars(self)
        taken: dict[str, Any] = {
            name: value
            for name, value in vars(defaults).items()
            if value not in (None, {}) and name in _GROUP_OF and name in own and not self._given(_GROUP_OF[name])
        }
        if "modes" in taken and self.states_repair:
            # A mode's own repair time outranks the equipment's, and so an inherited one must go.
            no_repair = dict.fromkeys(_REPAIR_FIELDS)
            taken["modes"] = {name: mode.model_copy(update=no_repair) for name, mode in taken["modes"].items()}
        for key in self._given((*MODE_DEFAULTS, "start_failure")) if "modes" in taken else ():
            if any(getattr(mode, key) is not None for mode in taken["modes"].values()):
                # The inherited modes say which of them this key is for, and the unit says what it is.
                taken["modes"] = {
                    name: mode if getattr(mode, key) is None else mode.model_copy(update={key: self._over(key, mode)})
                    for name, mode in taken["modes"].items()
                }
                taken[key] = getattr(defaults, key) and getattr(self, key)
        if self.test and defaults.test:
            taken["test"] = self.test.over(defaults.test)
        if self.availability is not None:
            taken.pop("failure_probability", None)  # it would stand for the availability too
        return self.model_copy(update=taken) if taken else self

    def _over(self, key: str, mode: Nameplate) -> object:
        return self.test.over(mode.test) if key == "test" and self.test else getattr(self, key)

    @property
    def tests(self) -> tuple[ProofTest, ...]:
        """Its different proof tests. One test may serve several modes."""
        own = [mode.test or self.test for mode in self.modes.values()] or [self.test]
        return tuple(dict.fromkeys(filter(None, own)))

    @property
    def yearly_test_cost(self) -> float:
        return sum((test.cost or 0) * HOURS_PER_YEAR / test.every_hours for test in self.tests)

    def statement(self) -> Hashable:
        """Give a key that is equal for units which state the same, apart from their labels."""
        values = vars(self)
        plain = _plain_values(type(self))(values)
        return (plain, *values["modes"].items()) if values["modes"] else plain


@cache
def _plain_values(model: type[Unit]) -> Callable[[dict[str, Any]], Hashable]:
    """Make a reader of a model's plain fields. Those that only an option has say nothing of the unit itself."""
    fields = Equipment.model_fields if issubclass(model, Equipment) else Part.model_fields
    return itemgetter(*(name for name in fields if name not in ("label", "modes")))


class Part(Unit):
    """A unit that may take defaults from a type. An option lists such units under `parts`."""

    type: Name | None = None


class Option(Part):
    """One way to upgrade equipment: replace it, duplicate it, or put a structure of parts in its place."""

    cost: Amount = 0.0  # see `priced`
    copies: Annotated[int, Field(ge=1, le=100), NO_BOOLEAN] = 1
    need: Annotated[int, Field(ge=1), NO_BOOLEAN] = 1
    beta: Ratio | None = None
    upkeep: Amount = 0.0
    uses: dict[Name, AmountOrBoolean] = {}
    requires: dict[Name, Names] = {}
    works_when: ExpressionField | None = None
    parts: dict[Name, Part] = {}

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.need > self.copies:
            raise ValueError(f'it needs {self.need} of {self.copies} copies. Raise "copies" or lower "need"')
        if (self.works_when is None) != (not self.parts):
            raise ValueError('"parts" and "works_when" go together. Give both or neither')
        return self

    @property
    def has_cost(self) -> bool:
        return "cost" in self.model_fields_set

    def priced(self, own_type: "EquipmentType | None", equipment_cost: float | None) -> Self:
        """Give an option without a cost that of its type, or else that of the equipment."""
        cost = own_type.cost if own_type and own_type.cost is not None else equipment_cost
        return self if self.has_cost or cost is None else self.model_copy(update={"cost": cost})


class Upgrade(Model):
    """The options for one equipment or type, and whether it may also stay as it is."""

    keep: bool = True
    options: dict[Name, Option] = {}


class AutomaticUpgrade(Upgrade):
    """The options of equipment that states none."""


class EquipmentType(Unit):
    """The defaults and the upgrade options that like equipment shares."""

    cost: Amount | None = None
    upgrades: Upgrade | None = None


class Equipment(Part):
    """One piece of equipment, as the configuration states it."""

    cost: Amount | None = None
    formerly: Names = ()
