"""What the workers do. Each job imports its own modules, so that neither the service nor the other job holds them."""

from collections.abc import Collection
from pathlib import Path

from engine.model.parameters import Parameters
from engine.structure.compiled import CompiledPlant
from engine.upgrades.recommendation import Recommendation
from engine.upgrades.request import Request


def search(compiled: CompiledPlant, parameters: Parameters, request: Request) -> Recommendation:
    from engine.upgrades.recommend import recommend

    return recommend(compiled, parameters, request)


def freeze_plan(folder: Path, compiled: CompiledPlant, wired: Collection[str], now_us: int) -> None:
    from service.journal.journal import Journal
    from service.reports.planning import freeze_current_plan

    with Journal.open(folder, compiled, wired, "write") as journal:
        freeze_current_plan(journal, now_us)
