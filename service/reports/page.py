"""This module makes a report into one self-contained, printable HTML page.

It chooses what the page shows. The markup is in `templates`, where Jinja2 escapes every value. Import this module only
when a page is made, so that a service that makes none does not load Jinja2.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from engine.history.periods import PeriodLength
from engine.model.states import PLURALS, Kind
from service.formatting import SIMULATED, number_text
from service.journal.records.downtime import DowntimeRanking
from service.reports.charts import ChartPeriod, availability_chart, bar_chart
from service.reports.document import Report, Row
from service.reports.wording import (
    CORRECTED_HEADERS,
    CORRECTED_TITLE,
    FIGURE_HEADERS,
    PRODUCTION_HEADERS,
    PRODUCTION_TITLE,
    corrected_lines,
    figure_texts,
    period_text,
    production_lines,
    share_text,
    unplanned_text,
    window_text,
)

_STRUCTURE_KINDS: tuple[Kind, ...] = ("system", "function", "network", "section", "group")
_MOST_STRUCTURE_CARDS = 40
_MOST_EQUIPMENT_CARDS = 6
_MOST_TABLED_PERIODS = 12
_PIECES_AT_ONCE = 1000

_TEMPLATES = Environment(
    loader=PackageLoader("service.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
    auto_reload=False,
)
_TEMPLATES.globals.update(FIGURE_HEADERS=FIGURE_HEADERS, PLURALS=PLURALS, SIMULATED=SIMULATED)
_TEMPLATES.globals.update(CORRECTED_HEADERS=CORRECTED_HEADERS, CORRECTED_TITLE=CORRECTED_TITLE)
_TEMPLATES.globals.update(PRODUCTION_HEADERS=PRODUCTION_HEADERS, PRODUCTION_TITLE=PRODUCTION_TITLE)
_TEMPLATES.filters.update(
    figure_texts=figure_texts,
    period=period_text,
    share=share_text,
    thousands="{:,}".format,
    hours=lambda seconds: f"{number_text(seconds / 3600)}\N{NO-BREAK SPACE}h",
)


class _EquipmentTotals(NamedTuple):
    failures: float
    failed_seconds: float
    mean_coverage: float


class _Card(NamedTuple):
    """This is the part of the page that shows one subject."""

    whole: Row
    availability_chart: Markup | None = None
    failures_chart: Markup | None = None
    tabled_periods: Sequence[Row] = ()


def report_page(report: Report, paretos: Sequence[DowntimeRanking] = ()) -> str:
    """Make the HTML page of a report."""
    equipment = [row for row in report.whole_rows if row.kind == "equipment"]
    structures = [row for kind in _STRUCTURE_KINDS for row in report.whole_rows if row.kind == kind]
    candidates = [row for row in structures or equipment if _deserves_card(row, report)]
    most = _MOST_STRUCTURE_CARDS if structures else _MOST_EQUIPMENT_CARDS
    carded = _most_failed(candidates, most) if len(candidates) > most else candidates
    stream = _TEMPLATES.get_template("page.html").stream(
        report=report,
        window=window_text(report),
        unplanned=unplanned_text(report),
        plan_counts=list(_plan_counts(report)),
        totals=_totals(equipment),
        structures=structures,
        equipment=equipment,
        losses=_losses(report, equipment),
        paretos=paretos,
        production=production_lines(report),
        corrected=corrected_lines(report),
        carded=len(carded),
        card_candidates=len(candidates),
        cards=(_card(row, report) for row in carded),
    )
    # A template yields very many short strings. Joining them early keeps the memory low.
    stream.enable_buffering(_PIECES_AT_ONCE)
    return "".join(stream)


def _plan_counts(report: Report) -> Iterator[tuple[Kind, int, int, int]]:
    """Count, for the main kinds, the subjects that are below plan, are worse than chance, and have a plan."""
    for kind in ("function", "section", "equipment"):
        rows = [row for row in report.whole_rows if row.kind == kind]
        if compared := [row for row in rows if None not in (row.availability, row.planned_availability)]:
            worse = sum(row.verdict == "worse_than_chance" for row in compared)
            yield kind, sum(row.below_plan for row in compared), worse, len(compared)


def _totals(equipment: Sequence[Row]) -> _EquipmentTotals | None:
    if not equipment:
        return None
    return _EquipmentTotals(
        sum(row.failures for row in equipment),
        sum(row.failed_seconds for row in equipment),
        sum(row.coverage or 0 for row in equipment) / len(equipment),
    )


def _losses(report: Report, equipment: Sequence[Row]) -> list[tuple[str, Markup]]:
    """Draw the failed hours and the failures of all the equipment in each period. Each chart comes with its title."""
    if len(equipment) < 2 or not (step := report.by) or not any(row.failed_seconds for row in equipment):
        return []
    amounts: dict[str, Callable[[Row], float]] = {
        f"Failed hours in all, by {step}": lambda row: row.failed_seconds / 3600,
        f"Failures in all, by {step}": lambda row: row.failures,
    }
    return [
        (title, _bars(title, zip(*map(report.periods_of, equipment), strict=True), step, amount))
        for title, amount in amounts.items()
    ]


def _deserves_card(row: Row, report: Report) -> bool:
    """Say whether a subject gets a card. A subject without failures gets one only if it is a function or equipment."""
    return bool(row.causes or (report.by and row.coverage and row.kind in ("function", "equipment")))


def _card(whole: Row, report: Report) -> _Card:
    if not (step := report.by):
        return _Card(whole)
    periods = list(report.periods_of(whole))
    is_equipment = whole.kind == "equipment"
    return _Card(
        whole,
        availability_chart([_chart_period(row, step) for row in periods], f"Availability of {whole.id} by {step}"),
        _bars("Failures", ([row] for row in periods), step, lambda row: row.failures) if is_equipment else None,
        periods if len(periods) <= _MOST_TABLED_PERIODS else (),
    )


def _chart_period(row: Row, step: PeriodLength) -> ChartPeriod:
    label = period_text(row.start, step)
    actual, planned, coverage, *_ = figure_texts(row)
    hint = f"{label}: {actual}, plan {planned}, coverage {coverage}"
    return ChartPeriod(label, row.availability, row.planned_availability, row.needs_attention, hint)


def _bars(title: str, periods: Iterable[Sequence[Row]], step: PeriodLength, amount: Callable[[Row], float]) -> Markup:
    """Draw a bar for each period, as high as the sum of an amount over the period's rows."""
    bars = []
    for rows in periods:
        label = period_text(rows[0].start, step)
        total = sum(map(amount, rows)) if any(row.coverage for row in rows) else None
        bars.append(ChartPeriod(label, total, hint=f"{label}: {number_text(total)}"))
    return bar_chart(bars, title)


def _most_failed(rows: Sequence[Row], count: int) -> list[Row]:
    return sorted(rows, key=lambda row: -row.failed_seconds)[:count]
