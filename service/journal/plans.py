"""Stores and reads the yearly plans. A plan freezes the planned figures of one calendar year."""

import json
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from functools import partial
from operator import attrgetter
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import BaseModel, Field, TypeAdapter

from engine.arrays import Floats
from engine.history.changes import to_microseconds
from engine.measures.results import Forecast
from engine.model.plant import Plant
from engine.model.states import Kind, Subject
from service.errors import OperationError
from service.journal.journal import Journal
from service.journal.storage.names import JournalPlant

T = TypeVar("T")


@dataclass(slots=True)
class StoredProcess:
    """One subject's entry of an `OutageProcess`. From it, reports find the interval of any part of the year."""

    period_hours: float
    failures: float
    hours: float
    rate_variance: float
    length_variance: float
    carried_hours: float
    carried_variance: float
    carried_chance: float


PLAN_COLUMNS = 1 + len(fields(StoredProcess))

_process_figures = attrgetter(*(field.name for field in fields(StoredProcess)))
_NO_PROCESS = [None] * len(fields(StoredProcess))


# Rows are stored as JSON and must stay readable for ever, so a new field needs a default.
class PlanRow(BaseModel):
    """The planned figures of one equipment or structure."""

    kind: Kind
    id: str
    planned_availability: float | None
    planned_availability_interval: tuple[float | None, float | None] = Field(description="90% credible interval")
    failures_per_year: float | None
    downtime_hours_per_year: float | None
    mtbf_hours: float | None = Field(description="Equipment only")
    mttr_hours: float | None = Field(description="Equipment only")
    visible_availability: float | None = Field(
        None, description="With proof tests: the planned one without hidden downtime. Reports compare with this"
    )
    forecast: Forecast | None = Field(None, description="For the calendar year; an older plan has none")
    outage_process: StoredProcess | None = None


class Plan(BaseModel):
    """The planned figures of one calendar year, as they were when the plan was frozen."""

    year: int
    frozen_at: datetime
    history_until: datetime | None = Field(description="No later history went into the plan; null if none did")
    simulated: bool
    missing: list[str] = Field(description="Why figures are null")
    rows: list[PlanRow]


@dataclass(slots=True)
class _BriefRow:
    kind: Kind
    id: str
    planned_availability: float | None
    visible_availability: float | None = None
    outage_process: StoredProcess | None = None

    @property
    def figures(self) -> list[float | None]:
        compared = self.planned_availability if self.visible_availability is None else self.visible_availability
        return [compared, *(_process_figures(self.outage_process) if self.outage_process else _NO_PROCESS)]


_BRIEF_ROW = TypeAdapter(_BriefRow)


class PlanTable:
    """A plan's figures for the subjects of one plant, in little memory.

    Its availabilities are those that the actual ones compare with. Renamed equipment is found by its former id.
    """

    def __init__(self, plant: Plant, frozen_us: int, document: str) -> None:
        self.frozen_us, self._positions = frozen_us, plant.positions
        self._networks = {network: len(plant.subjects) + at for at, network in enumerate(plant.all_of("network"))}
        self._columns = np.full((PLAN_COLUMNS, len(plant.subjects) + len(self._networks)), np.nan)
        renamed = {Subject("equipment", name) for unit in plant.equipment.values() for name in unit.formerly}
        former_rows: dict[str, _BriefRow] = {}
        found: set[int] = set()

        def take(fields: dict[str, Any]) -> object:
            """Takes each row as soon as it is read, since all rows together would take many megabytes."""
            if "planned_availability" not in fields:
                return fields
            row = _BRIEF_ROW.validate_python(fields)
            if (place := self._place(subject := Subject(row.kind, row.id))) is not None:
                self._columns[:, place] = row.figures
                found.add(place)
            if subject in renamed:
                former_rows[row.id] = row
            return None

        _TakenRows.model_validate(json.loads(document, object_hook=take))
        for place, unit in enumerate(plant.equipment.values()):
            if place not in found and (rows := [former_rows[name] for name in unit.formerly if name in former_rows]):
                self._columns[:, place] = rows[0].figures

    def columns_for(self, subjects: Sequence[Subject]) -> Floats:
        """Gives [planned availability and then the outage process, subject]. What the plan lacks is NaN."""
        return self._columns[:, np.array(list(map(self._place, subjects)), np.int64)]

    def _place(self, subject: Subject) -> int | None:
        return self._positions.get(subject, self._networks.get(subject))


class _TakenRows(BaseModel):
    """What is left of a sound plan once a table has taken its rows."""

    rows: list[None]


# Every scrape and report needs a table. They are kept by year, for as long as their plant is in use.
_tables: WeakKeyDictionary[JournalPlant, dict[int, PlanTable]] = WeakKeyDictionary()
_making_table = threading.Lock()


def has_plan(journal: Journal, year: int) -> bool:
    return _frozen_us(journal, year) is not None


def read_plan(journal: Journal, year: int) -> Plan | None:
    return _read(Plan.model_validate_json, journal, year) if has_plan(journal, year) else None


def plan_table(journal: Journal, year: int) -> PlanTable | None:
    """Returns the year's plan for the journal's present plant, or None if none is frozen."""
    if (frozen_us := _frozen_us(journal, year)) is None:
        return None
    with _making_table:
        model = journal.derived.model
        tables = _tables.setdefault(model, {})
        if year not in tables or tables[year].frozen_us != frozen_us:
            tables[year] = _read(partial(PlanTable, model.plant, frozen_us), journal, year)
        return tables[year]


def _frozen_us(journal: Journal, year: int) -> int | None:
    """Returns when the year's plan was frozen. A plan is never removed, and its replacement has a later time."""
    with journal.database.reading() as database:
        row = database.execute("SELECT frozen_us FROM plans WHERE year = ?", (year,)).fetchone()
    return row[0] if row else None


def _read(parse: Callable[[str], T], journal: Journal, year: int) -> T:
    with journal.database.reading() as database:
        [document] = database.execute("SELECT document FROM plans WHERE year = ?", (year,)).fetchone()
    try:
        return parse(document)
    except ValueError:
        raise OperationError(
            f'The stored plan for {year} is damaged. Restore a backup, or run "plantrel plan --year {year} --replace".'
        ) from None


def store_plan(journal: Journal, plan: Plan, replace: bool = False) -> bool:
    """Stores a plan, and returns whether it did. An existing plan for that year stays, unless `replace` is true."""
    # Readers recognise a new plan by its time, so that time must advance even if the clock has not.
    replacing = "UPDATE SET frozen_us = max(excluded.frozen_us, frozen_us + 1), document = excluded.document"
    with journal.database.writing() as database:
        stored = database.execute(
            "INSERT INTO plans (year, frozen_us, document) VALUES (?, ?, ?) "
            f"ON CONFLICT (year) DO {replacing if replace else 'NOTHING'}",
            (plan.year, to_microseconds(plan.frozen_at), plan.model_dump_json()),
        )
        return stored.rowcount > 0
