"""`plantrel plan` freezes a year's planned figures, or shows the frozen ones."""

from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.common import DEFAULT_DATA, ConfigArgument, DataOption, JsonOption, json_bytes, print_table, say, warn
from service.cli.output.documents import CsvOption, OutputOption, chosen_format, write_output
from service.formatting import SIMULATED, number_text, ratio_text

if TYPE_CHECKING:
    from service.journal.plans import Plan, PlanRow

_HEADERS = ("Id", "Planned availability", "Actual, 90% from", "to", "Failures a year", "Hours down a year")
_MOST_MISSING = 10


def command(
    config_path: ConfigArgument,
    year: Annotated[int, typer.Option(metavar="N", min=1900, max=2200, help="The calendar year to plan.")],
    replace: Annotated[bool, typer.Option("--replace", help="Replace the plan that is frozen for it.")] = False,
    data: DataOption = DEFAULT_DATA,
    json: JsonOption = False,
    csv: CsvOption = False,
    output: OutputOption = None,
) -> None:
    """Freeze a year's plan from the history before it, or show the one that is frozen."""
    from engine.estimation.estimator import nameplate_estimates
    from service.clock import now_us
    from service.files.config.loader import load_config
    from service.journal.journal import Journal
    from service.journal.plans import read_plan
    from service.reports.planning import analysis_to_freeze, freeze_plan
    from service.reports.spreadsheet import plan_csv

    form = chosen_format({"json": json, "csv": csv}, output)
    config = load_config(config_path)
    if not Journal.exists(data):  # a refusal must not leave an empty one behind
        analysis_to_freeze(config.compiled, nameplate_estimates(config.plant), year)
    with Journal.open(data, config.compiled, config.wired, "write") as journal:
        if not freeze_plan(journal, year, now_us(), replace):
            warn(f"The plan for {year} was already frozen, and is unchanged. To make a new one, add --replace.")
        plan = read_plan(journal, year)
    assert plan is not None  # plans are never deleted
    if form is None:
        _print(plan)
    else:
        write_output(json_bytes(plan) if form == "json" else plan_csv(plan), output)


def _print(plan: "Plan") -> None:
    from engine.model.states import PLURALS
    from service.reports.wording import time_text

    basis = f"the history before {time_text(plan.history_until)}" if plan.history_until else "nameplates alone"
    say(f"Plan for {plan.year}, frozen on {plan.frozen_at:%Y-%m-%d} from {basis}")
    say(f"{SIMULATED}\n" if plan.simulated else "")
    for kind, rows in groupby(plan.rows, lambda row: row.kind):
        headers = (*_HEADERS, "MTBF, h", "MTTR, h") if kind == "equipment" else _HEADERS
        print_table(PLURALS[kind].capitalize(), headers, [_line(row)[: len(headers)] for row in rows])
    if tested := [row for row in plan.rows if row.visible_availability is not None]:
        lines = [[row.kind, row.id, ratio_text(row.visible_availability)] for row in tested]
        title = "Signals do not see hidden downtime, so reports compare with these"
        print_table(title, ("Kind", "Id", "Visible availability"), lines, text_columns=2)
    for sentence in plan.missing[:_MOST_MISSING]:
        say(sentence)
    if len(plan.missing) > _MOST_MISSING:
        say(f"{len(plan.missing) - _MOST_MISSING:,} more values are missing; --json lists them all.")


def _line(row: "PlanRow") -> list[str]:
    ratios = (row.planned_availability, *(row.forecast.availability_interval if row.forecast else (None, None)))
    numbers = (row.failures_per_year, row.downtime_hours_per_year, row.mtbf_hours, row.mttr_hours)
    return [row.id, *map(ratio_text, ratios), *map(number_text, numbers)]
