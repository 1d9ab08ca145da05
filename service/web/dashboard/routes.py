"""These routes serve the dashboard alone. They are not part of the public API, and change with the page.

Ids travel in the query, since browsers and proxies rewrite a path that holds `..` or an encoded slash.
"""

import math
import zlib
from datetime import datetime
from typing import Annotated, Literal, get_args

import numpy as np
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field, SerializeAsAny

from engine.estimation.models.proof_test_records import ProofTestRecord, ProofTestState
from engine.history.changes import to_datetime
from engine.history.periods import local_time
from engine.history.timeline import FOREVER_US
from engine.model.fields import HOURS_PER_YEAR, Goal
from engine.model.plant import Plant
from engine.model.states import PLURALS, Subject
from service.clock import now_us
from service.journal.records.drills import Drill, list_drills
from service.journal.records.entries import EntryFilter
from service.monitor.snapshot import Snapshot
from service.monitor.views.item_builders import details, items, recent_accounts
from service.monitor.views.items import Item
from service.monitor.views.what_if import Assumptions, assumed
from service.web.dashboard.diagram import BlockDiagram, diagram
from service.web.dashboard.outline import Outline
from service.web.dashboard.sawtooth import Sawtooth, sawtooth
from service.web.routes.common import QUEUED, QueryParameters, TheMonitor, subject_of, window_start_us
from service.web.routes.history import TimelinePage, TimelineQuery, timeline
from service.web.routes.structures import Structures
from service.web.routes.upgrades import RecommendationQuery

MAX_RELATED = 50
MAX_OUTAGES = 200
MAX_CURVE_POINTS = 500

Timed = Literal["equipment", Structures]

router = APIRouter(prefix="/page", include_in_schema=False)


class StateRevision(BaseModel):
    """This tells the page whether any state has changed."""

    time: datetime
    revision: int  # changes with any equipment's state
    records: int  # changes when the estimates have followed an import or an entry


class PlantSummary(BaseModel):
    """This is what the page needs to know of the configuration."""

    labels: list[tuple[str, str]]
    counts: dict[str, int]
    functions: list[str]
    availability_targets: list[str]  # the functions that have one, or a target PFD
    common_causes: list[tuple[str, str | None]]  # id and label
    drills: list[Drill]  # those that have not ended
    upgradable: int
    first_goal: Goal  # the one on which the Upgrades page opens
    default_goal: Goal
    horizon_years: float
    discount_rate: float
    first_year: int | None  # the year in which the history begins


class ItemWithRelated(BaseModel):
    """This is one subject's figures, with those of the subjects that its page lists."""

    item: SerializeAsAny[Item]
    related: list[SerializeAsAny[Item]]  # a system's functions, a network's sections, or those that use equipment
    related_total: int


class History(BaseModel):
    """This is one subject's timeline and outages over a window."""

    start: datetime
    end: datetime
    timeline: TimelinePage
    outages: TimelinePage


class Curve(BaseModel):
    """This is the best objective that each cost can buy."""

    points: list[tuple[float, float]]  # cost and objective
    optimal: bool


class ProofTesting(BaseModel):
    """This is the sawtooth of a subject with proof tests, and what is recorded of those."""

    sawtooth: Sawtooth | None
    tests: list[ProofTestRecord]  # of its equipment, the most urgent first
    tests_total: int


class SubjectQuery(QueryParameters):
    """This query names one subject."""

    kinds: Literal["networks", Timed]
    id: str


class SubjectWindowQuery(QueryParameters):
    """This query names one subject and one of the configured windows."""

    kinds: Timed
    id: str
    window: str


class DiagramQuery(QueryParameters):
    """This query names the open part of a block diagram, and the equipment that is assumed down or up."""

    kinds: Structures
    id: str
    at: str = Field("", max_length=400, pattern=r"^([0-9]{1,3}(\.[0-9]{1,3})*)?$")
    down: list[str] = []
    up: list[str] = []


@router.get("/pulse")
async def pulse(monitor: TheMonitor) -> StateRevision:
    """Give the revision of the states. The page asks twice a second, and fetches the rest when it changes."""
    states, modes, _ = monitor.snapshot.present.situation
    revision, records = zlib.crc32(states.tobytes() + modes.tobytes()), zlib.crc32(repr(monitor.revision).encode())
    return StateRevision(time=to_datetime(now_us()), revision=revision, records=records)


@router.get("/model")
def model(request: Request, monitor: TheMonitor) -> PlantSummary:
    """Give the plant's labels and counts."""
    with monitor.view() as view:
        plant, span = view.snapshot.plant, view.journal.span()
        drills = list_drills(view.journal, EntryFilter(window=(now_us(), FOREVER_US)))
    return PlantSummary(
        labels=list(_outline(request, plant).labels.items()),
        counts={plural: len(getattr(plant, plural)) for plural in PLURALS.values()},
        functions=list(plant.functions),
        availability_targets=[
            name for name, each in plant.functions.items() if {each.target_availability, each.target_pfd} != {None}
        ],
        common_causes=[(name, group.label) for name, group in plant.common_causes.items()],
        drills=[drill for drill in drills if drill.withdrawn_at is None],
        upgradable=len(plant.upgradable),
        first_goal=_first_goal(plant),
        default_goal=plant.default_goal,
        horizon_years=(plant.horizon_hours or plant.mission_hours) / HOURS_PER_YEAR,
        discount_rate=plant.discount_rate,
        first_year=local_time(span[0], plant.timezone).year if span else None,
    )


@router.get("/standing")
def standing(monitor: TheMonitor, query: Annotated[SubjectQuery, Query()]) -> ItemWithRelated:
    """Give the present figures of one subject and of those related to it."""
    with monitor.view() as (config, snapshot, journal, until_us):
        windows = recent_accounts(journal, config.windows, until_us, live=True)
    subject = subject_of(snapshot, query.kinds, query.id)
    related = _related(snapshot, subject)
    item, *listed = items(snapshot, windows, [subject, *related[:MAX_RELATED]])
    return ItemWithRelated(item=item, related=listed, related_total=len(related))


@router.get("/detail", dependencies=QUEUED)
def detail(monitor: TheMonitor, query: Annotated[SubjectQuery, Query()]) -> Response:
    """Give the figures of one subject that take long to compute."""
    snapshot = monitor.snapshot
    [item] = details(snapshot, {}, [subject_of(snapshot, query.kinds, query.id)])
    return Response(item.model_dump_json(), media_type="application/json")


@router.get("/testing", dependencies=QUEUED)
def proof_testing(monitor: TheMonitor, query: Annotated[SubjectQuery, Query()]) -> ProofTesting:
    """Give the sawtooth and the tests of one subject."""
    snapshot = monitor.snapshot
    subject = subject_of(snapshot, query.kinds, query.id)
    analysis, records, names = snapshot.analysis, snapshot.estimates.proof_tests, [subject.id]
    if subject.kind != "equipment":
        members = analysis.compiled.member_equipment(analysis.structure_of(subject))
        names = [snapshot.plant.subjects[position].id for position in members.tolist()]
    tests = sorted(
        (records[name] for name in names if name in records),
        key=lambda test: (get_args(ProofTestState).index(test.state), test.due_at.timestamp() if test.due_at else 0),
    )
    return ProofTesting(sawtooth=sawtooth(analysis, subject), tests=tests[:MAX_RELATED], tests_total=len(tests))


@router.get("/history")
def history(monitor: TheMonitor, query: Annotated[SubjectWindowQuery, Query()]) -> History:
    """Give one subject's timeline and outages."""
    with monitor.view() as (config, _, _, until_us):
        start, end = to_datetime(window_start_us(config, query.window, until_us)), to_datetime(until_us)

    def read(**options: object) -> TimelinePage:
        asked = TimelineQuery.model_validate({"from": start.isoformat(), "to": end.isoformat(), **options})
        return timeline(monitor, query.kinds, query.id, asked)

    return History(start=start, end=end, timeline=read(), outages=read(outages=True, limit=MAX_OUTAGES))


@router.get("/diagram")
def block_diagram(request: Request, monitor: TheMonitor, query: Annotated[DiagramQuery, Query()]) -> BlockDiagram:
    """Give one screenful of a structure's block diagram."""
    snapshot = monitor.snapshot
    subject, present = subject_of(snapshot, query.kinds, query.id), snapshot.present
    if query.down or query.up:
        present = assumed(snapshot, Assumptions.model_construct(down=query.down, up=query.up))
    at = [int(position) for position in query.at.split(".") if position]
    return diagram(_outline(request, snapshot.plant), present, subject, at)


@router.get("/curve")
async def curve(monitor: TheMonitor, query: Annotated[RecommendationQuery, Query()]) -> Curve:
    """Give the Pareto front without its plans, which can take megabytes."""
    advice = await monitor.advisor.recommend(
        query.model_copy(update={"goal": "pareto"}).request(monitor.snapshot.plant)
    )
    points = advice.front.tolist()
    step = max(math.ceil(len(points) / MAX_CURVE_POINTS), 1)
    return Curve(points=[*points[:-1:step], *points[-1:]], optimal=advice.optimal)


def _first_goal(plant: Plant) -> Goal:
    """Give the goal that the configuration names, or else that of most net value if downtime has a cost."""
    if "default_goal" in plant.model_fields_set and plant.default_goal != "pareto":
        return plant.default_goal
    return "min-loss" if any(function.downtime_cost for function in plant.functions.values()) else "max-reliability"


def _outline(request: Request, plant: Plant) -> Outline:
    """Give the plant's outline, which is kept until the configuration is reloaded."""
    outline: Outline | None = getattr(request.app.state, "outline", None)
    if outline is None or outline.plant is not plant:
        outline = request.app.state.outline = Outline(plant)
    return outline


def _related(snapshot: Snapshot, subject: Subject) -> list[Subject]:
    plant, compiled = snapshot.plant, snapshot.analysis.compiled
    if subject.kind == "system":
        return [Subject("function", name) for name in plant.systems[subject.id]]
    if subject.kind == "network":
        return [Subject("section", name) for name in plant.networks[subject.id].sections]
    if subject.kind != "equipment":
        return []
    using = np.flatnonzero(compiled.any_member(np.arange(len(plant.equipment)) == plant.positions[subject]))
    structures = [plant.structures[s] for s in using.tolist()]
    return [user for kind in ("function", "section", "group") for user in structures if user.kind == kind]
