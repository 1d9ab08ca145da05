"""Forecasts are held against what simulated plants then really do."""

import numpy as np
import pytest

from engine import Plant, Subject, compile_plant
from engine.estimation.estimator import nameplate_estimates
from engine.measures.uncertainty.forecast import forecasts
from engine.model.states import State
from tests.engine.estimation.fleets import YEAR, Outage, estimate, evenly, simulate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FUNCTIONS = {"both": "u0 and u1", "either": "u0 or u1"}


def plant_of(count, unit, functions):
    return Plant.from_dict({"equipment": {f"u{n}": unit for n in range(count)}, "functions": functions})


def forecast(estimates, hours, failed=()):
    plant = estimates.plant
    states = np.array([State.FAILED if name in failed else State.RUNNING for name in plant.equipment], np.int8)
    found = forecasts(compile_plant(plant), estimates, plant.subjects, hours, states).results()
    return {subject.id: each for subject, each in zip(plant.subjects, found, strict=True)}


def hours_down(outages, units, need_down, start, end):
    """How long at least `need_down` of some units were down together, by a sweep over their changes."""
    own = [outage for outage in outages if outage.equipment in units]
    changes = sorted([(at, 1) for _, at, _, _ in own] + [(at + hours, -1) for _, at, hours, _ in own])
    times, steps = np.array([(0, 0), *changes]).T
    return np.diff(np.clip(times, start, end))[np.cumsum(steps)[:-1] >= need_down].sum()


def test_with_no_history_the_forecast_is_the_nameplates():
    found = forecast(nameplate_estimates(plant_of(2, {"mtbf": "990 h", "mttr": "10 h"}, FUNCTIONS)), 2000)
    assert (found["u0"].failures, found["u0"].downtime_hours) == pytest.approx((2, 20))
    assert (found["either"].failures, found["either"].downtime_hours) == pytest.approx((0.04, 0.2))
    low, high = found["u0"].availability_interval
    assert low < 0.98 < high == 1


@pytest.mark.parametrize(
    ("unit", "expected"),
    [({}, (None, None)), ({"mtbf": "1 y"}, (None, None)), ({"failure_probability": 0.1}, (None, 10))],
)
def test_what_is_not_known_is_not_forecast(unit, expected):
    for found in forecast(nameplate_estimates(plant_of(1, unit, {"f": "u0"})), 100).values():
        assert (found.failures, found.downtime_hours) == pytest.approx(expected)
        assert found.availability_interval == (None, None)


def test_an_outage_under_way_counts_for_what_it_stops():
    plant = plant_of(2, {"mtbf": "1 y", "mttr": "10 h"}, FUNCTIONS)
    history = [*evenly(5, 5 * YEAR, hours=10), *evenly(5, 5 * YEAR, 1, hours=10)]
    before = forecast(estimate(plant, history, 5 * YEAR), 720)
    during = forecast(estimate(plant, [*history, Outage(0, 5 * YEAR - 1000, YEAR)], 5 * YEAR), 720, ["u0"])
    assert before["both"].downtime_hours < 2 and before["both"].availability_interval[1] == 1
    for name in ("u0", "both"):
        assert 300 < during[name].downtime_hours < 720
        assert during[name].availability_interval[0] < 0.1 < during[name].availability_interval[1] < 1
    assert 50 * before["either"].downtime_hours < during["either"].downtime_hours < 1


@pytest.mark.parametrize("drift", [0, 0.4])
def test_nine_in_ten_actual_availabilities_lie_in_their_interval(drift):
    random, count, years = np.random.default_rng(1), 40, 4
    names = [f"u{n}" for n in range(count)]
    shapes = {name: ([n], 1) for n, name in enumerate(names)} | {"all": (range(count), 1)}
    shapes |= {f"pair{n}": ([n, n + 1], 2) for n in range(0, count, 2)}
    functions = {"all": " and ".join(names)} | {f"pair{n}": f"u{n} or u{n + 1}" for n in range(0, count, 2)}
    plant, inside, totals = plant_of(count, {}, functions), {}, np.zeros(2)
    for _ in range(20):
        common = np.repeat(random.lognormal(0, drift, years + 1), 12)[:, None]
        outages = simulate(random, 8 * random.gamma(3, 1 / 3, count) * common, 40 * random.lognormal(0, 0.5, count))
        found = forecast(estimate(plant, outages, years * YEAR), YEAR)
        for name, (units, need_down) in shapes.items():
            actual = hours_down(outages, units, need_down, years * YEAR, (years + 1) * YEAR)
            low, high = found[name].availability_interval
            inside.setdefault(name.rstrip("0123456789"), []).append(low <= 1 - actual / YEAR <= high)
            totals += (found[name].downtime_hours, actual) if name in names else 0
    assert 0.85 < np.mean(inside["u"]) < 0.97
    assert 0.85 < np.mean(inside["pair"]) < 0.98
    assert np.mean(inside["all"]) >= 0.75
    assert totals[0] == pytest.approx(totals[1], rel=0.2)


def test_a_networks_forecast_is_its_sections_mean_with_less_scatter():
    names = [f"u{n}" for n in range(20)]
    plant = Plant.from_dict(
        {
            "equipment": {name: {} for name in names},
            "sections": {f"s{name}": name for name in names},
            "networks": {"net": {"sections": [f"s{name}" for name in names]}},
        }
    )
    estimates = estimate(plant, simulate(np.random.default_rng(1), np.full((36, 20), 6.0)), 3 * YEAR)
    *sections, net = forecasts(
        compile_plant(plant), estimates, [*plant.structures, Subject("network", "net")], YEAR, None
    ).results()
    assert net.downtime_hours == pytest.approx(np.mean([each.downtime_hours for each in sections]))
    assert np.ptp(net.availability_interval) < 0.6 * min(np.ptp(each.availability_interval) for each in sections)
