"""Defines the results of an analysis. A figure that is not known is None, and `missing` or `notes` say why."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Basis = Literal["reliability", "availability"]


class Result(BaseModel):
    """The base of all results, which are frozen."""

    model_config = ConfigDict(frozen=True)


class Missing(Result):
    """A parameter that a figure needs, and that is neither on the nameplate nor known from history."""

    equipment: str
    mode: str | None
    parameter: Literal["mtbf", "mttr"]


class Figures(Result):
    """The planned figures of equipment, a structure or a network."""

    id: str
    planned_availability: float | None
    reliability: float | None = Field(description="No failure within the mission time, without repair.")
    unreliability: float | None
    functional_reliability: float | None
    pfd_avg: float | None = Field(None, description="With proof tests: the mean probability of failure on demand.")
    pfh: float | None = Field(None, description="With proof tests: the mean failures an hour.")
    sil_band: int | None = Field(None, description="The band in which `pfd_avg` lies. It is no SIL claim.")
    production_availability: float | None = Field(None, description="With a demand: the share that is delivered.")
    loss_of_load_probability: float | None = Field(None, description="With a demand: the share of time it is not met.")
    missing: list[Missing]
    notes: list[str]


class Ageing(Result):
    """The Weibull life of an equipment or of one mode. Ages are hours of exposure."""

    mode: str | None
    shape: float | None
    shape_interval: tuple[float | None, float | None] = Field(description="90%, for a shape that was fitted.")
    scale_hours: float | None
    age_hours: float | None
    replacement_cost: float | None
    failure_cost: float | None = Field(description="Its repair, and the downtime that a failure is expected to cost.")
    best_replacement_age_hours: float | None = Field(None, description="Null where no replacement is advised.")
    yearly_cost_at_best_age: float | None = None
    yearly_cost_run_to_failure: float | None = None
    advice: str
    other_modes: list["Ageing"] = []


class EquipmentFigures(Figures):
    mtbf_hours: float | None
    mttr_hours: float | None
    ageing: Ageing | None = Field(None, description="For equipment with a `shape`.")


class SystemFigures(Figures):
    effective_reliability: float | None


class Lifetimes(Result):
    """How long a structure lasts, how often it fails and how long it stays down."""

    mttf_hours: float | None = Field(description="Mean time to failure, without repair.")
    failures_per_year: float | None = Field(description="In the long run, with repair.")
    mean_downtime_hours: float | None
    notes: list[str]


class Forecast(Result):
    """What to expect in a coming period."""

    failures: float | None = Field(description="The expected number. Failures in quick succession count as one.")
    downtime_hours: float | None = Field(description="The expected failed time, with the rest of an outage under way.")
    availability_interval: tuple[float | None, float | None] = Field(description="90%, for the actual availability.")


class Importance(Result):
    """How much one equipment, or one mode, matters to a structure."""

    equipment: str = Field(description="Under `modes`, this is `equipment:mode`.")
    common_cause: str | None = Field(None, description="Its group, where this row is a common event and no equipment.")
    birnbaum: float | None
    improvement_potential: float | None
    criticality: float | None
    risk_achievement_worth: float | None
    risk_reduction_worth: float | None = Field(description="Also null where it is infinite, which JSON cannot say.")
    removes_all_risk: bool = Field(description="Whether `risk_reduction_worth` is infinite.")
    modes: list["Importance"] = []


class ImportanceTable(Result):
    basis: Basis
    items: list[Importance] = Field(description="By falling Birnbaum importance.")
    notes: list[str]


class MinimalSet(Result):
    equipment: list[str] = Field(description="A failure mode is written `equipment:mode`.")
    probability: float | None = Field(description="That all of a cut set fail, or all of a path set work.")


class MinimalSets(Result):
    count: int | None
    most_probable: list[MinimalSet]
    notes: list[str]


class SystemState(Result):
    failed: list[str] = Field(description="All else works. A failure mode is written `equipment:mode`.")
    probability: float
    effectiveness: float


class StateTable(Result):
    states: list[SystemState] = Field(description="At the end of the mission without repair, most probable first.")
    probability_left_out: float | None
    missing: list[Missing]


class RepairSet(Result):
    """The fewest repairs that bring back a stopped function which no single repair does."""

    function: str
    equipment: list[str]


class Repair(Result):
    """What the repair of one equipment that is down would bring."""

    equipment: str
    risk_reduction: float | None = Field(description="How far its return lowers the weighted `risk_now`.")
    restores: list[str] = Field(description="The stopped functions that this repair alone brings back.")
    smallest_sets: list[RepairSet] = Field(description="Those that it is part of.")
