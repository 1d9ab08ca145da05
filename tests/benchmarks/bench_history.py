"""The failure models on history: how well they estimate, how often they alarm falsely, and what they cost."""

import math
from functools import partial

import numpy as np

from engine.estimation.patterns.bad_actors import bad_actors
from engine.history.changes import HOUR_US
from engine.model.plant import Plant
from service.journal.estimation import Forecaster
from service.monitor.views.item_builders import recent_accounts
from tests.benchmarks.bench_forecast import imported
from tests.benchmarks.measure import cpu_seconds, show
from tests.engine.estimation.fleets import YEAR, estimate, fleet, simulate, time_us
from tests.service.journal.history import iso, record, us
from tests.service.journal.test_ageing import fleet as worn_fleet
from tests.service.journal.test_common_causes import HABITS, HOURS, independent, suspected

OFFSET_HOURS = (time_us(0) - us(0)) / HOUR_US  # the two helpers count from different dates


def common_causes(random, plants=500):
    for habit in HABITS:
        alarms = np.mean([bool(suspected(independent(random, habit))) for _ in range(plants)])
        show(f"plants with a false common cause, failures {habit}", alarms, at_most=0.01)
    for occasions in (2, 3):
        found = 0
        for _ in range(plants):
            starts, shared = independent(random), random.random(occasions) * HOURS
            starts[:2] = [
                np.sort([*random.random(12 - occasions) * HOURS, *shared + random.random(occasions) / 20]) for _ in "ab"
            ]
            found += ["u0", "u1"] in [cause.equipment for cause in suspected(starts)]
        show(f"common causes found, with {occasions} of 12 failures together", found / plants)


def show_estimates(title, estimates, truths):
    means, lows, highs = np.array([(each.mtbf_hours, *each.mtbf_interval_hours) for each in estimates]).T
    show(f"{title}: MTBF over the truth", np.exp(np.log(means / truths).mean()))
    show(f"{title}: 90% intervals that hold it", np.mean((lows <= truths) & (truths <= highs)), at_least=0.85)


def wear(random, plants=200):
    """Each plant's true mean is up to twice or half its nameplate's."""
    for shape in (2.5, "fit"):
        found, plain, truths = [], [], 2 * YEAR * 2 ** random.uniform(-1, 1, plants)
        seal = {"mtbf": "2 y", "mttr": "2 h", "shape": shape, "installed": iso(OFFSET_HOURS)}
        for truth in truths.tolist():
            rows, replaced, _ = worn_fleet(random, 12, 2.5 * truth, truth / math.gamma(1.4), replace_at=0.8 * truth)
            plant = Plant.from_dict({"types": {"t": seal}, "equipment": {f"u{n}": {"type": "t"} for n in range(12)}})
            with imported(plant, [(int(n[1:]), start, 2, 0) for n, start, _ in rows], 2.5 * truth) as journal:
                for name, hour in replaced:
                    record(journal, name, hour + OFFSET_HOURS)
                found.append(Forecaster(journal).estimates_at(time_us(2.5 * truth)).detail("u0"))
            plain.append(12 * 2.5 / len(rows))
        show_estimates(f"12 seals replaced early, shape {shape}", found, truths)
    show("12 seals replaced early: exposure over failures, over the truth", np.exp(np.log(plain).mean()))


def hidden(random, plants=200):
    found, truths = [], 10 * YEAR * 2 ** random.uniform(-1, 1, plants)
    valve = {"mtbf": "10 y", "mttr": "8 h", "test": {"every": "1 y"}}
    plant = Plant.from_dict({"types": {"t": valve}, "equipment": {f"u{n}": {"type": "t"} for n in range(12)}})
    for truth in truths.tolist():
        with imported(plant, [], 8 * YEAR) as journal:
            for (unit, year), failed in np.ndenumerate(random.exponential(truth, (12, 8)) < YEAR):
                record(journal, f"u{unit}", year * YEAR + OFFSET_HOURS, "failed" if failed else "passed")
            found.append(Forecaster(journal).estimates_at(time_us(8 * YEAR)).detail("u0"))
    show_estimates("12 valves with 8 yearly tests", found, truths)


def false_bad_actors(random, count=2000):
    plant = fleet(count, mtbf="0.5 y", mttr="8 h")
    found = estimate(plant, simulate(random, np.full((36, count), 2.0), 8), 3 * YEAR)
    show("steady equipment that is called a bad actor", len(bad_actors(found)) / count, at_most=0.004)


def cost(random, count=1000):
    """The same 100,000 outages, with and without 200 tested units, 200 that age, 20 standby sets and 20 demands."""
    plate, names = {"mtbf": "0.1 y", "mttr": "8 h", "capacity": 60}, [f"u{n}" for n in range(count)]
    starts = random.uniform(0, 4 * YEAR, 100 * count)
    outages = list(
        zip(
            random.integers(count, size=len(starts)).tolist(),
            starts,
            random.exponential(8, len(starts)),
            starts,
            strict=True,
        )
    )
    pairs, seconds = list(zip(names[::2], names[1::2], strict=True)), []
    for modelled in (False, True):
        keys = [{"test": {"every": "1 y"}}] * 10 + [{"shape": "fit"}] * 5 + [{"shape": 2}] * 5 if modelled else []
        types = {f"t{n}": plate | (keys[n] if n < len(keys) else {}) for n in range(50)}
        functions = {f"f{n}": " or ".join(pair) for n, pair in enumerate(pairs)}
        for n in range(20 * modelled):
            functions[f"f{300 + n}"] = {"standby": list(pairs[300 + n])}
            links = [f"in -> {name} -> out" for name in pairs[400 + n]]
            functions[f"f{400 + n}"] = {"from": "in", "to": "out", "demand": 100, "links": links}
        units = {name: {"type": f"t{n // 20}"} for n, name in enumerate(names)}
        with imported(
            Plant.from_dict({"types": types, "equipment": units, "functions": functions}), outages, 4 * YEAR
        ) as journal:
            forecaster, at_us = Forecaster(journal), time_us(4 * YEAR - 100)
            first, _ = cpu_seconds(partial(forecaster.estimates_at, at_us, at_us))
            again, _ = cpu_seconds(partial(forecaster.estimates_at, at_us + HOUR_US, at_us + HOUR_US), 3)
            windows, _ = cpu_seconds(partial(recent_accounts, journal, {"d": 24, "m": 720, "y": YEAR}, at_us, True), 5)
        seconds.append((first, again, windows))
    for name, plain, full in zip(("first estimate", "refresh", "a scrape's accounts"), *seconds, strict=True):
        show(f"{name}, with the models over without", full / plain, note=f"{full:.3f} s")


if __name__ == "__main__":
    for part in (cost, common_causes, wear, hidden, false_bad_actors):
        part(np.random.default_rng(1))
