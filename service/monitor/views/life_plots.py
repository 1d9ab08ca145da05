"""Gives the points of an equipment's Weibull plot, and its yearly cost by the age at which it is replaced."""

import numpy as np
from pydantic import Field

from engine.estimation.models.lives import failed_shares
from engine.measures.replacement import cost_per_hour
from engine.measures.results import Ageing, Result
from engine.model.fields import HOURS_PER_YEAR
from service.monitor.snapshot import Snapshot

MAX_POINTS = 200

_AGES_IN_SCALES = np.linspace(0.05, 2, 40)


class FailureAge(Result):
    age_hours: float
    failed_share: float = Field(description="Of the lives, by that age. It allows for survivors and late entry.")


class ReplacementAge(Result):
    age_hours: float
    yearly_cost: float


class LifePlot(Result):
    """The lives of an equipment's whole type, for one mode that ages. Those of unknown age are left out."""

    mode: str | None
    failures: int
    survivors: int = Field(description="The lives that go on, or that ended without a failure of this mode.")
    points: list[FailureAge] = Field(description=f"By rising age; at most {MAX_POINTS}, spread evenly.")
    costs: list[ReplacementAge] = Field(description="Empty unless the life and both costs are known.")


def life_plots(snapshot: Snapshot, equipment: str, ageing: Ageing | None) -> list[LifePlot]:
    events, modes = snapshot.plant.events_of[equipment], list(snapshot.plant.units[equipment].modes)
    lives = [ageing, *ageing.other_modes] if ageing else []
    return [_plot(snapshot, events[modes.index(life.mode) if life.mode else 0], life) for life in lives]


def _plot(snapshot: Snapshot, event: int, life: Ageing) -> LifePlot:
    failures, survivors, points, costs = 0, 0, [], []
    if (spans := snapshot.estimates.lives.get(event)) is not None:
        spans = spans[spans.aged]
        failures, (ages, shares) = int((spans.failed == 1).sum()), failed_shares(spans)
        survivors = int(spans.ends_life.sum()) - failures
        shown = np.linspace(0, len(ages) - 1, min(len(ages), MAX_POINTS)).round().astype(np.int64)
        points = [FailureAge(age_hours=ages[at], failed_share=shares[at]) for at in shown]
    if life.shape and life.scale_hours and life.replacement_cost and life.failure_cost:
        ages, yearly_hours = (
            life.scale_hours * _AGES_IN_SCALES,
            HOURS_PER_YEAR * snapshot.analysis.totals.running_share[event],
        )
        hourly = cost_per_hour(life.scale_hours, life.shape, life.replacement_cost, life.failure_cost, ages)
        costs = [
            ReplacementAge(age_hours=age, yearly_cost=cost)
            for age, cost in zip(ages, yearly_hours * hourly, strict=True)
        ]
    return LifePlot(mode=life.mode, failures=failures, survivors=survivors, points=points, costs=costs)
