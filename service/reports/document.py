"""This module defines a report, as the commands and the API give it."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property

from pydantic import BaseModel, ConfigDict, Field

from engine.history.accounts import Account
from engine.history.periods import PeriodLength
from engine.model.states import Kind
from service.reports.plan_figures import Verdict

_ROWS_AT_ONCE = 100


class Cause(BaseModel):
    """This is the failed time that one equipment caused. For a structure, it is that of the outages which it began."""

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
    """This holds the figures of one subject in one period."""

    planned_availability: float | None = Field(
        description="From the frozen plan, without hidden downtime; null where there is none"
    )
    availability_interval: tuple[float | None, float | None] = Field(
        description="The plan's 90% prediction of the actual availability, for the time that was observed"
    )
    verdict: Verdict | None = Field(description='A miss is only "below" where the plan has no such interval')
    mtbf_hours: float | None = Field(description="Exposure over failures in this period")
    mttr_hours: float | None = Field(description="Failed time over the failures of known duration in this period")
    corrected_seconds: float = Field(description="In which a correction set its state, or that of any of its equipment")
    causes: tuple[Cause, ...] = Field(description="Of a structure's failed time, the largest first")

    @property
    def corrected_share(self) -> float:
        """The share of the period that rests on corrections."""
        return self.corrected_seconds / (self.end.timestamp() - self.start.timestamp())

    @property
    def below_plan(self) -> bool:
        return self.verdict not in (None, "met")

    @property
    def needs_attention(self) -> bool:
        """Whether the subject missed its plan, unless chance explains the miss."""
        return self.verdict in ("worse_than_chance", "below")


class Report(_Window):
    """This holds the actual and the planned figures of some subjects over a window."""

    plant: str
    timezone: str
    simulated: bool
    by: PeriodLength | None
    unplanned_years: list[int] = Field(description="The window's years that have no frozen plan")
    notes: list[str] = Field(description="Where the history makes an availability read too high")
    rows: Sequence[Row] = Field(description="One for each subject or, with `by`, for each subject and period")
    totals: Sequence[Row] = Field(description="With `by`, one for each subject over the whole window")

    @cached_property
    def whole_rows(self) -> list[Row]:
        """List one row for each subject, over the whole window."""
        return list(self.totals if self.by else self.rows)

    def periods_of(self, whole: Row) -> Sequence[Row]:
        """Give the rows that make up one of `whole_rows`. Without `by` there are none."""
        if not self.by:
            return []
        count = len(self.rows) // len(self.totals)
        first = count * self._places[whole.kind, whole.id]
        return self.rows[first : first + count]

    def json_pieces(self, indent: int | None = None) -> Iterator[bytes]:
        """Yield the report's JSON in pieces, so that only a few rows are in memory at a time."""
        line = "\n" if indent else ""
        outer, inner = (line + " " * depth * (indent or 0) for depth in (1, 2))
        yield self.model_dump_json(indent=indent, exclude={"rows", "totals"}).removesuffix(line + "}").encode()
        for key, rows in (("rows", self.rows), ("totals", self.totals)):
            yield f',{outer}"{key}": ['.encode()
            for first in range(0, len(rows), _ROWS_AT_ONCE):
                text = ",".join(
                    line + row.model_dump_json(indent=indent) for row in rows[first : first + _ROWS_AT_ONCE]
                )
                yield ("," * bool(first) + text.replace("\n", inner)).encode()
            yield f"{outer * bool(rows)}]".encode()
        yield f"{line}}}{line}".encode()

    @cached_property
    def _places(self) -> dict[tuple[Kind, str], int]:
        return {(row.kind, row.id): place for place, row in enumerate(self.whole_rows)}
