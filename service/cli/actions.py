"""`plantrel actions` lists what to do next."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.errors import InputError
from service.cli.common import DEFAULT_DATA, ConfigArgument, JsonOption, print_json, print_table, say
from service.formatting import SIMULATED, number_text

if TYPE_CHECKING:
    from engine.upgrades.recommendation import Recommendation
    from service.monitor.actions.document import Actions
    from service.monitor.snapshot import Snapshot

_WIDTH = 140


def command(
    config_path: ConfigArgument,
    data: Annotated[
        Path | None, typer.Option("--data", metavar="DIR", help=f"The journal's folder.  [default: {DEFAULT_DATA}]")
    ] = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="As it was then, by the history before it.")] = None,
    kind: Annotated[
        list[str] | None, typer.Option("--kind", metavar="KIND", help="Only this kind. May be repeated.")
    ] = None,
    limit: Annotated[int | None, typer.Option(metavar="N", min=1, help="Only the first so many.")] = None,
    json: JsonOption = False,
) -> None:
    """List what to do next, by money where it is known."""
    from service.clock import now_us, parse_time
    from service.files.config.loader import load_config
    from service.journal.journal import Journal
    from service.monitor.actions.listing import KINDS, actions
    from service.monitor.views.plant_analysis import journal_snapshot, nameplate_snapshot

    if wrong := [word for word in kind or () if word not in KINDS]:
        raise InputError(f'--kind: "{wrong[0]}" is not one of {", ".join(KINDS)}.')
    config, kinds = load_config(config_path), [each for each in KINDS if each in (kind or ())]
    at_us = None if at is None else parse_time(at, config.plant.timezone, "--at")
    if has_history := data is not None or Journal.exists(DEFAULT_DATA):
        with Journal.open(data or DEFAULT_DATA, config.compiled, config.wired, "read") as journal:
            snapshot, at_us = journal_snapshot(journal, at_us)
    else:
        at_us = now_us() if at_us is None else at_us
        snapshot = nameplate_snapshot(config, at_us)
    found = actions(snapshot, at_us, _plan(snapshot) if not kinds or "upgrade" in kinds else None, kinds, limit)
    if not has_history:
        note = f'There is no journal in "{DEFAULT_DATA}", so this rests on nameplates alone. Give --data.'
        found = found.model_copy(update={"notes": [note, *found.notes]})
    (print_json if json else _print)(found)


def _plan(snapshot: "Snapshot") -> "Recommendation | str | None":
    from engine.measures.uncertainty.factor_draws import EstimateSupport
    from engine.upgrades.recommend import recommend
    from service.monitor.actions.listing import paying_request

    request, estimates = paying_request(snapshot.plant), snapshot.estimates
    if request is None:
        return None
    try:
        return recommend(snapshot.analysis.compiled, estimates.parameters, request, EstimateSupport.of(estimates))
    except InputError as refusal:
        return str(refusal)


def _print(found: "Actions") -> None:
    if found.simulated:
        say(SIMULATED)
    rows = [[a.title, a.reason, "" if a.money_per_year is None else number_text(a.money_per_year)] for a in found.items]
    if rows:
        title = "What to do next" + f": the first {len(rows):,} of {found.total:,}" * (len(rows) < found.total)
        print_table(title, ["Action", "Why", f"{found.currency or 'Money'} a year"], rows, 2, _WIDTH)
    else:
        say("No action is known to be due.")
    for note in found.notes:
        say(note)
