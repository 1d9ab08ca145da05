"""Finds the failures that were seen live, and that an overriding import would hide without naming them."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from engine.history.timeline import BEGINNING_US
from engine.model.states import State
from service.journal.imports.staging import StagedImport
from service.journal.journal import Journal
from service.journal.storage.connections import integers
from service.journal.storage.queries import as_timeline, portion_end_us, read_changes


class LiveFailure(NamedTuple):
    """A failure that the service observed, cut at the edges of an import's span."""

    equipment: str
    start_us: int
    end_us: int


def hidden_failures(journal: Journal, staged: StagedImport) -> list[LiveFailure]:
    """Returns the live failures that no row overlaps, so that the running inferred between the rows replaces them."""
    live: dict[str, list[LiveFailure]] = defaultdict(list)
    for failure in _live_failures(journal, staged.start_us, staged.end_us):
        live[failure.equipment].append(failure)
    hidden = {failure for name in staged.equipment for failure in live[name]}
    for start_us, end_us, unit, _ in staged.rows() if hidden else ():
        own = live[staged.equipment[unit]]
        position = bisect_right(own, start_us, key=lambda failure: failure.end_us)
        while position < len(own) and own[position].start_us < end_us and start_us < end_us:
            hidden.discard(own[position])
            position += 1
    return sorted(hidden, key=lambda failure: (failure.start_us, failure.equipment))


def _live_failures(journal: Journal, start_us: int, end_us: int) -> Iterator[LiveFailure]:
    names = list(journal.plant.equipment)
    end_us = min(end_us, (journal.span() or (start_us, start_us))[1])
    since_us: dict[int, int] = {}
    for time_us, unit, state in _live_changes(journal, start_us, end_us):
        if state == State.FAILED:
            since_us.setdefault(unit, time_us)
        elif (failed_us := max(since_us.pop(unit, time_us), start_us)) < time_us:
            yield LiveFailure(names[unit], failed_us, time_us)
    for unit, time_us in since_us.items():
        if (failed_us := max(time_us, start_us)) < end_us:
            yield LiveFailure(names[unit], failed_us, end_us)


def _live_changes(journal: Journal, start_us: int, end_us: int) -> Iterator[tuple[int, int, int]]:
    """Yields each equipment's last change before the window, and then the changes within it."""
    last_before = """
        SELECT time_us, equipment, state, 0 FROM changes WHERE (time_us, equipment) IN
        (SELECT max(time_us), equipment FROM changes WHERE time_us < ? GROUP BY equipment) ORDER BY time_us, serial
    """
    with journal.derived.view(BEGINNING_US) as view:
        changes = as_timeline(view.names, integers(view.db, last_before, (start_us,)))
        while True:
            yield from zip(changes.times.tolist(), changes.subjects.tolist(), changes.states.tolist(), strict=True)
            if start_us >= end_us:
                return
            until_us = portion_end_us(view.db, start_us, end_us)
            changes, start_us = read_changes(view.db, view.names, start_us, until_us), until_us
