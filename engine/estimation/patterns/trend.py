"""The test for a rising failure rate."""

import numpy as np

from engine.arrays import Bools, Floats, ratio

_FEWEST_FAILURES = 3
_TESTED_AT_ONCE = 1000  # keeps the arrays small
_LARGEST_RECENT_SHARE = 0.7
_THRESHOLD = 8.5  # on the likelihood-ratio statistic; it gives about 1% false alarms over all the splits tried


def rising(failures: Floats, exposure_hours: Floats) -> Bools:
    """Tell whether each equipment's history splits into an earlier part and a significantly worse recent one.

    The arrays are over periods, oldest first, and equipment.
    """
    flags = np.zeros(failures.shape[1], np.bool_)
    tested = np.flatnonzero((failures.sum(axis=0) >= _FEWEST_FAILURES) & (exposure_hours.sum(axis=0) > 0))
    for piece in np.array_split(tested, 1 + len(tested) // _TESTED_AT_ONCE):
        flags[piece] = _has_risen(failures[:, piece], exposure_hours[:, piece])
    return flags


def _has_risen(counts: Floats, exposure_hours: Floats) -> Bools:
    total, shares = counts.sum(axis=0), exposure_hours / exposure_hours.sum(axis=0)
    recent, recent_share = (np.cumsum(values[::-1], axis=0)[::-1] for values in (counts, shares))
    expected = total * recent_share
    worse = (recent >= _FEWEST_FAILURES) & (recent > expected) & (recent_share <= _LARGEST_RECENT_SHARE)
    statistics = np.where(worse, _deviance(recent, expected) + _deviance(total - recent, total - expected), 0)

    split = statistics.argmax(axis=0)
    late, late_share = (np.take_along_axis(values, split[None], axis=0) for values in (recent, recent_share))
    is_late = np.arange(len(counts))[:, None] >= split
    fitted = shares * np.where(is_late, ratio(late, late_share, 0), ratio(total - late, 1 - late_share, 0))
    # Real failures come in bursts. What scatters about both levels must not pass for a difference between them.
    dispersion = _deviance(counts, fitted).sum(axis=0) / np.maximum((shares > 0).sum(axis=0) - 2, 1)
    return np.asarray(statistics.max(axis=0) > _THRESHOLD * np.maximum(dispersion, 1))


def _deviance(counts: Floats, expected: Floats) -> Floats:
    """Twice the log-likelihood that Poisson counts gain over their expectation, but for terms that sum to zero."""
    result: Floats = 2 * counts * np.log(np.where(counts > 0, ratio(counts, expected, 1), 1))
    return result
