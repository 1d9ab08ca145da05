"""Estimates the mean life of what ages, and its shape where that is to be fitted, from the lives of its type.

Failures over exposure would flatter a wearing part that is still young, or that is replaced before it fails.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.estimation.models.levels import LOG_LEVELS, EventRates, pool_level, pool_rates, unit_factors
from engine.estimation.models.lives import LifeSpans
from engine.estimation.models.weibull_fit import WeibullFit, fit_weibull
from engine.failures.parameters import Parameters
from engine.failures.weibull import Weibull
from engine.model.plant import Plant

FEWEST_FAILURES = 5
"""With fewer, the most likely shape is far too large."""

_FITTED_SHAPES = 0.2, 20.0
_WIDEST_SCALES = 10.0  # a fit whose scale is less certain than this factor would mostly extrapolate
_REFIT_SHARE = 1e-3  # until the next failure, a fit is kept while the exposure grows by less
_NORMAL_WIDTH = 3.29  # of a 90% interval, in standard deviations
_MOST_LOG_HAZARD = 200.0
_LOG_HAZARDS = np.linspace(-60, 15, 751)
_LIVES_AT_ONCE = 200


class WearEstimates(NamedTuple):
    rates: EventRates
    shapes: Floats  # [shape and the two ends of its interval, basic event]


class Wear:
    """It is prepared once for a plant, and serves one thread at a time."""

    def __init__(self, plant: Plant, plates: Parameters) -> None:
        self._plates, self.events = plates, np.flatnonzero(plates.is_of(Weibull))
        kinds = [(unit.type, mode) for unit in plant.units.values() for mode in unit.modes or [None]]
        pools: dict[Hashable, list[int]] = defaultdict(list)
        for event in self.events.tolist():
            # Units that state another shape than their type's wear in another way.
            pools[(kinds[event], str(plates.shape[event])) if kinds[event][0] else event].append(event)
        self.pools = [np.array(events) for events in pools.values()]
        self._fits: dict[int, tuple[tuple[int, float], float, WeibullFit | None]] = {}

    def estimate(self, spans: LifeSpans, plain_rates: Floats) -> WearEstimates:
        """Events that the lives say too little about are left out, and so keep their `plain_rates`."""
        plates, found = self._plates, []
        shapes = np.array([plates.shape, plates.least_shape, plates.most_shape])
        for events in self.pools:
            own, shape = spans_of(spans, events), float(plates.shape[events[0]])
            # Where most failures name no mode, the lives of a mode are not known.
            if not len(own) or ((own.failed > 0) & (own.failed < 1)).sum() > (own.failed == 1).sum():
                continue
            if not math.isnan(shape):
                # A first life may reach back to before the unit was in use. It counts only while the others are few.
                if own.failed[own.aged].sum() > max(own.failed[~own.aged].sum(), 1):
                    own = own[own.aged]
                stated = plates.failure_rate[events]
                base = np.where(stated > 0, stated, plain_rates[events])
                if (base > 0).all():
                    found.append(_with_stated_shape(events, own, shape, base, bool((stated > 0).any())))
            elif fit := self._fit(int(events[0]), own[own.aged]):
                shapes[:, events] = np.array([fit.shape, *fit.shape_interval], np.float64)[:, None]
                found.append(_with_fitted_shape(events, own[own.aged], fit))
        return WearEstimates(EventRates.none().followed_by(*found), shapes)

    def _fit(self, pool: int, spans: LifeSpans) -> WeibullFit | None:
        named, hours = spans.failed == 1, float((spans.exit_hours - spans.entry_hours).sum())
        if named.sum() < FEWEST_FAILURES:
            return None
        key = len(spans), round(float(spans.exit_hours[named].sum()), 3)
        kept_key, kept_hours, fit = self._fits.get(pool, (None, 0.0, None))
        if key != kept_key or abs(hours - kept_hours) > _REFIT_SHARE * hours:
            fit = _sound_fit(spans)
            self._fits[pool] = key, hours, fit
        return fit


def spans_of(spans: LifeSpans, events: Ints) -> LifeSpans:
    firsts, stops = (np.searchsorted(spans.events, events, side).tolist() for side in ("left", "right"))
    return spans[np.concatenate(list(map(np.arange, firsts, stops)))]


def _sound_fit(spans: LifeSpans) -> WeibullFit | None:
    named = spans.failed == 1
    try:
        fit = fit_weibull(
            *(each.tolist() for each in (spans.exit_hours[named], spans.exit_hours[~named], spans.entry_hours))
        )
    except InputError:
        return None
    (low, high), (least, most) = fit.scale_interval, _FITTED_SHAPES
    return fit if low and high and high <= _WIDEST_SCALES * low and least <= fit.shape <= most else None


def _with_fitted_shape(events: Ints, spans: LifeSpans, fit: WeibullFit) -> EventRates:
    # The fit takes a failure that names no mode as a survivor. Its share of those shortens the scale.
    scale = fit.scale * ((spans.failed == 1).sum() / spans.failed.sum()) ** (1 / fit.shape)
    low, high = (bound or math.nan for bound in fit.scale_interval)
    variance = math.expm1((math.log(high / low) / _NORMAL_WIDTH) ** 2)
    units, rate = np.searchsorted(events, spans.events), 1 / (scale * math.gamma(1 + 1 / fit.shape))
    failures, hours = (_summed(units, each, len(events)) for each in (spans.failed, spans.exit_hours))
    return pool_rates(events, np.full(len(events), rate), (variance, np.zeros(len(events))), failures, rate * hours)


def _with_stated_shape(events: Ints, spans: LifeSpans, shape: float, base: Floats, plated: bool) -> EventRates:
    """The hazard grows with the level to the power of the shape."""
    units = np.searchsorted(events, spans.events)
    per_hour = base[units] * math.gamma(1 + 1 / shape)
    entries, exits = ((hours * per_hour) ** shape for hours in (spans.entry_hours, spans.exit_hours))
    log_factors = np.minimum(shape * LOG_LEVELS, _MOST_LOG_HAZARD)
    fit = spans.failed[spans.aged].sum() * log_factors - (exits - entries).sum() * np.exp(log_factors)
    unaged = np.flatnonzero(~spans.aged)
    for first in range(0, len(unaged), _LIVES_AT_ONCE):
        rows = unaged[first : first + _LIVES_AT_ONCE]
        at_entry, at_exit = (_log_rest(shape, hazards[rows], log_factors) for hazards in (entries, exits))
        fit += spans.failed[rows].sum() * LOG_LEVELS + (1 - spans.failed[rows]) @ at_exit - at_entry.sum(axis=0)
    level, of_level = pool_level(fit, plated)
    failures, expected = (_summed(units, each * spans.aged, len(events)) for each in (spans.failed, exits - entries))
    factors, own = unit_factors(failures, expected * level**shape)
    seen, hours = (_summed(units, each, len(events)) for each in (spans.failed, spans.exit_hours - spans.entry_hours))
    rates = base * level * factors ** (1 / shape)
    return pool_rates(events, rates, (of_level, own / shape**2), seen, base * hours)


def _summed(units: Ints, values: Floats, count: int) -> Floats:
    return np.bincount(units, values, count).astype(np.float64)


def _log_rest(shape: float, hazards: Floats, log_factors: Floats) -> Floats:
    """A life of unknown age was met at a random moment. It then lasts t more with the chance ∫ₜ^∞ R / mean.

    Give the logarithm of that chance over R(t), as [life, level].
    """
    log_hazards = np.log(np.maximum(hazards, 1e-300))[:, None] + log_factors
    table = _rest_table(shape)
    result: Floats = np.interp(log_hazards, _LOG_HAZARDS, table) * (hazards > 0)[:, None]
    return result


@lru_cache(maxsize=64)
def _rest_table(shape: float) -> Floats:
    """With a = 1 / shape, the ratio at the hazard H is ∫₀^∞ (H + y)^(a − 1)·exp(−y) dy / Γ(a)."""
    log_y, step = np.linspace(-80, 5, 341, retstep=True)
    logs = (1 / shape - 1) * np.logaddexp(_LOG_HAZARDS[:, None], log_y) + log_y - np.exp(log_y)
    result: Floats = np.log(np.exp(logs).sum(axis=1) * step) - math.lgamma(1 / shape)
    return result
