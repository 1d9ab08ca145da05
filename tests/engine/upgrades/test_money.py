"""What a plan is worth in money, and the options and notes that the failure models bring."""

import numpy as np
import pytest

from engine import InputError, Plant, Request, compile_plant, recommend
from engine.measures.uncertainty.factor_draws import EstimateSupport
from engine.upgrades.coupling import combinations
from engine.upgrades.explanation import steps
from engine.upgrades.options.upgraded_plant import upgraded
from tests.engine.estimation.fleets import YEAR, estimate, simulate
from tests.engine.upgrades.plants import ask, prepared

UNIT = {"mtbf": "1 y", "mttr": "10 h"}
DOWN = 10 / 8770
ONE = {"equipment": {"a": UNIT | {"cost": 3000}}, "functions": {"f": {"works_when": "a", "downtime_cost": 100}}}
VALVE = {"mtbf": "20 y", "mttr": "0 h", "test": {"every": "1 y", "cost": 400}}


@pytest.mark.parametrize("where", ["file", "request"])
def test_the_horizon_and_the_discount_rate_decide_whether_a_step_pays(where):
    def plan(**money):
        return ask(ONE | money, goal="min-loss") if where == "file" else ask(ONE, goal="min-loss", **money)

    saving = 8760 * 100 * (DOWN - DOWN**2)
    assert plan().choices == plan(horizon="10 y", discount_rate="35%").choices == {}
    answer = plan(horizon=10, discount_rate=0.08)
    assert answer.net_value == pytest.approx(sum(saving / 1.08**year for year in range(1, 11)) - 3000)
    assert (answer.horizon_years, answer.discount_rate, answer.payback_years) == pytest.approx(
        (10, 0.08, 3000 / saving)
    )


def test_a_step_that_does_not_pay_says_so_under_a_classic_goal():
    [step] = ask(ONE, budget=5000).steps
    assert step.net_value < 0 and step.protects == ["f"]
    assert (
        step.why == "It is expected to fail about once a year. This protects f. It does not pay for itself in 1 year."
    )
    [unpriced] = ask(ONE | {"functions": {"f": "a"}}, budget=5000).steps
    assert (unpriced.net_value, unpriced.chance_it_pays, "pay" in unpriced.why) == (None, None, False)


def test_the_chance_that_a_step_pays_is_unknown_where_one_of_its_draws_is(monkeypatch):
    drawn = steps.changes_in_saving

    def with_a_gap(*arguments):
        changes = drawn(*arguments)
        changes[0, 5] = np.nan
        return changes

    plant = {
        "equipment": {name: UNIT | {"cost": 300} for name in "ab"},
        "functions": {"f": {"works_when": "a and b", "downtime_cost": 100}},
    }
    whole = ask(plant)
    monkeypatch.setattr(steps, "changes_in_saving", with_a_gap)
    answer = ask(plant)
    assert all(0 < each.chance_it_pays < 1 for each in (whole, *whole.steps))
    assert [each.chance_it_pays for each in (answer, *answer.steps)] == [None, None, whole.steps[1].chance_it_pays]
    assert answer.net_value == whole.net_value


def test_the_default_goal_falls_back_on_the_budget_and_yields_to_a_goal_that_is_asked_for():
    plant = ONE | {"default_goal": "min-loss", "horizon": "10 y", "budget": 2999}
    for answer in (recommend(*prepared(plant)), ask(plant)):
        assert (answer.goal, answer.budget, answer.choices) == ("min-loss", 2999, {})
    assert (ask(plant, goal="max-reliability").goal, ask(plant, goal="min-cost").budget) == ("max-reliability", None)


@pytest.mark.parametrize(
    "keys", [{"discount_rate": 8}, {"discount_rate": -0.1}, {"horizon": "0 y"}, {"horizon": "soon"}]
)
def test_a_senseless_rate_or_horizon_is_refused(keys):
    for attempt in (lambda: ask(ONE, **keys), lambda: ask(ONE | keys)):
        with pytest.raises(InputError, match=next(iter(keys))):
            attempt()


def test_independent_copies_are_pointed_out_with_the_gain_at_a_tenth():
    independent, shared = (ask(ONE | {"copies_beta": beta}, budget=5000) for beta in (0, 0.1))
    assert independent.gain_with_common_cause == pytest.approx(shared.gain)
    assert shared.gain == pytest.approx(np.exp(-0.1) * (1 - np.expm1(-0.9) ** 2) - np.exp(-1))
    assert ("independently" in independent.notes[0], shared.notes, shared.gain_with_common_cause) == (True, [], None)


@pytest.mark.parametrize(("hourly", "choice"), [(10, "test_more_often"), (2, None), (0.5, "test_less_often")])
def test_a_tested_unit_gets_other_intervals_by_itself(hourly, choice):
    plant = {"equipment": {"v": VALVE}, "functions": {"f": {"works_when": "v", "downtime_cost": hourly}}}
    assert ask(plant, goal="min-loss").choices.get("v") == choice


def test_more_tests_are_not_free_under_min_cost():
    plant = {"horizon": "5 y", "equipment": {"v": VALVE}, "functions": {"f": {"works_when": "v", "target_pfd": 0.02}}}
    answer = ask(plant, goal="min-cost", measure="availability")
    assert (answer.choices, answer.cost, answer.steps[0].description) == (
        {"v": "test_more_often"},
        2000,
        "tested every 4380 h",
    )


def test_the_worse_mean_wins_where_it_is_staggered():
    options = {"same": {"every": "0.9 y"}, "staggered": {"every": "1 y", "offset": "0.5 y"}}
    upgrades = {"w": {"options": {name: {"cost": 10, "test": test} for name, test in options.items()}}}
    plant = {"equipment": {"v": VALVE, "w": VALVE}, "functions": {"f": "v or w"}, "upgrades": upgrades}
    assert ask(plant, measure="availability", budget=10).choices == {"w": "staggered"}


def test_a_planned_replacement_makes_it_new_and_a_twin_leaves_it_old():
    options = {"renew": {"cost": 1}, "twin": {"cost": 2, "copies": 2}}
    plant = {"equipment": {"a": UNIT | {"shape": 3}}, "functions": {"f": "a"}, "upgrades": {"a": {"options": options}}}
    compiled, parameters = prepared(plant)
    parameters.age_hours[:] = 5000
    ages = [upgraded(compiled.plant, parameters, {"a": name}).parameters.age_hours.tolist() for name in options]
    assert ages == [[0], [5000, 0]]
    assert recommend(compiled, parameters, Request(budget=1)).choices == {"a": "renew"}


def test_what_cannot_be_weighed_is_left_out_by_name():
    plant = {"equipment": {"a": UNIT | {"cost": 5}, "b": UNIT}, "functions": {"f": {"standby": ["a", "b"]}}}
    assert any('"a" are left out: a member of a standby set' in note for note in ask(plant, budget=100).notes)
    compiled, parameters = prepared(plant)
    with pytest.raises(InputError, match="standby set"):
        upgraded(compiled.plant, parameters, {"a": "duplicate"})
    plant["upgrades"] = {"b": {"options": {"better": {"cost": 1, "mtbf": "9 y"}}}}
    assert ask(plant, method="greedy", budget=100).choices == {"b": "better"}
    with pytest.raises(InputError, match="act together"):
        ask(plant, method="bisection")


def test_a_plan_is_not_called_optimal_where_combinations_were_cut(monkeypatch):
    names = [f"v{n}" for n in range(8)]
    plant = {"equipment": dict.fromkeys(names, VALVE | {"cost": 900}), "functions": {"f": " and ".join(names)}}
    whole = ask(plant, measure="availability", budget=2500)
    monkeypatch.setattr(combinations, "_MOST_COMBINATIONS", 16)
    cut = ask(plant, measure="availability", budget=2500)
    assert (whole.optimal, cut.optimal, cut.bound, "too many combinations" in cut.notes[0]) == (True, False, None, True)
    assert whole.objective >= cut.objective > cut.objective_before


@pytest.mark.slow
@pytest.mark.parametrize("yearly_rate", [0.5, 4])
def test_of_the_steps_given_four_chances_in_five_about_as_many_pay(yearly_rate):
    random, count, given, paid = np.random.default_rng(5), 30, [], []
    for _ in range(80):
        rates = yearly_rate * random.lognormal(0, 0.5) * random.gamma(3, 1 / 3, count)
        hours = 10 * random.lognormal(0, 0.5) * random.gamma(8, 1 / 8, count)
        costs = 5 * 100 * 10 * yearly_rate * random.uniform(0.1, 1.2, count)
        plant = Plant.from_dict(
            {
                "horizon": "5 y",
                "types": {"t": {"mtbf": f"{1 / yearly_rate} y", "mttr": "10 h"}},
                "equipment": {f"u{n}": {"type": "t", "cost": cost} for n, cost in enumerate(costs)},
                "functions": {f"f{n}": {"works_when": f"u{n}", "downtime_cost": 100} for n in range(count)},
            }
        )
        estimates = estimate(plant, simulate(random, np.tile(rates, (36, 1)), hours), 3 * YEAR)
        answer = recommend(compile_plant(plant), estimates.parameters, Request(), EstimateSupport.of(estimates))
        down = rates * hours / (YEAR + rates * hours)
        pays = 5 * YEAR * 100 * (down - down**2) > costs
        given += [step.chance_it_pays for step in answer.steps]
        paid += [pays[int(step.equipment[1:])] for step in answer.steps]
    near = np.abs(np.array(given) - 0.8) <= 0.075
    assert near.sum() > 100
    assert 0.7 <= np.mean(paid, where=near) <= 0.9
