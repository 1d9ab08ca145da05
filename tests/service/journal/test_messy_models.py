"""Random plants with all the failure models, on messy histories. What is kept between estimates changes nothing."""

import numpy as np
import pytest

from engine.measures.analysis import Analysis
from engine.measures.present.present_risk import Present
from engine.measures.uncertainty.forecast import forecasts
from service.journal.derived import timeline
from service.journal.estimation import Forecaster
from service.journal.records.drills import NewDrill, add_drill
from service.journal.retention import retain_from
from service.monitor.actions.listing import actions
from service.monitor.snapshot import Snapshot
from service.monitor.views.item_builders import details, recent_accounts
from tests.service.journal.history import iso, record, store, us
from tests.service.journal.support import FAILED, MAINTENANCE, STANDBY, UNKNOWN, compiled, reading, writing
from tests.support import SWEEP

HOURS = 1500


def random_plant(random):
    def pick(*choices):
        return choices[random.integers(len(choices))]

    def plate():
        return pick({}, {"failure_rate": 0}, *[{"mtbf": pick("30 h", "1 y", "900 y")}] * 4) | pick({}, {"mttr": "4 h"})

    def wearing():
        return plate() | {"shape": pick(0.3, 1, 2.5, 15, "fit"), "replace": {"cost": 5}, "repair_cost": 90}

    def tested():
        return plate() | {"test": {"every": pick("50 h", "100 h"), "coverage": pick(1, 0.5, 0), "full": "400 h"}}

    types = {
        "w": wearing() | pick({}, {"exposure": "running"}),
        "t": tested(),
        "m": {"modes": {"x": pick(wearing, tested)(), "y": pick(wearing, tested, plate)()}},
        "s": plate() | {"dormancy": pick(0, 0.2), "start_failure": pick(0, 0.1)},
    }
    units = {
        f"{name}{n}": {"type": name, "capacity": 60} | pick({}, {"installed": iso(pick(-900, 0, 333.3, 2 * HOURS))})
        for name in types
        for n in range(2)
    }
    links = ["in -> w0 -> out", "in -> m0 -> out"]
    functions = {
        "flow": {"from": "in", "to": "out", "demand": 100, "links": links, "downtime_cost": 9},
        "feed": {"standby": ["s0", "s1"], "downtime_cost": 7},
        "trip": {"works_when": "t0 or t1", "downtime_cost": 3},
    }
    causes = pick({}, {"c": {"members": ["s0", "s1"], "beta": 0.1}})
    return compiled(types=types, equipment=units, functions=functions, common_causes=causes, timezone="Europe/Oslo")


def add_mess(random, journal):
    names, start = list(journal.plant.equipment), float(random.choice([0, 500, 1000]))
    watched, rows = [name for name in names if random.random() < 0.8], []
    for name in watched:
        edges = start + np.sort(random.integers(0, 400, 2 * random.choice([0, 2, 20])) + random.choice([0, 0.01]))
        for first, last in edges.reshape(-1, 2).tolist():
            state = [FAILED, FAILED, STANDBY, MAINTENANCE, UNKNOWN][random.integers(5)]
            rows.append(
                (
                    name,
                    first,
                    last,
                    state,
                    random.choice(["x", "y", None]) if name[0] == "m" and state == FAILED else None,
                )
            )
    if watched:
        store(journal, rows, start, start + 450, also=watched)
    for name in random.choice(names, 12).tolist():
        record(journal, name, float(random.integers(-2, 60) * 24 - 1), random.choice(["passed", "failed", None]))
    drill = {"from": iso(start + 100), "to": iso(start + 130), "equipment": random.choice([*names, None])}
    add_drill(journal, NewDrill.model_validate(drill))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=SWEEP) for seed in range(1, 12))])
def test_a_running_forecaster_agrees_with_a_new_one_and_every_figure_is_sound(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(timeline, "SEGMENT_ROWS", 64)
    monkeypatch.setattr(timeline, "SEGMENT_ROWS_PER_SUBJECT", 1)
    random = np.random.default_rng(seed)
    plant = random_plant(random)
    with writing(tmp_path, plant) as journal:
        forecaster = Forecaster(journal)
        for step in range(4):
            if step < 3:
                add_mess(random, journal)
            while step == 3 and retain_from(journal, us(700)):
                pass
            at_us = us(float(random.choice([300, 1200, HOURS])))
            found = forecaster.estimates_at(at_us, at_us)
            with reading(tmp_path, plant, ()) as fresh:
                assert found.parameters.is_close_to(Forecaster(fresh).estimates_at(at_us).parameters, 0.01)
            own = found.parameters
            for figures in (own.failure_rate, own.age_hours, own.tested_hours, own.mttr_hours):
                assert not (np.isinf(figures) | (figures < 0)).any()
            snapshot = Snapshot(found, Present(Analysis(plant, own), journal.situation(at_us)))
            windows, subjects = recent_accounts(journal, {"w": 600}, at_us, live=False), plant.plant.subjects
            for item in details(snapshot, windows, subjects):
                account = item.actual["w"]
                assert (
                    account.production_availability is None
                    or account.availability <= account.production_availability + 1e-12 <= 1 + 1e-9
                )
            assert not (forecasts(plant, found, subjects, 100, snapshot.present.situation.states).failures < 0).any()
            assert (
                "nan"
                not in " ".join(action.reason for action in actions(snapshot, at_us, None, (), None).items).split()
            )
