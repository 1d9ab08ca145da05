"""Computes, for each basic event, the cost of an hour in which it has occurred."""

import numpy as np

from engine.arrays import Floats
from engine.failures.parameters import Chance
from engine.model.states import Subject
from engine.structure.compiled import CompiledPlant
from engine.structure.diagrams.probability import gradient


def downtime_cost_per_hour(compiled: CompiledPlant, available: Chance) -> Floats:
    """Give Σ birnbaum·downtime_cost over the functions, for each event that is no member of a standby set.

    A function with a demand is charged by the share of its output that is lost. Each other event counts at its mean.
    """
    plant, costs = compiled.plant, np.zeros(len(available.works))
    for name, function in plant.functions.items():
        if not function.downtime_cost:
            continue
        if output := compiled.outputs.get(name):
            program, used = output.program, output.events
            inputs = output.inputs(Chance(*(side[used, None] for side in available)), output.losses[:1])
            slopes = gradient(program.diagram, Chance(*(side[:, 0] for side in inputs)), program.roots)[1]
            costs[used] += function.downtime_cost * program.pick(slopes, used)
            continue
        s = plant.positions[Subject("function", name)] - len(plant.equipment)
        used = compiled.inputs(s)
        costs[used] += function.downtime_cost * compiled.sensitivity(s, available, used)[1]
    return costs
