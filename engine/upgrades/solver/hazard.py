"""Converts between probabilities and hazards, −ln P. Hazards add up in series, and are precise near both 0 and 1."""

import numpy as np

from engine.arrays import Floats
from engine.failures.parameters import Chance

CERTAIN_FAILURE = 1000.0
"""The hazard of P = 0. It is finite so that sums and differences stay defined, and its exponential is exactly 0."""

NOISE = 1e-12
"""Figures that differ by less than this share are equal: 0.1 + 0.2 fits a budget of 0.3."""


def hazard_of(chance: Chance) -> Floats:
    """Gives −ln P(works), up to CERTAIN_FAILURE."""
    likely = chance.fails < 0.5
    near_one: Floats = -np.log1p(-np.minimum(np.maximum(chance.fails, 0), 0.5))
    if np.count_nonzero(likely) == near_one.size:
        return near_one
    with np.errstate(divide="ignore"):
        return np.minimum(np.where(likely, near_one, -np.log(np.maximum(chance.works, 0))), CERTAIN_FAILURE)


def chance_of(hazard: Floats) -> Chance:
    """Gives the probabilities of working and of failing that belong to a hazard."""
    return Chance(np.exp(-hazard), -np.expm1(-hazard))


def mean_hazard(weights: Floats, hazards: Floats) -> Floats:
    """Gives the hazard of the weighted mean of the probabilities along the first axis. The weights sum to one."""
    works, fails = chance_of(hazards)
    return hazard_of(Chance(weights @ works, weights @ fails))


def rise(hazard: Floats, change: Floats) -> Floats:
    """Gives how much a probability rises when its hazard changes by `change`."""
    higher = np.exp(-np.minimum(hazard, hazard + change))
    return np.asarray(np.sign(change) * higher * np.expm1(-np.abs(change)))


def allowed_hazard(target: float) -> float:
    """Gives the highest hazard that meets a target probability, allowing for the rounding of the target."""
    if target in (0, 1):
        return 0.0 if target else np.inf
    return float(-np.log(target) * (1 + NOISE) + np.spacing(target) / target)
