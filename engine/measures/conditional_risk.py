"""Computes a structure's risk when one member works and when it has failed, for all members at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.failures.parameters import Chance
from engine.structure.compiled import CompiledPlant
from engine.structure.diagrams.probability import probabilities, product
from engine.structure.modules import Program

# Subtraction leaves mostly rounding error where a conditional risk is below this share of the plain risk. Such a risk
# gets a pass of its own.
_CANCELLATION = 1e-4
# This is the most work that the extra passes may do, counted in slots. A pass down costs more than a pass up, and a
# level costs more than a node.
_MAX_WORK = 300_000_000
_WORK_PER_SLOT_DOWN = 10
_WORK_PER_LEVEL = 100


class ConditionalRisks(NamedTuple):
    """The arrays have an entry for each equipment that was asked for, and then one for each single event."""

    risk: float
    birnbaum: Floats
    improvement_potential: Floats
    if_working: Floats
    if_failed: Floats
    incomplete: bool  # whether some entries are NaN because they would take too long


def birnbaum(compiled: CompiledPlant, s: int, chance: Chance, parts: Ints) -> tuple[float, Floats]:
    """Give the structure's risk, and each part's Birnbaum importance: P(the part works) − P(it has failed).

    P is linear in each part's own probability, so that difference is the derivative, which one pass down gives.
    """
    whole, derivatives = compiled.sensitivity(s, chance, parts)
    return whole.fails[0], derivatives


def improvement_potential(birnbaum: Floats, fails: Floats) -> Floats:
    """How much the risk falls if a member is perfect: P(it works) − P, which is birnbaum·q."""
    return product(birnbaum, fails)


def conditional_risks(
    compiled: CompiledPlant, s: int, chance: Chance, of_equipment: Chance, equipment: Ints, modes: list[int]
) -> ConditionalRisks:
    """Derive the conditional risks from the Birnbaum importances, with extra passes only where that is not exact.

    `modes` are single basic events. `of_equipment` is `compiled.evaluate_equipment(chance)`.
    """
    plant, passes = compiled.plant, _ExtraPasses(compiled, s, chance)
    events = [plant.events_of[plant.subjects[position].id] for position in equipment.tolist()]
    events += [range(mode, mode + 1) for mode in modes]
    works, fails = (np.append(whole[equipment], own[modes]) for whole, own in zip(of_equipment, chance, strict=True))
    risk, slopes = birnbaum(compiled, s, chance, np.array([*compiled.equipment_parts[equipment], *modes], np.int64))
    gains = improvement_potential(slopes, fails)
    # Where structures name single modes, the equipment is no part of the diagram and has no derivative there.
    named_by_mode = np.append(compiled.named_by_mode[equipment], np.zeros(len(modes), np.bool_))
    with np.errstate(divide="ignore", invalid="ignore"):
        for row in np.flatnonzero(named_by_mode & compiled.structures[s].solved).tolist():
            gains[row] = passes.gain_if_perfect(events[row])
            slopes[row] = gains[row] / fails[row] if gains[row] or not fails[row] > 0 else 0.0
        if_working, if_failed = risk - gains, risk + product(works, slopes)
        for risks, eligible, state in ((if_working, True, 1.0), (if_failed, ~named_by_mode, 0.0)):
            imprecise = np.flatnonzero((risks < _CANCELLATION * risk) & eligible)
            risks[imprecise] = passes.risks([events[row] for row in imprecise.tolist()], state)
    return ConditionalRisks(risk, slopes, gains, if_working, np.maximum(if_failed, 0), passes.gave_up)


class _ExtraPasses:
    """Computes what the single pass down the diagram cannot give. If that takes too much work, the answer is NaN."""

    def __init__(self, compiled: CompiledPlant, s: int, chance: Chance) -> None:
        self.gave_up = False
        self._compiled, self._s, self._chance = compiled, s, chance
        self._program = compiled.program_of(compiled.structures[s].root)
        self._work = 0

    def _affords(self, passes: int) -> bool:
        diagram = self._program.diagram
        self._work += passes * (diagram.slots + _WORK_PER_LEVEL * len(diagram.level_ends))
        self.gave_up = self._work > _MAX_WORK
        return not self.gave_up

    def gain_if_perfect(self, modes: range) -> float:
        """Give P(no mode has occurred) − P. The modes are ruled out one after another, and their gains are summed."""
        used = np.intersect1d(modes, self._program.variables)
        if not self._affords(_WORK_PER_SLOT_DOWN * len(used)):
            return np.nan
        works, fails = self._chance.works.copy(), self._chance.fails.copy()
        total = 0.0
        for mode in used[:, None]:
            total += product(fails[mode], birnbaum(self._compiled, self._s, Chance(works, fails), mode)[1])[0]
            works[mode], fails[mode] = 1.0, 0.0
        return total

    def risks(self, groups: Sequence[range], works: float) -> Floats:
        """Give the risk with one group of events at a time set to work (1) or to have failed (0)."""
        if groups and not self._affords(len(groups)):
            return np.full(len(groups), np.nan)
        given = Chance(np.full(len(self._chance.works), works), np.full(len(self._chance.works), 1 - works))
        return np.ravel(risks_with(self._program, self._chance, groups, given))


def risks_with(program: Program, chance: Chance, groups: Sequence[range], given: Chance) -> Floats:
    """Give the risks as [root, group], with one group of basic events at a time at the `given` chances."""
    risks = np.empty((len(program.roots), len(groups)))
    usual, given = program.inputs_of(chance), program.inputs_of(given)
    starts, stops = np.array([(group.start, group.stop) for group in groups], np.int64).reshape(-1, 2).T
    for piece in program.diagram.pieces(len(groups)):
        inside = (starts[piece] <= program.variables[:, None]) & (program.variables[:, None] < stops[piece])
        mixed = (np.where(inside, new[:, None], old[:, None]) for new, old in zip(given, usual, strict=True))
        risks[:, piece] = probabilities(program.diagram, Chance(*mixed), program.roots).fails
    return risks
