"""When equipment was last proof-tested, and when its next test is due."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from engine.estimation.models.hidden_failures import Finding
from engine.history.changes import HOUR_US, to_datetime
from engine.history.periods import local_time
from engine.model.fields import HOURS_PER_YEAR
from engine.model.plant import Plant

ProofTestState = Literal["overdue", "due", "unrecorded", "ok"]
"""The most urgent comes first."""

_DUE_HOURS = 30 * 24.0  # a test is due for so long before its time, or for a share of its interval if that is less
_DUE_SHARE = 0.25
_LONGEST_HOURS = 1000 * HOURS_PER_YEAR  # keeps a date within the calendar


class ProofTestRecord(BaseModel):
    """What the recorded proof tests of one equipment say."""

    model_config = ConfigDict(frozen=True)

    equipment: str
    state: ProofTestState
    every_hours: float = Field(description="The shortest interval of any of its modes.")
    last_at: datetime | None
    last_result: Literal["passed", "failed"] | None
    due_at: datetime | None = Field(description="One interval after the last test or, with none, after it was new.")
    overdue: bool | None = Field(description="Null where `due_at` is, since nothing says when it was last good.")
    overdue_hours: float | None
    tests: int
    failed_tests: int
    text: str


def proof_test_record(
    plant: Plant, position: int, every_hours: float, findings: Sequence[tuple[int, Finding]], at_us: int
) -> ProofTestRecord:
    tests = [(time_us, finding) for time_us, finding in findings if finding in (Finding.PASSED, Finding.FAILED)]
    renewals = [time_us for time_us, finding in findings if finding == Finding.RENEWED]
    since_us = tests[-1][0] if tests else max(renewals, default=None)
    due_us = None if since_us is None else since_us + round(min(every_hours, _LONGEST_HOURS) * HOUR_US)

    def day(time_us: int) -> str:
        return f"{local_time(time_us, plant.timezone):%Y-%m-%d}"

    state: ProofTestState
    if due_us is None:
        state, late_hours, text = "unrecorded", None, "No proof test is recorded, so it is not known when one is due."
    else:
        late_hours = (at_us - due_us) / HOUR_US
        state = (
            "overdue" if late_hours > 0 else "due" if -late_hours <= min(_DUE_HOURS, _DUE_SHARE * every_hours) else "ok"
        )
        text = (
            f"Its last proof test was on {day(tests[-1][0])}" if tests else "No proof test is recorded since it was new"
        )
        text += f", and the {'next' if tests else 'first'} {'was' if late_hours > 0 else 'is'} due on {day(due_us)}."
    return ProofTestRecord(
        equipment=plant.subjects[position].id,
        state=state,
        every_hours=every_hours,
        last_at=to_datetime(tests[-1][0]) if tests else None,
        last_result=("failed" if tests[-1][1] == Finding.FAILED else "passed") if tests else None,
        due_at=None if due_us is None else to_datetime(due_us),
        overdue=None if late_hours is None else late_hours > 0,
        overdue_hours=None if late_hours is None else max(late_hours, 0),
        tests=len(tests),
        failed_tests=sum(finding == Finding.FAILED for _, finding in tests),
        text=text,
    )
