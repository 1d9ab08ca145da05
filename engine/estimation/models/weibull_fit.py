"""Fits Weibull's law to lives, of which some have not ended, and some were not watched from their start."""

import math
from collections.abc import Callable, Iterable
from numbers import Real

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from engine.arrays import Floats, known
from engine.errors import InputError

LEAST_FAILURES = 2

_SHAPES = 0.01, 200.0  # where the search looks
_DROP = 2.705543454095404 / 2  # by which the log-likelihood falls at the ends of a 90% interval
_HALVINGS = 45
_OUTLINE_POINTS = 101


class WeibullFit(BaseModel):
    """The most likely Weibull life. The scale has the unit of the ages that were given."""

    model_config = ConfigDict(frozen=True)

    shape: float
    scale: float
    shape_interval: tuple[float | None, float | None] = Field(
        description="90%, by likelihood ratio. Null is unbounded."
    )
    scale_interval: tuple[float | None, float | None]


def fit_weibull(failures: Iterable[float], survivors: Iterable[float], entered: Iterable[float] = ()) -> WeibullFit:
    """Maximise Σ ln h(age at failure) − Σ (H(age at exit) − H(age at entry)).

    `survivors` are the ages of lives that had not failed when they were last seen or replaced. `entered` are the ages
    at which some of these lives were first watched. Raises InputError where the ages do not decide a shape.
    """
    lives = _Lives(_ages("failures", failures), _ages("survivors", survivors), _ages("entered", entered))
    least, most = _SHAPES
    if lives.slope(least) <= 0 or lives.slope(most) >= 0:
        raise InputError("These ages do not decide a shape. Give more failures, at different ages.")
    shape = _zero_of(lives.slope, least, most)
    floor = lives.log_likelihood(shape) - _DROP

    def margin(other: float) -> float:
        return lives.log_likelihood(other) - floor

    low, high = (_zero_of(margin, shape, end) if margin(end) < 0 else None for end in _SHAPES)
    # The scale's interval reaches as far as the region in which the likelihood stays above that floor.
    shapes = np.geomspace(low or least, high or most, _OUTLINE_POINTS)
    log_scales, margins = (np.array([figure(each) for each in shapes]) for figure in (lives.log_scale, margin))
    with np.errstate(over="ignore"):
        lows, highs = (np.exp(log_scales - _log_factor(margins / lives.count, side) / shapes) for side in (1, -1))
    return WeibullFit(
        shape=shape,
        scale=math.exp(lives.log_scale(shape)),
        shape_interval=(low, high),
        scale_interval=(known(lows.min()), known(highs.max()) if low else None),
    )


class _Lives:
    """The likelihood of a shape, each with its best scale. It has one peak."""

    def __init__(self, failures: Floats, survivors: Floats, entered: Floats) -> None:
        exits, entered = np.sort(np.concatenate([failures, survivors]))[::-1], np.sort(entered[entered > 0])[::-1]
        if len(failures) < LEAST_FAILURES or not failures.all():
            raise InputError(f"failures: give at least {LEAST_FAILURES} ages, each more than zero.")
        if len(entered) > len(exits) or (entered > exits[: len(entered)]).any():
            raise InputError("entered: each age must belong to a life that lasted at least that long. Check the lists.")
        # An entry and an exit at the same age cancel. Ages are counted in the longest, so that no power overflows.
        ages, places = np.unique(np.concatenate([exits, entered]), return_inverse=True)
        signs = np.bincount(places, np.repeat([1, -1], [len(exits), len(entered)]))
        kept = (signs != 0) & (ages > 0)
        if not kept.any() or failures.max() > ages[kept][-1]:
            raise InputError("entered: a life fails at the age at which it was first watched. Leave that life out.")
        self.count, self._log_longest = len(failures), math.log(ages[kept][-1])
        self._logs, self._signs = np.log(ages[kept]) - self._log_longest, signs[kept]
        self._failure_logs = float(np.log(failures).sum()) - self.count * self._log_longest

    def log_likelihood(self, shape: float) -> float:
        return shape * self._failure_logs - self.count * math.log(self._exposure(shape) / shape)

    def slope(self, shape: float) -> float:
        mean_log = float(self._signs @ (np.exp(shape * self._logs) * self._logs)) / self._exposure(shape)
        return self._failure_logs + self.count * (1 / shape - mean_log)

    def log_scale(self, shape: float) -> float:
        return self._log_longest + math.log(self._exposure(shape) / self.count) / shape

    def _exposure(self, shape: float) -> float:
        return float(self._signs @ np.exp(shape * self._logs))


def _ages(name: str, given: Iterable[float]) -> Floats:
    ages = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [None]
    if not all(isinstance(age, Real) and 0 <= float(age) < math.inf for age in ages):
        raise InputError(f"{name}: give a list of ages, which are numbers from zero up.")
    return np.array(ages, np.float64)


def _zero_of(function: Callable[[float], float], positive_at: float, negative_at: float) -> float:
    for _ in range(_HALVINGS):
        middle = math.sqrt(positive_at * negative_at)
        positive_at, negative_at = (middle, negative_at) if function(middle) > 0 else (positive_at, middle)
    return positive_at


def _log_factor(loss: Floats, side: int) -> Floats:
    """Solve exp(u) − u − 1 = loss by Newton's method, for the u that has the sign of `side`."""
    loss = np.maximum(loss, 1e-12)
    u: Floats = side * (np.sqrt(2 * loss) + loss * (side < 0))
    for _ in range(_HALVINGS):
        u = u - (np.expm1(u) - u - loss) / np.expm1(u)
    return u
