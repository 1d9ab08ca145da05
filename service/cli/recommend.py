"""`plantrel recommend` finds the upgrades that serve a goal best."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.common import ConfigArgument, JsonOption, OptionalDataOption, print_json

if TYPE_CHECKING:
    from engine.failures.parameters import Parameters
    from engine.measures.uncertainty.factor_draws import EstimateSupport
    from service.files.config.loader import Config


def command(
    config_path: ConfigArgument,
    goal: Annotated[
        str | None,
        typer.Option(
            "--goal", metavar="GOAL", help="max-reliability, min-cost, min-loss or pareto.  [default: the file's]"
        ),
    ] = None,
    method: Annotated[str, typer.Option("--method", metavar="METHOD", help="exact, greedy or bisection.")] = "exact",
    budget: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="The most to spend. The default goal takes the file's.")
    ] = None,
    limit: Annotated[
        list[str] | None, typer.Option(metavar="NAME=N", help="The most to use of a resource. May be repeated.")
    ] = None,
    function: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this function. May be repeated.")
    ] = None,
    system: Annotated[str | None, typer.Option(metavar="ID", help="Only this system's functions.")] = None,
    measure: Annotated[
        str | None,
        typer.Option(
            "--measure", metavar="MEASURE", help="reliability (the default), availability or, for min-cost, mtbf."
        ),
    ] = None,
    per_function: Annotated[
        bool,
        typer.Option("--per-function", help="For pareto: the best trade-offs between the functions, within --budget."),
    ] = False,
    horizon: Annotated[
        str | None, typer.Option(metavar="DURATION", help='The time over which money counts, such as "10 y".')
    ] = None,
    discount_rate: Annotated[str | None, typer.Option(metavar="RATE", help="A year, such as 0.08 or 8%.")] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Then answer with the best plan found.  [default: 10]")
    ] = None,
    data: OptionalDataOption = None,
    json: JsonOption = False,
) -> None:
    """Find the best upgrades for a budget, a target or the cost of downtime."""
    from engine.upgrades.recommend import recommend
    from engine.upgrades.request import Request, parse_limits
    from service.cli.output.recommendation import print_recommendation
    from service.files.config.loader import load_config

    config = load_config(config_path)
    request = Request.for_plant(
        config.plant,
        {
            "goal": goal,
            "method": method,
            "budget": budget,
            "limits": parse_limits(limit or []),
            "functions": function,
            "system": system,
            "measure": measure,
            "per_function": per_function,
            "horizon": horizon,
            "discount_rate": discount_rate,
            "time_limit_seconds": time_limit,
        },
    )
    parameters, support = _estimates(config, data)
    answer = recommend(config.compiled, parameters, request, support)
    if json:
        print_json(answer)
    else:
        print_recommendation(answer, config.plant)
    raise typer.Exit(0 if answer.feasible else 1)


def _estimates(config: "Config", data: Path | None) -> tuple["Parameters", "EstimateSupport | None"]:
    """Return the estimates from the journal in `data` or, without one, the nameplates' figures at today's ages."""
    from engine.estimation.models.ages import aged_without_history
    from engine.failures.parameters import nameplate_parameters
    from service.clock import now_us

    if data is None:
        return aged_without_history(config.plant, nameplate_parameters(config.plant.units.values()), now_us()), None

    from engine.measures.uncertainty.factor_draws import EstimateSupport
    from service.journal.estimation import estimates_at
    from service.journal.journal import Journal

    with Journal.open(data, config.compiled, config.wired, "read") as journal:
        estimates = estimates_at(journal, now_us())
    return estimates.parameters, EstimateSupport.of(estimates)
