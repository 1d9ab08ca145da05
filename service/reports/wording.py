"""This module holds the wording that a report's table and its page share."""

from datetime import datetime, time

from engine.history.periods import PeriodLength
from service.formatting import UNKNOWN, number_text, ratio_text
from service.reports.document import Report, Row

FIGURE_HEADERS = ("Availability", "Plan", "Coverage", "Failures", "Failed, h", "MTBF, h", "MTTR, h")
CORRECTED_TITLE = "Time that rests on corrections"
CORRECTED_HEADERS = ("Kind", "Id", "Corrected, h", "Share of the window")
PRODUCTION_TITLE = "Output against the demand"
PRODUCTION_HEADERS = ("Function", "Production availability")
NOTHING = "-"

_PERIOD_FORMATS: dict[PeriodLength, str] = {"day": "%Y-%m-%d", "month": "%Y-%m", "year": "%Y"}


def figure_texts(row: Row) -> list[str]:
    """Write a row's figures, in the order of `FIGURE_HEADERS`."""
    planned = NOTHING if row.planned_availability is None else ratio_text(row.planned_availability)
    failures = f"{row.failures:,}" if isinstance(row.failures, int) else number_text(row.failures)
    # Where nothing was observed, a count of zero would read as good news.
    counts = [failures, number_text(row.failed_seconds / 3600)] if row.coverage or row.failures else [NOTHING] * 2
    means = [NOTHING if hours is None else number_text(hours) for hours in (row.mtbf_hours, row.mttr_hours)]
    return [ratio_text(row.availability), planned, share_text(row.coverage), *counts, *means]


def corrected_lines(report: Report) -> list[list[str]]:
    """Write a line for each subject that rests on corrections, in the order of `CORRECTED_HEADERS`."""
    return [
        [row.kind, row.id, number_text(row.corrected_seconds / 3600), _small_share_text(row.corrected_share)]
        for row in report.whole_rows
        if row.corrected_seconds
    ]


def production_lines(report: Report) -> list[list[str]]:
    """Write a line for each function whose production availability is known."""
    rows = (row for row in report.whole_rows if row.production_availability is not None)
    return [[row.id, ratio_text(row.production_availability)] for row in rows]


def _small_share_text(share: float) -> str:
    return "under 0.1%" if share < 0.001 else share_text(share)


def window_text(report: Report) -> str:
    return f"{time_text(report.start)} to {time_text(report.end)} ({report.timezone})"


def period_text(start: datetime, step: PeriodLength) -> str:
    return start.strftime(_PERIOD_FORMATS[step])


def unplanned_text(report: Report) -> str | None:
    """Say which years have no frozen plan, if any, and how to make one."""
    if not (years := report.unplanned_years):
        return None
    listed = ", ".join(map(str, years)) if len(years) < 5 else f"{len(years)} of the years {years[0]} to {years[-1]}"
    return f'No plan is frozen for {listed}. "plantrel plan --year {years[-1]}" makes one from earlier history.'


def share_text(share: float | None) -> str:
    """Write a share as a percentage, which is never rounded to 0% or 100%."""
    if share is None:
        return UNKNOWN
    if share in (0, 1):
        return f"{share:.0%}"
    return f"{min(max(share, 0.001), 0.999):.1%}"


def time_text(moment: datetime) -> str:
    """Write a date, with the time of day unless it is midnight."""
    return f"{moment:%Y-%m-%d}" if moment.time() == time() else f"{moment:%Y-%m-%d %H:%M}"
