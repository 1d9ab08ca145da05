"""Averages the long-run figures of structures over the cycle of their proof tests.

Members that are tested together are likely to be down together, so the mean is taken after the structure. With only one
tested event, the structure is linear in it, and that event's own mean gives the same.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from engine.arrays import Floats, Ints
from engine.failures.parameters import Chance, Parameters
from engine.failures.proof_tested import ProofTested
from engine.failures.schedules import MAX_TESTS, AveragingGrid, Cycle, Schedule, averaging_grid, cycle_of
from engine.measures.frequency import birnbaum_sums
from engine.structure.compiled import CompiledPlant
from engine.structure.diagrams.probability import probabilities
from engine.structure.modules import Program

LongRunFigure = Callable[[Parameters, Floats | None], Chance]
"""Gives the chances of some events as [time, event] for a column of times, or their means for None."""

_MAX_SYSTEM_WORK = 10_000_000  # tests in the cycle, times the nodes of the diagram


def cycle_grid(members: Parameters) -> AveragingGrid:
    """Give the grid that averages a figure of these events. Without any test, it is a single point."""
    tested = members.take(members.is_of(ProofTested))
    if not len(tested):
        return AveragingGrid(np.zeros(1), np.ones(1))
    schedules = frozenset[Schedule]().union(*tested.schedules().values())
    return averaging_grid(schedules, tested.mttr_hours, float(np.nansum(tested.calendar_rate)))


def by_time(chance: Chance) -> Chance:
    """Turn [time, event] into the [event, time] that a diagram takes."""
    return Chance(chance.works.T, chance.fails.T)


def unavailability_at(program: Program, members: Parameters, at: Floats) -> Floats:
    """Give Q(t) as [root, time]. `members` are the parameters of the program's variables."""
    return np.asarray(_chances_at(program, members, Parameters.availability, at)[1])


def _chances_at(program: Program, members: Parameters, figure: LongRunFigure, at: Floats) -> Floats:
    return np.array(probabilities(program.diagram, by_time(figure(members, at)), program.roots))


def _frequencies_at(program: Program, members: Parameters, at: Floats) -> Floats:
    evaluate = partial(probabilities, program.diagram, slots=program.roots)
    return birnbaum_sums(evaluate, by_time(members.availability(at)), members.failure_frequency(at).T)


class _TestedTogether(NamedTuple):
    """Some structures whose figures repeat within one cycle."""

    structures: Ints
    program: Program


class _Cycles(NamedTuple):
    schedules: dict[int, frozenset[Schedule]]
    of_structures: dict[int, Cycle]
    together: list[_TestedTogether]
    too_long: list[int]


_known_cycles: WeakKeyDictionary[CompiledPlant, _Cycles] = WeakKeyDictionary()


class CycleMeans:
    """Replaces figures that come from the events' own means with their true means over the cycle of tests.

    `events` includes the joint events.
    """

    def __init__(self, compiled: CompiledPlant, events: Parameters) -> None:
        self._events, cycles = events, _Cycles({}, {}, [], [])
        if events.is_of(ProofTested).any():
            schedules, cycles = events.schedules(), _known_cycles.get(compiled, cycles)
            if cycles.schedules != schedules:
                cycles = _known_cycles[compiled] = _cycles(compiled, schedules)
        self.cycles = cycles.of_structures
        """The cycle of each structure that has several tested events."""
        self.too_long = cycles.too_long
        """The structures whose cycle has too many tests. Their long-run figures are unknown."""
        self._together = cycles.together

    def chances(self, from_means: Chance, figure: LongRunFigure) -> Chance:
        if not self.cycles:
            return from_means
        sides = self._averaged(np.array(from_means), lambda program, own, at: _chances_at(program, own, figure, at))
        return Chance(1 - sides[1], sides[1])

    def frequencies(self, from_means: Floats) -> Floats:
        return np.where(np.isnan(from_means), np.nan, self._averaged(from_means.copy(), _frequencies_at))

    def _averaged(self, figures: Floats, at_times: Callable[[Program, Parameters, Floats], Floats]) -> Floats:
        for structures, program in self._together:
            members = self._events.take(program.variables)
            figures[..., structures] = cycle_grid(members).mean(partial(at_times, program, members), len(members))
        figures[..., self.too_long] = np.nan
        return figures


def equipment_means(compiled: CompiledPlant, totals: Parameters, from_means: Chance, figure: LongRunFigure) -> Chance:
    """Correct the chances of the equipment that has several tested modes."""
    fails = from_means.fails.copy()
    for position, program, own in _several_tested_modes(compiled, totals):
        fails[position] = cycle_grid(own).mean(partial(_chances_at, program, own, figure), len(own))[1, 0]
    return Chance(np.where(fails == from_means.fails, from_means.works, 1 - fails), fails)


def equipment_mean_frequencies(compiled: CompiledPlant, totals: Parameters, from_means: Floats) -> Floats:
    found = from_means.copy()
    for position, program, own in _several_tested_modes(compiled, totals):
        found[position] = cycle_grid(own).mean(partial(_frequencies_at, program, own), len(own))[0]
    return found


def _several_tested_modes(compiled: CompiledPlant, totals: Parameters) -> Iterator[tuple[int, Program, Parameters]]:
    tested = np.bincount(compiled.equipment_of[totals.is_of(ProofTested)])
    for position in np.flatnonzero(tested > 1).tolist():
        program = compiled.program_of(int(compiled.equipment_parts[position]))
        yield position, program, totals.take(program.variables)


def _cycles(compiled: CompiledPlant, schedules: dict[int, frozenset[Schedule]]) -> _Cycles:
    alike: dict[frozenset[Schedule], list[int]] = defaultdict(list)
    too_long: list[int] = []
    cycles = {}
    for s, structure in enumerate(compiled.structures):
        tested = [schedules[event] for event in compiled.inputs(s).tolist() if event in schedules]
        if len(tested) > 1 and structure.solved:
            own = frozenset[Schedule]().union(*tested)
            cycle = cycles[s] = cycle_of(own)
            work = cycle.test_count * compiled.program_of(structure.root).diagram.slots
            (too_long if cycle.test_count > MAX_TESTS or work > _MAX_SYSTEM_WORK else alike[own]).append(s)
    # One pass over a system's cycle also gives the figures of its functions.
    passes: dict[frozenset[Schedule], list[int]] = {}
    for own in sorted(alike, key=len, reverse=True):
        wider = next((other for other in passes if own < other and cycle_of(other).repeats), own)
        passes.setdefault(wider, []).extend(alike[own])
    together = [_TestedTogether(np.array(each), compiled.select(each).program) for each in passes.values()]
    return _Cycles(schedules, cycles, together, too_long)
