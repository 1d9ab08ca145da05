"""Computes a structure's mean time to failure, without repair."""

import math
from collections.abc import Callable

import numpy as np

from engine.arrays import Floats
from engine.failures.parameters import Chance, Parameters
from engine.structure.compiled import CompiledPlant
from engine.structure.diagrams.probability import probabilities
from engine.structure.modules import Program

_STEPS = [2.0**-halvings for halvings in range(1, 10)]
# Each halving of the step squares the error. So if two results agree this well, the second is far more exact.
_AGREEMENT = 1e-8
_MAX_WORK = 2_000_000_000  # nodes times points
_CELLS_AT_ONCE = 1 << 19
_FOR_EVER_HOURS = 1e150

_Curve = Callable[[Floats], Floats]


def mttf_hours(compiled: CompiledPlant, s: int, parameters: Parameters) -> float:
    """The MTTF is the integral of reliability over time.

    It is infinite if the structure may last for ever, and NaN if it cannot be found.
    """
    if not compiled.structures[s].solved:
        return math.nan
    program = compiled.program_of(compiled.structures[s].root)
    members = parameters.take(program.variables)
    reliability = _reliability_curve(program, members)
    in_the_end = reliability(np.array([_FOR_EVER_HOURS]))[0]
    if in_the_end != 0:
        return math.inf if in_the_end > 0 else math.nan
    return _integral(reliability, *members.integration_rates(), _MAX_WORK // program.diagram.slots)


def integration_grid(rates: Floats, slowest: Floats, step: float) -> tuple[Floats, Floats]:
    """Give the hours and the weights that integrate a reliability over all time, for members with these rates.

    `slowest` holds the rates at which their reliabilities fall in the end.
    It is the trapezoidal rule in u, where t = exp(u - exp(-u)) / Σ rates. Halving the step keeps the old points.
    """
    rates = rates[rates > 0]
    total, spread = rates.sum(), rates.sum() / slowest[slowest > 0].min()
    last = math.log(spread * (35 + math.log(spread * len(rates))))
    u = np.arange(-4, math.ceil(last) + step / 2, step)
    hours = np.exp(u - np.exp(-u)) / total
    return hours, step * hours * (1 + np.exp(-u))


def _reliability_curve(program: Program, members: Parameters) -> _Curve:
    def reliability(hours: Floats) -> Floats:
        pieces = np.array_split(hours, 1 + len(hours) * len(members) // _CELLS_AT_ONCE)
        chances = (Chance(*(side.T for side in members.reliability(piece[:, None]))) for piece in pieces)
        return np.concatenate([probabilities(program.diagram, chance, program.roots).works[0] for chance in chances])

    return reliability


def _integral(curve: _Curve, rates: Floats, slowest: Floats, most_points: int) -> float:
    """Halve the step until two results agree. Give NaN if that takes too many points."""
    if not (rates > 0).any():
        return 0.0
    hours, weights = integration_grid(rates, slowest, _STEPS[0])
    total = float(weights @ curve(hours))
    for step in _STEPS[1:]:
        hours, weights = integration_grid(rates, slowest, step)
        if math.isnan(total) or len(hours) > most_points:
            break
        previous, total = total, total / 2 + float(weights[1::2] @ curve(hours[1::2]))
        if abs(total - previous) <= _AGREEMENT * total:
            return total
    return math.nan
