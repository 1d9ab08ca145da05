"""`plantrel report` shows the actual figures beside the frozen plans."""

from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from service.cli.common import DEFAULT_DATA, ConfigArgument, DataOption, JsonOption, flag_choice, print_table, say, warn
from service.cli.output.documents import CsvOption, OutputOption, chosen_format, write_output
from service.formatting import SIMULATED, number_text

if TYPE_CHECKING:
    from service.journal.records.downtime import DowntimeRanking
    from service.reports.document import Report, Row

_MARKS: dict[str | None, tuple[str, str]] = {
    "within_chance": ("~", "Below plan, within chance."),
    "worse_than_chance": ("**", "Below plan, and worse than chance allows."),
    "below": ("*", "Below plan."),
}


def command(
    config_path: ConfigArgument,
    start: Annotated[str, typer.Option("--from", metavar="TIME", help="The window's start, such as 2025-01-01.")],
    end: Annotated[str, typer.Option("--to", metavar="TIME", help="Its end, which is left out.")] = "now",
    by: Annotated[str | None, typer.Option(metavar="day|month|year", help="Split it into calendar periods.")] = None,
    kinds: Annotated[
        list[str] | None,
        typer.Option("--kind", metavar="KIND", help="Only equipment, function, and so on. Repeatable."),
    ] = None,
    ids: Annotated[list[str] | None, typer.Option("--id", metavar="ID", help="Only this one. Repeatable.")] = None,
    data: DataOption = DEFAULT_DATA,
    json: JsonOption = False,
    csv: CsvOption = False,
    html: Annotated[bool, typer.Option("--html", help="Print one printable page, with charts.")] = False,
    output: OutputOption = None,
) -> None:
    """Report actual availability beside the frozen plan."""
    from engine.history.periods import PeriodLength
    from engine.model.states import PLURALS
    from service.clock import parse_time
    from service.files.config.loader import load_config
    from service.journal.journal import Journal
    from service.reports.paretos import report_paretos
    from service.reports.report import build_report, chart_step

    form = chosen_format({"json": json, "csv": csv, "html": html}, output)
    step = None if by is None else flag_choice("--by", by, {step: step for step in get_args(PeriodLength)})
    spellings = {word: kind for kind, plural in PLURALS.items() for word in (kind, plural)}
    wanted = [flag_choice("--kind", kind, spellings) for kind in kinds or ()]
    config = load_config(config_path)
    start_us = parse_time(start, config.plant.timezone, "--from")
    end_us = parse_time(end, config.plant.timezone, "--to")
    if form == "html":
        step = step or chart_step(config.plant, start_us, end_us, wanted, ids or ())
    with Journal.open(data, config.compiled, config.wired, "read") as journal:
        report = build_report(journal, start_us, end_us, step, kinds=wanted, ids=ids or ())
        paretos = report_paretos(journal, report) if form == "html" else []
    _write(report, paretos, form, output)


def _write(report: "Report", paretos: "list[DowntimeRanking]", form: str | None, output: Path | None) -> None:
    from service.reports.page import report_page
    from service.reports.spreadsheet import report_csv

    if form == "json":
        write_output(report.json_pieces(indent=2), output)
    elif form == "csv":
        write_output(report_csv(report), output)
        for note in report.notes:
            warn(note)
    elif form == "html":
        write_output(report_page(report, paretos).encode(), output)
    else:
        _print(report)


def _print(report: "Report") -> None:
    from engine.model.states import PLURALS
    from service.reports import wording

    def line(row: "Row", *period: str) -> list[str]:
        actual, *others = wording.figure_texts(row)
        return [row.id, *period, f"{_MARKS[row.verdict][0]} {actual}" if row.verdict in _MARKS else actual, *others]

    say(f"{report.plant}, {wording.window_text(report)}")
    say(f"{SIMULATED}\n" if report.simulated else "")
    names, step = ["Id", "Period"] if report.by else ["Id"], report.by
    verdicts: set[str | None] = set()
    for kind, wholes in groupby(report.whole_rows, lambda row: row.kind):
        lines = []
        for whole in wholes:
            periods = list(report.periods_of(whole))
            verdicts |= {row.verdict for row in (*periods, whole)}
            lines += [line(row, wording.period_text(row.start, step)) for row in periods if step]
            lines.append(line(whole, "all") if step else line(whole))
        print_table(PLURALS[kind].capitalize(), [*names, *wording.FIGURE_HEADERS], lines, len(names))
    if causes := [
        [row.kind, row.id, cause.equipment, number_text(cause.failed_seconds / 3600), wording.share_text(cause.share)]
        for row in report.whole_rows
        for cause in row.causes
    ]:
        print_table("Causes of failed time", ["Kind", "Id", "Equipment", "Failed, h", "Share"], causes, text_columns=3)
    if production := wording.production_lines(report):
        print_table(wording.PRODUCTION_TITLE, wording.PRODUCTION_HEADERS, production)
    if corrected := wording.corrected_lines(report):
        print_table(wording.CORRECTED_TITLE, wording.CORRECTED_HEADERS, corrected, text_columns=2)
    for mark, meaning in (legend for verdict, legend in _MARKS.items() if verdict in verdicts):
        say(f"{mark} {meaning}")
    for note in filter(None, [*report.notes, wording.unplanned_text(report)]):
        say(note)
