"""Computes a structure's risk when one member works and when it has failed, by trying each member in turn.

This serves standby sets and cycles of proof tests, which the single pass of `conditional_risk` cannot handle.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from engine.arrays import Bools, Floats, ratio
from engine.failures.parameters import Chance, Parameters
from engine.failures.standby import Standby
from engine.measures.conditional_risk import ConditionalRisks
from engine.measures.cycle_means import LongRunFigure, by_time, cycle_grid
from engine.structure.diagrams.probability import probabilities
from engine.structure.modules import Program

_MAX_WORK = 300_000_000  # nodes, times trials, times points of the cycle
_TRIED_AT_ONCE = 64


def tried_risks(
    program: Program, events: Parameters, figure: LongRunFigure, varies: bool, tried: Sequence[range], split: Bools
) -> ConditionalRisks:
    """Give the conditional risks for each range of events in `tried`.

    `split` marks the ranges from which the structure may name only some events.
    """
    grid, found = cycle_grid(events.take(program.variables if varies else slice(0))), np.full((3, len(tried)), np.nan)
    figure = figure if varies else partial(_steady, figure)
    too_much = program.diagram.slots * 2 * len(tried) * len(grid.hours) > _MAX_WORK
    for start in range(0, 0 if too_much else len(tried), _TRIED_AT_ONCE):
        piece = slice(start, start + _TRIED_AT_ONCE)
        trials = _Trials(program, events, figure, tried[piece])
        width = len(program.variables) * 2 * len(tried[piece])
        found[:, piece] = grid.mean(partial(trials.risks_at, split[piece]), width)
    risks, if_working, if_failed = found
    risk = risks[0] if len(risks) else np.nan
    return ConditionalRisks(risk, if_failed - if_working, risks - if_working, if_working, if_failed, too_much)


def _steady(figure: LongRunFigure, events: Parameters, at: Floats | None) -> Chance:
    """Give the events' means, whatever the time."""
    means = figure(events, None)
    return means if at is None else Chance(means.works[None], means.fails[None])


class _Trials:
    """Holds the trials as columns. Column 0 is the structure as it is.

    Each range of events then has two columns: one in which it works, and one in which it has failed.
    """

    def __init__(self, program: Program, events: Parameters, figure: LongRunFigure, tried: Sequence[range]) -> None:
        self._program, self._events, self._figure, self._tried = program, events, figure, tried
        members = self._members = events.take(program.variables)
        inputs = {event: row for row, event in enumerate(program.variables.tolist())}
        sets = {
            each.event: row
            for row in np.flatnonzero(members.is_of(Standby)).tolist()
            for member in members.settings[row].members
            for each in member
        }
        changes: list[tuple[int, int, float, float]] = []  # an input, a column, and the input's chances there
        for number, own in enumerate(tried):
            working, failed = 1 + 2 * number, 2 + 2 * number
            for row in (inputs[event] for event in own if event in inputs):
                changes += [(row, working, 1, 0), (row, failed, 0, 1)]
            for row in {sets[event] for event in own if event in sets}:
                variants = members.settings[row].with_perfect(own), members.settings[row].with_failed(own)
                changed = replace(members.take(np.array([row, row])), settings=np.fromiter(variants, object, 2))
                changes += zip((row, row), (working, failed), *figure(changed, None), strict=True)
        table = np.array(changes).reshape(-1, 4).T
        self._places, self._chances = table[:2].astype(np.int64), table[2:]

    def risks_at(self, split: Bools, at: Floats) -> Floats:
        """Give the plain risk, that with the events working, and that with them failed, as [3, range, time]."""
        usual = np.array(by_time(self._figure(self._members, at)))
        sides = np.repeat(usual[:, :, None], 1 + 2 * len(self._tried), axis=2)
        sides[:, *self._places] = self._chances[..., None]
        chance = Chance(*sides.reshape(2, len(self._members), sides.shape[2] * len(at)))
        risks = probabilities(self._program.diagram, chance, self._program.roots).fails.reshape(-1, len(at))
        if_working, if_failed = risks[1::2], risks[2::2]
        for number in np.flatnonzero(split).tolist():
            # "It has failed" means that at least one mode has occurred, and not that all have.
            fails = 1 - self._figure(self._events.take(np.array(self._tried[number])), at).works.prod(axis=1)
            if_failed[number] = if_working[number] + ratio(risks[0] - if_working[number], fails, 0)
        return np.stack([np.broadcast_to(risks[0], if_working.shape), if_working, if_failed])
