"""Computes a diagram's probabilities in one pass up, and their derivatives, called slopes, in one pass down."""

from collections.abc import Callable

import numpy as np

from engine.arrays import Floats, Ints
from engine.failures.parameters import Chance
from engine.structure.diagrams.diagram import (
    PROBABILITY,
    Algebra,
    Diagram,
    SlotValues,
    start_of_sweep,
    sweep,
    sweep_batch,
)

_NARROW_LEVEL = 200
_ROUNDING = 1e-13
# A difference this much smaller than its terms has lost five of its sixteen digits.
_CANCELLATION = 1e-5
# Exact differences use integers: as many bits as a double's range, and fewer where the diagram is huge.
_EXACT_BITS = range(192, 1152)
_EXACT_BITS_IN_ALL = 1 << 27
# A few trial values show whether up to this many unknown inputs matter. With more, an influence could hide.
_MAX_PROBED = 12
_PROBE_TOLERANCE = 1e-10


def product(a: SlotValues, b: SlotValues) -> SlotValues:
    """Multiplies probabilities, so that zero times an unknown one (NaN) is zero."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def _mix_unknown(holds: SlotValues, fails: SlotValues, high: SlotValues, low: SlotValues, out: SlotValues) -> None:
    alike = (np.abs(high - low) <= _ROUNDING * low).all(axis=0)
    out[...] = np.where(alike & np.isnan(holds), low, product(holds, high) + product(fails, low))


_PROBABILITY_OR_UNKNOWN = Algebra(0.0, 1.0, _mix_unknown)


def probabilities(diagram: Diagram, chance: Chance, slots: Ints | None = None) -> Chance:
    """Gives the probabilities [slots(, batch)] from those of the inputs [inputs(, batch)].

    Without `slots`, it gives the root alone. An unknown input (NaN) makes unknown only the results that depend on it.
    """
    algebra = _PROBABILITY_OR_UNKNOWN if np.isnan(chance.works).any() else PROBABILITY
    return _complementary(sweep_batch(diagram, *chance, algebra, np.array([diagram.root]) if slots is None else slots))


def _complementary(sides: SlotValues) -> Chance:
    """Computes the larger of P(works) and P(fails) from the smaller, which is more precise. So neither exceeds one."""
    sides = np.where(sides > 0.5, 1.0 - sides[::-1], sides)
    return Chance(sides[0], sides[1])


def gradient(diagram: Diagram, chance: Chance, roots: Ints, weights: Floats | float = 1.0) -> tuple[Chance, Floats]:
    """Gives the roots' probabilities, and the derivative of their weighted sum by each slot's P(works).

    For an input, and for a module's slot, that derivative is its Birnbaum importance.
    """
    seed = np.zeros(diagram.slots)
    np.add.at(seed, roots, weights)
    unknown = np.isnan(chance.works)
    if not np.count_nonzero(unknown):
        values = _values(diagram, chance)
        return _complementary(values.take(roots, axis=1)), _slopes(diagram, values, seed)
    values = sweep(diagram, *chance, _PROBABILITY_OR_UNKNOWN)
    slopes = _slopes_with_unknown(diagram, values, seed)
    if unknown.sum() <= _MAX_PROBED:
        probed = _probed_slopes(diagram, chance, seed)
        slopes = np.where(np.isnan(probed), slopes, probed)
    return _complementary(values.take(roots, axis=1)), slopes


def failure_gradient(diagram: Diagram, chance: Chance, roots: Ints) -> tuple[Chance, Chance]:
    """Gives the roots' probabilities, and the derivatives of their summed probability of failure, for a batch.

    Unlike `gradient`, it treats an input's probabilities of working and of failing as two separate variables. Each
    derivative [inputs, batch] is then a sum of products, and nothing is subtracted. No input may be unknown.
    """
    values = sweep(diagram, *chance, PROBABILITY)  # [works or fails, slot, batch]
    slopes, width = np.zeros(values.shape), values.shape[2]
    slopes[1, roots] = 1
    for slots, nodes in reversed(diagram.levels):
        used, above = values.take(nodes.T, axis=1), slopes[:, slots]  # used is [works or fails, test or branch, …]
        to_test = (above[:, None] * used[:, 1:]).sum(axis=0)
        used[:, 1:] = above[:, None] * used[:, 0]
        used[:, 0] = to_test
        # `np.add.at` is fast only on a flat array.
        places = (nodes.T[..., None] * width + np.arange(width)).ravel()
        for side, shares in zip(slopes, used, strict=True):
            np.add.at(side.reshape(-1), places, shares.ravel())
    return Chance(*values[:, roots]), Chance(*slopes[:, diagram.input_slots])


def _values(diagram: Diagram, chance: Chance) -> Floats:
    """Sweeps one set of known probabilities.

    On narrow levels, numpy's cost for each call outweighs the work. So each takes one call: a node's value is the dot
    product of its branches' values and its test's two probabilities.
    """
    if len(diagram.nodes) > _NARROW_LEVEL * len(diagram.level_ends):
        return sweep(diagram, *chance, PROBABILITY)
    values = start_of_sweep(diagram, *chance, PROBABILITY)
    for slots, nodes in diagram.levels:
        used = values.take(nodes, 1)
        np.vecdot(used[..., 1:], used[..., 0].T, values[:, slots])
    return values


def _slopes(diagram: Diagram, values: SlotValues, seed: Floats) -> Floats:
    """Gives every slot's slope where all inputs are known. It repeats the pass exactly if digits were lost."""
    used = values.take(diagram.nodes, axis=1)
    works, fails = used[0], used[1]
    # P(high) - P(low), in a form that subtracts nothing in series or parallel and little near certainty.
    subtracted = works[:, 2] * fails[:, 1]
    factors = np.empty(diagram.nodes.shape)
    factors[:, 0] = works[:, 1] * fails[:, 2] - subtracted
    factors[:, 1], factors[:, 2] = works[:, 0], fails[:, 0]
    slopes = _chain_rule(diagram, factors, seed)
    at_stake = np.bincount(diagram.nodes[:, 0], np.abs(slopes[diagram.first_node :]) * subtracted, diagram.slots)
    if np.count_nonzero(np.abs(slopes) < _CANCELLATION * at_stake):
        factors[:, 0] = _exact_differences(diagram, values, factors[:, 0], subtracted)
        slopes = _chain_rule(diagram, factors, seed)
    return slopes


def _chain_rule(
    diagram: Diagram, factors: Floats, seed: Floats, times: Callable[[SlotValues, SlotValues], SlotValues] = np.multiply
) -> Floats:
    """Gives every slot's slope, from each node's derivatives by its test and its two branches."""
    slopes, flat, end = seed.copy(), factors.ravel(), factors.size
    for slots, nodes in reversed(diagram.levels):
        start = end - nodes.size
        np.add.at(slopes, nodes.ravel(), times(flat[start:end], slopes[slots].repeat(3)))
        end = start
    return slopes


def _exact_differences(diagram: Diagram, values: SlotValues, rough: Floats, subtracted: Floats) -> Floats:
    """Computes P(high) - P(low) again, in long fixed-point arithmetic, for the nodes where doubles cancel."""
    bits = min(max(_EXACT_BITS_IN_ALL // diagram.slots, _EXACT_BITS.start), _EXACT_BITS.stop)
    one = 1 << bits

    def fixed(probability: float) -> int:
        numerator, denominator = probability.as_integer_ratio()
        return (numerator << bits) // denominator

    exact = np.empty(diagram.slots, object)
    given = values[:, : diagram.first_node].T.tolist()
    exact[: diagram.first_node] = [fixed(works) if works < fails else one - fixed(fails) for works, fails in given]
    for slots, nodes in diagram.levels:
        holds, high, low = exact[nodes.T]
        exact[slots] = low + ((holds * (high - low)) >> bits)
    cancelled = np.abs(rough) < subtracted / 16
    differences = rough.copy()
    differences[cancelled] = (exact[diagram.nodes[cancelled, 1]] - exact[diagram.nodes[cancelled, 2]]) / one
    return differences


def _slopes_with_unknown(diagram: Diagram, values: SlotValues, seed: Floats) -> Floats:
    works, fails = values.take(diagram.nodes, axis=1)
    differences = product(works[:, 1], fails[:, 2]) - product(works[:, 2], fails[:, 1])
    return _chain_rule(diagram, np.stack([differences, works[:, 0], fails[:, 0]], axis=1), seed, product)


def _probed_slopes(diagram: Diagram, chance: Chance, seed: Floats) -> Floats:
    """Finds the slopes that do not depend on the unknown inputs, by trying values for those. The others are NaN.

    The plain pass can miss such slopes, depending on the diagram's order of variables.
    """
    unknown = np.isnan(chance.works)
    trials = [0.0, 1.0, *np.random.default_rng(0).uniform(0.3, 0.7, (2, diagram.inputs))]
    found = []
    for trial in trials:
        works, fails = np.where(unknown, trial, chance.works), np.where(unknown, 1 - trial, chance.fails)
        found.append(_slopes(diagram, _values(diagram, Chance(works, fails)), seed))
    steady = np.ptp(found, axis=0) <= _PROBE_TOLERANCE * np.abs(found[0])
    return np.where(steady, found[0], np.nan)
