"""Writes figures as text for people to read."""

from engine.model.fields import HOURS_PER_UNIT

UNKNOWN = "unknown"
SIMULATED = "Simulated data: these figures describe no real plant."


def ratio_text(value: float | None) -> str:
    """Write a ratio with six decimals.

    Close to 1 it gets more, and close to 0 an exponent, so it never looks certain.
    """
    if value is None:
        return UNKNOWN
    if 0 < value < 1e-4:
        return f"{value:.2e}"
    decimals = next((n for n in range(6, 16) if value == 1 or round(value, n - 1) < 1), 16)
    return f"{value:.{decimals}f}"


def number_text(value: float | None) -> str:
    """Write a number as a whole one from 100 up, and with three significant digits below that."""
    if value is None:
        return UNKNOWN
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def duration_text(hours: float) -> str:
    """Write a duration in years or days if it is a whole number of them, and else in hours."""
    unit = next((unit for unit in ("y", "d") if hours > 24 and hours % HOURS_PER_UNIT[unit] == 0), "h")
    return f"{hours / HOURS_PER_UNIT[unit]:g} {unit}"
