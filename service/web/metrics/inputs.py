"""This module reads what the collectors share, once for each scrape, so that all their figures are of one instant."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from engine.history.periods import local_time
from engine.model.states import PLURALS, Kind
from service.errors import OperationError
from service.journal.journal import Journal
from service.journal.plans import PlanTable, plan_table
from service.monitor.counters import Counts
from service.monitor.monitor import Monitor
from service.monitor.snapshot import Snapshot
from service.monitor.views.item_builders import Windows, recent_accounts
from service.web.metrics.kind_metrics import KindMetrics

STRUCTURE_KINDS: tuple[Kind, ...] = ("group", "section", "function", "system")


@dataclass(frozen=True)
class ScrapeInputs:
    """This is all that a collector is given."""

    monitor: Monitor
    snapshot: Snapshot
    counts: Counts
    window_hours: Mapping[str, float]
    journal_readable: bool
    windows: Windows  # empty if the journal cannot be read
    year_plan: PlanTable | None
    kinds: list[KindMetrics]  # those that the plant has and the configuration exports

    @classmethod
    def read(cls, monitor: Monitor) -> Self:
        """Read the monitor and the journal. If the journal fails, the live states must still raise their alerts."""
        with monitor.view() as (config, snapshot, journal, now_us):
            try:
                windows, readable = recent_accounts(journal, config.windows, now_us, live=True), True
            except OperationError:
                windows, readable = {}, False
            year_plan = _year_plan(journal, local_time(now_us, snapshot.plant.timezone).year) if readable else None
            counts = monitor.counters.read()
        kinds = [
            KindMetrics(snapshot, kind)
            for kind, plural in PLURALS.items()
            if getattr(snapshot.plant, plural) and (kind != "equipment" or config.settings.equipment_metrics)
        ]
        return cls(monitor, snapshot, counts, config.windows, readable, windows, year_plan, kinds)

    def of_kinds(self, *kinds: Kind) -> list[KindMetrics]:
        """Pick those of the given kinds that are exported."""
        return [metrics for metrics in self.kinds if metrics.kind in kinds]


def _year_plan(journal: Journal, year: int) -> PlanTable | None:
    try:
        return plan_table(journal, year)
    except OperationError:
        return None  # a damaged plan must not silence the other metrics; reports tell the user about it
