"""Checks the scope, ties, precision, refusals and the explanation."""

import itertools
import math
import pickle
from types import SimpleNamespace

import pytest
import yaml

from engine.errors import InputError
from engine.upgrades.recommend import recommend
from engine.upgrades.request import Request
from engine.upgrades.solver import deadline
from tests.engine.upgrades.plants import ask, bridge_blocks, chained_bridges, prepared
from tests.support import EXAMPLES

GOALS = ("max-reliability", "min-cost", "min-loss", "pareto")


def example(name):
    return yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text(encoding="utf-8"))


def fixed(works_when, options, fails=0.1, **function):
    """Makes a plant of like equipment. `options` maps each to {option: (cost, failure probability)}."""
    return {
        "equipment": {name: {"failure_probability": fails} for name in "abc"},
        "functions": {"f": {"works_when": works_when, **function}},
        "upgrades": {
            name: {"options": {key: {"cost": cost, "failure_probability": q} for key, (cost, q) in own.items()}}
            for name, own in options.items()
        },
    }


@pytest.mark.parametrize("method", ["exact", "greedy", "bisection"])
def test_float_noise_does_not_break_a_budget(method):
    answer = ask(fixed("a and b", {"a": {"x": (0.1, 0.01)}, "b": {"x": (0.2, 0.01)}}), budget=0.3, method=method)
    assert (answer.choices, answer.cost) == ({"a": "x", "b": "x"}, 0.3)


def test_a_cent_over_a_large_budget_is_over():
    assert ask(fixed("a", {"a": {"x": (1e9 + 0.01, 0.01)}}), budget=1e9).choices == {}


def test_a_target_that_is_met_exactly_is_met():
    answer = ask(fixed("a and b", {"a": {"x": (1, 0.0)}}, target=0.81), goal="min-cost")
    assert (answer.cost, answer.functions[0].meets_target) == (0, True)


@pytest.mark.parametrize("method", ["exact", "bisection"])
def test_the_cheaper_plan_wins_a_tie(method):
    options = {"a": {"dear": (9, 0.0), "cheap": (4, 0.0)}, "b": {"useless": (1, 0.01)}}
    assert ask(fixed("a or b", options), method=method).choices == {"a": "cheap"}


def test_nothing_is_bought_for_a_function_that_cannot_work():
    plant = fixed("a and b", {"a": {"x": (1, 0.01)}})
    plant["equipment"]["b"]["failure_probability"] = 1
    answer = ask(plant)
    assert (answer.choices, answer.objective, answer.optimal) == ({}, 0, True)


def test_plans_are_told_apart_where_their_probabilities_round_to_one():
    options = {"a": {"x": (1, 5e-10)}, "b": {"x": (1, 1e-10)}}
    answer = ask(fixed("a or b", options, fails=1e-9), budget=1)
    assert (answer.choices, answer.objective) == ({"b": "x"}, 1)
    assert answer.gain == pytest.approx(9e-19, rel=1e-9, abs=0)


def test_plans_are_told_apart_where_success_is_remote():
    names = [f"e{number}" for number in range(120)]
    equipment = {name: {"failure_probability": 0.5 + (name == "e7") / 4, "cost": 1} for name in names}
    answer = ask(
        {"equipment": equipment, "functions": {"f": " and ".join(names), "g": " and ".join(names[1:])}}, budget=1
    )
    assert answer.choices == {"e7": "duplicate"} and answer.optimal


def test_a_not_that_does_no_harm_is_accepted():
    options = {"a": {"x": (1, 0.01)}, "b": {"x": (1, 0.05)}}
    answer = ask(fixed("not (not a or not b) and not c", options), budget=1)
    assert (answer.choices, answer.objective) == ({"a": "x"}, pytest.approx(0.99 * 0.9 * 0.1))


def test_bridges_as_one_graph_and_as_an_expression_get_one_answer():
    graph, expression = (ask(chained_bridges(bridge_blocks(50), 3, form), budget=90) for form in (True, False))
    assert graph.optimal and expression.optimal
    assert graph.objective == pytest.approx(expression.objective, 1e-12)


class TestScope:
    def test_several_functions(self):
        plant = example("pump-modernisation")
        plant["functions"]["other"] = {"works_when": "link", "weight": 50, "system": "network"}
        expected = ask(example("pump-modernisation"))
        assert ask(plant, functions=["protection", "monitoring", "protection"]) == expected
        assert ask(plant, system="plant") == expected
        assert ask(plant).choices != expected.choices

    def test_equipment_outside_it_is_priced_apart(self):
        answer = ask(example("pump-design"), functions=["protection"], budget=2300)
        assert answer.choices == {"sensor": "s4", "input": "i4", "link": "l4", "output": "o4"}
        assert (answer.cost, answer.cost_outside_scope) == (2280, 12000 + 1500)

    def test_equipment_outside_it_is_priced_even_with_one_option(self):
        plant = {
            "equipment": {name: {"mtbf": "1 y", "cost": 5} for name in "ab"},
            "functions": {"inside": "a", "outside": "b"},
            "upgrades": {"b": {"keep": False, "options": {"only": {"cost": 100}}}},
        }
        assert ask(plant, functions=["inside"]).cost_outside_scope == 100

    @pytest.mark.parametrize(("function", "designs"), [("monitoring", 96), ("protection", 32)])
    def test_equipment_outside_it_makes_no_plan_differ(self, function, designs):
        answer = ask(example("pump-design"), functions=[function], method="bisection", budget=1e6)
        assert answer.feasible_plans == designs

    @pytest.mark.parametrize("measure", ["reliability", "mtbf"])
    def test_bisection_counts_a_plan_once_whatever_goes_with_it_outside(self, measure):
        plant = example("pump-design")
        # Both targets rule out the weakest sensor and nothing else, and so a quarter of the 32 designs.
        plant["functions"]["protection"] |= {"works_when": "sensor and (input or link or output)", "target": 0.92}
        plant["functions"]["protection"]["target_mtbf"] = "6 y"
        answer = ask(plant, functions=["protection"], goal="min-cost", method="bisection", measure=measure)
        assert answer.feasible_plans == 24

    def test_what_an_option_requires_is_paid_for_even_outside_it(self):
        plant = fixed("a", {"a": {"x": (1, 0.01)}, "c": {"y": (5, 0.1)}})
        plant["upgrades"]["a"]["options"]["x"]["requires"] = {"c": "y"}
        assert (ask(plant, budget=6).choices, ask(plant, budget=5).choices) == ({"a": "x", "c": "y"}, {})

    def test_only_max_reliability_falls_back_on_the_budget_of_the_file(self):
        plant = example("pump-modernisation") | {"budget": 10}
        assert [ask(plant, goal=goal).budget for goal in GOALS] == [10, None, None, None]


class TestNothingToDo:
    @pytest.mark.parametrize("goal", GOALS)
    def test_no_functions(self, goal):
        answer = ask({"equipment": {"a": {"cost": 3}}}, goal=goal)
        assert answer.feasible and not answer.choices and "no functions" in answer.notes[0]

    @pytest.mark.parametrize("goal", GOALS)
    def test_no_options(self, goal):
        answer = ask(fixed("a and b", {}), goal=goal)
        assert answer.feasible and answer.optimal and not answer.choices and "has an option" in answer.notes[0]

    def test_no_options_and_no_parameters(self):
        answer = ask({"equipment": {"a": {}}, "functions": {"f": "a"}})
        assert answer.feasible and answer.objective is None and "has an option" in answer.notes[0]

    def test_no_targets(self):
        answer = ask(example("pump-modernisation"), goal="min-cost")
        assert answer.cost == 0 and 'has a "target"' in answer.notes[0]


class TestInfeasible:
    def test_targets(self):
        answer = ask(example("pump-design"), goal="min-cost", budget=7000)
        [unmet] = answer.unmet_targets
        assert not answer.feasible and not answer.optimal and answer.objective is None
        assert (unmet.function, unmet.target, unmet.ceiling) == ("monitoring", 0.8, pytest.approx(0.795985266147))

    def test_targets_on_the_mean_time_to_failure(self):
        plant = {
            "equipment": {"a": {"mtbf": "100 h", "cost": 1}},
            "functions": {"f": {"works_when": "a", "target_mtbf": "151 h"}},
        }
        [unmet] = ask(plant, goal="min-cost", measure="mtbf").unmet_targets
        assert (unmet.reached, unmet.ceiling) == pytest.approx((150, 150))

    @pytest.mark.parametrize("goal", ["max-reliability", "min-cost", "pareto"])
    def test_budget(self, goal):
        answer = ask(example("pump-design"), goal=goal, budget=4000)
        assert not answer.feasible and "the cheapest costs at least 4,020" in answer.notes[0]


class TestRefusals:
    @pytest.mark.parametrize(
        ("keys", "message"),
        [
            ({"budget": -1}, "budget: expected at least 0"),
            ({"budget": math.nan}, "budget: expected a finite number"),
            ({"goal": "pareto", "method": "greedy"}, 'method "greedy" serves'),
            ({"measure": "mtbf"}, "goes with the goal min-cost"),
            ({"per_function": True}, "goes with the goal pareto"),
            ({"functions": ["monitorin"]}, 'Did you mean "monitoring"'),
            ({"system": "other"}, 'system "other" is not defined'),
            ({"limits": {"slots": 1}}, 'no option uses "slots"'),
            ({"method": "greedy"}, '"sensor", .* may not'),
            ({"goal": "min-loss"}, 'option "s1" of "sensor" has no repair time, which min-loss needs'),
        ],
    )
    def test_request(self, keys, message):
        with pytest.raises(InputError, match=message):
            ask(example("pump-design"), **keys)

    @pytest.mark.parametrize(
        "keys", [{"goal": "Pareto"}, {"method": "Greedy"}, {"measure": "Availability"}, {"budgett": 5}, {"budget": -1}]
    )
    def test_unknown_value_however_the_request_was_made(self, keys):
        with pytest.raises(InputError, match=next(iter(keys))):
            Request.from_dict(keys)
        with pytest.raises(InputError, match=next(iter(keys))):
            recommend(*prepared(example("pump-design")), Request().model_copy(update=keys))

    @pytest.mark.parametrize("thing", ["pareto", 3, ["goal"]])
    def test_what_is_no_request(self, thing):
        with pytest.raises(InputError, match="is a mapping"):
            Request.from_dict(thing)
        with pytest.raises(InputError, match="expected a Request"):
            recommend(*prepared(example("pump-design")), thing)

    def test_missing_failure_rate(self):
        plant = fixed("a and b", {"a": {"x": (1, 0.01)}})
        plant["equipment"] |= {"b": {"mttr": "3 h"}, "c": {}}
        with pytest.raises(InputError, match=r'^equipment "b" has no failure rate[^\n]*$'):
            ask(plant)

    def test_structure_that_is_not_monotone(self):
        with pytest.raises(InputError, match='function "f" is not monotone in "b"'):
            ask(fixed("a and not b", {"a": {"x": (1, 0.01)}, "b": {"x": (1, 0.01)}}))

    def test_contradictory_requires(self):
        plant = fixed("a and b and c", {"a": {"x": (1, 0.01)}, "b": {"y": (1, 0.01)}, "c": {"z": (1, 0.01)}})
        for name, option, requires in (("a", "x", {"b": "y"}), ("b", "y", {"a": "keep"}), ("c", "z", {"b": "y"})):
            plant["upgrades"][name]["options"][option]["requires"] = requires
        rules = 'option "x" of "a" requires "y" for "b"; option "y" of "b" requires "keep" for "a".'
        assert ask(plant).notes == [
            f'Option "x" of "a" can never be chosen, since the "requires" are contradictory: {rules}'
        ]
        plant["upgrades"]["a"]["keep"] = False
        with pytest.raises(InputError, match=f"no plan meets them: {rules}"):
            ask(plant)


def test_the_steps_add_up_to_the_plan():
    plant = example("pump-modernisation")
    plant["upgrades"]["input"]["options"]["twin"]["upkeep"] = 0.1
    answer = ask(plant, goal="min-loss")
    hours = [8760 * (function.after - function.before) for function in answer.functions]
    money = 60 * hours[0] + 700 * hours[1]
    assert sum(step.cost for step in answer.steps) == answer.cost == 2030
    assert sum(step.gain for step in answer.steps) == pytest.approx(answer.objective_before - answer.objective)
    assert sum(step.downtime_hours_saved_per_year for step in answer.steps) == pytest.approx(sum(hours))
    assert sum(step.money_saved_per_year for step in answer.steps) == pytest.approx(money)
    assert (answer.downtime_hours_saved_per_year, answer.money_saved_per_year) == pytest.approx((sum(hours), money))
    assert answer.payback_years == pytest.approx(1930 / (money - 20))


@pytest.mark.parametrize(
    "keys",
    [
        *({"goal": goal} for goal in GOALS),
        {"goal": "pareto", "per_function": True},
        {"goal": "min-cost", "measure": "mtbf"},
        {"goal": "min-cost", "method": "bisection"},
        {"method": "bisection"},
    ],
    ids=str,
)
@pytest.mark.parametrize("limit", [1, 80])
def test_every_search_stops_at_its_deadline(keys, limit, monkeypatch):
    """Each reading of the timer is a second here, on a problem that takes millions of them."""
    ticks = itertools.count()
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=ticks.__next__))
    equipment = {f"e{n}": {"mtbf": f"{3 + n / 7} y", "mttr": "900 h", "cost": 20 + n * 7 % 13} for n in range(30)}
    function = {"works_when": f"atleast(24, {', '.join(equipment)})", "target": 0.98, "target_mtbf": "2.2 y"}
    plant = {"budget": 350, "equipment": equipment, "functions": {"f": function | {"downtime_cost": 3e5}}}
    answer = ask(plant, time_limit_seconds=limit, **keys)
    assert not answer.optimal
    assert next(ticks) <= limit + 40


def test_what_a_worker_gets_and_returns_survives_pickling():
    request = Request(limits={}, functions=["protection"])
    answer = recommend(*pickle.loads(pickle.dumps((*prepared(example("pump-design")), request))))
    assert pickle.loads(pickle.dumps(answer)) == answer
    assert {request: 1}[Request(functions=["protection"])] == 1
