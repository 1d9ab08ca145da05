"""This module chooses the Pareto charts of a report's printable page."""

from engine.history.changes import to_microseconds
from engine.measures.analysis import Analysis
from engine.model.states import Subject
from service.journal.journal import Journal
from service.journal.records.downtime import DowntimeKey, DowntimeQuestion, DowntimeRanking, rank_downtime
from service.reports.document import Report

MAX_BARS = 10

_KEYS: tuple[DowntimeKey, ...] = ("reason", "equipment", "type", "mode")


def report_paretos(journal: Journal, report: Report, live_until_us: int | None = None) -> list[DowntimeRanking]:
    """Rank the failed time of the equipment behind a report, once for each key that has any values.

    A report of only one function ranks that function's own outages.
    """
    subjects = [Subject(row.kind, row.id) for row in report.whole_rows]
    function = subjects[0].id if [subject.kind for subject in subjects] == ["function"] else None
    positions_of, count = Analysis(journal.compiled).positions_of, len(journal.plant.equipment)
    positions = {int(position) for subject in subjects for position in positions_of(subject)}
    equipment = {position for position in positions if position < count}
    if len(equipment) < count:
        equipment = equipment.union(
            *(journal.compiled.member_equipment(p - count).tolist() for p in positions - equipment)
        )
    window = to_microseconds(report.start), to_microseconds(report.end)
    rankings = (
        rank_downtime(journal, DowntimeQuestion(by, *window, function, live_until_us), MAX_BARS, equipment)
        for by in _KEYS
    )
    return [ranking for ranking in rankings if ranking.failed_seconds and any(row.key for row in ranking.rows)]
