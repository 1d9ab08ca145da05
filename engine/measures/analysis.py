"""Computes the planned figures of a plant under one set of parameters."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple, get_args

import numpy as np

from engine.arrays import Bools, Floats, Ints, known
from engine.errors import InputError, check_choice
from engine.estimation.models.ages import aged_without_history, time_us_in
from engine.failures.joint_parameters import with_joint_events
from engine.failures.mean_times import mtbf_hours, mttr_hours
from engine.failures.parameters import Chance, Parameters, nameplate_parameters
from engine.failures.proof_tested import ProofTested
from engine.failures.weibull import Weibull
from engine.measures.ageing import ageing_of
from engine.measures.caveats import Caveats
from engine.measures.cycle_means import CycleMeans, LongRunFigure, equipment_mean_frequencies, equipment_means
from engine.measures.effectiveness import effective_reliability
from engine.measures.frequency import equipment_frequencies, failure_frequency, failures_per_year
from engine.measures.hourly_costs import downtime_cost_per_hour
from engine.measures.importance import BasisFigures, importance
from engine.measures.lifetimes import lifetimes
from engine.measures.present.joint_outlook import JointOutlook
from engine.measures.production import production_figures
from engine.measures.results import (
    Ageing,
    Basis,
    EquipmentFigures,
    Figures,
    ImportanceTable,
    Lifetimes,
    MinimalSets,
    StateTable,
    SystemFigures,
)
from engine.measures.safety import sil_band
from engine.measures.state_table import likeliest_states
from engine.model.states import Kind, Subject
from engine.structure.compiled import CompiledPlant

MAX_LISTED = 1000


class _Chances(NamedTuple):
    figure: LongRunFigure
    of_events: Chance
    of_subjects: Chance


class Analysis:
    """The planned figures of a plant. Each is computed when it is first asked for, from any thread.

    Arrays follow `plant.subjects`. Without `parameters`, the nameplates' are used. With `at`, equipment has the age
    that its `installed` gives at that time.
    """

    def __init__(
        self, compiled: CompiledPlant, parameters: Parameters | None = None, at: datetime | None = None
    ) -> None:
        plant = self.plant = compiled.plant
        self.compiled = compiled
        self.parameters = nameplate_parameters(plant.units.values()) if parameters is None else parameters
        if len(self.parameters) not in (plant.joint_events.first_common, plant.joint_events.first_standby):
            raise InputError("These parameters belong to another plant. Leave them out to use the nameplates.")
        if at is not None:
            if not isinstance(at, datetime):
                raise InputError(f"at is {at!r}. Give a datetime.")
            self.parameters = aged_without_history(plant, self.parameters, time_us_in(plant, at))

    @cached_property
    def events(self) -> Parameters:
        """The parameters of the events that structures use: the equipment's independent parts, and the joint events."""
        return with_joint_events(self.plant, self.parameters)

    @cached_property
    def totals(self) -> Parameters:
        """The parameters of the equipment's own events, at their full rates, which include the common causes."""
        count = self.plant.joint_events.first_common
        if len(self.parameters) == count:
            return self.parameters
        return self.parameters.take(slice(count)).whole()

    @cached_property
    def cycle_means(self) -> CycleMeans:
        return CycleMeans(self.compiled, self.events)

    @property
    def planned_availability(self) -> Floats:
        return self._available.of_subjects.works

    @property
    def unavailability(self) -> Floats:
        return self._available.of_subjects.fails

    @property
    def reliability(self) -> Floats:
        return self._surviving.of_subjects.works

    @property
    def unreliability(self) -> Floats:
        return self._surviving.of_subjects.fails

    @cached_property
    def functional_reliability(self) -> Floats:
        if np.isnan(self.parameters.duty_hours).all():
            return self.reliability
        hours = self.plant.mission_hours
        return self._evaluated(lambda events, at: events.functional_reliability(hours, at), True).of_subjects.works

    @cached_property
    def has_rate(self) -> Bools:
        """Whether each subject has a member with a failure rate, and not only fixed probabilities."""
        return self._with_any(self.totals.has_rate)

    @cached_property
    def has_tests(self) -> Bools:
        """Whether each subject has a member with proof tests."""
        return self._with_any(self.totals.is_of(ProofTested))

    @cached_property
    def failures_per_hour(self) -> Floats:
        """How often each subject fails, with repair. It is NaN for one that has no rate."""
        compiled, totals = self.compiled, self.totals
        of_equipment = equipment_frequencies(compiled, totals.availability(), totals.failure_frequency())
        of_equipment = equipment_mean_frequencies(compiled, totals, of_equipment)
        of_structures = failure_frequency(compiled, self._available.of_events, self.events.failure_frequency())
        return np.where(self.has_rate, np.append(of_equipment, self.cycle_means.frequencies(of_structures)), np.nan)

    @property
    def failures_per_year(self) -> Floats:
        return failures_per_year(self.failures_per_hour)

    @cached_property
    def production(self) -> dict[str, tuple[float, float]]:
        """The production availability and the loss-of-load probability of each function that has a demand."""
        return {name: production_figures(output, self.events) for name, output in self.compiled.outputs.items()}

    def effective_reliability(self, system: str) -> float:
        functions, weights = self.functions_of(system)
        return effective_reliability(weights, self.reliability[len(self.plant.equipment) + functions])

    def figures(self, subject: Subject) -> Figures:
        """Give a subject's probabilities, with the mean times of equipment or a system's effective reliability."""
        positions = self.positions_of(subject)
        arrays = self.planned_availability, self.reliability, self.unreliability, self.functional_reliability
        availability, reliability, unreliability, functional = (_mean(array[p] for p in positions) for array in arrays)
        shared: dict[str, Any] = {
            "id": subject.id,
            "planned_availability": availability,
            "reliability": reliability,
            "unreliability": unreliability,
            "functional_reliability": functional,
            "missing": [],
            "notes": self._caveats.notes(positions),
            **self._model_figures(subject, positions[0]),
        }
        if None in (availability, reliability, functional):
            shared["missing"] = self._caveats.missing(positions, repair_too=None in (availability, functional))
        if subject.kind == "equipment":
            mtbf, mttr = (hours[positions[0]] for hours in self._mean_times)
            return EquipmentFigures(
                **shared, mtbf_hours=known(mtbf), mttr_hours=known(mttr), ageing=self.ageing(subject.id)
            )
        if subject.kind == "system":
            return SystemFigures(**shared, effective_reliability=known(self.effective_reliability(subject.id)))
        return Figures(**shared)

    def ageing(self, equipment: str) -> Ageing | None:
        """Give the life of equipment that has a `shape`, with the best age to replace it."""
        self.positions_of(Subject("equipment", equipment))
        return self.ageings.get(equipment)

    @cached_property
    def ageings(self) -> dict[str, Ageing]:
        """The lives of all equipment that has a `shape`."""
        owners = np.unique(self.plant.basic_events.owners[self.totals.is_of(Weibull)])
        names = [self.plant.subjects[owner].id for owner in owners.tolist()]
        return {name: ageing_of(self.plant, name, self.totals, self.downtime_costs) for name in names}

    def lifetimes(self, subject: Subject) -> Lifetimes:
        """Give the MTTF, the failure frequency and the mean downtime of a structure or a network."""
        positions, structures = self.positions_of(subject), self.structures_of(subject)
        found = [
            lifetimes(self.compiled, s, self.events, self.unavailability[position], self.failures_per_hour[position])
            for s, position in zip(structures, positions, strict=True)
        ]
        notes = [*self._caveats.notes(positions), *(note for each in found for note in each.notes)]
        return Lifetimes(
            mttf_hours=_mean(each.mttf_hours for each in found),
            failures_per_year=_mean(each.failures_per_year for each in found),
            mean_downtime_hours=_mean(each.mean_downtime_hours for each in found),
            notes=list(dict.fromkeys(notes)),
        )

    def importance(self, subject: Subject, basis: Basis = "reliability") -> ImportanceTable:
        """Rank the equipment of a structure by how much it matters."""
        s, (figure, of_events, of_subjects) = self.structure_of(subject), self._on(basis)
        notes = self._caveats.notes(self.positions_of(subject))
        if basis == "availability" and s in self.cycle_means.too_long:
            return ImportanceTable(basis=basis, items=[], notes=notes)
        of_equipment = self.compiled.evaluate_equipment(of_events) if self.plant.common_causes else of_subjects
        figures = BasisFigures(basis, figure, self.events, of_events, of_equipment)
        table = importance(self.compiled, s, figures, self._varies(s, basis))
        return table.model_copy(update={"notes": [*notes, *table.notes]})

    def cut_sets(self, subject: Subject, limit: int = 20, basis: Basis = "reliability") -> MinimalSets:
        """Find the minimal sets of equipment whose failure stops a structure while all else works."""
        return self._minimal_sets(subject, limit, basis, cuts=True)

    def path_sets(self, subject: Subject, limit: int = 20, basis: Basis = "reliability") -> MinimalSets:
        """Find the minimal sets of equipment that keep a structure working when all else has failed."""
        return self._minimal_sets(subject, limit, basis, cuts=False)

    def state_table(self, system: str, limit: int = 20) -> StateTable:
        """List the most probable states of a system's equipment at the end of the mission."""
        subject, limit = Subject("system", system), _checked(limit)
        if missing := self._caveats.missing(self.positions_of(subject), repair_too=False):
            return StateTable(states=[], probability_left_out=None, missing=missing)
        states, left_out = likeliest_states(
            self.compiled, self.structure_of(subject), *self.functions_of(system), self._surviving.of_events, limit
        )
        return StateTable(states=states, probability_left_out=left_out, missing=[])

    def positions_of(self, subject: Subject) -> list[int]:
        """Give a subject's position in `plant.subjects` or, for a network, those of its sections."""
        return self.plant.positions_of(subject)

    def means_over(self, subjects: Sequence[Subject], figures: Floats) -> Floats:
        """Pick some subjects' figures from an array over `plant.subjects`. A network gets its sections' mean."""
        parts = [self.positions_of(subject) for subject in subjects]
        sizes = np.array([len(own) for own in parts], np.int64)
        return (
            np.add.reduceat(figures[[position for own in parts for position in own]], np.cumsum(sizes) - sizes) / sizes
        )

    def structures_of(self, subject: Subject) -> list[int]:
        """Give a structure's position in `plant.structures` or, for a network, those of its sections."""
        _refuse(subject, "equipment")
        return [position - len(self.plant.equipment) for position in self.positions_of(subject)]

    def structure_of(self, subject: Subject) -> int:
        _refuse(subject, "network")
        return self.structures_of(subject)[0]

    def functions_of(self, system: str) -> tuple[Ints, Floats]:
        """Give the positions of a system's functions in `plant.structures`, and their weights."""
        self.positions_of(Subject("system", system))
        return self.compiled.systems[system]

    @cached_property
    def outlook(self) -> tuple[Chance, Chance]:
        """Each basic event's chance of working at the end of the outlook: if up now, and if its state is unknown."""
        hours = self.plant.outlook_hours
        return self.events.outlook_if_up(hours), self.events.outlook_if_unknown(hours)

    @cached_property
    def joint_outlook(self) -> JointOutlook:
        return JointOutlook(self.plant.joint_events, self.events, self.outlook, self.plant.outlook_hours)

    @cached_property
    def _available(self) -> _Chances:
        return self._evaluated(Parameters.availability, long_run=True)

    @cached_property
    def _surviving(self) -> _Chances:
        return self._evaluated(lambda events, at: self._through_mission(events), long_run=False)

    def _through_mission(self, events: Parameters) -> Chance:
        """Give each event's chance of working at the end of the mission. A fault tree's file may state it instead."""
        return events.reliability(self.plant.mission_hours)

    @cached_property
    def _mean_times(self) -> tuple[Floats, Floats]:
        firsts = self.plant.basic_events.firsts
        return mtbf_hours(self.totals, firsts), mttr_hours(self.totals, firsts)

    @cached_property
    def downtime_costs(self) -> Floats:
        """For each basic event, the cost of an hour in which it has occurred."""
        return downtime_cost_per_hour(self.compiled, self._available.of_events)

    @cached_property
    def _caveats(self) -> Caveats:
        return Caveats(self.compiled, self.totals, self.cycle_means)

    def _on(self, basis: Basis) -> _Chances:
        check_choice("basis", basis, get_args(Basis))
        return self._surviving if basis == "reliability" else self._available

    def _varies(self, s: int, basis: Basis) -> bool:
        return basis == "availability" and s in self.cycle_means.cycles

    def _evaluated(self, figure: LongRunFigure, long_run: bool) -> _Chances:
        chance = figure(self.events, None)
        of_equipment = self.compiled.evaluate_equipment(
            figure(self.totals, None) if self.plant.common_causes else chance
        )
        of_structures = self.compiled.evaluate(chance)
        if long_run:
            of_equipment = equipment_means(self.compiled, self.totals, of_equipment, figure)
            of_structures = self.cycle_means.chances(of_structures, figure)
        return _Chances(figure, chance, Chance(*np.concatenate([of_equipment, of_structures], axis=1)))

    def _with_any(self, of_events: Bools) -> Bools:
        """Mark the subjects that have one of the marked events among their members."""
        if not of_events.any() or of_events.all():
            return np.full(len(self.plant.subjects), of_events.any())
        of_structures = [of_events[structure.members].any() for structure in self.compiled.structures]
        return np.array([*np.logical_or.reduceat(of_events, self.plant.basic_events.firsts), *of_structures])

    def _minimal_sets(self, subject: Subject, limit: int, basis: Basis, cuts: bool) -> MinimalSets:
        from engine.measures.minimal_sets import minimal_sets  # it loads oxidd

        s, chance = self.structure_of(subject), self._on(basis).of_events
        tested = self.events if self._varies(s, basis) else None
        return minimal_sets(self.compiled, s, chance, cuts, _checked(limit), tested)

    def _model_figures(self, subject: Subject, position: int) -> dict[str, float | None]:
        """Give the figures that exist only with proof tests or with a demand."""
        figures: dict[str, float | None] = {}
        if subject.kind != "network" and self.has_tests[position]:
            pfd_avg, pfh = known(self.unavailability[position]), known(self.failures_per_hour[position])
            figures |= {"pfd_avg": pfd_avg, "pfh": pfh, "sil_band": None if pfd_avg is None else sil_band(pfd_avg)}
        if subject.kind == "function" and subject.id in self.compiled.outputs:
            delivered, short = map(known, self.production[subject.id])
            figures |= {"production_availability": delivered, "loss_of_load_probability": short}
        return figures


def _mean(values: Iterable[float | None]) -> float | None:
    figures = [math.nan if value is None else value for value in values]
    return known(sum(figures) / len(figures))


def _refuse(subject: Subject, kind: Kind) -> None:
    if subject.kind == kind:
        raise InputError(f'{kind} "{subject.id}" is no structure. Ask for a group, section, function or system.')


def _checked(limit: object) -> int:
    if not (isinstance(limit, Integral) and 1 <= int(limit) <= MAX_LISTED):
        raise InputError(f"The limit is {limit!r}. Give a whole number from 1 to {MAX_LISTED}.")
    return int(limit)
