"""`plantrel downtime` ranks the failed time by reason, equipment, type or mode."""

from typing import TYPE_CHECKING, Annotated, get_args

import typer

from service.cli.common import (
    DEFAULT_DATA,
    ConfigArgument,
    DataOption,
    JsonOption,
    flag_choice,
    json_bytes,
    print_table,
    say,
)
from service.cli.output.documents import CsvOption, OutputOption, chosen_format, write_output
from service.formatting import SIMULATED, number_text

if TYPE_CHECKING:
    from service.journal.records.downtime import DowntimeRanking


def command(
    config_path: ConfigArgument,
    by: Annotated[str, typer.Option(metavar="reason|equipment|type|mode", help="What to rank.")] = "reason",
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="The window's start. Default: that of the history.")
    ] = None,
    end: Annotated[str, typer.Option("--to", metavar="TIME", help="Its end, which is left out.")] = "now",
    function: Annotated[
        str | None, typer.Option(metavar="ID", help="Only this function's outages, by the equipment that began each.")
    ] = None,
    data: DataOption = DEFAULT_DATA,
    json: JsonOption = False,
    csv: CsvOption = False,
    output: OutputOption = None,
) -> None:
    """Show what stops the plant most."""
    from service.clock import parse_time
    from service.files.config.loader import load_config
    from service.journal.journal import Journal
    from service.journal.records.downtime import DowntimeKey, DowntimeQuestion, rank_downtime
    from service.reports.spreadsheet import downtime_csv

    form = chosen_format({"json": json, "csv": csv}, output)
    key = flag_choice("--by", by, {key: key for key in get_args(DowntimeKey)})
    config = load_config(config_path)
    start_us = None if start is None else parse_time(start, config.plant.timezone, "--from")
    question = DowntimeQuestion(key, start_us, parse_time(end, config.plant.timezone, "--to"), function)
    with Journal.open(data, config.compiled, config.wired, "read") as journal:
        ranking = rank_downtime(journal, question)
    if form is None:
        _print(ranking)
    else:
        write_output(json_bytes(ranking) if form == "json" else downtime_csv(ranking), output)


def _print(ranking: "DowntimeRanking") -> None:
    from service.reports.wording import share_text, time_text

    whose = "the equipment" if ranking.function is None else ranking.function
    window = f"{time_text(ranking.start)} to {time_text(ranking.end)}"
    if ranking.simulated:
        say(SIMULATED)
    if not ranking.rows:
        say(f"No failure of {whose} is known from {window}. Coverage: {share_text(ranking.coverage)}.")
        return
    lines = (
        [
            row.key or f"(no {ranking.by})",
            number_text(row.failed_seconds / 3600),
            f"{row.failures:,}",
            share_text(row.share),
        ]
        for row in ranking.rows
    )
    print_table(f"Failed time of {whose}, {window}", [ranking.by.capitalize(), "Failed, h", "Failures", "Share"], lines)
    total = f"{number_text(ranking.failed_seconds / 3600)} h"
    say(f"In all: {total}. Failures: {ranking.failures:,}. Coverage: {share_text(ranking.coverage)}.")
