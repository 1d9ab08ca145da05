"""This module keeps a report's figures as arrays. It makes a row only when it is read, as a row takes a kilobyte."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self, overload

from engine.arrays import Floats, known
from engine.history.accounts import Account
from engine.model.states import Subject
from service.reports.document import Cause, Row
from service.reports.plan_figures import verdict

# `model_construct` is documented to use this set directly. Rows are frozen, and sharing it halves their memory.
_FIELDS = set(Row.model_fields)


@dataclass(frozen=True)
class PeriodFigures:
    """This holds the figures of all the report's subjects in one period."""

    start: datetime
    end: datetime
    figures: (
        Floats  # for each subject: planned availability, the interval, corrected time, MTBF, MTTR, and its account's
    )
    causes: Mapping[int, Sequence[tuple[str, float, float]]]  # by subject: equipment, failed seconds and share


@dataclass(frozen=True)
class ReportRows(Sequence[Row]):
    """This is a report's rows, subject by subject and, for each subject, period by period."""

    subjects: Sequence[Subject]
    labels: Sequence[str | None]
    periods: Sequence[PeriodFigures]
    numbers: range

    @classmethod
    def of(cls, subjects: Sequence[Subject], labels: Sequence[str | None], periods: Sequence[PeriodFigures]) -> Self:
        """Make the rows of all the subjects in all the periods."""
        return cls(subjects, labels, periods, range(len(subjects) * len(periods)))

    def __len__(self) -> int:
        return len(self.numbers)

    @overload
    def __getitem__(self, index: int) -> Row: ...

    @overload
    def __getitem__(self, index: slice) -> Self: ...

    def __getitem__(self, index: int | slice) -> Row | Self:
        if isinstance(index, slice):
            return replace(self, numbers=self.numbers[index])
        at, nth = divmod(self.numbers[index], len(self.periods))
        subject, period = self.subjects[at], self.periods[nth]
        planned, low, high, corrected, mtbf, mttr, *figures = period.figures[at].tolist()
        account = Account.of(figures)
        causes = period.causes.get(at, ())
        return Row.model_construct(
            _fields_set=_FIELDS,
            kind=subject.kind,
            id=subject.id,
            label=self.labels[at],
            start=period.start,
            end=period.end,
            planned_availability=known(planned),
            availability_interval=(known(low), known(high)),
            verdict=verdict(account.availability, known(planned), known(low)),
            mtbf_hours=known(mtbf),
            mttr_hours=known(mttr),
            corrected_seconds=corrected,
            causes=tuple(Cause(equipment=name, failed_seconds=time, share=share) for name, time, share in causes),
            **vars(account),
        )
