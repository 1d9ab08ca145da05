"""How evidence loses weight as it grows older."""

import math

import numpy as np

from engine.arrays import Floats, ratio

_AT_ONCE = 500  # keeps the arrays small


def period_weights(clock_hours: Floats, half_life_hours: Floats) -> Floats:
    """Give the mean of 2^(−age / half-life) over each period, as [period, half-life]. The last period ends now."""
    if len(half_life_hours) > _AT_ONCE:
        weights = np.empty((len(clock_hours), len(half_life_hours)))
        for piece in (slice(first, first + _AT_ONCE) for first in range(0, len(half_life_hours), _AT_ONCE)):
            weights[:, piece] = period_weights(clock_hours, half_life_hours[piece])
        return weights
    decay = math.log(2) * clock_hours[:, None] / half_life_hours
    since = np.cumsum(decay[::-1], axis=0)[::-1] - decay
    result: Floats = np.exp(-since) * ratio(-np.expm1(-decay), decay, 1)
    return result


def faded_sums(weights: Floats, values: Floats) -> Floats:
    """Give each unit the weighted sum of its values. Both arrays are [period, unit]."""
    sums: Floats = np.einsum("pu,pu->u", weights, values)
    return sums
