"""Finds the best age at which to replace a wearing part, by the model of Barlow and Proschan."""

import math

import numpy as np

from engine.arrays import Floats, gauss_legendre

_POINTS = 48
_HALVINGS = 50
_LEAST_HAZARD, _MOST_HAZARD = 1e-12, 30.0  # almost no life lasts beyond the upper limit


def cost_per_hour(scale_hours: float, shape: float, planned_cost: float, failure_cost: float, ages: Floats) -> Floats:
    """The cost of an hour of exposure, with replacement at the age T, is (c_p·R(T) + c_f·F(T)) / ∫₀ᵀR."""
    failed = -np.expm1(-((ages / scale_hours) ** shape))
    result: Floats = (planned_cost * (1 - failed) + failure_cost * failed) / mean_life_hours(scale_hours, shape, ages)
    return result


def mean_life_hours(scale_hours: float, shape: float, ages: Floats) -> Floats:
    """Give ∫₀ᵀR, the mean life with replacement at each age T."""
    ends = np.minimum(ages, scale_hours * _MOST_HAZARD ** (1 / shape))
    roots, weights = gauss_legendre(_POINTS)  # with t = T·root², the integrand is smooth at zero too
    result: Floats = ends * (np.exp(-((ends[:, None] * roots**2 / scale_hours) ** shape)) @ (2 * roots * weights))
    return result


def best_replacement_age_hours(scale_hours: float, shape: float, planned_cost: float, failure_cost: float) -> float:
    """The cost is least where h(T)·∫₀ᵀR − F(T) = c_p / (c_f − c_p). The age is infinite where replacing never pays."""
    if shape <= 1 or failure_cost <= planned_cost:
        return math.inf

    def too_late(hazard: float) -> bool:
        age = hazard ** (1 / shape)
        lived = mean_life_hours(1, shape, np.array([age]))[0]
        return bool(shape * hazard / age * lived + math.expm1(-hazard) > planned_cost / (failure_cost - planned_cost))

    early, late = _LEAST_HAZARD, _MOST_HAZARD
    if not too_late(late):
        return math.inf
    for _ in range(_HALVINGS):
        middle = math.sqrt(early * late)
        early, late = (early, middle) if too_late(middle) else (middle, late)
    return float(scale_hours * late ** (1 / shape))
