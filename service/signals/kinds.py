"""Defines the kinds of signal, and the settings that say what their values mean.

A signal's address is not defined here. The reader of each protocol adds it.
"""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, model_validator

from engine.model.fields import NO_BOOLEAN, Model, Name, parse_hours
from engine.model.states import State
from service.signals.value_keys import parse_number
from service.signals.values import RUNNING, StateAndMode, ValuesField, ValueTable, value_table

# The state that each flag gives when it is clear, and when it is set. Any other state wins over running.
FLAG_STATES = {
    "failed": (RUNNING, StateAndMode(State.FAILED)),
    "maintenance": (RUNNING, StateAndMode(State.MAINTENANCE)),
    "running": (StateAndMode(State.STANDBY), RUNNING),
}
VALUE_TESTS = ("bit", "mask", "above", "below", "equals", "hysteresis")

_MAX_SECONDS = 86_400
_MEMBER = re.compile(r"([^.\[\]]+)((?:\[[0-9]{1,9}\])*)")


def _seconds(value: object) -> float:
    seconds = round(parse_hours(value) * 3600, 6)
    if not 0 <= seconds <= _MAX_SECONDS:
        raise ValueError(f'"{value}" is out of range. Give a duration from 0 s to 24 h')
    return seconds


def _mask(value: object) -> int:
    number = parse_number(str(value))
    if not isinstance(number, int) or not 0 < number < 2**64:
        raise ValueError(f'"{value}" is not a mask. Give from 1 to 64 bits, such as 0x0F00 or 16#0F00')
    return number


def _equals(value: object) -> object:
    text = ", ".join(map(str, value)) if isinstance(value, list | tuple) else value
    if isinstance(text, str | int | float):
        if str(text).strip() in ("*", "preset") or value == []:
            raise ValueError("expected a value to compare with, such as 8 or Run")
        return str(text)
    return text


def field_steps(text: str) -> list[str | int]:
    """Split a `field` such as "Motors[2].Fault" into its names and indexes."""
    steps: list[str | int] = []
    for part in text.split("."):
        if not (match := _MEMBER.fullmatch(part.strip())):
            raise ValueError(f'"{text}" is not a field. Write it as Status.Fault or Motors[2].Fault')
        steps += [match[1].strip('"'), *map(int, re.findall("[0-9]+", match[2]))]
    return steps


Seconds = Annotated[float, BeforeValidator(_seconds), PlainSerializer(lambda seconds: f"{seconds!r} s")]
PositiveSeconds = Annotated[Seconds, Field(gt=0)]


class ValuePart(Model):
    """The part of a value that a signal reads: an element of an array, a member of a structure, or both."""

    index: Annotated[int, Field(ge=0, lt=2**31), NO_BOOLEAN] | None = None
    field: Annotated[Name, AfterValidator(lambda text: field_steps(text) and text)] | None = None


class StateMeaning(ValuePart):
    """A state signal tells the whole state in one value. Without `values`, that value is the state's name."""

    values: ValuesField = Field(default_factory=lambda: value_table(()))


class FlagMeaning(ValuePart):
    """A flag is set or clear. Without a test, any value but zero is set."""

    bit: Annotated[int, Field(ge=0, le=63), NO_BOOLEAN] | None = None
    mask: Annotated[int, BeforeValidator(_mask)] | None = None
    above: Annotated[float, NO_BOOLEAN] | None = None
    below: Annotated[float, NO_BOOLEAN] | None = None
    equals: Annotated[str, BeforeValidator(_equals)] | None = None
    hysteresis: Annotated[float, Field(ge=0), NO_BOOLEAN] | None = None
    invert: bool = False
    for_seconds: Seconds = Field(0.0, alias="for")
    mode: Name | None = None
    reason: Name | None = None

    @model_validator(mode="after")
    def _tests_fit_together(self) -> Self:
        given = [key for key in VALUE_TESTS[:-1] if getattr(self, key) is not None]
        if len(given) > 1 and given not in (["above", "below"], ["mask", "equals"]):
            raise ValueError(f'"{given[0]}" and "{given[-1]}" exclude each other. Make two entries, or keep one')
        if self.hysteresis is not None and self.above is None and self.below is None:
            raise ValueError('"hysteresis" needs "above" or "below". Add one, or remove it')
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError(
                f"no value is both above {self.above:g} and below {self.below:g}. For either one, list two entries"
            )
        wanted = self.wanted
        if self.mask and wanted and not (wanted.ranges or any(n == int(n) & self.mask for n in wanted.numbers)):
            raise ValueError(f'the bits of the mask {self.mask:#x} never equal "{self.equals}". They are not shifted')
        return self

    @property
    def wanted(self) -> ValueTable | None:
        """The values that `equals` names. It has the same syntax as a key of `values`."""
        return None if self.equals is None else value_table(((self.equals, "failed"),))


class UptimeMeaning(ValuePart):
    """An uptime signal is a counter of running time. It tells no state."""

    unit: Literal["ms", "s", "min", "h", "d"] = "h"
    wraps_at: float | None = Field(None, gt=1)
