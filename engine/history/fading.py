"""How fast old evidence fades: at the half-life that would have forecast the equipment's own past best."""

import math

import numpy as np

from engine.arrays import Floats
from engine.history.evidence import Evidence
from engine.history.pools import Pools, ratio
from engine.model.fields import HOURS_PER_YEAR

HALF_LIVES_HOURS = HOURS_PER_YEAR * np.array([1 / 8, 1 / 4, 1 / 2, 1, 2, 4, 16, 64])
# Equipment is taken to be nearly steady until its record shows otherwise, so that scarce evidence is kept.
_PRIOR = np.array([0.03, 0.04, 0.06, 0.09, 0.13, 0.17, 0.23, 0.25])[:, None]
_HORIZON_HOURS = HOURS_PER_YEAR
_MOST_TRIALS = 12


def period_weights(clock_hours: Floats, half_life_hours: Floats) -> Floats:
    """The mean weight of each period's hours at the end of the last, over periods and half-lives."""
    decay = math.log(2) * clock_hours[:, None] / half_life_hours
    since = np.cumsum(decay[::-1], axis=0)[::-1] - decay
    result: Floats = np.exp(-since) * ratio(-np.expm1(-decay), decay, 1)
    return result


def half_lives(evidence: Evidence, stated: Floats, pools: Pools, peers: Pools) -> Floats:
    """Each equipment's half-life in hours. `pools` share their rates, and `peers` their pace of change."""
    scores = np.zeros((len(HALF_LIVES_HOURS), len(stated)))
    squares, cells = np.zeros_like(scores), np.zeros(len(stated))
    scale = np.where(
        stated > 0, stated, ratio(pools.total(evidence.failures.sum(0)), pools.total(evidence.exposure_hours.sum(0)), 0)
    )
    expected = evidence.exposure_hours * scale
    for start, stop, weight in _trials(evidence.clock_hours):
        weights = period_weights(evidence.clock_hours[:start], HALF_LIVES_HOURS).T
        rates = _quick_rates(weights @ evidence.failures[:start], weights @ expected[:start], pools)
        forecast = rates * expected[start:stop].sum(axis=0)
        actual = np.where(forecast[0] > 0, evidence.failures[start:stop].sum(axis=0), 0)
        scores += weight * (actual * np.log(rates) - forecast)
        squares += weight * (actual - forecast) ** 2
        cells += weight * (actual + forecast[-1]) / 2
    dispersion = np.maximum(ratio(peers.total(squares).min(axis=0), peers.total(cells), 1), 1)
    beliefs = peers.weigh(_PRIOR, scores / dispersion)
    result: Floats = np.exp(np.log(HALF_LIVES_HOURS) @ beliefs)
    return result


def _trials(clock_hours: Floats) -> list[tuple[int, int, float]]:
    """Past moments to forecast from: the first period forecast, the one after the last, and the trial's weight."""
    edges = np.concatenate([[0], np.cumsum(clock_hours)])
    starts = [start for start in range(1, len(clock_hours)) if edges[start] > 0 and clock_hours[start] > 0]
    starts = starts[:: math.ceil(len(starts) / _MOST_TRIALS) or 1]
    trials = []
    for start, following in zip(starts, [*starts[1:], len(clock_hours)], strict=False):
        stop = max(following, min(int(np.searchsorted(edges, edges[start] + 0.99 * _HORIZON_HOURS)), len(clock_hours)))
        # Horizons overlap. Weighted so, all trials together count the history once.
        trials.append((start, stop, float((edges[following] - edges[start]) / (edges[stop] - edges[start]))))
    return trials


def _quick_rates(failures: Floats, expected: Floats, pools: Pools) -> Floats:
    """A cheap likeness of the pooled estimate, with the spread of the units from their moments."""
    level = (pools.total(failures) + 1) / (pools.total(expected) + 1)
    mean = level * expected
    excess = pools.total((failures - mean) ** 2 - failures)
    spread = np.clip(ratio(excess, pools.total(mean * mean), 0), 0.05, 5)
    result: Floats = level * (1 + spread * failures) / (1 + spread * mean)
    return result
