"""The base of the plant's models, and the kinds of value they hold."""

import math
import re
import unicodedata
from datetime import datetime, timedelta
from functools import cache
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

HOURS_PER_YEAR = 8760.0
HOURS_PER_UNIT = {"ms": 1 / 3_600_000, "s": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0, "y": HOURS_PER_YEAR}
MAX_NAME_LENGTH = 200

_UNIT_WORDS = {
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
    "y": "yr yrs year years",
}
_UNITS = HOURS_PER_UNIT | {word: HOURS_PER_UNIT[unit] for unit, words in _UNIT_WORDS.items() for word in words.split()}
_NUMBER = r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_DURATION = re.compile(rf"({_NUMBER})\s*([^\W\d]*)")
_RATE = re.compile(rf"({_NUMBER})\s*(?:/\s*([^\W\d]+))?")


@cache
def keys_of(model: type[BaseModel]) -> dict[str, Any]:
    """Give a model's keys as users write them, each with its type."""
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


class Model(BaseModel):
    """The base of all configuration models. They are frozen, refuse unknown keys, and ignore a key with no value."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, serialize_by_alias=True
    )

    @model_validator(mode="before")
    @classmethod
    def _drop_empty(cls, data: Any) -> Any:
        if data is None:
            return {}
        if isinstance(data, dict) and None in data.values():
            keys = keys_of(cls)
            return {key: value for key, value in data.items() if value is not None or key not in keys}
        return data


M = TypeVar("M", bound=BaseModel)


def compacted(model: M) -> M:
    """Give an equal model that shares its set of stated fields with others. It must not be changed afterwards.

    That set is a third of a small model's memory, and a large plant has tens of thousands of models.
    """
    return model.model_construct(_shared_set(frozenset(model.model_fields_set)), **vars(model))


@cache
def _shared_set(names: frozenset[str]) -> set[str]:
    return set(names)


def _number(text: str) -> float:
    if re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", text):
        raise ValueError(f'"{text}" could be {text.replace(",", "")} or {text.replace(",", ".")}. Write one of those')
    return float(text.replace(",", "."))


def _hours_in(unit: str) -> float:
    if unit.lower() not in _UNITS:
        raise ValueError(f'"{unit}" is not a unit of time. Use {", ".join(HOURS_PER_UNIT)}')
    return _UNITS[unit.lower()]


def parse_hours(value: object) -> float:
    """Read a duration such as "90 min" or "5.7 y" as hours."""
    if isinstance(value, timedelta):
        return value / timedelta(hours=1)
    match = _DURATION.fullmatch(str(value).strip())
    if not match:
        raise ValueError(f'"{value}" is not a duration. Write a number and a unit, such as "8 h" or "5.7 y"')
    if not match[2]:
        raise ValueError(f'"{value}" has no unit. Write "{match[1]} h", or use one of {", ".join(HOURS_PER_UNIT)}')
    hours = _number(match[1]) * _hours_in(match[2])
    if not math.isfinite(hours):
        raise ValueError(f'"{value}" is too long a duration. Check the exponent')
    return hours


def parse_rate(value: object) -> float:
    """Read a rate as failures an hour. It is a bare number, or has a unit, as in "0.02/y"."""
    match = _RATE.fullmatch(str(value).strip())
    if not match:
        raise ValueError(f'"{value}" is not a rate. Write failures an hour, such as 2.2e-6, or a unit, as in "0.02/y"')
    return _number(match[1]) / _hours_in(match[2] or "h")


def normal_name(text: str) -> str:
    """Give one spelling to names that look the same, whichever keyboard or file they came from."""
    return unicodedata.normalize("NFC", text.strip())


def _checked_name(text: str) -> str:
    name = normal_name(text)
    if not name or len(name) > MAX_NAME_LENGTH or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise ValueError(f"a name is one line of 1 to {MAX_NAME_LENGTH} characters")
    return name


def _moment(value: object) -> datetime:
    try:
        moment = datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f'"{value}" is not a date. Write it as 2022-01-31 or 2022-01-31T08:00:00+01:00') from None
    if not 1900 <= moment.year <= 2200:
        raise ValueError(f'"{value}" is out of range. Give a year from 1900 to 2200')
    return moment


def _weibull_shape(value: object) -> float | Literal["fit"]:
    if str(value).strip().lower() == "fit":
        return "fit"
    if not (re.fullmatch(_NUMBER, str(value).strip()) and 0.2 <= (shape := _number(str(value).strip())) <= 20):
        raise ValueError(f'"{value}" is not a Weibull shape. Give a number from 0.2 to 20, or "fit"')
    return shape


def _years_or_duration(value: object) -> float:
    text = str(value).strip()
    return _number(text) * HOURS_PER_YEAR if re.fullmatch(_NUMBER, text) else parse_hours(value)


def _yearly_rate(value: object) -> float:
    match = re.fullmatch(rf"({_NUMBER})\s*(%?)", str(value).strip())
    if not (match and 0 <= (rate := _number(match[1]) / (100 if match[2] else 1)) < 1):
        raise ValueError(f'"{value}" is not a rate a year from 0 to below 1. Write 8% as 0.08, or as "8%"')
    return rate


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f'expected a number, but found "{str(value).lower()}". Give a number, or leave the key out')
    return value


def _listed(value: object) -> object:
    return [value] if isinstance(value, str | int) else value


Name = Annotated[str, AfterValidator(_checked_name)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_listed)]
Hours = Annotated[float, Field(ge=0), BeforeValidator(parse_hours), PlainSerializer(lambda hours: f"{hours!r} h")]
PositiveHours = Annotated[
    float, Field(gt=0), BeforeValidator(parse_hours), PlainSerializer(lambda hours: f"{hours!r} h")
]
Horizon = Annotated[
    float,
    Field(gt=0, le=1000 * HOURS_PER_YEAR),
    BeforeValidator(_years_or_duration),
    PlainSerializer(lambda hours: f"{hours!r} h"),
]
"""A duration, in which a bare number means years."""
YearlyRate = Annotated[float, BeforeValidator(_yearly_rate)]
Goal = Literal["max-reliability", "min-cost", "min-loss", "pareto"]
Rate = Annotated[float, Field(ge=0), BeforeValidator(parse_rate)]
NO_BOOLEAN = BeforeValidator(_not_boolean)
"""Without this, `true` and `false` pass for 1 and 0. Put it after the bounds, or the JSON schema loses them."""
Ratio = Annotated[float, Field(ge=0, le=1), NO_BOOLEAN]
AmountOrBoolean = Annotated[float, Field(ge=0, le=1e18)]
"""An amount for which `true` and `false` plainly mean 1 and 0, as in `uses: {crane: true}`."""
Amount = Annotated[AmountOrBoolean, NO_BOOLEAN]
Moment = Annotated[datetime, PlainValidator(_moment, json_schema_input_type=str), PlainSerializer(datetime.isoformat)]
"""A date or a time. Without an offset, it is in the plant's time zone."""
WeibullShape = Annotated[float | Literal["fit"], PlainValidator(_weibull_shape, json_schema_input_type=float | str)]
