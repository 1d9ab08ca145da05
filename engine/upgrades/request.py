"""The request that the upgrade search answers."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from engine.errors import InputError
from engine.model.description import PlantDescription
from engine.model.fields import NO_BOOLEAN, Amount, AmountOrBoolean, Goal, Horizon, Model, Name, Names, YearlyRate
from engine.model.validation import problems_of

Method = Literal["exact", "greedy", "bisection"]
Measure = Literal["reliability", "availability", "mtbf"]

DEFAULT_TIME_LIMIT_SECONDS = 10.0

_GOALS_OF: dict[Method, tuple[Goal, ...]] = {
    "greedy": ("max-reliability", "min-loss"),
    "bisection": ("max-reliability", "min-cost"),
}


class Request(Model):
    """A question for `recommend`. Equal requests hash alike, so one can be a cache's key."""

    goal: Goal = "max-reliability"
    method: Method = "exact"
    budget: Amount | None = None
    limits: dict[Name, AmountOrBoolean] = {}
    functions: Names = ()
    system: Name | None = None
    measure: Measure | None = None
    per_function: bool = False
    horizon_hours: Horizon | None = Field(default=None, alias="horizon")
    discount_rate: YearlyRate | None = None
    time_limit_seconds: Annotated[float, Field(gt=0, le=86_400), NO_BOOLEAN] = DEFAULT_TIME_LIMIT_SECONDS

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Builds a request, and raises InputError for an unknown key or value. A value of None counts as left out."""
        try:
            keys = dict(data)
        except (TypeError, ValueError):
            raise InputError('A request is a mapping of keys to values, such as {"budget": 1000}.') from None
        try:
            return cls.model_validate(keys)
        except ValidationError as error:
            raise InputError("\n".join(problem.message for problem in problems_of(error, cls))) from None

    @classmethod
    def for_plant(cls, plant: PlantDescription, data: Mapping[str, Any]) -> Self:
        """Builds a request as `from_dict` does. Without a goal, it has the plant's `default_goal`."""
        return cls.from_dict({**data, "goal": plant.default_goal if data.get("goal") is None else data["goal"]})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.method in _GOALS_OF and self.goal not in (goals := _GOALS_OF[self.method]):
            raise ValueError(f'method "{self.method}" serves {" and ".join(goals)}. For {self.goal}, use "exact"')
        if self.measure == "mtbf" and self.goal != "min-cost":
            raise ValueError('measure "mtbf" goes with the goal min-cost. Use "reliability" or "availability"')
        if self.measure == "reliability" and self.goal == "min-loss":
            raise ValueError("min-loss prices downtime, so its measure is availability. Leave the measure out")
        if self.per_function and self.goal != "pareto":
            raise ValueError("a front for each function goes with the goal pareto. Choose that goal")
        return self

    @property
    def goal_measure(self) -> Measure:
        """Gives the measure that was asked for, or else the goal's default."""
        return self.measure or ("availability" if self.goal == "min-loss" else "reliability")

    def __hash__(self) -> int:
        return hash((self.goal, self.method, self.budget, frozenset(self.limits.items()), self.functions, self.system))


def parse_limits(texts: list[str]) -> dict[str, str]:
    """Reads the `limits` of a request from texts such as "slots=4"."""
    limits: dict[str, str] = {}
    for text in texts:
        name, sign, amount = (part.strip() for part in text.rpartition("="))
        if not (name and sign and amount):
            raise InputError(f'limit: "{text}" is not a resource and an amount. Write NAME=N, such as slots=4.')
        if name in limits:
            raise InputError(f'limit: "{name}" is limited twice. Give it once.')
        limits[name] = amount
    return limits
