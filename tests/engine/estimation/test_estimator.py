import re
from dataclasses import asdict

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from engine.estimation import fading, pools
from engine.estimation.estimator import nameplate_estimates
from engine.failures.parameters import nameplate_parameters
from engine.model.plant import Plant
from tests.engine.estimation.fleets import YEAR, Outage, estimate, evenly, fleet, simulate
from tests.support import EXAMPLES, ROOT

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PLATE = {"mtbf": "10000 h", "mttr": "8 h"}
ONE = fleet(1, **PLATE)
TEN = fleet(10, {"t": PLATE}, type="t")
MODES = {"winding": {"mtbf": "40 y", "mttr": "300 h"}, "bushing": {"mtbf": "10 y", "mttr": "24 h"}}
SECOND = 1 / 3600
MANUAL = ROOT / "docs" / "estimates.md"


def detail(plant, outages, hours, name="u0"):
    return estimate(plant, outages, hours).detail(name)


@pytest.mark.parametrize("example", ["grid", "control-system", "pump-modernisation"])
def test_with_no_history_the_parameters_are_exactly_the_nameplates(example):
    plant = Plant.from_dict(yaml.safe_load((EXAMPLES / f"{example}.yaml").read_text(encoding="utf-8")))
    np.testing.assert_equal(
        asdict(nameplate_estimates(plant).parameters), asdict(nameplate_parameters(plant.units.values()))
    )


def test_a_nameplate_comes_back_as_written():
    found = nameplate_estimates(fleet(1, mtbf="12 y", mttr="49 h")).detail("u0")
    assert (found.mtbf_hours, found.mttr_hours) == (12 * YEAR, 49)
    assert (found.mtbf_basis, found.mttr_basis, found.missing) == ("nameplate", "nameplate", [])


def test_seconds_of_history_move_nothing():
    found = detail(TEN, [], 10 * SECOND)
    assert found.mtbf_hours == pytest.approx(10_000, rel=1e-4)
    assert (found.mttr_hours, found.mtbf_basis) == (8, "nameplate")


def test_failures_in_the_first_seconds_count_but_little():
    before = nameplate_estimates(ONE).parameters.availability().fails[0]
    for count in (1, 3):
        after = estimate(ONE, evenly(count, 30 * SECOND, hours=SECOND), 30 * SECOND).parameters.availability().fails[0]
        assert 1.1 * before < after < 2.5 * before


@pytest.mark.parametrize("true_mtbf", [1000, 100_000])
def test_a_nameplate_that_is_ten_times_off_gives_way_to_five_failures(true_mtbf):
    found = detail(ONE, evenly(5, 5 * true_mtbf), 5 * true_mtbf)
    assert 0.6 < found.mtbf_hours / true_mtbf < 1.7
    assert found.mtbf_interval_hours[0] < true_mtbf < found.mtbf_interval_hours[1]
    assert found.mtbf_basis == "observed"


def test_the_plain_record():
    record = detail(ONE, evenly(4, 1008, hours=2), 1008).record
    assert (record.exposure_hours, record.mtbf_hours, record.mttr_hours) == pytest.approx((1000, 250, 2))
    assert record.mtbf_interval_hours == pytest.approx(2000 / stats.chi2.ppf([0.95, 0.05], [10, 8]))


def test_units_of_a_type_lend_evidence_and_others_do_not():
    outages = [outage for unit in range(1, 10) for outage in evenly(4, 4000, unit, hours=20)]
    typed, alone = detail(TEN, outages, 4000), detail(fleet(10, **PLATE), outages, 4000)
    assert (typed.mtbf_basis, typed.mttr_basis) == ("type", "type")
    assert 1000 < typed.mtbf_hours < alone.mtbf_hours / 3
    assert 16 < typed.mttr_hours < 20
    assert (alone.mtbf_hours, alone.mttr_hours) == (pytest.approx(detail(ONE, [], 4000).mtbf_hours), 8)


def test_one_bad_unit_neither_hides_in_its_type_nor_spoils_it():
    estimates = estimate(TEN, evenly(30, YEAR), YEAR)
    assert estimates.mtbf_hours[0] == pytest.approx(YEAR / 30, rel=0.25)
    assert estimates.mtbf_hours[1:].min() > 10_000


def test_equipment_with_no_type_or_nameplate_keeps_its_differences():
    estimates = estimate(fleet(3), [*evenly(100, YEAR), *evenly(3, YEAR, 1, hours=100)], YEAR)
    assert estimates.mtbf_hours[:2] == pytest.approx([86.6, 2820], rel=0.25)
    assert estimates.mttr_hours[:2] == pytest.approx([1, 100], rel=0.3)
    never_failed = estimates.detail("u2")
    assert never_failed.mtbf_hours > 3 * estimates.mtbf_hours[1]
    assert (never_failed.mtbf_basis, never_failed.mttr_basis) == ("fleet", "fleet")


def test_what_is_missing_is_named():
    quiet, still_down = detail(fleet(1), [], YEAR), detail(fleet(1), [Outage(0, 100, YEAR)], 1000)
    assert (quiet.mtbf_hours, quiet.mttr_hours, quiet.mtbf_basis) == (None, None, None)
    assert ['"mtbf"' in quiet.missing[0], '"mttr"' in quiet.missing[1]] == [True, True]
    assert (still_down.mtbf_hours, still_down.mttr_hours) == (pytest.approx(100), None)
    assert still_down.missing == quiet.missing[1:]


@pytest.mark.parametrize("plant", [ONE, fleet(1)])
def test_old_evidence_fades_when_the_rate_has_changed(plant):
    worse = detail(plant, [*evenly(4, 4 * YEAR), *evenly(50, YEAR, after_hours=4 * YEAR)], 5 * YEAR)
    better = detail(plant, [*evenly(50, YEAR), *evenly(4, 4 * YEAR, after_hours=YEAR)], 5 * YEAR)
    assert 0.5 < worse.mtbf_hours / (YEAR / 50) < 2
    assert 1 / 3 < better.mtbf_hours / YEAR < 2
    assert better.mtbf_interval_hours[0] < YEAR < better.mtbf_interval_hours[1]
    assert (worse.rising, better.rising) == (True, False)


def test_a_long_quiet_after_a_bad_start_is_no_proof_of_never_failing():
    assert YEAR / 2 < detail(fleet(1), evenly(50, YEAR), 5 * YEAR).mtbf_hours < 20 * YEAR


@pytest.mark.parametrize("plate", [{}, {"mtbf": "1 y", "mttr": "24 h"}, {"mtbf": "50 h", "mttr": "1 h"}])
def test_a_long_steady_record_speaks_for_itself(plate):
    estimates = estimate(fleet(1, **plate), evenly(100, 50_400, hours=4), 50_400)
    assert (estimates.mtbf_hours[0], estimates.mttr_hours[0]) == pytest.approx((500, 4), rel=0.12)


def test_a_lone_unit_with_many_failures_follows_a_rate_that_halves_each_year():
    outages = [row for year, count in enumerate((80, 40, 20)) for row in evenly(count, YEAR, after_hours=year * YEAR)]
    assert 20 < YEAR / estimate(fleet(1), outages, 3 * YEAR).mtbf_hours[0] < 25


def test_scarce_evidence_is_kept():
    found = detail(fleet(1, mtbf="50 y"), evenly(5, 20 * YEAR), 20 * YEAR)
    assert found.half_life_hours > 20 * YEAR
    assert found.mtbf_hours < 7 * YEAR


def test_a_steady_fleet_of_rare_failures_is_estimated_nearly_as_well_as_can_be():
    random = np.random.default_rng(2)
    rates = 0.25 * random.gamma(3, 1 / 3, 600)
    estimates = estimate(fleet(600), simulate(random, np.tile(rates, (120, 1))), 10 * YEAR)
    best = (3 + estimates.recorded.failures) / (12 + 10)  # the posterior mean under the true prior
    assert np.mean((YEAR / estimates.mtbf_hours - rates) ** 2) < 1.1 * np.mean((best - rates) ** 2)


def test_the_rising_flag_is_rare_on_steady_equipment_and_finds_a_tripled_rate():
    random, plant = np.random.default_rng(3), fleet(400, mtbf="1 y")
    steady = np.full((36, 400), 12.0)
    tripled = steady * np.where(np.arange(36) >= 24, 3, 1)[:, None]
    assert estimate(plant, simulate(random, steady), 3 * YEAR).rising.mean() < 0.03
    assert estimate(plant, simulate(random, tripled), 3 * YEAR).rising.mean() > 0.85


def test_a_freak_outage_is_shared_by_the_pool_and_no_hour_is_dropped():
    usual = [outage for unit in range(10) for outage in evenly(20, 20_000, unit, hours=2)]
    down = estimate(fleet(10), [*usual, Outage(0, 19_600, 2000)], 22_000).parameters.availability().fails
    assert down.sum() * 22_000 == pytest.approx(200 * 2 + 2000, rel=0.15)
    assert down.max() < 1.2 * down.min()


def test_long_outages_that_recur_are_believed():
    assert detail(ONE, evenly(5, 50_000, hours=200), 50_000).mttr_hours > 150


@pytest.mark.parametrize("sigma", [0.5, 1.5])
def test_the_planned_downtime_of_units_with_unlike_repairs_is_their_true_one(sigma):
    random = np.random.default_rng(4)
    rates, hours = 3 * random.gamma(2, 0.5, 500), 8 * random.lognormal(0, 1, 500)
    estimates = estimate(fleet(500), simulate(random, np.tile(rates, (36, 1)), hours, sigma), 3 * YEAR)
    planned = estimates.parameters.availability().fails
    assert planned.sum() == pytest.approx((1 - 1 / (1 + rates * hours / YEAR)).sum(), rel=0.12)


@pytest.mark.parametrize("unit", [{}, {"type": "t"}])
def test_a_burst_of_one_unit_hides_neither_a_bad_actor_nor_a_good_one(unit):
    rare = [Outage(n, 500 * n, 4) for n in range(2, 32)]
    outages = [*evenly(180, 2 * YEAR), *evenly(120, 240, 1, 0.5, after_hours=YEAR), *rare, Outage(5, 9000, 1500)]
    estimates = estimate(fleet(32, {"t": {}}, **unit), outages, 2 * YEAR)
    bad = estimates.detail("u0")
    assert bad.mtbf_hours == pytest.approx(96, rel=0.1)
    assert bad.mtbf_interval_hours[0] < 96 < bad.mtbf_interval_hours[1]
    assert bad.mttr_hours < 4
    assert estimates.mtbf_hours[2:].min() > 0.8 * YEAR


def test_an_open_outage_is_a_censored_repair():
    just_begun, overdue = (detail(ONE, [Outage(0, 10_000, YEAR)], 10_000 + hours) for hours in (SECOND, 30))
    finished = detail(ONE, [Outage(0, 10_000, 30)], 10_031)
    assert 8 < just_begun.mttr_hours < 8.01
    assert overdue.mttr_hours > finished.mttr_hours > 10


def test_an_outage_that_was_mostly_unwatched_is_no_quick_repair():
    outages = evenly(10, 100_000, hours=8)
    assert estimate(ONE, outages, 100_000, watched_share=0.95).mttr_hours[0] == pytest.approx(7.7, rel=0.05)
    assert estimate(ONE, outages, 100_000, watched_share=0.1).mttr_hours[0] > 8


def test_repairs_long_ago_still_give_a_repair_time():
    assert detail(fleet(1), [Outage(0, 10, 5)], 40 * YEAR).mttr_hours == pytest.approx(5)


def test_failures_without_downtime():
    assert detail(fleet(1), evenly(3, 1000, hours=0), 1000).mttr_hours == 0
    assert 0 < detail(ONE, evenly(3, 1000, hours=0), 1000).mttr_hours < 4


def test_a_named_mode_takes_its_failures_alone():
    winding, bushing = detail(fleet(1, modes=MODES), evenly(8, 5 * YEAR, hours=50, mode=1), 5 * YEAR).modes
    assert (winding.mtbf_hours > 40 * YEAR, winding.mttr_hours) == (True, 300)
    assert bushing.mtbf_hours < YEAR
    assert bushing.mttr_hours == pytest.approx(50, rel=0.15)


def test_a_failure_without_a_mode_is_one_failure_shared_out_by_the_rates():
    outages = evenly(5, 5 * YEAR, hours=79.2)  # the nameplates' mean
    found, whole = detail(fleet(1, modes=MODES), outages, 5 * YEAR), detail(fleet(1, mtbf="8 y"), outages, 5 * YEAR)
    assert found.mtbf_hours == pytest.approx(whole.mtbf_hours)
    assert [mode.mtbf_hours / found.mtbf_hours for mode in found.modes] == pytest.approx([5, 1.25])
    assert [mode.mttr_hours for mode in found.modes] == pytest.approx([300, 24])


def test_a_mode_that_never_occurred_leaves_no_figure_null():
    found = detail(fleet(1, modes={"a": {}, "b": {}}), evenly(5, 1000, hours=2, mode=0), 1000)
    assert (found.mtbf_hours, found.mttr_hours) == pytest.approx((198, 2), rel=0.01)
    assert found.modes[1].mtbf_hours > 3 * found.modes[0].mtbf_hours


def test_a_rate_of_zero_stands_until_a_failure_and_a_stated_probability_always():
    assert estimate(fleet(1, failure_rate=0), [], YEAR).parameters.failure_rate[0] == 0
    assert detail(fleet(1, failure_rate=0), evenly(3, 903), 903).mtbf_hours == pytest.approx(300, rel=0.01)
    fixed = estimate(fleet(1, failure_probability=0.1), evenly(3, 900), 900)
    assert (fixed.parameters.availability().fails[0], fixed.detail("u0").record.failures) == (0.1, 3)


UNITS = st.sampled_from(
    [
        {},
        PLATE,
        {"type": "plated"},
        {"type": "bare"},
        {"type": "bare", "mtbf": "1 s", "mttr": "0 s"},
        {"type": "plated", "failure_probability": 0.5},
        {"failure_rate": 0, "mttr": "0 h"},
        {"failure_rate": 1e-15, "availability": 1},
        {"availability": 0.9},
        {"modes": MODES},
        {"modes": {"winding": {}, "bushing": {"failure_probability": 0.1}}},
    ]
)
LENGTHS = st.sampled_from([0, SECOND, 1, 50, 3000])


@settings(max_examples=120)
@given(
    st.lists(
        st.tuples(UNITS, st.lists(st.tuples(LENGTHS, LENGTHS, st.integers(-1, 1)), max_size=6)), min_size=1, max_size=4
    ),
    LENGTHS,
)
def test_any_history_gives_figures_that_make_sense(units, rest_hours):
    equipment = {f"u{n}": unit for n, (unit, _) in enumerate(units)}
    plant = Plant.from_dict({"types": {"plated": PLATE, "bare": {}}, "equipment": equipment})
    outages = []
    for n, (unit, story) in enumerate(units):
        now = 0
        for up, down, mode in story:
            outages.append(Outage(n, now + up, down, mode if "modes" in unit else -1))
            now += up + down
    estimates = estimate(
        plant, outages, max((outage.start_hours for outage in outages), default=0) + rest_hours + SECOND
    )
    planned, stated = (
        estimates.parameters.availability().works,
        nameplate_estimates(plant).parameters.availability().works,
    )
    assert not ((planned < 0) | (planned > 1) | (np.isnan(planned) & ~np.isnan(stated))).any()
    for found, variables in zip(estimates.details(list(equipment)), plant.events_of.values(), strict=True):
        assert found.missing or not np.isnan(planned[variables]).any()
        assert (
            found.mtbf_hours is None or found.mtbf_interval_hours[0] < found.mtbf_hours < found.mtbf_interval_hours[1]
        )


def test_the_table_in_the_manual():
    rows = re.findall(r"\| (\w+) failures? in ([\d,]+) h \| \S+ \| ([\d,]+) \|", MANUAL.read_text(encoding="utf-8"))
    assert len(rows) > 3
    for row in rows:
        failures, hours, printed = (int(cell.replace("No", "0").replace(",", "")) for cell in row)
        assert round(detail(ONE, evenly(failures, hours, hours=0), hours).mtbf_hours, -2) == printed


def test_estimates_do_not_depend_on_how_many_units_are_taken_at_once(monkeypatch):
    types = {"t": PLATE, "v": {"modes": MODES}, "w": {}}
    equipment = {f"u{n}": {"type": [*types, None][n % 4]} for n in range(17)}
    plant = Plant.from_dict({"types": types, "equipment": equipment})
    outages = simulate(np.random.default_rng(1), np.tile(np.linspace(0.2, 6, 17), (48, 1)))

    def figures():
        found = estimate(plant, outages, 4 * YEAR)
        return np.concatenate([*found.failures, *found.repairs, found.half_life_hours, found.mttr_hours])

    whole = figures()
    monkeypatch.setattr(pools, "_UNITS_AT_ONCE", 3)
    monkeypatch.setattr(fading, "_AT_ONCE", 3)
    np.testing.assert_allclose(figures(), whole, rtol=1e-10)
