"""Imports a log into the journal, either completely or not at all."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from engine.errors import InputError
from engine.model.states import State
from service.files.config.loader import Config
from service.files.logs.checks.journal import journal_warnings
from service.files.logs.checks.names import NameCheck
from service.files.logs.log_file import LogFile, ReadingRecord, RowFields, open_tables
from service.files.logs.meanings import Meanings
from service.files.logs.options import ImportOptions, LogRules, LogShape
from service.files.logs.remarks import BadCell, LogWarning
from service.files.logs.result import ImportResult, Reading
from service.files.logs.rows import RowReader
from service.files.logs.shapes.alarms import alarm_intervals
from service.files.logs.shapes.changes import change_intervals
from service.files.logs.shapes.failures import failure_intervals
from service.files.logs.shapes.outages import outage_intervals
from service.files.logs.shapes.samples import sample_intervals
from service.files.logs.shapes.wide import WideReader, wide_intervals
from service.journal.imports.staging import (
    ImportSummary,
    IntervalFields,
    Progress,
    StagedImport,
    no_progress,
    stage_import,
)
from service.journal.journal import Journal
from service.signals.values import OTHERWISE, StateAndMode

_READERS: dict[LogShape, Callable[[Iterable[RowFields], LogRules, ReadingRecord], Iterator[IntervalFields]]] = {
    "outages": outage_intervals,
    "changes": change_intervals,
    "failures": failure_intervals,
    "alarms": alarm_intervals,
    "samples": sample_intervals,
    "wide": wide_intervals,
}
_INFERS_RUNNING = ("outages", "failures", "alarms")


def import_log(
    config: Config, paths: Sequence[Path], folder: Path | None, options: ImportOptions, progress: Progress = no_progress
) -> ImportResult:
    """Import the files of one log into the journal in `folder`. With no folder, only read them.

    The journal is opened only after all files are read and found valid.
    """
    rules, record = LogRules.of(options, config.plant.timezone), ReadingRecord()
    if options.all_equipment:
        record.named.update(config.plant.equipment)
    with open_tables(paths, options, rules) as tables:
        logs = [LogFile(table, rules) for table in tables]
        shape = _common_shape(logs, options)
        rows = chain.from_iterable(_rows_by_file(logs, config, record, options, progress))
        with stage_import(
            _READERS[shape](rows, rules, record),
            paths[0].name + f" and {len(paths) - 1} more" * (len(paths) > 1),
            rules.start_us,
            rules.end_us,
            infer_running=shape in _INFERS_RUNNING,
            also=record.named,
            override=options.override,
            unknown_outranks_running=True,
        ) as staged:
            staged = replace(staged, summary=staged.summary.model_copy(update={"rows": record.good_rows}))
            summary, warnings = _store(staged, config, folder, options.dry_run, progress)
    return ImportResult(
        **dict(summary),
        warnings=record.doubts.listed() + warnings,
        dry_run=options.dry_run,
        reading=Reading.of(logs, record),
        rows_left_out=record.rows_left_out,
        rows_skipped=record.faults.rows,
        skipped=record.faults.listed(),
        notes=record.notes.listed(),
    )


def _common_shape(logs: Sequence[LogFile], options: ImportOptions) -> LogShape:
    first = logs[0]
    for log in logs:
        if log.shape != first.shape:
            raise InputError(f"{first.name} holds {first.shape}, and {log.name} {log.shape}. Import them one by one.")
        has_states = "state" in log.columns or log.shape == "wide"
        if not has_states and log.rules.states not in ({}, {OTHERWISE: StateAndMode(State.FAILED)}):
            raise InputError(f"--state: {log.name} has no column for the state. Name it with --column state=HEADER.")
    if options.all_equipment and first.shape not in _INFERS_RUNNING:
        raise InputError(
            f"--all-equipment is for outage lists, failures and alarms, and {first.name} holds states. Leave it out."
        )
    if options.open_rows and first.shape not in ("outages", "alarms"):
        raise InputError(
            f"--open-rows is for outage lists and alarms, and no row of {first.name} has an end. Leave it out."
        )
    return first.shape


def _rows_by_file(
    logs: Sequence[LogFile], config: Config, record: ReadingRecord, options: ImportOptions, progress: Progress
) -> Iterator[Iterator[RowFields]]:
    rules, names = logs[0].rules, NameCheck(record.doubts)
    meanings = Meanings(config, rules.states, of_alarms=rules.shape == "alarms")
    if rules.equipment is not None:
        try:
            record.named.add(meanings.equipment(rules.equipment))
        except BadCell as fault:
            raise InputError(f"--equipment: {fault}") from None
    for log in logs:
        if not log.finder.sample:
            doubt = (
                "there is no row under the header, so the file shows no outage at all. "
                "Check that the export is whole, and that --sheet, --from and --to are right."
            )
            record.doubts.add("no_rows", log.name, max(log.table.header_line, 1), doubt)
        reader = (
            WideReader(log, config, meanings, record)
            if log.shape == "wide"
            else RowReader(log, meanings, record, names)
        )
        yield log.read(record, reader, progress)
    _check_rows(logs[0], record, options)


def _check_rows(first: LogFile, record: ReadingRecord, options: ImportOptions) -> None:
    """Raises InputError if the log has bad rows, or none at all."""
    good = record.good_rows
    if (bad := record.faults.rows) and not (options.skip_bad_rows and good):
        remedy = "Mend them, or go on without them with --skip-bad-rows." if good else "Check --column and --state."
        faults = [fault.text() for fault in record.faults.listed()]
        raise InputError("\n".join([*faults, f"Nothing was imported. Bad rows: {bad:,} of {bad + good:,}. {remedy}"]))
    line, flags = max(first.table.header_line, 1), "--where" if options.where else "--open-rows"
    lack = f"no row is left after {flags}" if record.rows_left_out else "there is no row under the header"
    if not good and not (record.named and options.start and options.end):
        raise InputError(
            f"{first.name}:{line}: {lack}, so nothing to import. "
            "If there really was no outage, give --from, --to and --all-equipment."
        )
    if not good and record.rows_left_out:
        record.doubts.add("no_rows", first.name, line, f"{lack}, so the log shows no outage at all. Check {flags}.")


def _store(
    staged: StagedImport, config: Config, folder: Path | None, dry_run: bool, progress: Progress
) -> tuple[ImportSummary, list[LogWarning]]:
    if folder is None or (dry_run and not Journal.exists(folder)):
        return staged.summary, journal_warnings(config, staged, staged.summary, None)
    with Journal.open(folder, config.compiled, config.wired, "read" if dry_run else "write") as journal:
        summary = journal.add_import(staged, dry_run=True)
        warnings = journal_warnings(config, staged, summary, journal)
        return summary if dry_run else journal.add_import(replace(staged, progress=progress)), warnings
