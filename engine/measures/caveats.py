"""Says which parameters a subject's figures lack, and what they had to assume."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from engine.arrays import Bools, Ints
from engine.failures.parameters import Parameters
from engine.failures.proof_tested import ProofTested
from engine.failures.weibull import Weibull
from engine.measures.cycle_means import CycleMeans
from engine.measures.results import Missing
from engine.model.fields import HOURS_PER_YEAR
from engine.model.plant import Plant
from engine.structure.compiled import CompiledPlant

_NAMES_SHOWN = 5

_UNSOLVED = (
    'Its functions share too much equipment to be solved together. Raise "node_limit", or split the system. '
    "Its state and effective reliability are still exact."
)
_TOO_MANY_TESTS = (
    "Its long-run figures are unknown: its proof tests are too many to average over together. "
    "Make their intervals multiples of each other, or split the system."
)


def some_names(names: Sequence[str]) -> str:
    """Quote the first few names, and count the rest."""
    more = f" and {len(names) - _NAMES_SHOWN:,} more" * (len(names) > _NAMES_SHOWN)
    return ", ".join(f'"{name}"' for name in names[:_NAMES_SHOWN]) + more


class Caveats:
    """Finds the missing parameters and the notes of a subject, which is given by its position in `plant.subjects`.

    `own` holds the parameters of the equipment's own events, at their full rates.
    """

    def __init__(self, compiled: CompiledPlant, own: Parameters, means: CycleMeans) -> None:
        self._compiled, self._plant, self._own, self._means = compiled, compiled.plant, own, means

    def missing(self, positions: Sequence[int], repair_too: bool) -> list[Missing]:
        plant, (no_rate, no_repair_time), missing = self._plant, self._lacking, []
        for event in sorted({event for position in positions for event in self._events_behind(position).tolist()}):
            equipment = plant.subjects[self._compiled.equipment_of[event]].id
            mode = plant.basic_events[event][len(equipment) + 1 :] or None
            if no_rate[event]:
                missing.append(Missing(equipment=equipment, mode=mode, parameter="mtbf"))
            if repair_too and no_repair_time[event]:
                missing.append(Missing(equipment=equipment, mode=mode, parameter="mttr"))
        return missing

    def notes(self, positions: Sequence[int]) -> list[str]:
        return list(dict.fromkeys(note for position in positions for note in self._notes(position)))

    def _notes(self, position: int) -> Iterator[str]:
        plant, s = self._plant, position - len(self._plant.equipment)
        for marked, text in self._assumptions:
            events = self._events_behind(position)
            if len(events := events[marked[events]]):
                yield text.format(some_names([plant.basic_events[event] for event in events.tolist()]))
        if s < 0:
            return
        if not self._compiled.structures[s].solved:
            yield _UNSOLVED
        if s in self._means.too_long:
            yield _TOO_MANY_TESTS
        elif (cycle := self._means.cycles.get(s)) and not cycle.repeats:
            years = cycle.hours / HOURS_PER_YEAR
            yield f"Its proof tests have no short common cycle, so its long-run figures are means over {years:.3g} y."
        kind, name = plant.structures[s]
        if kind == "function" and name in self._compiled.outputs and (hiding := hidden_capacities(plant, name)):
            yield f'No "capacity" is given for {some_names(hiding)}, so the capacities of what is inside limit nothing.'

    @cached_property
    def _assumptions(self) -> list[tuple[Bools, str]]:
        own = self._own
        ageing, no_shape = own.is_of(Weibull), np.isnan(own.shape)
        possible = (
            (
                ageing & no_shape,
                "Too few lives are known to fit the shape of {}, so the failure rate counts as constant.",
            ),
            (
                ageing & ~no_shape & np.isnan(own.age_hours),
                'The age of {} is not known, and counts as zero. Give "installed", or record a replacement.',
            ),
            (
                own.is_of(ProofTested) & np.isnan(own.tested_hours),
                "No proof test of {} is recorded, so the present risk takes a test as due now.",
            ),
        )
        return [(marked, text) for marked, text in possible if marked.any()]

    @cached_property
    def _lacking(self) -> tuple[Bools, Bools]:
        own, unknown = self._own, np.isnan(self._own.availability().works)
        # Joint events need their members' repair times. A stated availability is not enough for them.
        joint = self._plant.joint_events
        unknown[[own for event in range(joint.first_common, joint.end) for own in joint.sources_of(event)]] = True
        return np.isnan(own.counted_rate), unknown & own.has_rate & np.isnan(own.mttr_hours)

    def _events_behind(self, position: int) -> Ints:
        kind, name = self._plant.subjects[position]
        if kind == "equipment":
            return np.array(self._plant.events_of[name])
        return self._compiled.sources(position - len(self._plant.equipment))


def hidden_capacities(plant: Plant, function: str) -> list[str]:
    """List the vertices of a function's graph that have no capacity, but contain something that has one."""
    return [
        vertex
        for vertex in plant.functions[function].names
        if vertex != function
        and plant.capacity_of(vertex) is None
        and any(plant.capacity_of(name) is not None for name in plant.joint_events.names_behind(vertex))
    ]
