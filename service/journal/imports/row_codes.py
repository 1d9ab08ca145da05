"""Packs a staged row's flags, state, mode and reason into one number, its code.

Each value takes time to store and to sort, so one column costs less than four.
From the lowest bit up, a code holds the flags, the state, the mode's position + 1 and the reason's position + 1.
"""

from engine.arrays import Ints

NOT_TIMED, ASSUMED, OVERRULED = 1, 2, 4
"""These are the flags. Each is one bit of the code."""

_STATE_STEP, _MODE_STEP, _REASON_STEP = 1 << 3, 1 << 6, 1 << 32

# These read the parts in a query.
STATE = f"(code % {_MODE_STEP} / {_STATE_STEP})"
MODE = f"(code % {_REASON_STEP} / {_MODE_STEP} - 1)"
REASON = f"(code / {_REASON_STEP} - 1)"


def code_of(flags: int, state: int, mode: int, reason: int) -> int:
    """Returns a row's code. Position -1 stands for no mode or no reason."""
    return flags + state * _STATE_STEP + (mode + 1) * _MODE_STEP + (reason + 1) * _REASON_STEP


def parts_of(codes: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Returns the flags, the states, the modes and the reasons."""
    modes, reasons = codes % _REASON_STEP // _MODE_STEP - 1, codes // _REASON_STEP - 1
    return codes % _STATE_STEP, codes % _MODE_STEP // _STATE_STEP, modes, reasons
