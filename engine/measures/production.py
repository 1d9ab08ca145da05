"""Computes how much of its demand a function delivers in the long run."""

from functools import partial

import numpy as np

from engine.arrays import Floats
from engine.failures.parameters import Parameters
from engine.measures.cycle_means import by_time, cycle_grid
from engine.structure.output import CompiledOutput


def production_figures(output: CompiledOutput, events: Parameters) -> tuple[float, float]:
    """Give the production availability E[min(C, D)] / E[D], and the loss-of-load probability P(C < D)."""
    members = events.take(output.events)
    lost, short = cycle_grid(members).mean(partial(_losses_at, output, members), len(output.program.variables))
    return 1 - float(lost), float(short)


def _losses_at(output: CompiledOutput, members: Parameters, at: Floats) -> Floats:
    return np.asarray(output.expected(by_time(members.availability(at)), output.losses))
