"""Computes how much of its work a system does, from the weights of its functions."""

from engine.arrays import Bools, Floats


def effectiveness(weights: Floats, working: Bools) -> float:
    """The effectiveness E of a state is the summed weight of the functions that work in it."""
    return _weighted_mean(weights, working)


def effective_reliability(weights: Floats, reliabilities: Floats) -> float:
    """The effective reliability is Σ P·E over all states, which equals Σ weight·reliability over the functions."""
    return _weighted_mean(weights, reliabilities)


def _weighted_mean(weights: Floats, values: Floats | Bools) -> float:
    # The division gives exactly one where all values are one, however the weights were rounded.
    counted = weights > 0  # a function without weight may be unknown
    return float((weights[counted] * values[counted]).sum() / weights[counted].sum())
