"""Notices what an import would do to the plant's structures, and to what the journal already holds."""

import shlex
from bisect import bisect_left
from collections.abc import Iterator
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from engine.arrays import Bools
from engine.history.changes import to_datetime
from engine.model.states import DOWN_STATES, NO_MODE, Situation, State
from engine.states.replay import structure_states
from engine.structure.compiled import CompiledPlant
from service.clock import now_us
from service.files.config.loader import Config
from service.files.logs.remarks import MAX_MESSAGES, LogWarning
from service.files.logs.times import DAY_US
from service.files.tables.table import excerpt, quoted
from service.journal.imports.hidden_failures import hidden_failures
from service.journal.imports.staging import ImportSummary, StagedImport
from service.journal.journal import Journal


def journal_warnings(
    config: Config, staged: StagedImport, summary: ImportSummary, journal: Journal | None
) -> list[LogWarning]:
    """Return the warnings about an import that is not yet stored."""
    warnings = []
    if staged.end_us > now_us():
        text = "the span reaches into the future, which nobody has observed. End it with --to now."
        warnings.append(LogWarning(kind="future", text=text))
    if summary.stored_as_format_1 and staged.is_arranged:
        text = (
            f"import {summary.id} holds these rows as an earlier release read them, which gave other figures. "
            f"Take it back with --undo {summary.id}, and import the log again."
        )
        warnings.append(LogWarning(kind="earlier_import", text=text))
    if summary.duplicate:
        return warnings
    if journal:
        warnings += _earlier_imports(summary, journal)
    if journal and summary.override and staged.infers_running:
        warnings += _hidden_failures(config, staged, journal)
    if staged.assumed_days_us and config.plant.structures:
        warnings += _assumed_times(config, staged, journal)
    return warnings


def _earlier_imports(summary: ImportSummary, journal: Journal) -> Iterator[LogWarning]:
    terms = ("name", "start", "end", "override")
    for earlier in journal.imports():
        if all(getattr(earlier, term) == getattr(summary, term) for term in terms):
            text = (
                f"import {earlier.id} has the same name and span, but other rows. Its outages still count. "
                f"If this import replaces it, take it back with --undo {earlier.id}."
            )
            yield LogWarning(kind="earlier_import", text=text)


def _hidden_failures(config: Config, staged: StagedImport, journal: Journal) -> Iterator[LogWarning]:
    hidden = hidden_failures(journal, staged)
    for equipment, start_us, end_us in hidden[:MAX_MESSAGES]:
        start, end = (
            to_datetime(time_us).astimezone(ZoneInfo(config.plant.timezone)).isoformat()
            for time_us in (start_us, end_us)
        )
        command = ["plantrel", "correct", str(config.path), equipment, "--from", start, "--to", end]
        command += ["--state", "failed", "--data", str(journal.database.folder)]
        text = (
            f"{excerpt(equipment)} was seen to fail at {start}, and no row covers that. With --override that time "
            f"becomes running. If the failure was real, keep it with: {shlex.join(command)}"
        )
        yield LogWarning(kind="hidden_failure", text=text)
    if len(hidden) > MAX_MESSAGES:
        text = (
            f"--override hides {len(hidden) - MAX_MESSAGES:,} more failures that were seen live. "
            "Import without it, and mend single records with `plantrel correct`."
        )
        yield LogWarning(kind="hidden_failure", text=text)


def _assumed_times(config: Config, staged: StagedImport, journal: Journal | None) -> Iterator[LogWarning]:
    """Warn of the first day on which a structure stops only if the stops of several equipment coincide."""
    redundancy, names = _Redundancy(config.compiled), list(config.plant.equipment)
    positions = {name: position for position, name in enumerate(names)}
    days_us = staged.assumed_days_us
    down: list[set[int]] = [set() for _ in days_us]
    for start_us, end_us, unit, state in staged.rows():
        if state in DOWN_STATES and start_us < end_us:
            for day in range(bisect_left(days_us, start_us - DAY_US + 1), bisect_left(days_us, end_us)):
                down[day].add(positions[staged.equipment[unit]])
    for day_us, units in zip(days_us, down, strict=True):
        stored = journal.accounts(day_us, day_us + DAY_US) if journal and units else None
        others = np.flatnonzero((stored.failed_us + stored.maintenance_us)[: len(names)]).tolist() if stored else []
        if found := redundancy.decided_by(units, set(others)):
            structure, members = found
            date = to_datetime(day_us + DAY_US // 2).astimezone(ZoneInfo(config.plant.timezone)).date()
            text = (
                f"{quoted([names[unit] for unit in members], 5)} stop on {date}, and the log gives no time of day. "
                f"Whether {excerpt(config.plant.subjects[len(names) + structure].id)} stopped depends on that, so its "
                "figures are a guess, on this and any such day. Give the times with --column start=DATE+TIME, or "
                "afterwards with `plantrel correct`."
            )
            yield LogWarning(kind="assumed_times", text=text)
            return


class _Redundancy:
    """Tells which structures survive the stop of one equipment, but not of several."""

    def __init__(self, compiled: CompiledPlant) -> None:
        self._compiled, self._count = compiled, len(compiled.plant.equipment)
        self._spared = cache(self._spared_by)

    def decided_by(self, units: set[int], others: set[int]) -> tuple[int, list[int]] | None:
        """Return a structure that stops only if several of these stop together, one of `units` among them."""
        members: dict[int, list[int]] = {}
        for unit in sorted(units | others):
            for structure in self._spared(unit):
                members.setdefault(structure, []).append(unit)
        for structure, own in members.items():
            if len(own) > 1 and units.intersection(own) and self._stopped(own)[structure]:
                return structure, own
        return None

    def _spared_by(self, unit: int) -> list[int]:
        is_member = self._compiled.any_member(np.arange(self._count) == unit)
        return list(np.flatnonzero(is_member & ~self._stopped([unit])).tolist())

    def _stopped(self, units: list[int]) -> Bools:
        states = np.full(self._count, State.RUNNING, np.int8)
        states[units] = State.FAILED
        situation = Situation(states, np.full(self._count, NO_MODE), np.ones(self._count, np.bool_))
        return np.not_equal(structure_states(self._compiled, situation), State.UP)
