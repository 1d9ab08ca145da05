"""Builds the status, which is a short summary of the plant and the service."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from importlib.metadata import version
from itertools import compress
from typing import get_args

import numpy as np
from pydantic import Field

from engine.arrays import States, known
from engine.estimation.models.proof_test_records import ProofTestRecord, ProofTestState
from engine.estimation.patterns.coincidences import SuspectedCause
from engine.history.changes import to_datetime
from engine.measures.results import Repair, Result
from engine.model.states import DOWN_STATES, Kind, State, StateName, states_of
from service.clock import now_us
from service.journal.recording.recorder import RecorderHealth
from service.monitor.monitor import Monitor, MonitorView
from service.monitor.snapshot import Snapshot
from service.monitor.views.item_builders import items, recent_accounts
from service.monitor.views.items import NetworkItem, SystemItem
from service.opcua.status import SourceStatus

VERSION = version("plantrel")
MAX_LISTED = 100

_TEST_STATES = get_args(ProofTestState)
_DOWN_KINDS: tuple[Kind, ...] = ("function", "section", "group", "equipment")


class Down(Result):
    """An equipment or structure that is failed or under maintenance now."""

    kind: Kind
    id: str
    label: str | None
    state: StateName
    mode: str | None
    since: datetime | None = Field(description="From when it is known to have been in this state without a break.")


class Exposed(Result):
    """A function that works, but has lost redundancy."""

    id: str
    label: str | None
    risk_now: float | None


class Status(Result):
    """A short summary of the plant and the service, as they are now."""

    name: str
    simulated: bool
    version: str
    time: datetime
    estimated_at: datetime = Field(description="The planned figures rest on the history up to this time.")
    timezone: str
    currency: str | None
    budget: float | None
    mission_hours: float
    outlook_hours: float
    windows: list[str]
    sources: list[SourceStatus]
    journal: RecorderHealth
    reload_error: str | None = Field(description="Why the last reload left the old configuration in force.")
    clock_doubt: str | None = Field(description="Why this computer's clock is not trusted.")
    equipment_states: dict[StateName, int] = Field(description="How many monitored equipment are in each state.")
    function_states: dict[StateName, int]
    unmonitored_equipment: int
    systems: list[SystemItem]
    networks: list[NetworkItem]
    down: list[Down] = Field(description=f"Functions, sections, groups and equipment; at most {MAX_LISTED} of each.")
    lost_redundancy: list[Exposed] = Field(description=f"Functions, the riskiest first; at most {MAX_LISTED}.")
    chattering: list[str] = Field(description=f"Equipment whose signal has lately bounced; at most {MAX_LISTED}.")
    test_states: dict[ProofTestState, int] = Field(description="How many equipment have their proof test in each.")
    tests_due: list[ProofTestRecord] = Field(description=f"Overdue, due, then unrecorded; at most {MAX_LISTED}.")
    suspected_common_causes: list[SuspectedCause] = Field(description=f"At most {MAX_LISTED}.")
    repair_first: list[Repair] = Field(description=f"The best repair first; at most {MAX_LISTED}.")


def status(monitor: Monitor) -> Status:
    with monitor.view() as view:
        config, snapshot, journal, until_us = view
        windows = recent_accounts(journal, config.windows, until_us, live=True)
        down = list(_down(view))
    plant, present = snapshot.plant, snapshot.present
    monitored, functions = present.situation.monitored, plant.span_of("function")
    tests = sorted(
        snapshot.estimates.proof_tests.values(),
        key=lambda record: (_TEST_STATES.index(record.state), record.due_at.timestamp() if record.due_at else 0),
    )
    return Status.model_validate(
        {
            **{key: getattr(plant, key) for key in ("name", "simulated", "timezone", "currency", "budget")},
            "version": VERSION,
            "time": to_datetime(now_us()),
            "estimated_at": to_datetime(monitor.estimated_us),
            "mission_hours": plant.mission_hours,
            "outlook_hours": plant.outlook_hours,
            "windows": list(windows),
            "sources": monitor.collector.status(),
            "journal": monitor.recorder.health(),
            "reload_error": monitor.reload_error,
            "clock_doubt": monitor.clock_doubt(),
            "equipment_states": _state_counts(present.situation.states[monitored], "equipment"),
            "function_states": _state_counts(present.states[functions], "function"),
            "unmonitored_equipment": int((~monitored).sum()),
            "systems": list(items(snapshot, windows, plant.all_of("system"))),
            "networks": list(items(snapshot, windows, plant.all_of("network"))),
            "down": down,
            "lost_redundancy": _exposed(snapshot),
            "chattering": list(compress(plant.equipment, snapshot.estimates.chattering))[:MAX_LISTED],
            "test_states": dict.fromkeys(_TEST_STATES, 0) | Counter(record.state for record in tests),
            "tests_due": [record for record in tests if record.state != "ok"][:MAX_LISTED],
            "suspected_common_causes": snapshot.estimates.suspected_common_causes[:MAX_LISTED],
            "repair_first": present.repair_first[:MAX_LISTED],
        }
    )


def _state_counts(states: States, kind: Kind) -> dict[StateName, int]:
    counts = np.bincount(states, minlength=len(State))
    return {state.label: int(counts[state]) for state in states_of(kind)}


def _down(view: MonitorView) -> Iterator[Down]:
    snapshot, plant = view.snapshot, view.snapshot.plant
    is_down, spans = np.isin(snapshot.present.states, DOWN_STATES), map(plant.span_of, _DOWN_KINDS)
    down = np.concatenate([span.start + np.flatnonzero(is_down[span])[:MAX_LISTED] for span in spans])
    if not len(down):
        return
    for position, stored, since_us in zip(down.tolist(), *view.journal.unbroken_since(down, view.now_us), strict=True):
        subject, state = plant.subjects[position], State(snapshot.present.states[position])
        since = to_datetime(since_us) if stored == state else None
        label, mode = plant.label_of(subject), snapshot.mode_of(position)
        yield Down(kind=subject.kind, id=subject.id, label=label, state=state.label, mode=mode, since=since)


def _exposed(snapshot: Snapshot) -> list[Exposed]:
    plant, risks = snapshot.plant, snapshot.present.risk_now.tolist()
    lost = [s for s in np.flatnonzero(snapshot.lost_redundancy).tolist() if plant.structures[s].kind == "function"]
    return [
        Exposed(id=plant.structures[s].id, label=plant.label_of(plant.structures[s]), risk_now=known(risks[s]))
        for s in sorted(lost, key=lambda s: -(known(risks[s]) or 0))[:MAX_LISTED]
    ]
