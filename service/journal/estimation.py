"""Reads the journal's history as evidence, and estimates failure rates and repair times from it."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.estimation.estimates import Estimates
from engine.estimation.estimator import Estimator
from engine.estimation.evidence import CHATTER_HOURS, Evidence, Totals, evidence_edges
from engine.estimation.models.hidden_failures import Finding
from engine.estimation.models.model_evidence import ModelHistory
from engine.estimation.patterns.coincidences import Coincidences
from engine.history.accounts import Period
from engine.history.changes import HOUR_US, to_microseconds
from engine.history.milestones import Milestones, Readings
from engine.history.timeline import BEGINNING_US, FOREVER_US
from engine.model.states import Subject
from service.journal.derived.failure_starts import began_as_seen
from service.journal.derived.milestones import read_milestones
from service.journal.journal import Journal
from service.journal.storage.uptime import read_counters_at

_FINDINGS = {None: Finding.RENEWED, "passed": Finding.PASSED, "failed": Finding.FAILED}


def estimates_at(journal: Journal, at_us: int, live_until_us: int | None = None) -> Estimates:
    """Returns the estimates that follow from the history before `at_us` alone."""
    return Forecaster(journal).estimates_at(at_us, live_until_us)


class Forecaster:
    """Makes estimates repeatedly, and reads again only the periods that have changed.

    It serves one plant, and one thread at a time.
    """

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._estimator = Estimator(journal.plant)
        self._version, self._revision = journal.version, journal.revision
        self._finished_periods: dict[tuple[int, int], Totals] = {}
        self._coincidences = Coincidences(journal.plant, self._estimator.models.standby.start_failure)
        self._work: tuple[int, dict[int, list[tuple[int, Finding]]]] = -1, {}  # with the journal's revision

    def estimates_at(self, at_us: int, live_until_us: int | None = None, is_now: bool = False) -> Estimates:
        """`is_now` counts all recorded work, since the states are confirmed a little later than it can be recorded."""
        journal = self._journal
        self._forget_changed()
        self._revision = journal.revision
        evidence = self._evidence(at_us, live_until_us)
        repairs = journal.repairs(at_us, live_until_us)
        repairs = repairs[repairs.open | (repairs.start_us >= self._estimator.models.installed_us[repairs.equipment])]
        history = self._model_history(at_us, live_until_us, FOREVER_US if is_now else at_us + 1)
        suspected = self._coincidences.suspected(
            repairs, self._revision, partial(self._began_as_seen, at_us, live_until_us)
        )
        return replace(self._estimator.estimate(evidence, repairs, history), suspected_common_causes=suspected)

    def _evidence(self, at_us: int, live_until_us: int | None) -> Evidence:
        journal = self._journal
        first_us, last_us = journal.span() or (at_us, at_us)
        edges_us = evidence_edges(min(first_us, at_us - 1), last_us, at_us, journal.plant.timezone)
        totals = [self._finished_periods.get(span) or self._read(span, live_until_us) for span in pairwise(edges_us)]
        [(recent, _)] = journal.periods(
            [at_us - round(CHATTER_HOURS * HOUR_US), at_us], live_until_us, as_evidence=True
        )
        repeats = recent.repeated_failures[: len(journal.plant.equipment)].astype(np.float64)
        evidence = Evidence.of(edges_us, totals, journal.plant, repeats)
        if live_until_us is not None:
            periods = zip(pairwise(edges_us), evidence.periods, strict=True)
            self._finished_periods = {span: period for span, period in periods if span[1] <= live_until_us}
        return evidence

    def _model_history(self, at_us: int, live_until_us: int | None, work_until_us: int) -> ModelHistory | None:
        journal = self._journal
        if not self._estimator.models.followed.any():
            return None
        if self._work[0] != self._revision:
            positions = journal.plant.positions
            self._work = (
                self._revision,
                {
                    positions[Subject("equipment", name)]: [(to_microseconds(w.time), _FINDINGS[w.result]) for w in own]
                    for name, own in journal.recorded_work(FOREVER_US).items()
                },
            )

        def milestones(followed: Bools, readings: Readings) -> Milestones:
            with journal.derived.view(at_us, live_until_us) as view:
                return read_milestones(view, followed, readings, at_us)

        def counters(equipment: Ints, times_us: Ints) -> Ints:
            with journal.derived.view(BEGINNING_US, live_until_us) as view:
                return read_counters_at(view.db, view.names, equipment, times_us)

        work = {unit: [each for each in own if each[0] < work_until_us] for unit, own in self._work[1].items()}
        return ModelHistory(work, journal.drills(), milestones, counters)

    def _began_as_seen(self, at_us: int, live_until_us: int | None, equipment: Ints, times_us: Ints) -> Bools:
        with self._journal.derived.view(at_us, live_until_us) as view:
            return began_as_seen(view, equipment, times_us)

    def _forget_changed(self) -> None:
        # In this order, a write between the two calls is seen twice, and not missed.
        version, changed_us = self._journal.version, self._journal.changed_since(self._version)
        self._version = version
        if changed_us is not None:
            self._finished_periods = {
                span: period for span, period in self._finished_periods.items() if span[1] <= changed_us
            }

    def _read(self, span: tuple[int, int], live_until_us: int | None) -> Totals:
        """Returns a period's totals, without what came before each equipment's `installed`."""
        journal, installed_us, (start_us, end_us) = self._journal, self._estimator.models.installed_us, span
        [period] = journal.periods(span, live_until_us, as_evidence=True)
        totals = period_totals(journal, period, *span)
        if (installed_us <= start_us).all():
            return totals
        owners = journal.plant.basic_events.owners
        edges_us = [start_us, *np.unique(installed_us[(installed_us > start_us) & (installed_us < end_us)]).tolist()]
        totals = totals.without(totals, installed_us >= end_us, owners)
        for piece, early in zip(pairwise(edges_us), journal.periods(edges_us, live_until_us, True), strict=True):
            totals = totals.without(period_totals(journal, early, *piece), installed_us >= piece[1], owners)
        return Totals._make(map(_compact, totals))


def period_totals(journal: Journal, period: Period, start_us: int, end_us: int) -> Totals:
    """Returns the equipment's totals over a period, with the running time that its uptime counters gained."""
    plant, (accounts, downtime) = journal.plant, period
    count = len(plant.equipment)
    counted_us, watched_us = journal.running_times([start_us, end_us])
    named = (downtime.subjects < count) & (downtime.details >= 0)
    firsts = np.searchsorted(journal.compiled.equipment_of, downtime.subjects[named])
    outages = (downtime.failures - downtime.repeated_failures)[named]
    mode_outages = np.bincount(firsts + downtime.details[named], outages, len(plant.basic_events))
    up_hours, running_hours = (_compact(each[:count] / HOUR_US) for each in (accounts.up_us, accounts.running_us))
    return Totals(
        up_hours=up_hours,
        running_hours=up_hours if (running_hours == up_hours).all() else running_hours,
        failed_hours=_compact(accounts.failed_us[:count] / HOUR_US),
        known_hours=_compact((accounts.length_us - accounts.unknown_us[:count]) / HOUR_US),
        counted_hours=_compact(counted_us[0] / HOUR_US),
        watched_hours=_compact(watched_us[0] / HOUR_US),
        outages=_compact((accounts.failures - accounts.repeated_failures)[:count]),
        repeated_failures=_compact(accounts.repeated_failures[:count]),
        untimed_outages=_compact(accounts.untimed_failures[:count]),
        mode_outages=_compact(mode_outages),
    )


def _compact(values: Floats | Ints) -> Floats:
    """Returns the values as floats. Where all are equal they take no memory, and in most plants many are."""
    if (values == values[0]).all():
        return np.broadcast_to(np.float64(values[0]), values.shape)
    return values.astype(np.float64)
