"""What a plant of 10,000 equipment and 2,000 functions costs, beside one of a tenth that size."""

from functools import partial

import numpy as np

from engine.measures.analysis import Analysis
from engine.measures.present.present_risk import Present
from engine.model.states import NO_MODE, Situation, State
from engine.states.replay import replay
from engine.structure.compiled import compile_plant
from tests.benchmarks.measure import cpu_seconds, show
from tests.engine.large import shared_plant

CHANGES = 200_000


def jobs(areas):
    plant = shared_plant(areas)
    count, rng = len(plant.equipment), np.random.default_rng(0)
    states = np.where(rng.random(count) < 0.01, State.FAILED, State.RUNNING).astype(np.int8)
    situation = Situation(states, np.full(count, NO_MODE), np.ones(count, bool))
    analysis = Analysis(compiled := compile_plant(plant))
    assert not len(compiled.unsolved)
    equipment = rng.integers(0, count, CHANGES // 2).repeat(2)
    flips = np.tile(np.array([State.FAILED, State.RUNNING], np.int8), CHANGES // 2)

    def build():
        fresh = compile_plant(plant)
        return fresh.program, fresh.module_graph

    def after_a_change():
        present = Present(analysis, situation)
        return present.states, present.risk_now, present.single_point_counts, present.repair_first

    def after_new_estimates():
        fresh = Analysis(compiled, analysis.parameters)
        return fresh.planned_availability, fresh.reliability

    return {
        "compile": build,
        "update after a change": after_a_change,
        "update after new estimates": after_new_estimates,
        f"replay {CHANGES:,} changes": lambda: replay(
            compiled, situation, np.arange(CHANGES), equipment, flips, np.full(CHANGES, NO_MODE)
        ),
    }


def ten_times(job):
    for _ in range(10):
        job()


def main():
    small, large = jobs(20), jobs(200)
    for name in small:
        # Ten small runs are timed as one, so that they meet Python's full garbage collections as a large run does.
        turns = partial(ten_times, small[name]), large[name]
        ten_small, whole = np.min([[cpu_seconds(turn)[0] for turn in turns] for _ in range(4)], axis=0)
        show(f"{name}: 10,000 equipment / 1,000", 10 * whole / ten_small, at_most=12, note=f"{whole * 1000:.1f} ms")


if __name__ == "__main__":
    main()
