"""Finds the structures that still work, but have lost their redundancy."""

from weakref import WeakKeyDictionary

import numpy as np

from engine.arrays import Bools, Ints
from engine.measures.present.present_risk import Present
from engine.measures.present.single_points import single_points
from engine.model.states import DOWN_STATES, NO_MODE, Situation, State
from engine.states.possibilities import slot_possibilities
from engine.structure.compiled import CompiledPlant

_by_design: WeakKeyDictionary[CompiledPlant, Ints] = WeakKeyDictionary()


def lost_redundancy(present: Present) -> Bools:
    """Mark the working structures that have a new single point, which they do not have when all equipment is up.

    Unknown and unmonitored equipment counts as up here. So a failed pump is noticed even if its twin has no signal.
    """
    compiled, (states, modes, _) = present.analysis.compiled, present.situation
    lost = np.zeros(len(compiled.structures), np.bool_)
    if (down := np.isin(states, DOWN_STATES)).any():
        new = np.setdiff1d(_single_points(compiled, down, modes), _with_all_up(compiled), assume_unique=True)
        lost[new // len(states)] = True
    up: Bools = present.states[len(states) :] == State.UP
    return lost & up


def redundant_members(compiled: CompiledPlant, structure: int) -> Ints:
    """Give the equipment of a structure whose failure alone does not stop it."""
    pairs, first = _with_all_up(compiled), structure * len(compiled.plant.equipment)
    start, end = np.searchsorted(pairs, [first, first + len(compiled.plant.equipment)])
    return np.setdiff1d(compiled.member_equipment(structure), pairs[start:end] - first)


def _with_all_up(compiled: CompiledPlant) -> Ints:
    if compiled not in _by_design:
        count = len(compiled.plant.equipment)
        _by_design[compiled] = _single_points(compiled, np.zeros(count, np.bool_), np.full(count, NO_MODE))
    return _by_design[compiled]


def _single_points(compiled: CompiledPlant, down: Bools, modes: Ints) -> Ints:
    """Give each pair of a structure and a single point as one number."""
    assumed = Situation(np.where(down, State.FAILED, State.RUNNING).astype(np.int8), modes, np.ones_like(down))
    structures, equipment = single_points(compiled, slot_possibilities(compiled, assumed), ~down)
    return structures * len(down) + equipment
