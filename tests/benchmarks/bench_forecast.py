"""The back-test: from the history before a period, each unit's failures, downtime and availability in that period.

A score is plantrel's error over that of the best of four naive forecasts, as a geometric mean over the periods. Below
1 is better.
"""

import json
import tempfile
from collections import defaultdict
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import replace
from functools import partial
from io import StringIO
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.special import xlogy

from engine.history.changes import HOUR_US, to_datetime
from engine.history.periods import period_edges
from engine.measures.analysis import Analysis
from engine.measures.uncertainty.availability_intervals import availability_intervals
from engine.measures.uncertainty.forecast import forecasts
from engine.model.plant import Plant
from engine.model.states import State
from engine.structure.compiled import compile_plant
from service.cli.main import main
from service.files.config.loader import load_config
from service.journal.estimation import Forecaster, estimates_at
from service.journal.imports.staging import LogInterval, stage_import
from service.journal.journal import Journal
from service.reports.report import build_report
from tests.benchmarks.measure import cpu_seconds, show
from tests.engine.estimation.fleets import MONTH, YEAR, estimate, fleet, simulate, time_us
from tests.support import shared

LANL_COLUMNS = [f"--column={role}" for role in ("equipment=nodenumz", "start=Prob Started", "end=Prob Fixed")]
HALF_A_FAILURE = 0.5  # for a baseline's zero, whose deviance would otherwise be infinite


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def deviance(actual, forecast):
    return np.mean(2 * (xlogy(actual, actual / forecast) - actual + forecast))


def rmse(actual, forecast):
    return np.sqrt(np.mean((actual - forecast) ** 2))


def run(*command):
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()), suppress(SystemExit):
        main(list(map(str, command)))


@contextmanager
def real_log(name):
    """As a user would do it: a configuration with no type or nameplate, and an import. Also the months of a period."""
    with tempfile.TemporaryDirectory() as folder:
        path, data = Path(folder, "plant.yaml"), Path(folder, "data")
        if name.startswith("lanl"):
            log, months = shared(f"data/logs/{name}.csv"), 12
            run("init", path, "--from-log", log, *LANL_COLUMNS)
            run("import", path, log, "--data", data, "--skip-bad-rows", *LANL_COLUMNS)
        else:
            about = json.loads(shared(f"data/forecast/{name}.json").read_text())
            log, months = shared(f"data/forecast/{name}.csv"), about["period_months"]
            path.write_text(json.dumps({"equipment": {unit: {} for unit in about["equipment"]}}))
            run("import", path, log, "--data", data, "--all-equipment", "--from", about["from"], "--to", about["to"])
        with Journal.open(data, load_config(path).compiled, (), "read") as journal:
            yield journal, months


@contextmanager
def imported(plant, outages, hours):
    names = list(plant.equipment)
    rows = (
        LogInterval(names[unit], time_us(at), time_us(at + length), State.FAILED) for unit, at, length, _ in outages
    )
    with (
        tempfile.TemporaryDirectory() as folder,
        Journal.open(Path(folder), compile_plant(plant), (), "write") as journal,
        stage_import(rows, "simulated", time_us(0), time_us(hours), also=names) as staged,
    ):
        journal.add_import(staged)
        yield journal


def tested_periods(journal, months):
    """The calendar periods of which the log covers at least half, after at least half a period of history."""
    first_us, last_us = journal.span()
    starts = [
        us for us in period_edges(first_us, last_us, "month", "UTC") if to_datetime(us).month % months == 1 % months
    ]
    shortest_us = months * MONTH / 2 * HOUR_US
    edges = [us for us in starts if first_us + shortest_us <= us < last_us]
    return [(start, end) for start, end in pairwise([*edges, last_us]) if end - start >= shortest_us]


def back_test(journal, months=12):
    """Gives the two scores, forecast over actual downtime, and whether each availability lay in its interval."""
    first_us, units = journal.span()[0], journal.plant.all_of("equipment")
    ratios, downtimes, inside = [], np.zeros(2), []
    for start_us, end_us in tested_periods(journal, months):
        actual, hours = journal.accounts(start_us, end_us), (end_us - start_us) / HOUR_US
        failures, failed_hours = actual.failures, actual.failed_us / HOUR_US
        ours = forecasts(
            journal.compiled, estimates_at(journal, start_us), units, hours, journal.situation(start_us).states
        )
        errors = np.array([deviance(failures, ours.failures), rmse(failed_hours, ours.downtime_hours)])
        naive = []
        for since_us in (max(first_us, start_us - round(months * MONTH * HOUR_US)), first_us):
            past = journal.accounts(since_us, start_us)
            scale = actual.length_us / past.length_us
            counts, down = past.failures * scale, past.failed_us / HOUR_US * scale
            naive.append((deviance(failures, np.maximum(counts, HALF_A_FAILURE * scale)), rmse(failed_hours, down)))
            naive.append((deviance(failures, counts.mean()), rmse(failed_hours, down.mean())))
        ratios.append(errors / naive)
        downtimes += ours.downtime_hours.sum(), failed_hours.sum()
        low, high = np.transpose([each.availability_interval for each in ours.results()])
        inside += list((low <= actual.availability) & (actual.availability <= high))
    return *np.exp(np.log(ratios).mean(axis=0)).max(axis=0), downtimes[0] / downtimes[1], inside


def show_scores(title, results, score=None, downtime=(None, None), inside=(None, None)):
    failures, hours, ratios, held = zip(*results, strict=True)
    show(f"{title}: failures' deviance", geometric_mean(failures), at_most=score)
    show(f"{title}: downtime's RMSE", geometric_mean(hours), at_most=score)
    for name, value, (least, most) in (
        ("forecast over actual downtime", geometric_mean(ratios), downtime),
        ("availabilities in their interval", np.mean([np.mean(each) for each in held]), inside),
    ):
        limit = {"at_most": most} if least is None or value > (least + most) / 2 else {"at_least": least}
        show(f"{title}: {name}", value, **limit)


def real_logs():
    results = []
    for name in ("caiso", "escalators", "lanl_system_16", "lanl_system_18"):
        with real_log(name) as (journal, months):
            results.append(back_test(journal, months))
        show_scores(name, results[-1:], 1.05, (0.75, 1.3), (0.85, 0.97))
    show_scores("the four logs", results, 0.92, (0.85, 1.15), (0.85, 0.97))


def drifting(random, months, count):
    """Each unit's log rate wanders, and forgets its past in under two years; so does the whole fleet's."""
    own = [random.normal(0, 0.6, count)]
    for _ in range(months - 1):
        own.append(0.95 * own[-1] + random.normal(0, 0.6 * np.sqrt(1 - 0.95**2), count))
    return np.exp(own + np.cumsum(random.normal(0, 0.08, (months, 1)), axis=0))


def simulated_fleets(random, years=6, count=100):
    months = 12 * years
    shapes = {
        "steady": lambda: np.ones((months, count)),
        "drifting": lambda: drifting(random, months, count),
        "bursty": lambda: random.gamma(0.3, 1 / 0.3, (months, count)),
        "wearing in": lambda: 0.5 + 4 * np.exp(-np.arange(months)[:, None] / 10),
    }
    for name, shape in shapes.items():
        scores = []
        for _ in range(3):
            outages = simulate(random, 4 * random.gamma(2, 0.5, count) * shape(), repair_sigma=1.2)
            with imported(fleet(count), outages, years * YEAR) as journal:
                scores.append(back_test(journal))
        show_scores(f"{name} fleets", scores)


def rare_failures(random, years=12, count=200, rate=0.25):
    """One failure in four years. The scores are expected deviances, from the true rates, so they are nearly exact."""
    plates = {"no nameplate": {}, "typed, plate 3x off": {"type": "t"}, "alone, right plate": {"mtbf": f"{1 / rate} y"}}
    for name, unit in plates.items():
        ratios = defaultdict(list)
        for _ in range(5):
            rates = rate * random.gamma(3, 1 / 3, count)
            plant = fleet(count, {"t": {"mtbf": f"{3 / rate} y"}}, **unit)
            outages = simulate(random, np.tile(rates, (12 * years, 1)))
            for year in (3, 6, 9, 12):
                estimates = estimate(plant, outages, year * YEAR)
                failures, ours = estimates.recorded.failures, deviance(rates, YEAR / estimates.mtbf_hours)
                ratios["the unit's lifetime"].append(
                    ours / deviance(rates, np.maximum(failures, HALF_A_FAILURE) / year)
                )
                ratios["the fleet's lifetime"].append(ours / deviance(rates, failures.mean() / year))
                ratios["the true prior's"].append(ours / deviance(rates, (3 + failures) / (3 / rate + year)))
        for baseline, values in ratios.items():
            goal = 1.1 if baseline == "the unit's lifetime" else None
            show(f"rare failures, {name}: to {baseline}", geometric_mean(values), at_most=goal)


def interval_coverage(random, repeats=150, count=12):
    """Plates are off by a factor of two or so, and the units of a type differ."""
    names = [f"u{n}" for n in range(count)]
    functions = {"series": " and ".join(names), "pair": "u0 or u1", "vote": "atleast(2, u2, u3, u4)"}
    for label, rate, years in (("rare", 0.3, 5), ("frequent", 5.0, 3)):
        plant = Plant.from_dict(
            {
                "types": {"t": {"mtbf": f"{1 / rate} y", "mttr": "8 h"}},
                "equipment": {name: {"type": "t"} for name in names},
                "functions": functions,
            }
        )
        compiled, held = compile_plant(plant), defaultdict(list)
        for _ in range(repeats):
            rates = rate * random.lognormal(0, 0.7) * random.gamma(4, 1 / 4, count)
            repair_hours = 8 * random.lognormal(0, 0.7) * random.gamma(10, 1 / 10, count)
            estimates = estimate(plant, simulate(random, np.tile(rates, (12 * years, 1)), repair_hours), years * YEAR)
            true = Analysis(compiled, replace(estimates.parameters, failure_rate=rates / YEAR, mttr_hours=repair_hours))
            for detail, mtbf in zip(estimates.details(names), YEAR / rates, strict=True):
                held["MTBF"].append(detail.mtbf_interval_hours[0] <= mtbf <= detail.mtbf_interval_hours[1])
            intervals = availability_intervals(Analysis(compiled, estimates.parameters), estimates, plant.subjects)
            for subject, (low, high), value in zip(plant.subjects, intervals, true.planned_availability, strict=True):
                held[f"{subject.kind} availability"].append(low <= value <= high)
        for name in ("MTBF", "equipment availability", "function availability"):
            show(f"{label} failures: 90% intervals that hold the true {name}", np.mean(held[name]), at_least=0.85)


def rising_flags(random, count=2000, years=5):
    months = 12 * years
    last_year = np.arange(months)[:, None] >= months - 12

    def flagged(rates):
        return estimate(fleet(count, mtbf="1 y"), simulate(random, rates), months * MONTH).rising.mean()

    for rate in (0.5, 4, 20):
        steady = np.full((months, count), float(rate))
        show(f"rising flag, {rate:g} a year: false alarms", flagged(steady), at_most=0.02)
        show(
            f"rising flag, {rate:g} a year: false alarms in bursts",
            flagged(steady * random.gamma(0.5, 2, steady.shape)),
        )
        show(f"rising flag, {rate:g} a year: found when tripled for a year", flagged(steady * (1 + 2 * last_year)))


def report_json(journal, start_us, end_us):
    return b"".join(build_report(journal, start_us, end_us).json_pieces())


def cost(random, count=10_000):
    """With 2.6 million stored changes, against a quarter of them."""
    types = {f"t{n}": {"mtbf": "0.2 y", "mttr": "8 h"} for n in range(50)}
    plant = Plant.from_dict({"types": types, "equipment": {f"u{n}": {"type": f"t{n % 50}"} for n in range(count)}})
    seconds = []
    for rate in (8, 32):
        starts = random.uniform(0, 4 * YEAR, 4 * rate * count)
        outages = zip(
            random.integers(count, size=len(starts)).tolist(),
            starts.tolist(),
            random.exponential(8, len(starts)).tolist(),
            starts,
            strict=True,
        )
        with imported(plant, outages, 4 * YEAR) as journal:
            forecaster, at_us = Forecaster(journal), time_us(4 * YEAR - 100)
            first, _ = cpu_seconds(partial(estimates_at, journal, at_us), 3)
            again, refreshed = cpu_seconds(partial(forecaster.estimates_at, at_us + HOUR_US, at_us + HOUR_US), 3)
            assert np.array_equal(refreshed.mtbf_hours, estimates_at(journal, at_us + HOUR_US).mtbf_hours)
            reporting, _ = cpu_seconds(partial(report_json, journal, time_us(3 * YEAR), at_us), 3)
        seconds.append((first, again, reporting))
    for name, (less, more) in zip(
        ("first estimate", "refresh", "a year's report"), zip(*seconds, strict=True), strict=True
    ):
        show(f"{count:,} equipment, {name}: four times the history", more / less, at_most=1.5, note=f"{more:.2f} s")


if __name__ == "__main__":
    real_logs()
    for part in (simulated_fleets, rare_failures, interval_coverage, rising_flags, cost):
        part(np.random.default_rng(1))
