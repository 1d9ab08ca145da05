"""These are the rules that give the state of a part from the states of its basic events.

The *possibilities* of a part are one byte. The low three bits say that it can work, and the next three that it can
fail. Each is said for three cases: as things stand, with the equipment under maintenance restored, and with the failed
equipment restored. The last two cases tell maintenance from failure, and in them unknown equipment counts as working.
"""

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Bools, Ints, States
from engine.model.states import NO_MODE, Situation, State
from engine.structure.compiled import CompiledPlant
from engine.structure.diagrams.diagram import POSSIBILITY, Diagram, sweep, sweep_batch

Possibilities = NDArray[np.uint8]

AS_IT_STANDS, MAINTAINED, REPAIRED = CASES = 1, 2, 4
ALL_CASES = 7
FAILS_SHIFT = 3

_EVERY_VALUE = range(1 << 2 * FAILS_SHIFT)


def _state_of(possibilities: int) -> State:
    """Name the state. A part that is down is under maintenance if only the end of maintenance would bring it back."""
    if possibilities & AS_IT_STANDS:
        return State.UNKNOWN if possibilities >> FAILS_SHIFT & AS_IT_STANDS else State.UP
    return State.MAINTENANCE if possibilities & ALL_CASES == MAINTAINED else State.FAILED


def _possibilities(can_work: int, surely_works: bool) -> int:
    """Build the byte from the cases in which a part can work, and from whether it surely works as things stand."""
    cannot_fail = can_work & (MAINTAINED | REPAIRED) | AS_IT_STANDS * surely_works
    return can_work | (ALL_CASES ^ cannot_fail) << FAILS_SHIFT


def _possibilities_of(state: State) -> int:
    can_work = {State.FAILED: REPAIRED, State.MAINTENANCE: MAINTAINED}.get(state, ALL_CASES)
    return _possibilities(can_work, surely_works=can_work == ALL_CASES and state != State.UNKNOWN)


STATE_OF_POSSIBILITIES: States = np.array([_state_of(value) for value in _EVERY_VALUE], np.int8)
_POSSIBILITIES_OF_STATE: Possibilities = np.array([_possibilities_of(state) for state in State], np.uint8)

VOTES_CAST = np.array(
    [[*(value & case > 0 for case in CASES), not value >> FAILS_SHIFT & AS_IT_STANDS] for value in _EVERY_VALUE],
    np.int32,
)
"""An argument adds to four counts of a k-out-of-n vote: it can work in each of the three cases, and it surely works."""

_POSSIBILITIES_OF_VOTE: Possibilities = np.array(
    [_possibilities(bits & ALL_CASES, bits > ALL_CASES) for bits in range(1 << VOTES_CAST.shape[1])], np.uint8
)


def event_states(compiled: CompiledPlant, events: Ints, states: States, modes: Ints) -> States:
    """Give the states of basic events from those of their equipment. A failure in one mode leaves the others up."""
    other_mode = (states == State.FAILED) & (modes != NO_MODE) & (modes != compiled.mode_of[events])
    return np.where(other_mode, np.int8(State.UP), states)


def event_possibilities(compiled: CompiledPlant, events: Ints, states: States, modes: Ints) -> Possibilities:
    """Give the possibilities of basic events from the state and the mode of the equipment of each."""
    return _POSSIBILITIES_OF_STATE[event_states(compiled, events, states, modes)]


def vote_possibilities(enough: Bools) -> Possibilities:
    """Give the possibilities of votes. Each row says which of the four counts of `VOTES_CAST` reach the vote's need."""
    bits = np.asarray(sum(column << bit for bit, column in enumerate(enough.T)), np.int64)
    return _POSSIBILITIES_OF_VOTE[bits]


def diagram_possibilities(
    compiled: CompiledPlant, situation: Situation, diagram: Diagram, events: Ints
) -> Possibilities:
    """Evaluate every slot of a diagram whose inputs are the given basic events. Unmonitored equipment counts as up."""
    equipment = compiled.equipment_of[events]
    states = np.where(situation.monitored[equipment], situation.states[equipment], np.int8(State.UP))
    inputs = event_possibilities(compiled, events, states, situation.modes[equipment])
    works, fails = sweep(diagram, inputs, inputs >> FAILS_SHIFT, POSSIBILITY)
    return np.asarray((works & ALL_CASES) | (fails & ALL_CASES) << FAILS_SHIFT, np.uint8)


def slot_possibilities(compiled: CompiledPlant, situation: Situation) -> Possibilities:
    """Evaluate every slot of `compiled.state_program`, which holds all the plant's structures."""
    program = compiled.state_program
    return diagram_possibilities(compiled, situation, program.diagram, program.variables)


def root_possibilities(diagram: Diagram, inputs: Possibilities) -> Possibilities:
    """Evaluate a diagram's root for each column of `inputs`. For speed, eight columns are packed into a byte."""
    works, fails = (
        np.concatenate([np.packbits(inputs & (case << shift), axis=1) for case in CASES], axis=1)
        for shift in (0, FAILS_SHIFT)
    )
    packed = sweep_batch(diagram, works, fails, POSSIBILITY, np.array([diagram.root]))
    bits = np.unpackbits(packed.reshape(2 * len(CASES), -1), axis=1, count=inputs.shape[1])
    return np.packbits(bits, axis=0, bitorder="little").ravel()


def observed_states(possibilities: Possibilities, has_monitored_member: Bools) -> States:
    """Name the states of structures. A structure with no monitored member is unknown."""
    return np.where(has_monitored_member, STATE_OF_POSSIBILITIES[possibilities], np.int8(State.UNKNOWN))
