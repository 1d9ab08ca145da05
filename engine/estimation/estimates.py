"""The estimated parameters, and their explanation for a reader."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from engine.arrays import Bools, Floats, Ints, known, ratio
from engine.estimation.evidence import RecordedTotals
from engine.estimation.gamma import gamma_quantile
from engine.estimation.models.lives import LifeSpans
from engine.estimation.models.proof_test_records import ProofTestRecord
from engine.estimation.outage_lengths import OutageLengths
from engine.estimation.patterns.coincidences import SuspectedCause
from engine.estimation.posterior import EvidenceSource, Posterior
from engine.failures.parameters import Parameters
from engine.history.repair_history import RepairHistory
from engine.model.plant import Plant
from engine.model.states import Subject

CONFIDENCE = 0.9
TAILS = ((1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2)

EstimateBasis = Literal["nameplate", "observed", "type", "fleet"]
Interval = tuple[float | None, float | None]


class Record(BaseModel):
    """All that was observed, with no prior, pooling or fading."""

    exposure_hours: float
    failures: int
    outages: int = Field(description="The failures, of which those in quick succession count as one")
    failed_starts: int = Field(description="Of a standby member: the outages that its `start_failure` stands for")
    mtbf_hours: float | None = Field(description="Exposure over failures")
    mtbf_interval_hours: Interval = Field(description="Two-sided 90% chi-square bounds; null is unbounded")
    mttr_hours: float | None = Field(description="Failed time over the failures of known duration")


class ModeEstimate(BaseModel):
    id: str
    mtbf_hours: float | None
    mttr_hours: float | None


class EquipmentEstimate(BaseModel):
    mtbf_hours: float | None = Field(description="Mean exposure between failures")
    mtbf_interval_hours: Interval = Field(description="90% credible interval")
    mtbf_basis: EstimateBasis | None
    mttr_hours: float | None
    mttr_basis: EstimateBasis | None
    running_share: float = Field(description="Exposure for each hour of up time")
    half_life_hours: float | None = Field(description="The age at which its failures count half")
    rising: bool = Field(description="Whether its failure rate has risen significantly")
    missing: list[str] = Field(description="Why a figure is null, and what would supply it")
    record: Record
    modes: list[ModeEstimate]


@dataclass(frozen=True)
class Estimates:
    """`parameters`, `event_failures`, `repairs` and `lives` are over the basic events, the rest over the equipment."""

    plant: Plant
    parameters: Parameters
    mtbf_hours: Floats
    mttr_hours: Floats
    rising: Bools
    chattering: Bools
    half_life_hours: Floats
    failures: Posterior
    event_failures: Posterior
    repairs: Posterior
    forecast_variance: Floats  # by which the rate of a coming year missed its forecast, relative to its square
    shared_drift: float  # the part of that which all units have in common
    outage_lengths: OutageLengths
    open_outages: RepairHistory
    recorded: RecordedTotals
    failed_starts: Ints
    lives: Mapping[int, LifeSpans]  # for each event that ages, the lives of its whole type
    proof_tests: Mapping[str, ProofTestRecord]
    suspected_common_causes: Sequence[SuspectedCause] = ()

    def detail(self, equipment: str) -> EquipmentEstimate:
        return self.details([equipment])[0]

    def details(self, equipment: Sequence[str]) -> list[EquipmentEstimate]:
        """Explain the estimates of many equipment. This is much faster than `detail` for each."""
        chosen = [self.plant.positions[Subject("equipment", name)] for name in equipment]
        shape, mtbf_hours = self.failures.shape[chosen], self.mtbf_hours[chosen]
        high, low = (ratio(mtbf_hours * shape, gamma_quantile(shape, tail)) for tail in TAILS)
        bounds = mtbf_bounds(self.recorded.failures[chosen], self.recorded.exposure_hours[chosen])
        return [
            self._detail(name, position, (known(low[i]), known(high[i])), (known(bounds[0][i]), known(bounds[1][i])))
            for i, (name, position) in enumerate(zip(equipment, chosen, strict=True))
        ]

    def missing(self, equipment: str) -> list[str]:
        return [sentence for event in self.plant.events_of[equipment] for sentence in self._missing(event)]

    def _detail(self, name: str, position: int, interval: Interval, bounds: Interval) -> EquipmentEstimate:
        unit, events, parameters = self.plant.units[name], self.plant.events_of[name], self.parameters
        mtbf_hours, mttr_hours = known(self.mtbf_hours[position]), known(self.mttr_hours[position])
        repair_source = max(self.repairs.sources[event] for event in events)
        failures, exposure_hours = int(self.recorded.failures[position]), self.recorded.exposure_hours[position]
        timed = failures - int(self.recorded.untimed_outages[position])
        stated_hours = np.array([plate.mtbf_hours for plate in unit.modes.values()], np.float64)
        mode_mtbf_hours = mean_hours(parameters.failure_rate[events[: len(unit.modes)]], stated_hours)
        return EquipmentEstimate(
            mtbf_hours=mtbf_hours,
            mtbf_interval_hours=interval,
            mtbf_basis=None if mtbf_hours is None else _basis(self.failures.sources[position], unit.type),
            mttr_hours=mttr_hours,
            mttr_basis=None if mttr_hours is None else _basis(repair_source, unit.type),
            running_share=parameters.running_share[events[0]],
            half_life_hours=self.half_life_hours[position] if exposure_hours else None,
            rising=self.rising[position],
            missing=self.missing(name),
            record=Record(
                exposure_hours=exposure_hours,
                failures=failures,
                outages=int(self.recorded.outages[position]),
                failed_starts=int(self.failed_starts[position]),
                mtbf_hours=exposure_hours / failures if failures else None,
                mtbf_interval_hours=bounds,
                mttr_hours=self.recorded.failed_hours[position] / timed if timed else None,
            ),
            modes=[
                ModeEstimate(
                    id=mode,
                    mtbf_hours=known(hours),
                    mttr_hours=known(parameters.mttr_hours[event]),
                )
                for mode, event, hours in zip(unit.modes, events, mode_mtbf_hours, strict=False)
            ],
        )

    @cached_property
    def _has_rate(self) -> Bools:
        return self.parameters.has_rate

    def _missing(self, event: int) -> list[str]:
        parameters, name = self.parameters, self.plant.basic_events[event]
        if not self._has_rate[event]:
            return []
        sentences, rate = [], parameters.failure_rate[event]
        if np.isnan(rate):
            sentences.append(f'"{name}" has no "mtbf" or "failure_rate", and too little history to estimate one.')
        if rate != 0 and np.isnan(parameters.mttr_hours[event]) and np.isnan(parameters.stated_availability[event]):
            sentences.append(f'"{name}" has no "mttr" or "availability", and no finished repair to estimate one from.')
        return sentences


def mean_hours(rates: Floats, stated_hours: Floats) -> Floats:
    """Give one over each rate. A nameplate's MTBF comes back exactly as written, with no rounding error."""
    ones = np.ones_like(rates)
    return np.where(rates == ratio(ones, stated_hours), stated_hours, ratio(ones, rates))


def mtbf_bounds(failures: Floats, exposure_hours: Floats, confidence: float = CONFIDENCE) -> tuple[Floats, Floats]:
    """Give two-sided chi-square bounds for a record that ends at a set time. Without a failure, the upper is NaN."""
    exposure_hours = np.where(exposure_hours > 0, exposure_hours, np.nan)
    return (
        exposure_hours / gamma_quantile(failures + 1, (1 + confidence) / 2),
        exposure_hours / gamma_quantile(failures, (1 - confidence) / 2),
    )


def _basis(source: int, type_name: str | None) -> EstimateBasis:
    if source == EvidenceSource.POOL:
        return "type" if type_name else "fleet"
    return "observed" if source == EvidenceSource.OWN else "nameplate"
