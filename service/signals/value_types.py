"""Describes the values that a signal can have, so that its settings can be checked against them."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

Numeric = int | float


class UnreadableError(Exception):
    """A value cannot be used. The message says why."""


class NeverMatchesError(UnreadableError):
    """A signal's settings do not fit the type of its value, so waiting for another value does not help."""


class Identifier(NamedTuple):
    """A value that names something, in its full spelling and in a short one."""

    full: str
    short: str


PlainValue = bool | int | float | str | Identifier


class ValueType(NamedTuple):
    """The type of a signal's value. `names` holds the number and the name of each value of an enumeration."""

    name: str
    kind: Literal["boolean", "integer", "float", "text", "identifier", "other"]
    bits: int = 64
    signed: bool = True
    names: tuple[tuple[int, str], ...] = ()

    def pattern(self, number: int) -> int:
        """Return the bits of a word as a number without a sign."""
        return number & (1 << self.bits) - 1

    def examples(self, limits: Iterable[Numeric]) -> list[Numeric]:
        """Return values of this type at and beside each of `limits`, and at the ends of its range.

        If any value of the type can pass or fail a comparison with those limits, then one of these values does.
        """
        if self.kind == "boolean":
            return [False, True]
        if self.names:
            return [number for number, _ in self.names]
        finite = [0, *(limit for limit in limits if abs(limit) < 2**65)]
        if self.kind != "integer":
            beside = [math.nextafter(limit, side) for limit in finite for side in (-math.inf, math.inf)]
            return [*finite, *beside, -1e300, 1e300]
        size = 1 << self.bits
        least = -size // 2 if self.signed else 0
        near = {math.floor(limit) + step - wrap for limit in finite for step in (-1, 0, 1) for wrap in (0, size)}
        return [number for number in (*near, least, least + size - 1) if least <= number < least + size]

    def __str__(self) -> str:
        return f"{self.name} ({', '.join(name for _, name in self.names[:20])})" if self.names else self.name
