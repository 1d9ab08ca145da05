"""Tells the failures whose start was seen from those that may have begun at another time."""

import numpy as np

from engine.arrays import Bools, Ints
from engine.history.labels import START_ASSUMED, has_flag
from engine.history.timeline import Timeline
from engine.model.states import State
from service.journal.derived.view import View


def began_as_seen(view: View, equipment: Ints, times_us: Ints) -> Bools:
    """Says whether each failure really began at its time: it has a time of day, and did not follow unknown time.

    It reads each segment once, however many of the failures lie in it.
    """
    doubtful: set[tuple[int, int]] = set()
    for start_us, end_us in view.spans(int(times_us.min()), int(times_us.max()) + 1) if len(times_us) else ():
        if not (inside := (start_us <= times_us) & (times_us < end_us)).any():
            continue
        changes = Timeline.of().followed_by(*view.changes(start_us, end_us))
        steps = view.running_totals(start_us).steps(changes[np.isin(changes.subjects, equipment[inside])])
        changes = steps.changes
        is_first = (np.diff(changes.times, prepend=start_us - 1) != 0) | (np.diff(changes.subjects, prepend=-1) != 0)
        unsure = changes[has_flag(changes.details, START_ASSUMED) | (is_first & (steps.left.states == State.UNKNOWN))]
        doubtful.update(zip(unsure.subjects.tolist(), unsure.times.tolist(), strict=True))
    failures = zip(equipment.tolist(), times_us.tolist(), strict=True)
    return np.array([time_us > view.origin_us and (unit, time_us) not in doubtful for unit, time_us in failures], bool)
