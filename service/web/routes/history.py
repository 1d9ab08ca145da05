"""These routes say what happened: events, timelines, downtime and reports."""

from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field

from engine.errors import InputError
from engine.history.changes import HOUR_US, to_datetime
from engine.history.periods import PeriodLength
from engine.model.plant import Plant
from engine.model.states import Kind
from service.clock import parse_time
from service.journal.derived.events import EventPage
from service.journal.records.downtime import (
    DowntimeKey,
    DowntimeQuestion,
    DowntimeRanking,
    outages_behind,
    rank_downtime,
)
from service.journal.records.stretches import TimelineItem, described
from service.monitor.monitor import Monitor, MonitorView
from service.reports.document import Report
from service.reports.paretos import report_paretos
from service.reports.report import build_report, chart_step
from service.reports.spreadsheet import downtime_csv, report_csv
from service.web.routes.common import (
    MAX_PAGE,
    QUEUED,
    QUEUED_AS_REPORT,
    Id,
    PageSize,
    QueryParameters,
    TheMonitor,
    next_page,
    subject_of,
    window_start_us,
)

MAX_REPORT_ROWS = 20_000

_TIME = 'ISO 8601, or "now". Without an offset, it is in the plant\'s time zone.'
_PAGE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"

router = APIRouter(tags=["History"])


class WindowQuery(QueryParameters):
    """This is a query over a span of time."""

    start: str | None = Field(None, alias="from", description=_TIME)
    end: str | None = Field(None, alias="to", description=_TIME)

    def edges_us(self, plant: Plant, now_us: int) -> tuple[int | None, int]:
        """Give the start and the end in microseconds. The start defaults to None, and the end to now."""
        start_us = parse_time(self.start, plant.timezone, "from") if self.start else None
        end_us = parse_time(self.end, plant.timezone, "to") if self.end else now_us
        if start_us is not None and self.end and end_us < start_us:
            raise InputError('"to" is earlier than "from". Swap them.')
        return start_us, end_us


class EventQuery(WindowQuery):
    equipment: str | None = None
    limit: PageSize = MAX_PAGE
    after: str | None = Field(None, description="Where the page starts. `next` sets it.")


class ReportQuery(WindowQuery):
    start: str = Field(alias="from", description=_TIME)
    by: PeriodLength | None = None
    kind: list[Kind] = []
    id: list[str] = []
    format: Literal["json", "csv", "html"] = "json"


class TimelineQuery(WindowQuery):
    outages: bool = Field(False, description="Only the stretches in which it was down.")
    limit: PageSize = MAX_PAGE


class DowntimeQuery(WindowQuery):
    by: DowntimeKey = "reason"
    function: str | None = Field(None, description="Only its outages, by the equipment that began each.")
    window: str | None = Field(None, description="One of the configured windows, in place of `from`.")

    def question(self, view: MonitorView) -> DowntimeQuestion:
        function = subject_of(view.snapshot, "functions", self.function).id if self.function else None
        start_us, end_us = self.edges_us(view.snapshot.plant, view.now_us)
        if self.window and self.start:
            raise InputError('Give either "window" or "from".')
        start_us = window_start_us(view.config, self.window, end_us) if self.window else start_us
        return DowntimeQuestion(self.by, start_us, end_us, function, view.now_us)


class RankingQuery(DowntimeQuery):
    limit: PageSize | None = Field(None, description="Only the largest rows. The default is all.")
    format: Literal["json", "csv"] = "json"


class OutageQuery(DowntimeQuery):
    key: str | None = Field(None, description="That of a row of /downtime. Leave it out for the null key.")
    limit: PageSize = MAX_PAGE


class FailedStretch(TimelineItem):
    """This is a stretch in which equipment or a function was failed."""

    equipment: str | None = Field(description="The equipment that was failed, or that began the function's outage.")


class OutagePage(BaseModel):
    """These are the latest failed stretches behind one row of the downtime."""

    start: datetime = Field(serialization_alias="from")
    end: datetime = Field(serialization_alias="to")
    listed_from: datetime | None = Field(description="Set if retention has dropped the outages before it.")
    items: list[FailedStretch] = Field(description="The latest first, cut at the window's edges.")
    whole: bool = Field(description="Whether they are all. Ask up to the last one's start for more.")


class TimelinePage(BaseModel):
    """This is the latest part of one subject's timeline."""

    items: list[TimelineItem] = Field(description="The latest stretches, oldest first, cut at the window's edges.")
    whole: bool = Field(description="Whether they are all of the window's. Ask up to the first one's start for more.")


@router.get("/events", summary="Changes of equipment, oldest first")
def events(request: Request, monitor: TheMonitor, query: Annotated[EventQuery, Query()]) -> EventPage:
    with monitor.view() as (_, snapshot, journal, now_us):
        equipment = subject_of(snapshot, "equipment", query.equipment).id if query.equipment else None
        page = journal.events(*query.edges_us(snapshot.plant, now_us), equipment, query.limit, query.after, now_us)
    return EventPage(items=page.items, next=page.next and next_page(request, "after", page.next))


@router.get(
    "/availability",
    summary="Actual figures beside the frozen plan",
    dependencies=QUEUED_AS_REPORT,
    response_model=Report,
    responses={200: {"content": {"text/csv": {}, "text/html": {}}}},
)
def availability(monitor: TheMonitor, query: Annotated[ReportQuery, Query()]) -> Response:
    with monitor.memory_turn:
        return _report_response(monitor, query)


def _report_response(monitor: Monitor, query: ReportQuery) -> Response:
    with monitor.view() as (_, snapshot, journal, now_us):
        start_us, end_us = query.edges_us(snapshot.plant, now_us)
        window, step = (start_us or 0, end_us), query.by
        if query.format == "html":
            step = step or chart_step(snapshot.plant, *window, query.kind, query.id, MAX_REPORT_ROWS)
        report = build_report(journal, *window, step, now_us, query.kind, query.id, MAX_REPORT_ROWS)
        paretos = report_paretos(journal, report, now_us) if query.format == "html" else []
    if query.format == "csv":
        return Response(report_csv(report), 200, {"Content-Disposition": "attachment; filename=report.csv"}, "text/csv")
    if query.format == "html":
        from service.reports.page import report_page  # it loads Jinja2, which nothing else needs

        return Response(report_page(report, paretos), 200, {"Content-Security-Policy": _PAGE_POLICY}, "text/html")
    # The pieces are made here, in the report's turn, and sent after it.
    return StreamingResponse(iter(list(report.json_pieces())), media_type="application/json")


@router.get(
    "/downtime",
    summary="Failed time by reason, equipment, type or mode",
    dependencies=QUEUED,
    response_model=DowntimeRanking,
    responses={200: {"content": {"text/csv": {}}}},
)
def downtime(monitor: TheMonitor, query: Annotated[RankingQuery, Query()]) -> DowntimeRanking | Response:
    with monitor.view() as view:
        ranking = rank_downtime(view.journal, query.question(view), query.limit)
    return Response(downtime_csv(ranking), media_type="text/csv") if query.format == "csv" else ranking


@router.get("/downtime/outages", summary="The outages behind one row of the downtime", dependencies=QUEUED)
def outages(monitor: TheMonitor, query: Annotated[OutageQuery, Query()]) -> OutagePage:
    with monitor.view() as view:
        journal, question = view.journal, query.question(view)
        (start_us, end_us), cut_us = question.window(journal), journal.cut_us
        found = outages_behind(journal, question, query.key, query.limit + 1)
        shown = found[: query.limit]
        items = [
            FailedStretch(**dict(item), equipment=item.cause if query.function else journal.plant.subjects[subject].id)
            for (subject, _), item in zip(shown, described(journal, shown), strict=True)
        ]
    return OutagePage(
        start=to_datetime(start_us),
        end=to_datetime(end_us),
        listed_from=to_datetime(cut_us) if start_us < cut_us else None,
        items=items,
        whole=len(found) <= query.limit,
    )


@router.get("/{kinds}/{id:path}/timeline", summary="One timeline; by default that of the last 24 hours")
def timeline(
    monitor: TheMonitor,
    kinds: Literal["equipment", "groups", "sections", "functions", "systems"],
    id: Id,
    query: Annotated[TimelineQuery, Query()],
) -> TimelinePage:
    with monitor.view() as (_, snapshot, journal, now_us):
        plant, subject = snapshot.plant, subject_of(snapshot, kinds, id)
        start_us, end_us = query.edges_us(plant, now_us)
        start_us = end_us - 24 * HOUR_US if start_us is None else min(start_us, end_us)
        read = journal.outages if query.outages else journal.stretches
        stretches = read(plant.positions[subject], start_us, end_us, query.limit + 1, now_us)
        items = described(journal, [(plant.positions[subject], stretch) for stretch in stretches[-query.limit :]])
    return TimelinePage(items=items, whole=len(stretches) <= query.limit)
