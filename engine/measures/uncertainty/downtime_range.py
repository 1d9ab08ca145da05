"""Computes the range in which a period's actual downtime will lie, from the mean and variance of its outages."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, ratio
from engine.estimation.estimates import TAILS

_normal_score = np.vectorize(NormalDist().inv_cdf, otypes=[np.float64])


class Downtimes(NamedTuple):
    """The distribution of the hours down in a period, with one entry for each subject."""

    mean: Floats
    variance: Floats
    chance_of_none: Floats

    def plus(self, other: "Downtimes") -> "Downtimes":
        """Add an independent downtime, such as that of the next year."""
        return Downtimes(
            self.mean + other.mean, self.variance + other.variance, self.chance_of_none * other.chance_of_none
        )


class OutageProcess(NamedTuple):
    """How the outages of a period come about, with one entry for each subject. A frozen plan stores this."""

    period_hours: Floats
    failures: Floats  # the expected number of new outages
    hours: Floats  # their expected hours
    rate_variance: Floats  # the relative variance of those expectations
    length_variance: Floats  # the relative variance of one outage's length
    carried_hours: Floats  # the expected rest of an outage that is under way at the start
    carried_variance: Floats
    carried_chance: Floats  # the chance that such an outage is under way

    def downtime(self, hours: Floats | None = None, from_start: Bools | bool = True) -> Downtimes:
        """Give the downtime of the period, or of so many hours of it."""
        hours = self.period_hours if hours is None else hours
        share = hours / self.period_hours
        new = new_downtime(self.failures * share, self.hours * share, self.rate_variance, self.length_variance)
        carried_hours = np.minimum(self.carried_hours, hours) * from_start
        variance = np.minimum(self.carried_variance, carried_hours * (hours - carried_hours))
        return new.plus(Downtimes(carried_hours, variance, 1 - self.carried_chance * (carried_hours > 0)))


def new_downtime(failures: Floats, hours: Floats, rate_variance: Floats, length_variance: Floats) -> Downtimes:
    """Give the downtime of a Poisson number of outages, whose expected number is itself uncertain.

    `failures` and `hours` are the expected totals. The variances are relative: that of the expectation, and that of the
    length of one outage.
    """
    variance = hours**2 * (rate_variance + (1 + rate_variance) * ratio(1 + length_variance, failures, 0))
    # A Poisson count with a gamma-distributed mean is negative binomial.
    return Downtimes(hours, variance, np.exp(-ratio(np.log1p(rate_variance * failures), rate_variance, failures)))


def availability_interval(downtime: Downtimes, period_hours: Floats | float) -> tuple[Floats, Floats]:
    """Give the bounds between which the actual availability will lie with a probability of at least 90%."""
    least, most = (downtime_quantile(downtime, tail) for tail in TAILS)
    low, high = (1 - np.minimum(ratio(hours, np.asarray(period_hours)), 1) for hours in (most, least))
    return low, high


def downtime_quantile(downtime: Downtimes, probability: float) -> Floats:
    """Give the downtime that is not exceeded with this probability.

    The downtime is either zero or lognormal. The lognormal part is fitted so that the mean and the variance are right.
    """
    some = 1 - downtime.chance_of_none
    mean = ratio(downtime.mean, some, 0)
    log_variance = np.log(np.maximum(ratio(ratio(downtime.variance + downtime.mean**2, some, 0), mean**2, 1), 1))
    level = ratio(probability - downtime.chance_of_none, some, 0)
    scores = _normal_score(np.where(level > 0, level, 0.5))
    hours = np.where(level > 0, mean * np.exp(np.sqrt(log_variance) * scores - log_variance / 2), 0)
    return np.where(np.isnan(downtime.variance + downtime.chance_of_none), np.nan, hours)
