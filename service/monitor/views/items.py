"""Defines the items: the forms in which `analyze` and the API show equipment and structures."""

from pydantic import Field

from engine.estimation.estimates import EquipmentEstimate, Interval
from engine.estimation.models.proof_test_records import ProofTestRecord
from engine.history.accounts import Account
from engine.measures.results import EquipmentFigures, Figures, Importance, Lifetimes, Result, SystemFigures
from engine.model.states import Kind, StateName
from service.monitor.views.life_plots import LifePlot


class Item(Figures):
    """The state, planned figures and actual figures of one equipment or structure."""

    kind: Kind
    label: str | None
    state: StateName | None = Field(description="The present state. A network has none.")
    actual: dict[str, Account] = Field(description="The account of each window. All windows end now.")


class EquipmentItem(Item, EquipmentFigures):
    """The state and figures of one equipment."""

    type: str | None
    mode: str | None = Field(description="The mode in which it has failed, where the signal names one.")
    monitored: bool = Field(description="Whether it has a signal or any history.")
    chattering: bool = Field(description="Whether it has lately failed again and again within minutes.")
    rising: bool = Field(description="Whether its failure rate has risen significantly.")
    proof_test: ProofTestRecord | None = Field(description="For equipment with a `test`: the last one, and the next.")


class Risk(Result):
    """How close a structure is to failing, given the present states of its equipment."""

    risk_now: float | None = Field(
        description="The probability of failing within the outlook, from the present states and without repair."
    )
    single_points: list[str] = Field(description="The equipment now up whose failure alone would stop it.")
    lost_redundancy: bool = Field(
        description="Whether it works, but has single points that it does not have when all equipment is up."
    )


class StructureItem(Risk, Item):
    """The state and figures of one structure, such as a group or a section."""

    unmonitored: list[str] = Field(description="Members with no signal and no history, which count as up.")


class FunctionItem(StructureItem):
    """The state and figures of one function."""

    system: str
    weight: float = Field(description="Its share of the summed weight of its system's functions.")
    target: float | None
    target_pfd: float | None
    demand: float | None = Field(description="The highest of its load levels.")
    capacity: float | None = Field(description="With a demand: what it can deliver now. Null if unknown or unlimited.")


class SystemItem(StructureItem, SystemFigures):
    """The state and figures of one system of weighted functions."""

    effectiveness: float | None = Field(description="The summed weight of the functions that work now.")
    functions: list[str]


class NetworkItem(Item):
    """The figures of one network, which follow from those of its sections."""

    risk_now: float | None
    sections: list[str]


class _WithInterval(Result):
    planned_availability_interval: Interval = Field(
        description="The 90% interval that follows from the uncertainty of rates and repair times."
    )


class _WithImportance(Lifetimes, _WithInterval):
    importance: list[Importance] = Field(description="Each equipment's importance for reliability, the greatest first.")


class EquipmentDetail(_WithInterval, EquipmentItem):
    """An equipment's item, with its nameplate figures and the estimate made from its history."""

    nameplate_mtbf_hours: float | None
    nameplate_mttr_hours: float | None
    estimate: EquipmentEstimate
    lives: list[LifePlot] = Field(description="For each mode that ages: its Weibull plot, and its cost by age.")


class StructureDetail(_WithImportance, StructureItem):
    """A group's or section's item, with its lifetimes and the importance of its equipment."""


class FunctionDetail(_WithImportance, FunctionItem):
    """A function's item, with its lifetimes and the importance of its equipment."""


class SystemDetail(_WithImportance, SystemItem):
    """A system's item, with its lifetimes and the importance of its equipment."""


class NetworkDetail(Lifetimes, _WithInterval, NetworkItem):
    """A network's item, with its lifetimes."""


ITEMS: dict[Kind, type[Item]] = {
    "equipment": EquipmentItem,
    "group": StructureItem,
    "section": StructureItem,
    "network": NetworkItem,
    "function": FunctionItem,
    "system": SystemItem,
}
DETAILS: dict[Kind, type[Item]] = {
    "equipment": EquipmentDetail,
    "group": StructureDetail,
    "section": StructureDetail,
    "network": NetworkDetail,
    "function": FunctionDetail,
    "system": SystemDetail,
}
