"""These tests check the block diagram's parts and states against the engine's structures and against enumeration."""

import random
from itertools import product

import numpy as np
import pytest

from engine.errors import InputError
from engine.measures.analysis import Analysis
from engine.measures.present.present_risk import Present
from engine.model.expression import Not, parse_expression
from engine.model.plant import Plant
from engine.model.states import NO_MODE, Situation, State, Subject
from engine.states import expressions
from engine.structure.compiled import compile_plant
from service.web.dashboard import part_states
from service.web.dashboard.diagram import MAX_NODES, diagram
from service.web.dashboard.outline import MAX_PARTS, Outline

UNIT = {"mtbf": "1 y", "mttr": "1 h"}
BLOCKS = {
    "vote": "atleast(2, a, b, c or d)",
    "tree": {"fails_when": "atleast(2, a, b, c, d) or e:leak"},
    "bridge": {"from": "in", "to": "out", "links": ["in -> a -> c -> out", "in -> b -> vote -> out", "a -- e -- b"]},
    "one_way": {"from": "a", "to": "d", "links": ["a -> b -> d", "a -> c", "d -> c", "c -- e -> d"]},
    "left": "a and (b or right)",
    "right": "c and (d or left)",
    "negated": "a and not b",
}


class Drawer:
    def __init__(self, **keys):
        self.plant = Plant.from_dict(keys)
        self._analysis, self._outline = Analysis(compile_plant(self.plant)), Outline(self.plant)
        self.set({})

    def set(self, states, modes=None, unmonitored=()):
        names = list(self.plant.equipment)
        situation = Situation(
            np.array([states.get(name, State.RUNNING) for name in names], np.int8),
            np.array([(modes or {}).get(name, NO_MODE) for name in names]),
            np.array([name not in unmonitored for name in names]),
        )
        self.present = Present(self._analysis, situation)

    def draw(self, name, at="", kind="function"):
        return diagram(self._outline, self.present, Subject(kind, name), [int(i) for i in at.split(".") if i])


@pytest.fixture(scope="module")
def small():
    equipment = dict.fromkeys("abcd", UNIT) | {"e": {"modes": {"leak": UNIT, "jam": UNIT}}}
    return Drawer(equipment=equipment, blocks=BLOCKS, functions={f"f_{name}": name for name in BLOCKS})


def walk(node):
    yield node
    for part in node.parts:
        yield from walk(part)


def test_a_block_has_the_state_of_a_function_that_is_nothing_else(small):
    chance, seen = random.Random(1), set()
    choices = [State.RUNNING, State.STANDBY, State.FAILED, State.MAINTENANCE, State.UNKNOWN]
    for _ in range(200):
        states = {name: chance.choice(choices) for name in "abcde"}
        modes = {"e": chance.choice([NO_MODE, 0, 1])} if states["e"] is State.FAILED else {}
        small.set(states, modes, chance.sample("abcde", chance.choice([0, 0, 1, 4])))
        for name in BLOCKS:
            function = small.draw(f"f_{name}").top
            [block] = function.parts
            assert block.state == {"failed": "down", "maintenance": "down"}.get(function.state, function.state)
            seen.add((name, block.state))
    assert len(seen) == 3 * len(BLOCKS)


def test_a_fault_tree_is_drawn_as_what_must_work(small):
    small.set({"e": State.FAILED}, {"e": 1})
    [tree] = small.draw("f_tree").top.parts
    vote, mode = tree.parts
    assert (tree.form, vote.form, vote.need, vote.count) == ("series", "parallel", 3, 4)
    assert (mode.id, mode.mode, mode.state) == ("e", "leak", "up")


def test_a_loop_is_drawn_once_and_does_not_feed_itself(small):
    small.set({"b": State.FAILED, "d": State.FAILED})
    named = [(node.id, node.form, node.state) for node in walk(small.draw("f_left").top) if node.id in BLOCKS]
    assert named == [("left", "series", "down"), ("right", "series", "down"), ("left", "loop", "down")]


def test_what_stands_in_a_graph_is_folded_and_opens(small):
    [graph] = small.draw("f_bridge").top.parts
    [vote] = [part for part in graph.parts if part.id == "vote"]
    assert (graph.ends, len(graph.links), vote.parts) == (("in", "out"), 8, [])
    opened = small.draw("f_bridge", vote.at)
    assert [node.id for node in opened.trail] == ["f_bridge", "bridge"]
    assert [node.id for node in walk(opened.top) if node.form == "equipment"] == list("abcd")


@pytest.mark.parametrize("at", ["1", "0.0", "0.9"])
def test_a_part_that_is_not_there_is_refused(small, at):
    with pytest.raises(InputError, match="no such part"):
        small.draw("f_vote", at)


def test_all_of_a_large_structure_is_reached_a_screenful_at_a_time():
    names = [f"u{number}" for number in range(1300)]
    functions = {
        "pairs": " and ".join(f"({a} or {b})" for a, b in zip(names[::2], names[1::2], strict=True)),
        "vote": f"atleast(2, {', '.join(names[:100])})",
        "chain": {"from": "in", "to": "out", "links": " -> ".join(["in", *names[:200], "out"])},
    }
    large = Drawer(equipment=dict.fromkeys(names, UNIT), functions=functions)
    large.set({"u70": State.FAILED, "u71": State.MAINTENANCE})
    for function, count in (("pairs", 1300), ("vote", 100), ("chain", 200)):
        reached, pending = [], [""]
        while pending:
            top = large.draw(function, pending.pop()).top
            nodes = list(walk(top))
            assert len(top.parts) <= MAX_PARTS and len(nodes) <= MAX_NODES + 1
            assert sum(part.members_down or part.state in ("failed", "maintenance") for part in top.parts) == (
                top.members_down
            )
            reached += [node.id for node in nodes if node.form == "equipment"]
            pending += [node.at for node in nodes if node.form != "equipment" and not node.parts]
        assert sorted(reached) == sorted(names[:count])
    assert [part.state for part in large.draw("pairs").top.parts] == ["down", "up"]
    assert {part.state for part in large.draw("vote").top.parts} == {None}
    assert [part.id for part in large.draw("plant", kind="system").top.parts] == list(functions)


@pytest.mark.parametrize("function", ["changeover and c", "((s and a) or (not s and b)) and c"])
@pytest.mark.parametrize(("down", "expected"), [("", "up"), ("a", "unknown"), ("ab", "down")])
def test_an_unknown_switch_does_not_matter_while_both_sides_agree(function, down, expected):
    blocks = {"changeover": "(s and a) or (not s and b)"}
    drawer = Drawer(equipment=dict.fromkeys("sabc", UNIT), blocks=blocks, functions={"f": function})
    drawer.set({"s": State.UNKNOWN} | dict.fromkeys(down, State.FAILED))
    part, _ = drawer.draw("f").top.parts
    assert (part.state, part.members, part.members_down) == (expected, 3, len(down))


def random_expression(chance, names, depth):
    if not depth:
        return chance.choice(["", "", "not "]) + chance.choice(names)
    parts = [random_expression(chance, names, chance.randrange(depth)) for _ in range(chance.randint(2, 3))]
    return f"atleast({chance.randint(1, len(parts))}, {', '.join(parts)})"


@pytest.mark.parametrize("seed", range(20))
def test_every_box_has_the_state_that_enumeration_gives(seed):
    chance, names = random.Random(seed), list("abcde")
    texts = {"inner": random_expression(chance, names, 2)}
    texts["f"] = f"inner and {random_expression(chance, [*names, 'inner'], 3)}"
    drawer = Drawer(equipment=dict.fromkeys(names, UNIT), blocks={"inner": texts["inner"]}, functions={"f": texts["f"]})
    bodies = {name: parse_expression(text) for name, text in texts.items()}

    def works(part, case):
        part = bodies.get(part, part)
        if isinstance(part, str):
            return case[part]
        if isinstance(part, Not):
            return not works(part.argument, case)
        return sum(works(argument, case) for argument in part.arguments) >= part.need

    def part_at(at):
        part = "f"
        for position in at.split("."):
            part = bodies.get(part, part)
            part = part.argument if isinstance(part, Not) else part.arguments[int(position)]
        return part

    values = {State.RUNNING: [True], State.FAILED: [False], State.MAINTENANCE: [False], State.UNKNOWN: [True, False]}
    for _ in range(15):
        states = {name: chance.choice([*values, State.UNKNOWN]) for name in names}
        drawer.set(states)
        cases = [dict(zip(names, case, strict=True)) for case in product(*(values[states[name]] for name in names))]
        boxes = [node for node in walk(drawer.draw("f").top) if node.kind is None]
        assert len(boxes) >= 2
        for box in boxes:
            outcomes = {works(part_at(box.at), case) for case in cases}
            assert box.state == ("unknown" if len(outcomes) == 2 else "up" if True in outcomes else "down")


def test_a_part_too_entangled_to_compile_is_unknown_and_the_rest_is_drawn(monkeypatch):
    monkeypatch.setattr(expressions, "_NODE_LIMIT", 100)
    chance, names = random.Random(1), [f"u{number}" for number in range(24)]
    tangle = " or ".join(f"({' and '.join(chance.sample(names, 3))})" for _ in range(28))
    drawer = Drawer(
        equipment=dict.fromkeys(names, UNIT), blocks={"tangle": tangle}, functions={"f": "tangle and (u0 or u1)"}
    )
    top = drawer.draw("f").top
    assert [top.state, *(part.state for part in top.parts)] == ["up", "unknown", "up"]


def test_a_screen_is_compiled_once_and_only_the_latest_are_kept(monkeypatch):
    compiled = []
    monkeypatch.setattr(expressions, "compile_plant", lambda plant: compiled.append(plant) or compile_plant(plant))
    monkeypatch.setattr(part_states, "_SIZE_KEPT", 1)
    drawer = Drawer(equipment=dict.fromkeys("abc", UNIT), functions={"f": "a and (b or c)", "g": "b and (a or c)"})
    counts = []
    for name in "ffgf":
        drawer.draw(name)
        counts.append(len(compiled))
    assert counts == [1, 1, 2, 3]
