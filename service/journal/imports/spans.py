"""Finds the span of an import, and cuts its staged rows to it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Ints
from engine.errors import InputError
from engine.history.changes import to_datetime
from engine.history.timeline import FOREVER_US
from service.journal.imports.row_codes import OVERRULED


class Span(NamedTuple):
    """The time that an import covers."""

    start_us: int
    end_us: int

    def clipped(self, blocks: Iterable[Ints]) -> Iterator[Ints]:
        """Yields the rows within the span, cut at its edges."""
        for block in blocks:
            rows = block.compress(self._holds(block), axis=0)
            rows[:, :2] = rows[:, :2].clip(*self)
            yield rows

    def count_edges(self, blocks: Iterable[Ints]) -> tuple[int, int]:
        """Counts the rows outside the span, and those that are cut at its edges."""
        outside = cut = 0
        for block in blocks:
            inside, starts_us, ends_us = self._holds(block), block[:, 0], block[:, 1]
            reaches_out = (starts_us < self.start_us) | ((ends_us > self.end_us) & (ends_us != FOREVER_US))
            outside, cut = outside + int((~inside).sum()), cut + int((inside & reaches_out).sum())
        return outside, cut

    def _holds(self, block: Ints) -> Bools:
        """A row that merely touches the span lies outside it, unless it has no length of its own."""
        starts_us, ends_us = block[:, 0], block[:, 1]
        overlaps = (starts_us < self.end_us) & (ends_us > self.start_us)
        starts_within = (self.start_us <= starts_us) & (starts_us <= self.end_us)
        return np.asarray(overlaps | (starts_within & ((ends_us == starts_us) | (ends_us == FOREVER_US))))


def span_of(blocks: Iterable[Ints], name: str, start_us: int | None, end_us: int | None) -> Span:
    """Takes from the rows a start or an end that is not given. Raises InputError if the span would be empty."""
    edges_us = [edge_us for block in blocks for edge_us in _first_and_last(block[:, :2])]
    start_us = min(edges_us, default=None) if start_us is None else start_us
    end_us = max(edges_us, default=None) if end_us is None else end_us
    if start_us is None or end_us is None:
        raise InputError(f"{name} has no rows to take a span from. Give --from and --to.")
    if end_us <= start_us:
        start, end = (to_datetime(time_us).isoformat() for time_us in (start_us, end_us))
        raise InputError(f"{name} would cover no time, from {start} to {end}. Give --from and a later --to.")
    return Span(int(start_us), int(end_us))


def _first_and_last(times_us: Ints) -> tuple[int, int]:
    stated_us = times_us[times_us != FOREVER_US]
    return int(stated_us.min()), int(stated_us.max())


def in_force(blocks: Iterable[Ints]) -> Iterator[Ints]:
    """Leaves out the rows that count only for the span."""
    return (block.compress(block[:, 3] & OVERRULED == 0, axis=0) for block in blocks)
