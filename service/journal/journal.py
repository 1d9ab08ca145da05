"""The journal of one site stores what was observed and imported, and gives the accounts that follow from it."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import islice, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

import numpy as np

from engine.arrays import Bools, Ints, States
from engine.errors import InputError, did_you_mean
from engine.history.accounts import Accounts, Period
from engine.history.drills import Drills
from engine.history.labels import plain_details
from engine.history.repair_history import RepairHistory
from engine.history.timeline import BEGINNING_US, FOREVER_US, Stretch, SubjectStates
from engine.model.plant import Plant
from engine.model.states import DOWN_STATES, Situation, Subject
from engine.structure.compiled import CompiledPlant
from service.journal.derived.events import EventPage, event_page
from service.journal.derived.production import with_production
from service.journal.derived.timeline import DerivedTimeline, JournalRole
from service.journal.imports import import_store
from service.journal.imports.import_store import ImportRecord
from service.journal.imports.staging import ImportSummary, StagedImport
from service.journal.records.entries import EntryFilter
from service.journal.records.work import Work, list_work
from service.journal.storage import write_log
from service.journal.storage.database import Database
from service.journal.storage.files import FILE_NAME
from service.journal.storage.names import JournalPlant
from service.journal.storage.queries import history_span, read_drills
from service.journal.storage.served_database import ServedDatabase
from service.journal.storage.service_runs import read_mark
from service.journal.storage.uptime import read_running_times


class Journal:
    """An open journal, which answers questions about a plant's past. It is safe to use from any thread.

    A window includes its start and excludes its end. Live states count up to the time that the service has confirmed on
    the disk. The service itself knows a later time, and passes it as `live_until_us`.
    """

    def __init__(self, database: Database, derived: DerivedTimeline, resources: ExitStack) -> None:
        self.database, self.derived, self._resources = database, derived, resources

    @classmethod
    def open(cls, folder: Path, compiled: CompiledPlant, wired: Collection[str], role: JournalRole) -> Self:
        """Opens the journal in `folder`. `wired` names the equipment that has a signal.

        Only one process at a time may have the role "serve". The role "read" creates nothing in the folder.
        """
        with ExitStack() as resources:
            if role == "read" and folder.is_dir() and not any(folder.iterdir()):
                # An empty folder is a site with no history yet. Any other folder without a journal is a mistake.
                folder, role = Path(resources.enter_context(TemporaryDirectory(prefix="plantrel-"))), "write"
            database = ServedDatabase(folder) if role == "serve" else Database(folder, writable=role == "write")
            if role == "write":
                folder.mkdir(parents=True, exist_ok=True)
            resources.callback(database.close)
            database.prepare()
            derived = resources.enter_context(closing(DerivedTimeline(database, JournalPlant(compiled, wired), role)))
            return cls(database, derived, resources.pop_all())

    @staticmethod
    def exists(folder: Path) -> bool:
        return (folder / FILE_NAME).exists()

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def prepare_model(self, compiled: CompiledPlant, wired: Collection[str]) -> None:
        """Derives a new model's timeline ahead of `switch_model`, while the present model goes on answering."""
        with closing(DerivedTimeline(self.database, JournalPlant(compiled, wired), "write")) as derived:
            derived.catch_up_fully()

    def switch_model(self, compiled: CompiledPlant, wired: Collection[str]) -> None:
        """Makes all figures follow this model from now on, including the figures of the past."""
        self.derived.switch(JournalPlant(compiled, wired))

    @property
    def compiled(self) -> CompiledPlant:
        return self.derived.model.compiled

    @property
    def plant(self) -> Plant:
        return self.derived.model.plant

    @property
    def monitored(self) -> Bools:
        """Whether each equipment has a signal or any history."""
        with self.derived.view(BEGINNING_US) as view:
            return view.names.monitored

    @property
    def revision(self) -> int:
        """A number that rises when any process adds or undoes an import or an entry, and when retention drops days."""
        with self.database.reading() as db:
            return write_log.read_head(db).revision

    @property
    def version(self) -> int:
        """A number that rises with every write. See `changed_since`."""
        with self.database.reading() as db:
            return write_log.read_head(db).version

    @property
    def cut_us(self) -> int:
        """The time before which retention has left only daily accounts."""
        with self.database.reading() as db:
            return write_log.read_head(db).cut_us

    def changed_since(self, version: int) -> int | None:
        """Returns the earliest time that a write after `version` has changed, or None if there was no write."""
        with self.database.reading() as db:
            return write_log.changed_since(db, version)

    def span(self) -> tuple[int, int] | None:
        """Returns the first and the last instant of all history, or None if there is no history."""
        mark = read_mark(self.database.folder)
        with self.database.reading() as db:
            return history_span(db, mark)

    def accounts(
        self,
        start_us: int,
        end_us: int,
        positions: Sequence[int] | Ints | None = None,
        live_until_us: int | None = None,
    ) -> Accounts:
        """Returns the accounts of a window, for `positions` in `plant.subjects` or for all subjects.

        The cost does not grow with the window or with the journal.
        """
        subjects = slice(None) if positions is None else np.asarray(positions, np.int64)
        start_us, end_us = _window(start_us, end_us)
        with self.derived.view(end_us, live_until_us) as view:
            return view.accounts(start_us, end_us, subjects)

    def with_production(self, accounts: Accounts, start_us: int, end_us: int, live_until_us: int | None) -> Accounts:
        """Adds the production availability to the accounts of all subjects over that window."""
        if not self.compiled.outputs:
            return accounts
        with self.derived.view(end_us, live_until_us) as view:
            return with_production(view, accounts, *_window(start_us, end_us))

    def periods(
        self, edges_us: Iterable[int], live_until_us: int | None = None, as_evidence: bool = False
    ) -> Iterator[Period]:
        """Yields one period from each edge to the next.

        `as_evidence` leaves out what the estimates must not rest on: each equipment's drills, and the failures that
        corrections give to unmonitored equipment, which come with no exposure.
        """
        for edges in pairwise(edges_us):
            start_us, end_us = _window(*edges)
            with self.derived.view(end_us, live_until_us) as view:
                period = (view.period_without_drills if as_evidence else view.period)(start_us, end_us)
                if as_evidence and not view.names.monitored.all():
                    period = period.without(period, np.flatnonzero(~view.names.monitored))
            yield period

    def repairs(self, at_us: int, live_until_us: int | None = None) -> RepairHistory:
        """Returns the latest failures of each equipment, as far as they were known before `at_us`.

        Those that began in a drill are left out, and so are those of unmonitored equipment.
        """
        with self.derived.view(int(at_us), live_until_us) as view:
            repairs = view.repairs(int(at_us))
            staged = read_drills(view.db, view.names).cover(repairs.equipment, repairs.start_us)
            return repairs[~staged & view.names.monitored[repairs.equipment]]

    def drills(self) -> Drills:
        """Returns the drills in force, past and coming."""
        with self.derived.view(BEGINNING_US) as view:
            return read_drills(view.db, view.names)

    def running_times(self, edges_us: Sequence[int]) -> tuple[Ints, Ints]:
        """Returns what the uptime counters gained, and how long they were watched, each as [periods, equipment]."""
        with self.derived.view(BEGINNING_US) as view:
            return read_running_times(view.db, view.names, edges_us)

    def situation(self, at_us: int, live_until_us: int | None = None) -> Situation:
        """Returns the states of the equipment at one instant, after the changes of that instant."""
        after_us = int(at_us) + 1
        with self.derived.view(after_us, None if live_until_us is None else live_until_us + 1) as view:
            count, has_changes = view.names.model.equipment_count, after_us > view.origin_us
            states, modes = view.running_totals(after_us).current if has_changes else SubjectStates.unknown(count)
            return Situation(states[:count].copy(), plain_details(modes[:count]), view.names.monitored)

    def events(
        self,
        start_us: int | None = None,
        end_us: int | None = None,
        equipment: str | None = None,
        limit: int = 100,
        after: str | None = None,
        live_until_us: int | None = None,
    ) -> EventPage:
        """Returns a page of the equipment's changes, oldest first. `after` is the `next` of the page before."""
        start_us = BEGINNING_US if start_us is None else start_us
        end_us = min(edge_us for edge_us in (end_us, live_until_us, FOREVER_US) if edge_us is not None)
        with self.derived.view(end_us, live_until_us) as view:
            subject = None if equipment is None else _position(view.names.model.plant, equipment)
            return event_page(view, start_us, end_us, subject, limit, after)

    def stretches(
        self, position: int, start_us: int, end_us: int, limit: int = 1000, live_until_us: int | None = None
    ) -> list[Stretch]:
        """Returns the latest `limit` stretches of one subject, cut at the window's edges, oldest first."""
        with self.derived.view(end_us, live_until_us) as view:
            return list(islice(view.stretches_backwards(position, start_us, end_us), limit))[::-1]

    def unbroken_since(self, positions: Ints, live_until_us: int) -> tuple[States, Ints]:
        """Returns the present state of some subjects, and since when each has been in it without a break."""
        with self.derived.view(live_until_us, live_until_us) as view:
            return view.unbroken_since(positions, live_until_us)

    def outages(
        self, position: int, start_us: int, end_us: int, limit: int = 100, live_until_us: int | None = None
    ) -> list[Stretch]:
        """Returns what `stretches` does, but only the stretches in which the subject was down."""
        with self.derived.view(end_us, live_until_us) as view:
            stretches = view.stretches_backwards(position, start_us, end_us)
            return list(islice((stretch for stretch in stretches if stretch.state in DOWN_STATES), limit))[::-1]

    def recorded_work(self, before_us: int) -> dict[str, list[Work]]:
        """Returns each equipment's tests and replacements before a time, in time order. Retention drops none.

        Withdrawn ones are left out, and so is equipment that has none.
        """
        found: dict[str, list[Work]] = {}
        listed = list_work(self.database, self.plant, EntryFilter(window=(BEGINNING_US, int(before_us))))
        for work in sorted(listed, key=lambda work: work.time):
            if work.withdrawn_at is None and work.equipment in self.plant.equipment:
                found.setdefault(work.equipment, []).append(work)
        return found

    def add_import(self, staged: StagedImport, dry_run: bool = False) -> ImportSummary:
        """Stores an import whole or not at all. Content that was imported before is not stored again."""
        summary = import_store.examine(self.database, staged)
        return summary if dry_run or summary.duplicate else import_store.add(self.database, self.derived.model, staged)

    def undo_import(self, import_id: int) -> ImportRecord:
        return import_store.undo(self.database, self.derived.model, import_id)

    def imports(self) -> list[ImportRecord]:
        with self.database.reading() as db:
            return import_store.list_imports(db)


def _window(start_us: int, end_us: int) -> tuple[int, int]:
    if end_us < start_us:
        raise InputError("The window ends before it starts. Swap its start and its end.")
    return max(int(start_us), BEGINNING_US), max(int(end_us), BEGINNING_US)


def _position(plant: Plant, equipment: str) -> int:
    if equipment not in plant.equipment:
        raise InputError(f'There is no equipment "{equipment}".{did_you_mean(equipment, plant.equipment)}')
    return plant.positions[Subject("equipment", equipment)]
