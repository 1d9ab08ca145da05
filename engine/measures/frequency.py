"""Computes how often a structure fails, and for how long, in the long run and with repair."""

from collections.abc import Callable

import numpy as np

from engine.arrays import Floats, ratio
from engine.failures.parameters import Chance
from engine.model.fields import HOURS_PER_YEAR
from engine.structure.compiled import CompiledPlant

_TINY_STEP = 2.0**-200


def failure_frequency(compiled: CompiledPlant, available: Chance, event_frequencies: Floats) -> Floats:
    """Give each structure's failures per hour: Σ birnbaumᵢ·frequencyᵢ over its basic events, on availability.

    The sum holds only where no repair can stop the structure. Other structures get NaN.
    """
    frequencies = birnbaum_sums(compiled.evaluate, available, event_frequencies)
    frequencies[[s for s in range(len(frequencies)) if not compiled.is_monotone(s)]] = np.nan
    return frequencies


def equipment_frequencies(compiled: CompiledPlant, available: Chance, event_frequencies: Floats) -> Floats:
    """Give each equipment's failures per hour, from the figures of its own events. There may be a batch."""
    # A mode can stop its equipment only while no other mode has already stopped it.
    per_hour_up = ratio(event_frequencies, available.works, event_frequencies)
    up = compiled.evaluate_equipment(available).works
    return compiled.plant.basic_events.sum_by_equipment(per_hour_up) * up


def failures_per_year(frequency: Floats) -> Floats:
    return HOURS_PER_YEAR * frequency


def mean_downtime_hours(unavailability: Floats, frequency: Floats) -> Floats:
    """The mean length of an outage is the share of time down, over the failures per hour."""
    return ratio(unavailability, frequency)


def birnbaum_sums(evaluate: Callable[[Chance], Chance], available: Chance, weights: Floats) -> Floats:
    """Give Σ birnbaumᵢ·weightᵢ for all structures, and for a whole batch, in one pass.

    The sum is the derivative of the unavailability in the direction of the weights. A tiny imaginary step in that
    direction leaves the derivative in the imaginary part of the result (the complex-step method).
    """
    step: np.ndarray = 1j * _TINY_STEP * weights
    with np.errstate(invalid="ignore"):
        fails = evaluate(Chance(available.works - step, available.fails + step)).fails
    return np.where(np.isnan(fails), np.nan, np.abs(fails.imag) / _TINY_STEP)
