"""A report, as the commands and the API give it."""

from datetime import datetime
from functools import cached_property
from itertools import groupby

from pydantic import BaseModel, ConfigDict, Field

from engine.history.accounts import Account
from engine.history.periods import Step
from engine.model.states import Kind


class Cause(BaseModel):
    """The part of a structure's failed time that lay in outages which this equipment began."""

    equipment: str
    failed_seconds: float
    share: float


class _Window(BaseModel):
    model_config = ConfigDict(frozen=True, serialize_by_alias=True, validate_by_name=True)

    start: datetime = Field(alias="from")
    end: datetime = Field(alias="to")


class _Name(BaseModel):
    kind: Kind
    id: str
    label: str | None


class Row(Account, _Window, _Name):
    """One subject in one period."""

    planned_availability: float | None = Field(description="From the frozen plan; null where there is none")
    mtbf_hours: float | None = Field(description="Exposure over failures in this period")
    mttr_hours: float | None = Field(description="Failed time over failures in this period")
    causes: tuple[Cause, ...] = Field(description="Of a structure's failed time, the largest first")

    @property
    def below_plan(self) -> bool:
        actual, planned = self.availability, self.planned_availability
        return actual is not None and planned is not None and actual < planned


class Report(_Window):
    plant: str
    timezone: str
    simulated: bool
    by: Step | None
    unplanned_years: list[int] = Field(description="The window's years that have no frozen plan")
    rows: list[Row] = Field(description="One for each subject or, with `by`, for each subject and period")
    totals: list[Row] = Field(description="With `by`, one for each subject over the whole window")

    @property
    def whole_rows(self) -> list[Row]:
        return self.totals if self.by else self.rows

    def periods_of(self, whole: Row) -> list[Row]:
        """The rows that make up one of `whole_rows`; none without `by`."""
        return self._series.get((whole.kind, whole.id), []) if self.by else []

    @cached_property
    def _series(self) -> dict[tuple[Kind, str], list[Row]]:
        return {subject: list(rows) for subject, rows in groupby(self.rows, lambda row: (row.kind, row.id))}
