"""What stands in an equipment's place under each option, and how likely it is to work."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache, partial

import numpy as np

from engine.arrays import Bools, Floats, Ints, ratio
from engine.errors import InputError
from engine.failures.parameters import Chance, Parameters
from engine.failures.proof_tested import ProofTested
from engine.failures.schedules import MAX_TESTS, AveragingGrid, Schedule, cycle_of
from engine.measures.cycle_means import by_time, cycle_grid
from engine.measures.frequency import failure_frequency
from engine.model.equipment import Option
from engine.model.expression import AtLeast, Expression
from engine.model.plant import Plant
from engine.structure.compiled import CompiledPlant, compile_plant
from engine.upgrades.options.designs import Design, Designer, renamed
from engine.upgrades.solver.group_sums import GroupSums
from engine.upgrades.solver.hazard import chance_of, hazard_of

EventMeasure = Callable[[Parameters], Chance]
"""A function that gives a probability for every basic event, as [event] or [event, time]."""

RowMeasure = Callable[[Ints], Chance]
"""A function that gives the probabilities of some rows of a catalogue's parameters, as [row] or [row, batch]."""


class Catalogue:
    """The designs of some options, with their parameters. The option None stands for the equipment as it is.

    `events` are the parameters of all the plant's events. An option replaces only an equipment's independent part.
    """

    def __init__(self, plant: Plant, events: Parameters, options: Mapping[str, Sequence[Option | None]]) -> None:
        self.plant, self.options = plant, options
        designer = Designer(plant, events)
        self.designs: list[Design] = []
        self.designs_of: dict[str, range] = {}
        """For each equipment, the positions of its designs."""
        for equipment, own in options.items():
            self.designs += designer.designs(equipment, own)
            self.designs_of[equipment] = range(len(self.designs) - len(own), len(self.designs))
        self.pieces = designer.pieces
        self.parameters = designer.parameters()
        """The parameters of the plant's basic events, followed by those of the new pieces."""

    def rows_of(self, pieces: Iterable[int]) -> Ints:
        return np.array([row for piece in pieces for row in self.pieces[piece].rows], np.int64)

    def rows_in(self, designs: Iterable[int]) -> Ints:
        """Give the rows of all the pieces and common causes of some designs."""
        return self.rows_of(piece for n in designs for piece in (*self.designs[n].pieces, *self.designs[n].common))

    def chances(self, measure: EventMeasure) -> Chance:
        """Give each design's probability, as [design] or [design, time]."""
        return _through(self._shapes, len(self.designs), self._piece_chances(measure))

    def chances_of(self, designs: Sequence[int], measure: RowMeasure) -> Chance:
        """Give the probabilities of a few designs."""
        used = sorted({piece for n in designs for piece in (*self.designs[n].pieces, *self.designs[n].common)})
        sizes = np.array([len(self.pieces[piece].rows) for piece in used])
        pieces = chance_of(np.add.reduceat(hazard_of(measure(self.rows_of(used))), np.cumsum(sizes) - sizes))
        shapes = [(shape, numbers, np.searchsorted(used, own)) for shape, numbers, own in self._by_shape(designs)]
        return _through(shapes, len(designs), pieces)

    @cached_property
    def tested_rows(self) -> Ints:
        """How many events with proof tests each design has."""
        tested = self.parameters.is_of(ProofTested)
        if not tested.any():
            return np.zeros(len(self.designs), np.int64)
        return np.array([tested[self.rows_in([number])].sum() for number in range(len(self.designs))], np.int64)

    @cached_property
    def availability(self) -> Chance:
        """Each design's availability. Where it has several tested events, it is averaged over their cycle."""
        works, fails = self.chances(Parameters.availability)
        alike, schedules = defaultdict(list), self.parameters.schedules() if self.tested_rows.any() else {}
        for number in np.flatnonzero(self.tested_rows > 1).tolist():
            alike[frozenset(schedules.get(row) for row in self.rows_in([number]).tolist())].append(number)
        for numbers in alike.values():
            rows = self.rows_in(numbers)
            grid = self.cycle_grid(rows, f'"{self.pieces[self.designs[numbers[0]].pieces[0]].equipment}"')
            fails[numbers] = grid.mean(partial(self._unavailability_at, numbers), len(rows))
            works[numbers] = 1 - fails[numbers]
        return Chance(works, fails)

    def at(self, hours: Floats) -> RowMeasure:
        """Give the measure for the availability at a column of times in the cycle of the proof tests."""
        return lambda rows: by_time(self.parameters.take(rows).availability(hours))

    def cycle_grid(self, rows: Ints, owner: str) -> AveragingGrid:
        """Give the grid that averages over the proof tests of some rows. Raises InputError if they are too many."""
        own = self.parameters.take(rows)
        schedules = frozenset[Schedule]().union(*own.schedules().values())
        if schedules and cycle_of(schedules).test_count > MAX_TESTS:
            raise InputError(
                f"The options of {owner} bring more than {MAX_TESTS:,} proof tests into one cycle. "
                "Make their intervals multiples of each other, or give fewer options."
            )
        return cycle_grid(own)

    def has_rate(self, number: int) -> bool:
        """Tell whether any part of a design has a failure rate, and not only a fixed probability."""
        return bool(self._has_rate[self.rows_of(self.designs[number].pieces)].any())

    @cached_property
    def _has_rate(self) -> Bools:
        return self.parameters.has_rate

    @cached_property
    def failures_per_hour(self) -> Floats:
        """How often each design stops working, with repair."""
        available = self._piece_chances(Parameters.availability)
        per_hour_up = ratio(self.parameters.failure_frequency(), self.parameters.availability().works, 0)
        hourly = available.works * self._over_modes(per_hour_up)
        stops = np.empty(len(self.designs))
        for compiled, numbers, used in self._shapes:
            own = Chance(available.works[used], available.fails[used])
            stops[numbers] = failure_frequency(compiled, own, hourly[used])[0]
        return stops

    def _unavailability_at(self, designs: Sequence[int], hours: Floats) -> Floats:
        return self.chances_of(designs, self.at(hours)).fails

    def _piece_chances(self, measure: EventMeasure) -> Chance:
        return chance_of(self._over_modes(hazard_of(measure(self.parameters))))

    def _over_modes(self, of_rows: Floats) -> Floats:
        rows, by_piece = self._modes
        return by_piece.sum(of_rows[rows])

    @cached_property
    def _modes(self) -> tuple[Ints, GroupSums]:
        numbers, sizes = np.arange(len(self.pieces)), np.array([len(piece.rows) for piece in self.pieces], np.int64)
        return self.rows_of(numbers), GroupSums(np.repeat(numbers, sizes), len(numbers))

    @cached_property
    def _shapes(self) -> list["_AlikeDesigns"]:
        return self._by_shape(range(len(self.designs)))

    def _by_shape(self, designs: Sequence[int]) -> list["_AlikeDesigns"]:
        alike = defaultdict(list)
        for place, number in enumerate(designs):
            shape, pieces, common = self.designs[number]
            alike[shape, len(pieces), len(common)].append((place, *pieces, *common))
        return [(_compiled(*key), (table := np.array(rows).T)[0], table[1:]) for key, rows in alike.items()]


_AlikeDesigns = tuple[CompiledPlant, Ints, Ints]
"""A shape, the designs that have it, and their pieces as [piece, design]."""


def _through(shapes: Sequence[_AlikeDesigns], designs: int, pieces: Chance) -> Chance:
    works, fails = np.empty((2, designs, *pieces.works.shape[1:]))
    for compiled, numbers, used in shapes:
        found = compiled.evaluate(Chance(*(side[used].reshape(len(used), -1) for side in pieces)))
        works[numbers], fails[numbers] = (side.reshape(len(numbers), *works.shape[1:]) for side in found)
    return Chance(works, fails)


@lru_cache(maxsize=256)
def _compiled(shape: Expression, pieces: int, common: int) -> CompiledPlant:
    if common:
        shape = renamed(shape, {str(n): AtLeast(2, (str(n), str(pieces + n % common))) for n in range(pieces)})
    described = {
        "equipment": {str(piece): {} for piece in range(pieces + common)},
        "sections": {"all": {"works_when": shape}},
    }
    return compile_plant(Plant.model_validate(described))
