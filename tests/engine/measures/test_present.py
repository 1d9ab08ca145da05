import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from engine.errors import InputError
from engine.failures.parameters import Chance
from engine.measures.analysis import Analysis
from engine.measures.present.present_risk import Present
from engine.model.states import DOWN_STATES, Situation, State, Subject
from engine.structure.compiled import compile_plant
from tests.engine.oracle import SEEDS, plant_of, random_case, random_states, situation_of, variable_states

F = Subject("function", "f")


def present_of(plant, **states):
    return Present(Analysis(compile_plant(plant)), situation_of(plant, **states))


def changed(situation, equipment, state):
    states, modes = situation.states.copy(), situation.modes.copy()
    states[list(equipment)], modes[list(equipment)] = state, -1
    return situation._replace(states=states, modes=modes)


def risks(oracle, analysis, situation):
    states, parameters = variable_states(analysis.plant, situation, State.UNKNOWN), analysis.parameters
    works = np.exp(-24 * parameters.failure_rate) * np.where(
        states == State.UNKNOWN, parameters.availability().works, 1
    )
    works[np.isin(states, DOWN_STATES)] = 0
    return oracle.probability(Chance(works, 1 - works)).fails


@pytest.mark.parametrize("seed", SEEDS)
def test_risk_and_single_points_against_enumeration(seed):
    compiled, oracle = random_case(seed)
    plant, analysis, rng = compiled.plant, Analysis(compiled), np.random.default_rng(seed)
    everything = np.arange(len(plant.equipment))
    for _ in range(4):
        situation = Situation(*random_states(rng, plant, everything), rng.random(len(everything)) < 0.9)
        present = Present(analysis, situation)
        assert present.risk_now == approx(risks(oracle, analysis, situation), rel=1e-9)
        down = np.isin(oracle.state_of(plant, situation), DOWN_STATES)
        stops = {
            name: np.isin(oracle.state_of(plant, changed(situation, [position], State.FAILED)), DOWN_STATES) & ~down
            for position, name in enumerate(plant.equipment)
            if situation.monitored[position] and situation.states[position] in (State.RUNNING, State.STANDBY)
        }
        expected = [[name for name in stops if stops[name][s]] for s in range(len(down))]
        assert [present.single_points(subject) for subject in plant.structures] == expected
        assert present.single_point_counts.tolist() == list(map(len, expected))


@pytest.mark.parametrize("seed", SEEDS)
def test_repairs_against_enumeration(seed):
    compiled, oracle = random_case(seed)
    plant, analysis, rng = compiled.plant, Analysis(compiled), np.random.default_rng(seed)
    names = list(plant.equipment)
    weights = np.array(
        [plant.systems[plant.functions[n].system][n] if k == "function" else 0 for k, n in plant.structures]
    )
    for _ in range(3):
        states = rng.choice([State.RUNNING, State.FAILED, State.MAINTENANCE], len(names)).astype(np.int8)
        situation = Situation(states, np.full(len(names), -1), np.ones(len(names), bool))
        repairs, down = Present(analysis, situation).repair_first, np.flatnonzero(states != State.RUNNING)
        now = risks(oracle, analysis, situation)
        gains = {
            names[e]: weights @ (now - risks(oracle, analysis, changed(situation, [e], State.RUNNING))) for e in down
        }
        assert {repair.equipment: repair.risk_reduction for repair in repairs} == approx(gains, abs=1e-12)
        assert [repair.risk_reduction for repair in repairs] == approx(sorted(gains.values(), reverse=True), abs=1e-12)
        subsets = [subset for size in range(len(down) + 1) for subset in combinations(down, size)]
        outcomes = {
            frozenset(names[e] for e in subset): oracle.state_of(plant, changed(situation, subset, State.RUNNING))
            for subset in subsets
        }
        for s in np.flatnonzero(weights):
            name = plant.structures[s].id
            remedies = [subset for subset, outcome in outcomes.items() if outcome[s] == State.UP]
            smallest = [subset for subset in remedies if len(subset) == len(remedies[0])]
            alone = {frozenset([repair.equipment]) for repair in repairs if name in repair.restores}
            sets = {frozenset(s.equipment) for repair in repairs for s in repair.smallest_sets if s.function == name}
            assert alone == {subset for subset in smallest if len(subset) == 1}
            assert len(sets) == (bool(smallest) and len(smallest[0]) > 1) and sets <= set(smallest)


def test_repairs_that_a_stopped_function_waits_for_come_before_idle_ones():
    present = present_of(plant_of("xab", functions={"f": "a and b"}), x="failed", a="failed", b="maintenance")
    assert [repair.equipment for repair in present.repair_first] == ["a", "b", "x"]
    assert present.repair_first[0].smallest_sets[0].equipment == ["a", "b"]


def test_without_parameters_what_is_certain_is_still_said():
    present = present_of(
        plant_of({name: {} for name in "abc"}, functions={"f": "(a or b) and c"}), a="failed", c="failed"
    )
    assert present.risk_of(F) == 1
    assert [(r.equipment, r.risk_reduction, r.restores) for r in present.repair_first] == [
        ("c", None, ["f"]),
        ("a", 0, []),
    ]


def test_risk_is_never_scaled_by_the_running_share():
    plant = plant_of("a", functions={"f": "a"})
    analysis = Analysis(compile_plant(plant))
    analysis = Analysis(analysis.compiled, replace(analysis.parameters, running_share=np.array([0.1])))
    assert Present(analysis, situation_of(plant)).risk_of(F) == approx(-math.expm1(-0.024))


def test_a_fixed_probability_counts_once_for_unknown_equipment():
    plant = plant_of({"a": {"failure_probability": 0.1}}, functions={"f": "a"})
    assert present_of(plant, a="unknown").risk_of(F) == approx(0.1)


def test_effectiveness_is_unknown_while_a_function_is():
    plant = plant_of("abc", functions={"f": {"works_when": "a", "weight": 3}, "g": "b and c"})
    assert present_of(plant, b="failed").effectiveness("plant") == 0.75
    present = present_of(plant, b="unknown", unmonitored="c")
    assert (present.effectiveness("plant"), present.effectiveness_bounds("plant")) == (None, (0.75, 1))
    assert present.unmonitored(Subject("system", "plant")) == ["c"]


def test_a_plant_without_structures():
    present = present_of(plant_of("ab"), a="failed")
    assert (len(present.risk_now), len(present.single_point_counts)) == (0, 0)
    assert [repair.equipment for repair in present.repair_first] == ["a"]


def test_assumed_states_are_checked():
    plant = plant_of({"t": {"modes": {"x": {}, "y": {}}}}, functions={"f": "t:x"})
    analysis = Analysis(compile_plant(plant))
    states = [Present.assuming(analysis, {"t": state}).state_of(F) for state in ("failed:x", "failed:y", "failed")]
    assert states == ["failed", "up", "failed"]
    with pytest.raises(InputError, match=r'"broken" is not a state of "t"\. Use failed:x'):
        Present.assuming(analysis, {"t": "broken"})
