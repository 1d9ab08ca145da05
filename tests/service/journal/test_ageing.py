"""Ages, lives and Weibull fits, against a count hour by hour and against simulated fleets."""

import math

import numpy as np
import pytest

from engine import fit_weibull
from engine.estimation.models.lives import failed_shares
from engine.history.changes import HOUR_US, RunningTime
from service.journal.derived import timeline
from service.journal.estimation import Forecaster
from service.journal.records.drills import NewDrill, add_drill
from service.journal.retention import retain_from
from tests.service.journal.history import estimated, iso, record, store, us
from tests.service.journal.support import FAILED, MAINTENANCE, RUNNING, STANDBY, UNKNOWN, compiled, serving, writing

SEAL = {"mtbf": "1000 h", "mttr": "2 h", "shape": 2.5}


def ages(journal, hours):
    return estimated(journal, hours).parameters.age_hours.tolist()


@pytest.mark.parametrize("seed", range(6))
def test_ages_agree_with_a_count_hour_by_hour(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(timeline, "SEGMENT_ROWS", 16)
    monkeypatch.setattr(timeline, "SEGMENT_ROWS_PER_SUBJECT", 1)
    random, installed = np.random.default_rng(seed), {"a": -100, "b": 90, "c": None}
    units = {"a": SEAL, "b": SEAL | {"exposure": "running"}, "c": {"modes": {"x": SEAL, "y": SEAL}}}
    plant = compiled(
        equipment={n: u | ({"installed": iso(installed[n])} if installed[n] else {}) for n, u in units.items()}
    )
    rows, hourly = [], {}
    for name in units:
        kinds = random.choice([RUNNING, STANDBY, MAINTENANCE, FAILED, UNKNOWN], 100, p=[0.45, 0.3, 0.1, 0.05, 0.1])
        for n, kind in enumerate(kinds):
            kind = RUNNING if n and kinds[n - 1] == FAILED else type(RUNNING)(kind)
            mode = random.choice(["x", "y", None]) if name == "c" and kind == FAILED else None
            rows += [(name, 5 * n, 5 * n + 5, kind, mode)]
            hourly |= {(name, hour): (kind, mode) for hour in range(5 * n, 5 * n + 5)}
    replaced = {(name, int(random.integers(20, 560))) for name in units}

    def counted(name, mode, until):
        age = math.nan
        for hour in range(-100, until):
            kind, failed_mode = hourly.get((name, hour), (UNKNOWN, None))
            renewed = hour == installed[name] or (name, hour) in replaced
            age = 0 if renewed or (kind == FAILED and failed_mode in (None, mode)) else age
            age += kind in (RUNNING, UNKNOWN) or (kind == STANDBY and name != "b")
        return 0 if until <= (installed[name] or -1) else age

    with writing(tmp_path, plant) as journal:
        store(journal, rows, 0, 500)
        forecaster = Forecaster(journal)
        forecaster.estimates_at(us(600))  # what it keeps must not outlast the records
        for name, hour in replaced:
            record(journal, name, hour + 1e-9)
        for until in (600, 50, 333, 499):
            expected = [counted(*event, until) for event in (("a", None), ("b", None), ("c", "x"), ("c", "y"))]
            found = forecaster.estimates_at(us(until) - 1).parameters.age_hours
            assert found == pytest.approx(expected, abs=1e-3, nan_ok=True)


def test_chatter_is_one_failure_and_a_drill_is_none(tmp_path):
    bounces = [("a", 400 + n / 20, 400.01 + n / 20) for n in range(100)]
    with writing(tmp_path, compiled(equipment={"a": SEAL | {"installed": iso(0)}})) as journal:
        store(journal, [*bounces, ("a", 700, 710)], 0, 1000)
        add_drill(journal, NewDrill.model_validate({"from": iso(690), "to": iso(720)}))
        found = estimated(journal, 1000)
    lives = found.lives[0]
    assert found.parameters.age_hours[0] == pytest.approx(1000 - 404.96)
    assert lives.exit_hours[lives.failed > 0] == pytest.approx([400])
    assert (lives.exit_hours - lives.entry_hours).sum() == pytest.approx(1000 - 1 - 30)


def test_a_counter_gives_the_age(tmp_path):
    plant = compiled(equipment={"a": SEAL | {"installed": iso(0)}})
    with serving(tmp_path, plant, "a") as service:
        service.observe((0, "a", RUNNING), (239 * 3600, "a", FAILED), (240 * 3600, "a", RUNNING))
        service.settle(480 * 3600)
        gains = [
            RunningTime("a", us(24 * d), us(24 * d + 24), (20 if d < 9 else 3 * (d > 9)) * HOUR_US) for d in range(20)
        ]
        service.recorder.record([], gains)
        service.settle(480 * 3600)
        assert ages(service.journal, 480) == pytest.approx([30])


def test_nothing_before_installed_is_exposure(tmp_path):
    units = {"old": {}, "new": {"installed": iso(3000.5)}, "coming": {"installed": iso(9000)}}
    with writing(tmp_path, compiled(equipment=units)) as journal:
        store(journal, [(name, hour, hour + 10) for name in units for hour in (100, 2990, 5000)], 0, 8000)
        recorded = estimated(journal, 8000).recorded
    assert recorded.failures.tolist() == [3, 1, 0]
    assert recorded.exposure_hours == pytest.approx([7970, 4989.5, 0])


def test_a_replacement_with_only_the_date_of_a_failure_does_not_cut_that_life_short(tmp_path):
    with writing(tmp_path, compiled(equipment={"a": SEAL | {"installed": iso(0)}})) as journal:
        store(journal, [("a", 974, 976)], 0, 1000)
        record(journal, "a", 960)
        found = estimated(journal, 1000)
    assert (found.lives[0].exit_hours.tolist(), found.lives[0].failed.tolist()) == ([974, 24], [1, 0])


def fleet(random, count, hours, scale, shape=2.5, start=0, replace_at=math.inf):
    """Gives the outages and replacements from hour 0 on, and the lives as `fit_weibull` takes them."""
    rows, replacements, failures, survivors, entered = [], [], [], [], []
    for name in map("u{}".format, range(count)):
        born = start
        while born < hours:
            life = scale * random.weibull(shape)
            end = min(born + min(life, replace_at), hours)
            failed = end == born + life
            if end > 0:
                (failures if failed else survivors).append(end - born)
                entered += [-born] * (born < 0)
                rows += [(name, end, end + 2)] * failed
                replacements += [(name, end)] * (not failed and end < hours)
            born = end + 2 * failed
    return rows, replacements, (failures, survivors, entered)


def typed(count, **keys):
    return compiled(types={"seal": SEAL | keys}, equipment={f"u{n}": {"type": "seal"} for n in range(count)})


def test_the_fit_is_that_of_the_types_lives_also_after_retention(tmp_path):
    rows, replacements, lives = fleet(np.random.default_rng(1), 10, 3000, 700, start=-20, replace_at=600)
    expected = fit_weibull(*lives)
    with writing(tmp_path, typed(10, shape="fit", installed=iso(-20))) as journal:
        store(journal, rows, 0, 3000)
        for name, hour in replacements:
            record(journal, name, hour)
        before = estimated(journal, 3000)
        while retain_from(journal, us(2600)):
            pass
        after = estimated(journal, 3000)
    found = before.parameters
    assert (found.shape[3], found.least_shape[3], found.most_shape[3]) == pytest.approx(
        (expected.shape, *expected.shape_interval)
    )
    assert before.mtbf_hours == pytest.approx(expected.scale * math.gamma(1 + 1 / expected.shape))
    assert after.parameters.shape == pytest.approx(found.shape, rel=0.01)
    assert after.parameters.age_hours == pytest.approx(found.age_hours, abs=2)


def test_a_first_life_of_unknown_age_is_left_out_and_a_few_lives_give_no_shape(tmp_path):
    hours = np.cumsum([30, 500, 700, 620, 810, 560, 900])
    with writing(tmp_path, typed(1, shape="fit")) as journal:
        store(journal, [("u0", hour, hour) for hour in hours], 0, hours[-1] + 100)
        assert math.isnan(estimated(journal, hours[3] + 1).parameters.shape[0])
        found = estimated(journal, hours[-1] + 5000).parameters
    assert found.shape[0] == pytest.approx(fit_weibull(np.diff(hours), [100]).shape)
    assert found.age_hours[0] == pytest.approx(5000)


@pytest.mark.parametrize(
    ("start", "replace_at", "hours", "installed"),
    [(0, math.inf, 350, True), (0, 300, 900, True), (-9000, math.inf, 300, False)],
    ids=["young", "replaced early", "of unknown age"],
)
@pytest.mark.slow
def test_a_stated_shape_gives_the_true_mean(tmp_path, start, replace_at, hours, installed):
    rows, replacements, _ = fleet(np.random.default_rng(2), 150, hours, 600, start=start, replace_at=replace_at)
    with writing(tmp_path, typed(150, **({"installed": iso(start)} if installed else {}))) as journal:
        store(journal, rows, 0, hours)
        for name, hour in replacements:
            record(journal, name, hour)
        found = estimated(journal, hours)
    mean = 600 * math.gamma(1.4)
    assert 1 / np.mean(1 / found.mtbf_hours) == pytest.approx(mean, rel=0.15)
    assert not installed or 150 * hours / len(rows) > 2 * mean  # the plain figure flatters it


def test_the_plot_allows_for_survivors_and_late_entry(tmp_path):
    rows, _, _ = fleet(np.random.default_rng(3), 300, 500, 600, start=-60)
    with writing(tmp_path, typed(300, installed=iso(-60))) as journal:
        store(journal, rows, 0, 500)
        age_hours, shares = failed_shares(estimated(journal, 500).lives[0])
    assert shares == pytest.approx(-np.expm1(-((age_hours / 600) ** 2.5)), abs=0.07)
    assert shares[-1] > 0.45
