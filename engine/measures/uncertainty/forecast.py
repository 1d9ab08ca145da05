"""Forecasts the failures and the downtime of a coming period, and how far the actual figures may differ by chance."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, States, known, ratio
from engine.estimation.estimates import Estimates
from engine.failures.parameters import Chance, Parameters
from engine.failures.standby import StandbyFigures
from engine.history.changes import HOUR_US
from engine.measures.analysis import Analysis
from engine.measures.frequency import equipment_frequencies, failure_frequency
from engine.measures.results import Forecast
from engine.measures.uncertainty.downtime_range import OutageProcess, availability_interval
from engine.measures.uncertainty.unavailability_draws import UnavailabilityDraws, total_variances
from engine.measures.visible import visible_analysis
from engine.model.states import NO_MODE, State, Subject
from engine.structure.compiled import CompiledPlant

# An outage under way is evaluated at these shares of the period. Most are near the start, since most outages end soon.
_TIMES = np.concatenate([[0], np.geomspace(1e-5, 1, 70)])
_TIMES_AT_ONCE = 8


class Forecasts(NamedTuple):
    """The forecasts of some subjects, in the order in which they were asked for."""

    failures: Floats
    downtime_hours: Floats
    process: OutageProcess

    def results(self) -> list[Forecast]:
        lows, highs = availability_interval(self.process.downtime(), self.process.period_hours)
        return [
            Forecast(
                failures=known(count), downtime_hours=known(hours), availability_interval=(known(low), known(high))
            )
            for count, hours, low, high in zip(self.failures, self.downtime_hours, lows, highs, strict=True)
        ]


def forecasts(
    compiled: CompiledPlant,
    estimates: Estimates,
    subjects: Sequence[Subject],
    period_hours: float,
    states: States | None,
) -> Forecasts:
    """Forecast the period that starts when the equipment has these `states`.

    Without `states`, the period is taken to lie so far ahead that today's outages do not affect it. The forecast is of
    what the signals will show, so it leaves out the time for which failures stay hidden.
    """
    analysis, more_often = visible_analysis(Analysis(compiled, estimates.parameters))
    estimates = replace(estimates, parameters=analysis.parameters)
    mean = partial(analysis.means_over, subjects)
    sizes = np.array([len(analysis.positions_of(subject)) for subject in subjects])
    expected = _expected(analysis, estimates, period_hours, states)
    new_hours = np.maximum(expected.downtime_hours - expected.carried_hours, 0)
    expected = expected._replace(
        failures=expected.failures * more_often, downtime_hours=expected.downtime_hours + new_hours * (more_often - 1)
    )
    failures = mean(np.where(analysis.has_rate, expected.failures, np.nan))
    bias, rate_variance = _uncertainty(analysis, estimates, subjects)
    process = OutageProcess(
        period_hours=np.full(len(subjects), period_hours),
        failures=failures * sizes * bias,
        hours=mean(new_hours * more_often) * bias,
        rate_variance=rate_variance,
        length_variance=mean(_length_variances(analysis, estimates, period_hours)),
        carried_hours=mean(expected.carried_hours),
        carried_variance=mean(np.maximum(expected.carried_square - expected.carried_hours**2, 0)) / sizes,
        carried_chance=np.minimum(mean(expected.carried_chance) * sizes, 1),
    )
    return Forecasts(failures, mean(expected.downtime_hours), process)


class _Expected(NamedTuple):
    """Holds what to expect of `plant.subjects`. The `carried` figures come from outages under way at the start."""

    failures: Floats
    downtime_hours: Floats
    carried_hours: Floats
    carried_square: Floats
    carried_chance: Floats


class _Subjects(NamedTuple):
    """The equipment or the structures, with the events that decide them."""

    events: Parameters
    evaluate: Callable[[Chance], Chance]
    frequencies: Callable[[Chance, Floats], Floats]


def _equipment_and_structures(analysis: Analysis) -> tuple[_Subjects, _Subjects]:
    compiled = analysis.compiled
    return (
        _Subjects(analysis.totals, compiled.evaluate_equipment, partial(equipment_frequencies, compiled)),
        _Subjects(analysis.events, compiled.evaluate, partial(failure_frequency, compiled)),
    )


def _expected(analysis: Analysis, estimates: Estimates, period_hours: float, states: States | None) -> _Expected:
    hours, within, still_down = _TIMES * period_hours, np.ones(len(analysis.events)), None
    if states is not None:
        # Some hours of new outages fall after the period. In the long run, the outages that are under way at its start
        # add the same number of hours.
        own = analysis.totals
        revealed = np.flatnonzero(own.has_rate)
        within[revealed] = estimates.outage_lengths.share_within(period_hours)[revealed]
        if len(estimates.open_outages):
            still_down = _with_standby_sets(analysis, _still_down(estimates, states, hours))
    parts = [_integrated(each, hours, within, still_down) for each in _equipment_and_structures(analysis)]
    return _Expected(*np.concatenate(parts, axis=1))


def _integrated(subjects: _Subjects, hours: Floats, within: Floats, still_down: Floats | None) -> Floats:
    """Integrate the failure frequency and the unavailability over the period, while the outages under way end."""
    events, evaluate, frequencies = subjects
    usual, within = events.availability(), within[: len(events)]
    steady = Chance(usual.works + usual.fails * (1 - within), usual.fails * within)
    frequency = events.failure_frequency() * ratio(steady.works, usual.works, 1)
    nothing_carried = evaluate(Chance(np.ones(len(events)), np.zeros(len(events)))).fails
    sums = np.zeros((len(_Expected._fields), len(nothing_carried)))
    if still_down is None:
        sums[:2] = frequencies(steady, frequency) * hours[-1], evaluate(steady).fails * hours[-1]
        return sums
    weights = np.gradient(hours)
    weights[[0, -1]] /= 2
    for start in range(0, len(hours), _TIMES_AT_ONCE):
        piece = slice(start, start + _TIMES_AT_ONCE)
        down = still_down[: len(events), piece]
        chance = Chance((1 - down) * steady.works[:, None], down + (1 - down) * steady.fails[:, None])
        carried = np.maximum(evaluate(Chance(1 - down, down)).fails - nothing_carried[:, None], 0)
        sums[0] += frequencies(chance, (1 - down) * frequency[:, None]) @ weights[piece]
        sums[1] += evaluate(chance).fails @ weights[piece]
        sums[2] += carried @ weights[piece]
        sums[3] += carried @ (2 * hours * weights)[piece]
        sums[4] = np.maximum(sums[4], carried.max(axis=1))
    return sums


def _with_standby_sets(analysis: Analysis, still_down: Floats) -> Floats:
    """Add the joint events. A standby set is down more often for as long as it lacks some members."""
    joint, events = analysis.plant.joint_events, analysis.events
    added = np.zeros((len(joint), still_down.shape[1]))
    for event in range(joint.first_standby, joint.end):
        figures: StandbyFigures = events.settings[event]
        cases = [(figures, np.ones(still_down.shape[1]))]
        for own in ([each.event for each in member] for member in figures.members):
            if (down := 1 - (1 - still_down[own]).prod(axis=0)).any():
                cases = [case for f, p in cases for case in ((f, p * (1 - down)), (f.with_failed(own), p * down))]
        works = sum(chance * left.chain().long_run()[0] for left, chance in cases)
        added[event - joint.first_common] = np.clip(1 - works / figures.chain().long_run()[0], 0, 1)
    return np.concatenate([still_down, added])


def _still_down(estimates: Estimates, states: States, hours: Floats) -> Floats:
    """Give the chance that each basic event's outage under way still lasts, as [event, time]."""
    events, outages = estimates.plant.basic_events, estimates.open_outages
    outages = outages[outages.timed]
    rows, candidates = events.candidates(outages.equipment, outages.modes)
    # What was last seen failed may have been repaired while nobody watched.
    failed_now = states[outages.equipment] == State.FAILED
    age_hours = (outages.failed_us + outages.unknown_us * failed_now)[rows] / HOUR_US
    later_hours = hours + (outages.unknown_us * ~failed_now)[rows, None] / HOUR_US
    chances = estimates.outage_lengths.still_down(candidates, age_hours, later_hours)
    # An outage of no known mode is shared among the modes, so that together they give the equipment's chance.
    shares = np.where(outages.modes[rows] == NO_MODE, events.shares(estimates.parameters.counted_rate)[candidates], 1)
    of_equipment = np.zeros((len(outages), len(hours)))
    np.add.at(of_equipment, rows, shares[:, None] * chances)
    still_down = np.zeros((len(events), len(hours)))
    still_down[candidates] = 1 - (1 - np.minimum(of_equipment[rows], 1)) ** shares[:, None]
    return still_down * estimates.parameters.has_rate[:, None]


def _uncertainty(analysis: Analysis, estimates: Estimates, subjects: Sequence[Subject]) -> tuple[Floats, Floats]:
    """Give the ratio of the mean unavailability to the planned one, and its relative variance.

    Both come from the uncertainty and the drift of the rates. The ratio is larger in a redundant structure, because its
    members tend to have their bad years together.
    """
    composed = np.array([subject.kind != "equipment" for subject in subjects], np.bool_)
    bias, variance = np.ones(len(subjects)), np.zeros(len(subjects))
    equipment = [analysis.plant.positions[subject] for subject in subjects if subject.kind == "equipment"]
    variance[~composed] = total_variances(estimates)[equipment]
    if composed.any():
        draws = UnavailabilityDraws(analysis, estimates, with_drift=True)
        moments = [
            np.array([drawn[:, 0], drawn[:, 1:].mean(axis=1), drawn[:, 1:].var(axis=1)])
            for drawn in draws.unavailabilities([subject for subject in subjects if subject.kind != "equipment"])
        ]
        planned, mean, spread = np.concatenate(moments, axis=1)
        bias[composed], variance[composed] = ratio(mean, planned, 1), ratio(spread, mean**2, spread)
    return bias, variance


def _length_variances(analysis: Analysis, estimates: Estimates, period_hours: float) -> Floats:
    """Give the relative variance of each subject's outage lengths, as a mix of those of the events that begin them."""
    variances = np.ones(len(analysis.events))  # the outages of a joint event count as exponential
    variances[: len(analysis.totals)] = estimates.outage_lengths.relative_variance(period_hours)
    found = []
    for events, _, frequencies in _equipment_and_structures(analysis):
        usual, frequency = events.availability(), events.failure_frequency()
        mean = np.minimum(np.nan_to_num(ratio(usual.fails, frequency, 0)), period_hours)
        square = mean**2 * (1 + variances[: len(events)])
        available = Chance(*(np.repeat(side[:, None], 3, axis=1) for side in usual))
        found.append(frequencies(available, frequency[:, None] * np.stack([np.ones_like(mean), mean, square], axis=1)))
    count, total, squares = np.concatenate(found).T
    return np.maximum(ratio(squares * count, total**2, 2) - 1, 0)
