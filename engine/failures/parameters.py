"""The parameters of basic events of all kinds. Each question goes to the failure model of each event."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Bools, Floats, Ints
from engine.failures.constant_rate import ConstantRate
from engine.failures.failure_model import Chance, EventParameters, FailureModel
from engine.failures.fixed_probability import FixedProbability
from engine.failures.proof_tested import ProofTested
from engine.failures.schedules import Schedule
from engine.failures.standby import Standby
from engine.failures.weibull import Weibull
from engine.model.basic_events import nameplates_of
from engine.model.equipment import Nameplate, Unit

__all__ = ["FAILURE_MODELS", "Chance", "Parameters", "derived_events", "nameplate_parameters"]

FAILURE_MODELS: tuple[type[FailureModel], ...] = (FixedProbability, ProofTested, Weibull, ConstantRate, Standby)
"""A basic event gets the first of these models that applies to its nameplate."""


@dataclass(frozen=True)
class Parameters(EventParameters):
    """The parameters of any basic events. Each method is that of `FailureModel`, asked once for each kind."""

    kinds: NDArray[np.int8]  # each event's position in FAILURE_MODELS

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    @property
    def has_rate(self) -> Bools:
        return np.array([model.has_rate for model in FAILURE_MODELS])[self.kinds]

    def is_of(self, model: type[FailureModel]) -> Bools:
        marked: Bools = self.kinds == FAILURE_MODELS.index(model)
        return marked

    @property
    def counted_rate(self) -> Floats:
        """The failure rate, with zero for an event that has no rate by its nature. A missing rate stays NaN."""
        return np.where(self.has_rate, self.failure_rate, 0.0)

    def is_close_to(self, other: Self, tolerance: float) -> bool:
        """Tell whether both have the same failure models, and no planned figure differs by more than this share."""
        figures = (field.name for field in fields(self) if field.name not in ("settings", "tested_hours"))
        return self.settings.tolist() == other.settings.tolist() and all(
            np.allclose(getattr(self, name), getattr(other, name), tolerance, 0, equal_nan=True) for name in figures
        )

    def availability(self, at: Floats | None = None) -> Chance:
        return Chance(*self._ask(lambda model: model.availability(at), at))

    def reliability(self, hours: float | Floats) -> Chance:
        return Chance(*self._ask(lambda model: model.reliability(hours)))

    def functional_reliability(self, mission_hours: float, at: Floats | None = None) -> Chance:
        return Chance(*self._ask(lambda model: model.functional_reliability(mission_hours, at), at))

    def failure_frequency(self, at: Floats | None = None) -> Floats:
        return self._ask(lambda model: [model.failure_frequency(at)], at)[0]

    def outlook_if_up(self, hours: float) -> Chance:
        return Chance(*self._ask(lambda model: model.outlook_if_up(hours)))

    def outlook_if_unknown(self, hours: float) -> Chance:
        return Chance(*self._ask(lambda model: model.outlook_if_unknown(hours)))

    def integration_rates(self) -> tuple[Floats, Floats]:
        fastest, slowest = self._ask(lambda model: model.integration_rates())
        return fastest, slowest

    def schedules(self) -> dict[int, frozenset[Schedule]]:
        """Give the proof tests of each event that has any."""
        return {
            row: schedules
            for rows, model in self._batches()
            for row, schedules in zip(rows.tolist(), model.schedules(), strict=True)
            if schedules
        }

    def _batches(self) -> list[tuple[Ints, FailureModel]]:
        kinds = np.flatnonzero(np.bincount(self.kinds)).tolist() or [0]
        batches = ((kind, np.flatnonzero(self.kinds == kind)) for kind in kinds)
        return [(rows, FAILURE_MODELS[kind](self.take(rows) if len(kinds) > 1 else self)) for kind, rows in batches]

    def _ask(self, question: Callable[[FailureModel], Sequence[Floats]], at: Floats | None = None) -> Sequence[Floats]:
        """Ask each failure model about its own events, and put the answers back in the order of the events."""
        found = [(rows, question(model)) for rows, model in self._batches()]
        if len(found) == 1 and at is None:
            return found[0][1]
        times = np.broadcast_shapes(() if at is None else at.shape[:-1], *(parts[0].shape[:-1] for _, parts in found))
        answers = [np.empty((*times, len(self))) for _ in found[0][1]]
        for rows, parts in found:
            for answer, part in zip(answers, parts, strict=True):
                answer[..., rows] = part
        return answers


def derived_events(kinds: Sequence[tuple[type[FailureModel], object]], **figures: Any) -> Parameters:
    """Make the parameters of events that no nameplate describes, from the model and the settings of each.

    A figure that is left out is not known.
    """
    count = len(kinds)
    columns = {field.name: np.full(count, np.nan) for field in fields(Parameters)}
    usual = {
        "running_share": np.ones(count),
        "share": np.ones(count),
        "settings": np.fromiter((settings for _, settings in kinds), object, count),
        "kinds": np.array([FAILURE_MODELS.index(model) for model, _ in kinds], np.int8),
    }
    return Parameters(**(columns | usual | figures))


def nameplate_parameters(units: Iterable[Unit]) -> Parameters:
    """Give the parameters with no history. For `plant.units.values()`, they follow `plant.basic_events`."""
    units = list(units)
    distinct = {id(unit): unit for unit in units}  # a large plant's units are a few objects, many times over
    stated = {key: _stated_events(unit) for key, unit in distinct.items()}
    events = [event for unit in units for event in stated[id(unit)]]
    kinds, settings, figures = ([event[column] for event in events] for column in range(3))
    rate, mttr_hours, duty_hours, availability, shape = np.array(figures, np.float64).reshape(-1, 5).T.copy()
    return Parameters(
        failure_rate=rate,
        mttr_hours=mttr_hours,
        running_share=np.ones(len(kinds)),
        duty_hours=duty_hours,
        stated_availability=availability,
        observed=np.zeros(len(kinds), np.bool_),
        share=np.ones(len(kinds)),
        shape=shape,
        least_shape=np.full(len(kinds), np.nan),
        most_shape=np.full(len(kinds), np.nan),
        age_hours=np.full(len(kinds), np.nan),
        tested_hours=np.full(len(kinds), np.nan),
        settings=np.fromiter(settings, object, len(settings)),
        kinds=np.array(kinds, np.int8),
    )


def _stated_events(unit: Unit) -> list[tuple[int, object, tuple[float | None, ...]]]:
    """Give the kind, the settings and the figures of each of a unit's basic events."""
    nameplates = nameplates_of(unit)
    kinds = [_kind_of(nameplate) for nameplate in nameplates]
    models = [FAILURE_MODELS[kind] for kind in kinds]
    settings = [model.settings_of(nameplate) for model, nameplate in zip(models, nameplates, strict=True)]
    figures = _stated_figures(unit, nameplates, [model.has_rate for model in models])
    return list(zip(kinds, settings, figures, strict=True))


def _kind_of(nameplate: Nameplate) -> int:
    return next(kind for kind, model in enumerate(FAILURE_MODELS) if model.applies_to(nameplate))


def _stated_figures(
    unit: Unit, nameplates: Sequence[Nameplate], has_rate: Sequence[bool]
) -> Iterator[tuple[float | None, ...]]:
    """Give the rate, the repair time, the duty, the availability and the shape of each of a unit's basic events."""
    rates = [1 / plate.mtbf_hours if plate.mtbf_hours else plate.failure_rate for plate in nameplates]
    total_rate = sum(math.nan if rate is None else rate for rate, rated in zip(rates, has_rate, strict=True) if rated)
    for plate, rate, rated in zip(nameplates, rates, has_rate, strict=True):
        mttr_hours, availability = plate.mttr_hours, plate.availability
        if mttr_hours is None and availability is None:
            mttr_hours = unit.mttr_hours
            if unit.availability is not None and rated:
                # The equipment's availability is the product of its modes', so each mode gets a power of it.
                availability = unit.availability ** ((rate or 0) / total_rate if total_rate > 0 else 1 / sum(has_rate))
        if availability is not None and rate:
            mttr_hours = (1 - availability) / (availability * rate)
        elif availability is not None and rate == 0 and availability < 1:
            rate = None  # something that is sometimes down cannot have a rate of zero
        yield rate, mttr_hours, unit.duty_hours, availability, None if plate.shape == "fit" else plate.shape
