"""Equipment, its types and failure modes, and the options for upgrading it."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from engine.model.expression import ExpressionField
from engine.model.fields import Amount, Hours, Model, Name, Names, PositiveHours, Rate, Ratio

KEEP = "keep"
"""In `requires`, the name of the unchanged equipment."""

# The fields of each line say one thing in different ways, so one of them overrides all of a default's.
_FAILURE_FIELDS = ("mtbf_hours", "failure_rate", "failure_probability", "modes")
_REPAIR_FIELDS = ("mttr_hours", "availability")
_INHERITED = (_FAILURE_FIELDS, _REPAIR_FIELDS, ("duty_hours",), ("exposure",), ("cost",))


class Nameplate(Model):
    """How often something fails and how long it takes to repair."""

    mtbf_hours: PositiveHours | None = Field(default=None, alias="mtbf")
    failure_rate: Rate | None = None
    failure_probability: Ratio | None = None
    mttr_hours: Hours | None = Field(default=None, alias="mttr")
    availability: Annotated[float, Field(gt=0, le=1)] | None = None

    @model_validator(mode="after")
    def _said_once(self) -> Self:
        for fields in (_FAILURE_FIELDS, _REPAIR_FIELDS):
            if len(given := self._given(fields)) > 1:
                keys = " and ".join(f'"{name.removesuffix("_hours")}"' for name in given)
                raise ValueError(f"{keys} exclude each other. Keep one")
        if self.failure_probability is not None and self.availability is not None:
            raise ValueError('"failure_probability" already fixes the availability. Keep one of the two')
        return self

    def _given(self, fields: tuple[str, ...]) -> list[str]:
        return [name for name in fields if getattr(self, name, None) not in (None, {})]

    def over(self, defaults: "Nameplate") -> Self:
        """A copy that takes from `defaults` whatever it does not state itself."""
        taken: dict[str, Any] = {
            name: getattr(defaults, name)
            for fields in _INHERITED
            if not self._given(fields)
            for name in defaults._given(fields)
            if name in type(self).model_fields
        }
        return self.model_copy(update=taken) if taken else self


class Unit(Nameplate):
    """What equipment, its type, an option and an option's part may all state."""

    label: str | None = None
    duty_hours: Hours | None = Field(default=None, alias="duty")
    exposure: Literal["up", "running"] | None = None
    modes: dict[Name, Nameplate] = {}


class Part(Unit):
    type: Name | None = None


class Option(Part):
    """One way to upgrade equipment: replace it, duplicate it, or put a structure of parts in its place."""

    cost: Amount = 0.0  # see `priced`
    copies: int = Field(1, ge=1, le=100)
    need: int = Field(1, ge=1)
    upkeep: Amount = 0.0
    uses: dict[Name, Amount] = {}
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
        """Without a cost of its own, it has its type's or else the equipment's, if there is one."""
        cost = own_type.cost if own_type and own_type.cost is not None else equipment_cost
        return self if self.has_cost or cost is None else self.model_copy(update={"cost": cost})


class Upgrade(Model):
    keep: bool = True
    options: dict[Name, Option] = {}


class EquipmentType(Unit):
    cost: Amount | None = None
    upgrades: Upgrade | None = None


class Equipment(Part):
    cost: Amount | None = None
    formerly: Names = ()
