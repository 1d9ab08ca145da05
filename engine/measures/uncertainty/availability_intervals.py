"""Computes the 90% credible interval of a planned availability, from the uncertainty of the estimates."""

from collections.abc import Sequence

import numpy as np

from engine.arrays import known
from engine.estimation.estimates import TAILS, Estimates, Interval
from engine.measures.analysis import Analysis
from engine.measures.uncertainty.unavailability_draws import UnavailabilityDraws
from engine.model.states import Subject


def availability_intervals(analysis: Analysis, estimates: Estimates, subjects: Sequence[Subject]) -> list[Interval]:
    """Give each subject's interval. It contains the estimate, and is the same whatever else is asked for."""
    intervals = []
    for drawn in UnavailabilityDraws(analysis, estimates, with_drift=False).unavailabilities(subjects):
        least, most = np.quantile(drawn[:, 1:], TAILS, axis=1)
        lows, highs = 1 - np.maximum(most, drawn[:, 0]), 1 - np.minimum(least, drawn[:, 0])
        intervals += [(known(low), known(high)) for low, high in zip(lows, highs, strict=True)]
    return intervals
