"""Finds the most probable states of a system's equipment, without listing all states."""

import heapq
import math

import numpy as np

from engine.arrays import Floats, Ints
from engine.failures.parameters import Chance
from engine.measures.effectiveness import effectiveness
from engine.measures.results import SystemState
from engine.structure.compiled import CompiledPlant
from engine.structure.diagrams.diagram import POSSIBILITY, sweep_batch

_MAX_NAMES = 100_000


def likeliest_states(
    compiled: CompiledPlant, s: int, functions: Ints, weights: Floats, chance: Chance, limit: int
) -> tuple[list[SystemState], float]:
    """List the most probable states, and give the probability of all others. The members' chances must be known."""
    members, program = compiled.inputs(s), compiled.function_program
    works, fails = chance.works[members], chance.fails[members]
    usually_failed = fails > works
    limit = min(limit, 1 + _MAX_NAMES // (1 + int(usually_failed.sum())))
    exceptions, probabilities, left_out = _likeliest_subsets(np.minimum(works, fails), limit)
    failed = np.zeros((len(chance.works), len(exceptions)), np.bool_)
    failed[members] = usually_failed[:, None]
    for column, subset in enumerate(exceptions):
        failed[members[subset], column] ^= True
    packed = np.packbits(failed, axis=1)[program.variables]
    working = sweep_batch(program.diagram, ~packed, packed, POSSIBILITY, program.roots[functions])[0]
    columns = zip(failed.T, probabilities, np.unpackbits(working, axis=1, count=len(exceptions)).T, strict=True)
    states = [
        SystemState(
            failed=[compiled.plant.joint_events.name_of(event) for event in np.flatnonzero(down).tolist()],
            probability=probability,
            effectiveness=effectiveness(weights, up),
        )
        for down, probability, up in columns
    ]
    return states, left_out


def _likeliest_subsets(probabilities: Floats, limit: int) -> tuple[list[Ints], list[float], float]:
    """List the subsets of independent events that may happen, by falling probability. No event is likelier than 1/2.

    An entry in the queue stands for a listed subset together with any events from one position onwards. The queue
    thus holds exactly what is left out, and gives its probability without a subtraction.
    """
    order = np.argsort(-probabilities, kind="stable")[: np.count_nonzero(probabilities)]
    not_happening = np.log1p(-probabilities[order])
    odds = (np.log(probabilities[order]) - not_happening).tolist()
    none_onwards = np.cumsum(not_happening[::-1])[::-1].tolist()
    subsets: list[tuple[int, ...]] = [()]
    logs = [float(not_happening.sum())]
    queue = [(-logs[0] - odds[0], 0, 0)] if odds else []
    while queue and len(subsets) < limit:
        negative_log, parent, event = heapq.heappop(queue)
        subsets.append((*subsets[parent], event))
        logs.append(-negative_log)
        if event + 1 < len(odds):
            for base in (parent, len(subsets) - 1):
                heapq.heappush(queue, (-logs[base] - odds[event + 1], base, event + 1))
    rest = (math.exp(logs[base] - none_onwards[event]) * -math.expm1(none_onwards[event]) for _, base, event in queue)
    return [order[list(subset)] for subset in subsets], list(map(math.exp, logs)), min(math.fsum(rest), 1.0)
