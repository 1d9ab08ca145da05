"""Checks structures that are very deep, very wide or too large."""

import math
import random
import tempfile
import threading
from itertools import product

import numpy as np
import pytest
from pytest import approx

from engine.errors import PlantError
from engine.failures.parameters import Chance
from engine.measures.analysis import Analysis
from engine.measures.present.present_risk import Present
from engine.model.states import Subject
from engine.structure.compiled import compile_plant
from tests.engine.large import shared_plant
from tests.engine.oracle import plant_of

NAMES = [f"e{i}" for i in range(10_000)]
SYSTEM = Subject("system", "plant")


def works(compiled, fails):
    fails = np.full(len(compiled.plant.basic_events), fails)
    return compiled.evaluate(Chance(1 - fails, fails)).works


def chain_of(link):
    blocks = {"b0": "e0"} | {f"b{i}": link(i) for i in range(1, len(NAMES))}
    return compile_plant(plant_of(NAMES, blocks=blocks, functions={"f": f"b{len(NAMES) - 1}"}))


def grid_of(side, **rest):
    rows = [NAMES[row * side : (row + 1) * side] for row in range(side)]
    links = [" -- ".join(line) for line in (*rows, *zip(*rows, strict=True))]
    return plant_of(NAMES[: side**2], sections={"mesh": {"from": "e0", "to": rows[-1][-1], "links": links}}, **rest)


def entangled(count, seed=0):
    """Gives clauses that share equipment at random, so that no order of variables keeps the diagram small."""
    rng = random.Random(seed)
    return [f"({' or '.join(rng.sample(NAMES[:count], 3))})" for _ in range(2 * count)]


@pytest.mark.slow
def test_a_chain_of_ten_thousand_blocks_in_series():
    assert works(chain_of(lambda i: f"b{i - 1} and e{i}"), 1e-4)[0] == approx((1 - 1e-4) ** 10_000, rel=1e-11)


@pytest.mark.slow
def test_a_chain_of_ten_thousand_nested_blocks():
    expected = 0.9
    for i in range(1, len(NAMES)):
        expected = expected * 0.9 if i % 2 else 0.9 + 0.1 * expected
    assert works(chain_of(lambda i: f"b{i - 1} {'and' if i % 2 else 'or'} e{i}"), 0.1)[0] == approx(expected)


@pytest.mark.slow
def test_a_diagram_ten_thousand_deep_compiles_on_a_small_stack():
    found = []
    usual = threading.stack_size(256 * 1024)
    thread = threading.Thread(target=lambda: found.append(chain_of(lambda i: f"b{i - 1} and (e{i} or e{i - 1})")))
    thread.start()
    threading.stack_size(usual)
    thread.join()
    last_works, last_failed = 0.99, 0.0
    for _ in NAMES[1:]:
        last_works, last_failed = 0.99 * (last_works + last_failed), 0.01 * last_works
    assert works(found[0], 0.01)[0] == approx(last_works + last_failed, rel=1e-9)


def test_a_long_line_and_a_long_looped_ring():
    count = 2000
    ring = {f"b{i}": f"e{i} and (b{i - 1} or b{(i + 1) % count})" for i in range(1, count)}
    ring["b0"] = f"e0 or b1 or b{count - 1}"
    line = {"from": "s", "to": "t", "links": " -- ".join(["s", *NAMES[:count], "t"])}
    found = works(compile_plant(plant_of(NAMES[:count], blocks=ring, sections={"line": line, "ring": "b1000"})), 1e-3)
    assert found == approx([0.999**count, 0.999**2 * (1 - (1 - 0.999**999) ** 2)], rel=1e-10)


def test_a_ring_with_a_source_at_every_bus():
    ring = {f"b{i}": f"e{i} or e{i + 100} and (b{(i - 1) % 100} or b{(i + 1) % 100})" for i in range(100)}
    one_way = 0.5 / (1 - 0.25)  # the far end of the ring adds less than rounding
    expected = 0.5 + 0.25 * (1 - (1 - one_way) ** 2)
    assert works(compile_plant(plant_of(NAMES[:200], blocks=ring, sections={"s": "b7"})), 0.5)[0] == approx(expected)


@pytest.mark.parametrize(("side", "expected"), [(5, 0.78705167), (7, 0.78745770)])
def test_grids(side, expected):
    assert works(compile_plant(grid_of(side)), 0.1)[0] == approx(expected, abs=1e-8)


@pytest.mark.slow
def test_a_system_of_ten_thousand_over_functions_that_share_equipment():
    """The areas are alike and, but for the supply, independent."""
    supply = 1 - 0.01**2
    one_area = works(compile_plant(shared_plant(1)), 0.01)[-1] / supply
    assert works(compile_plant(shared_plant(200)), 0.01)[-1] == approx(supply * one_area**200, rel=1e-10)


@pytest.mark.parametrize(
    ("plant", "place"),
    [
        (lambda: grid_of(12, node_limit=5000), ("sections", "mesh")),
        (
            lambda: plant_of(NAMES[:90], functions={"f": " and ".join(entangled(90))}, node_limit=5000),
            ("functions", "f"),
        ),
        (
            lambda: plant_of(NAMES[:200], functions={"f": f"atleast(99, {','.join(NAMES[:200])})"}, node_limit=5000),
            ("functions", "f"),
        ),
    ],
)
def test_past_the_limit_the_structure_and_the_remedy_are_named(plant, place):
    with pytest.raises(PlantError, match=f'"{place[1]}" needs more than 5,000 .* Raise "node_limit"') as refusal:
        compile_plant(plant())
    assert refusal.value.problems[0].place == place


def test_small_structures_fit_a_small_limit():
    plant = plant_of("abc", functions={"f": "a and b or b and c or a and c"}, node_limit=100)
    assert works(compile_plant(plant), 0.1)[0] == approx(0.972)


def test_a_system_past_the_limit_loses_only_its_own_probabilities():
    functions = {f"f{i}": clause for i, clause in enumerate(entangled(90))}
    analysis = Analysis(compile_plant(plant_of(NAMES[:90], functions=functions, node_limit=5000)))
    figures = analysis.figures(SYSTEM)
    assert (figures.reliability, figures.missing) == (None, []) and "node_limit" in figures.notes[0]
    assert figures.effective_reliability == approx(1 + math.expm1(-8.76) ** 3)
    assert analysis.lifetimes(SYSTEM).mttf_hours is analysis.cut_sets(SYSTEM).count is None
    assert {item.birnbaum for item in analysis.importance(SYSTEM).items} == {None}
    a, b, c = functions["f0"].strip("()").split(" or ")
    nearly = Present.assuming(analysis, {a: "failed", b: "failed"})
    assert (nearly.state_of(SYSTEM), nearly.risk_of(SYSTEM)) == ("up", None) and c in nearly.single_points(SYSTEM)
    stopped = Present.assuming(analysis, dict.fromkeys((a, b, c), "failed"))
    assert (stopped.state_of(SYSTEM), stopped.risk_of(SYSTEM)) == ("failed", 1)


def test_no_temporary_folder_is_needed(monkeypatch, tmp_path):
    plant = plant_of(NAMES[:26], functions={"f": " and ".join(entangled(26))})
    through_a_file = compile_plant(plant)
    assert len(through_a_file.program.diagram.nodes) > 1000
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert works(compile_plant(plant), 0.1) == approx(works(through_a_file, 0.1), rel=1e-13)


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ({"x": "a and not y", "y": "x or b"}, 'block "x" is in a loop with "y" through "not"'),
        ({"x": "a or not not x"}, 'block "x" uses itself through "not"'),
        ({"x": {"fails_when": "a or y"}, "y": "x"}, 'through "fails_when"'),
        ({"x": {"from": "s", "to": "y", "links": "s -> a -> y"}, "y": "x"}, "Rename that vertex"),
    ],
)
def test_loops_without_a_meaning_are_refused(blocks, message):
    with pytest.raises(PlantError, match=message):
        compile_plant(plant_of("ab", blocks=blocks))


def test_a_loop_cannot_feed_itself():
    assert works(compile_plant(plant_of("a", blocks={"x": "a and y", "y": "x"}, sections={"s": "y"})), 0.1) == [0]


def test_a_graph_may_be_named_after_its_load():
    plant = plant_of("a", sections={"city": {"from": "grid", "to": "city", "links": "grid -> a -> city"}})
    assert works(compile_plant(plant), 0.1) == approx([0.9])


def test_a_repeated_argument_counts_each_time():
    compiled = compile_plant(plant_of("abc", sections={"s": "atleast(2, a, a, b, c)"}))
    states = np.array(list(product([0.0, 1.0], repeat=3))).T
    assert (compiled.evaluate(Chance(states, 1 - states)).works[0] == ([2, 1, 1] @ states >= 2)).all()
