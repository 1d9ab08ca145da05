"""Probability plus all Birnbaum importances on five structures, beside RePyability and relibmss."""

import operator
import statistics
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np
import relibmss
from repyability import Network, NonRepairableRBD
from surpyval import FixedEventProbability

from engine.failures.parameters import Chance
from engine.model.plant import Plant
from engine.structure.compiled import compile_plant
from engine.structure.diagrams.votes import vote_diagram
from tests.benchmarks.measure import cpu_seconds, show

FAILS = 0.1
MODEL = FixedEventProbability.from_params(FAILS)


class Case(NamedTuple):
    names: list
    structure: object  # as plantrel takes it
    repyability: object  # builds RePyability's model
    relibmss: object  # from relibmss's variables to its function
    must_beat_relibmss: bool = False


def bridge():
    links = ["s -- a -- x -- d -- t", "s -- b -- y -- e -- t", "x -- c -- y"]
    ends = {"a": "sx", "b": "sy", "c": "xy", "d": "xt", "e": "yt"}
    return Case(
        list(ends),
        {"from": "s", "to": "t", "junctions": ["x", "y"], "links": links},
        lambda: Network({name: (*pair, FAILS) for name, pair in ends.items()}, "s", "t"),
        lambda _, v: v["a"] & (v["d"] | v["c"] & v["e"]) | v["b"] & (v["e"] | v["c"] & v["d"]),
    )


def vote(need, count):
    names = [f"e{i}" for i in range(count)]
    edges = [edge for name in names for edge in (("in", name), (name, "out"))]
    return Case(
        names,
        f"atleast({need}, {', '.join(names)})",
        lambda: NonRepairableRBD(edges, dict.fromkeys(names, MODEL), k={"out": need}),
        lambda manager, v: manager.kofn(need, list(v.values())),
    )


def grid(side):
    names = [f"v{row}_{column}" for row, column in product(range(side), repeat=2)]
    links = [(names[i], names[i + 1]) for i in range(len(names)) if (i + 1) % side]
    links += list(zip(names, names[side:], strict=False))

    def flooded(manager, v):
        reached = dict.fromkeys(names, manager.const(False)) | {names[0]: v[names[0]]}
        known = None
        while known != (known := [node.get_id() for node in reached.values()]):
            for tail, head in [*links, *(link[::-1] for link in reversed(links))]:
                reached[head] |= reached[tail] & v[head]
        return reached[names[-1]]

    return Case(
        names,
        {"from": names[0], "to": names[-1], "links": [f"{a} -- {b}" for a, b in links]},
        lambda: Network({link: (*link, 0.0) for link in links}, names[0], names[-1], dict.fromkeys(names, FAILS)),
        flooded,
        must_beat_relibmss=side == 7,
    )


def pairs(count):
    stages = [(f"a{i}", f"b{i}") for i in range(count)]
    names = [name for stage in stages for name in stage]
    layers = [("in",), *stages, ("out",)]
    edges = [edge for i in range(count + 1) for edge in product(layers[i], layers[i + 1])]
    return Case(
        names,
        " and ".join(f"({a} or {b})" for a, b in stages),
        lambda: NonRepairableRBD(edges, dict.fromkeys(names, MODEL)),
        lambda _, v: reduce(operator.and_, (v[a] | v[b] for a, b in stages)),
        must_beat_relibmss=True,
    )


def ours(case):
    vote_diagram.cache_clear()
    equipment = {name: {"failure_probability": FAILS} for name in case.names}
    compiled = compile_plant(Plant.from_dict({"equipment": equipment, "sections": {"s": case.structure}}))
    fails = np.full(len(case.names), FAILS)
    chance = Chance(1 - fails, fails)

    def evaluate():
        found, birnbaum = compiled.sensitivity(0, chance)
        return found.works, birnbaum

    return evaluate


def with_repyability(case):
    model = case.repyability()
    return lambda: (model.sf(), model.birnbaum_importance())


def with_relibmss(case):
    manager = relibmss.BDD()
    top = case.relibmss(manager, {name: manager.defvar(name) for name in case.names})
    works = dict.fromkeys(case.names, 1 - FAILS)
    return lambda: (top.prob(works), top.bmeas(works))


def warm_seconds(case):
    """The three take turns, so that a busy spell of the machine falls on all."""
    jobs = [prepare(case) for prepare in (ours, with_repyability, with_relibmss)]
    (probability, birnbaum), *others = (job() for job in jobs)
    for other, by_name in others:
        np.testing.assert_allclose(other, probability[0], rtol=1e-9)
        np.testing.assert_allclose(np.ravel([by_name[name] for name in case.names]), birnbaum, rtol=1e-7)
    return np.min([[cpu_seconds(job, repeats=5)[0] for job in jobs] for _ in range(8)], axis=0)


def main():
    cases = {
        "bridge": bridge(),
        "20 of 30": vote(20, 30),
        "5x5 grid": grid(5),
        "7x7 grid": grid(7),
        "500 pairs": pairs(500),
    }
    leads = []
    for name, case in cases.items():
        own, repyability, other = warm_seconds(case)
        leads.append(repyability / own)
        show(f"{name}, warm: RePyability / plantrel", leads[-1], at_least=10, note=f"{own * 1000:.3f} ms")
        show(f"{name}, warm: relibmss / plantrel", other / own, at_least=1 if case.must_beat_relibmss else None)
    show("geometric mean, warm: RePyability / plantrel", statistics.geometric_mean(leads), at_least=100)
    own, other = (cpu_seconds(lambda p=p: p(cases["7x7 grid"])(), repeats=3)[0] for p in (ours, with_repyability))
    show("7x7 grid, cold: RePyability / plantrel", other / own, at_least=1, note=f"{own * 1000:.0f} ms")


if __name__ == "__main__":
    main()
