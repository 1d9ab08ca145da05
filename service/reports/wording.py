"""The words that a report's table and its page share."""

from datetime import datetime, time

from engine.history.periods import Step
from service.reports.document import Report

SIMULATED = "Simulated data: these figures describe no real plant."

_PERIOD_FORMATS: dict[Step, str] = {"day": "%Y-%m-%d", "month": "%Y-%m", "year": "%Y"}


def window_text(report: Report) -> str:
    return f"{_time_text(report.start)} to {_time_text(report.end)} ({report.timezone})"


def period_text(start: datetime, step: Step) -> str:
    return start.strftime(_PERIOD_FORMATS[step])


def unplanned_text(report: Report) -> str | None:
    if not (years := report.unplanned_years):
        return None
    listed = ", ".join(map(str, years)) if len(years) < 5 else f"{len(years)} of the years {years[0]} to {years[-1]}"
    return f'No plan is frozen for {listed}. "plantrel plan --year {years[-1]}" makes one from earlier history.'


def share_text(share: float | None) -> str:
    """Never rounded to all or nothing."""
    if share is None:
        return "unknown"
    if share in (0, 1):
        return f"{share:.0%}"
    return f"{min(max(share, 0.001), 0.999):.1%}"


def _time_text(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d}" if moment.time() == time() else f"{moment:%Y-%m-%d %H:%M}"
