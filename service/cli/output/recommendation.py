"""Prints a recommendation: what to buy, what it gains, and how certain that is."""

import textwrap
from collections.abc import Iterator, Sequence

from engine.model.fields import HOURS_PER_YEAR
from engine.model.plant import Plant
from engine.upgrades.explanation.option_text import duration_text
from engine.upgrades.recommendation import FunctionOutcome, Point, Recommendation, Step
from service.cli.common import print_table, say
from service.formatting import SIMULATED, number_text, ratio_text

_WIDTH = 100
_ROWS_AT_ONCE = 200  # a longer table would not be folded to the width
_MOST_CHANGES = 6
_BASES = {
    "nameplate": "All rates come from nameplates.",
    "observed": "All rates are estimated from observed failures; new equipment has its stated ones.",
    "mixed": "Some rates are estimated from observed failures, and the others come from nameplates.",
}


def print_recommendation(answer: Recommendation, plant: Plant) -> None:
    _paragraph([f"{plant.name}: {_question(answer, plant)}", *([SIMULATED] if plant.simulated else [])])
    _paragraph(answer.notes)
    if answer.points is not None:
        _print_front(answer, answer.points)
    elif answer.cost is not None and answer.functions:
        _print_steps(answer)
        _print_worth(answer)
        _print_functions(answer, plant)
    _paragraph(list(_verdict(answer)))


def _paragraph(sentences: Sequence[str]) -> None:
    if sentences:
        say("\n".join(textwrap.fill(sentence, _WIDTH) for sentence in sentences) + "\n")


def _table(title: str, headers: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """Print a table without its empty columns."""
    shown = [at for at in range(len(headers)) if any(row[at] for row in rows)]
    texts = sum(at < text_columns for at in shown)
    for start in range(0, len(rows) if len(shown) > texts else 0, _ROWS_AT_ONCE):
        cells = ([row[at] for at in shown] for row in rows[start : start + _ROWS_AT_ONCE])
        heading = f"{title}, continued" if start else title
        print_table(heading, [headers[at] for at in shown], cells, texts, max_width=_WIDTH)


def _amount(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if value == round(value) or abs(value) >= 1e6 else f"{value:,.2f}"


def _money(value: float, answer: Recommendation) -> str:
    return f"{_amount(value)} {answer.currency or ''}".strip()


def _number(value: float | None) -> str:
    return "" if value is None else number_text(value)


def _measure_name(answer: Recommendation, plant: Plant) -> str:
    return {
        "reliability": f"reliability over {duration_text(plant.mission_hours)} without repair",
        "availability": "planned availability",
        "mtbf": "mean time to failure without repair",
    }[answer.measure]


def _question(answer: Recommendation, plant: Plant) -> str:
    """Put the request into words, for the heading."""
    measure = _measure_name(answer, plant)
    question = {
        "max-reliability": f"the highest {measure}",
        "min-cost": f"the cheapest plan that meets the targets for {measure}",
        "min-loss": f"the least cost of upgrades and downtime over {_horizon(answer)}",
        "pareto": f"what each budget buys in {measure}",
    }[answer.goal]
    limits = [f"{_amount(amount)} {name}" for name, amount in answer.limits.items()]
    if answer.budget is not None:
        limits.insert(0, f"a budget of {_money(answer.budget, answer)}")
    return f"{question}, within {' and '.join(limits)}" if limits else question


def _print_steps(answer: Recommendation) -> None:
    def gain(value: float | None) -> str:
        if value is None or answer.goal == "min-loss":
            return _number(value)
        return f"{value:+.6f}" if abs(value) >= 1e-5 or not value else f"{value:+.1e}"

    def action(step: Step) -> str:
        uses = "".join(f"; uses {_amount(amount)} {name}" for name, amount in step.uses.items())
        return f"{step.option} ({step.description}{uses})"

    def cells(of: Step | Recommendation) -> list[str]:
        saved = (of.downtime_hours_saved_per_year, of.money_saved_per_year)
        return [_amount(of.cost), gain(of.gain), *map(_number, saved)]

    marked = answer.basis == "mixed"
    rows = [
        [step.equipment + " *" * (marked and step.basis != "nameplate"), action(step), *cells(step)]
        for step in answer.steps
    ]
    gained = _in_currency("Net value", answer) if answer.goal == "min-loss" else "Gain"
    headers = ("Equipment", "Option", _in_currency("Cost", answer), gained, *_savings_headers(answer))
    title = "What to do" if answer.feasible else "The nearest plan"
    if rows:
        _table(title, headers, [*rows, ["Total", "", *cells(answer)]], text_columns=2)
    else:
        _paragraph([f"{title}: keep everything as it is."])


def _horizon(answer: Recommendation) -> str:
    discounted = f", discounted at {100 * answer.discount_rate:g}% a year" if answer.discount_rate else ""
    return duration_text((answer.horizon_years or 0) * HOURS_PER_YEAR) + discounted


def _print_worth(answer: Recommendation) -> None:
    def cells(of: Step | Recommendation) -> list[str]:
        chance = "" if of.chance_it_pays is None else f"{of.chance_it_pays:.0%}"
        payback = "never" if of.payback_years is None else number_text(of.payback_years)
        return [_number(of.net_value), payback, chance]

    if answer.steps and answer.net_value is not None:
        rows = [*([step.equipment, step.why, *cells(step)] for step in answer.steps), ["Total", "", *cells(answer)]]
        headers = ("Equipment", "Why", _in_currency("Net value", answer), "Payback,\nyears", "Chance\nit pays")
        _table(f"What it is worth over {_horizon(answer)}", headers, rows, text_columns=2)


def _print_functions(answer: Recommendation, plant: Plant) -> None:
    def target(function: FunctionOutcome) -> list[str]:
        if function.target is None:
            return ["", ""]
        return [_measured(function.target, answer), {True: "yes", False: "NO", None: ""}[function.meets_target]]

    rows = [
        [each.id, f"{each.weight:.3f}", _measured(each.before, answer), _measured(each.after, answer), *target(each)]
        for each in answer.functions
    ]
    if answer.goal == "max-reliability" and len(rows) > 1:
        rows.append(["Weighted mean", "", ratio_text(answer.objective_before), ratio_text(answer.objective), "", ""])
    headers = ("Function", "Weight", "Before", "After", "Target", "Met")
    _table(_measure_name(answer, plant).capitalize(), headers, rows)
    repaired = [_with_repair(each, answer) for each in answer.functions if each.planned_availability.after is not None]
    pairs = [f"{figure}\n{when}" for figure in ("Availability", "Failures/y") for when in ("before", "after")]
    _table("With repair", ("Function", *pairs, *_savings_headers(answer)), repaired)


def _in_currency(header: str, answer: Recommendation) -> str:
    return f"{header}\n{answer.currency}" if answer.currency else header


def _savings_headers(answer: Recommendation) -> tuple[str, str]:
    return "Hours saved\na year", f"{answer.currency or 'Money'} saved\na year"


def _with_repair(function: FunctionOutcome, answer: Recommendation) -> list[str]:
    availability, failures = function.planned_availability, function.failures_per_year
    ratios = [
        ratio_text(value) * (answer.measure != "availability") for value in (availability.before, availability.after)
    ]
    numbers = (failures.before, failures.after, function.downtime_hours_saved_per_year, function.money_saved_per_year)
    return [function.id, *ratios, *map(_number, numbers)]


def _measured(value: float | None, answer: Recommendation) -> str:
    if answer.measure != "mtbf":
        return ratio_text(value)
    return "not known or endless" if value is None else f"{value:,.0f} h"


def _print_front(answer: Recommendation, points: Sequence[Point]) -> None:
    rows, before = [], dict[str, str]()
    for point in points:
        changes = [
            f"{name}: {point.choices.get(name, 'keep')}"
            for name in before | point.choices
            if before.get(name) != point.choices.get(name)
        ]
        more = f" and {len(changes) - _MOST_CHANGES} more" * (len(changes) > _MOST_CHANGES)
        each = "\n".join(f"{name} {ratio_text(value)}" for name, value in (point.functions or {}).items())
        bound = "" if point.bound is None else ratio_text(point.bound)
        text = ", ".join(changes[:_MOST_CHANGES]) + more or "keep everything"
        rows.append([text, each, _amount(point.cost), ratio_text(point.objective), bound])
        before = point.choices
    headers = ("Changes from the line above", "Functions", _in_currency("Cost", answer), "Weighted mean", "At most")
    _table("Plans by rising cost", headers, rows, text_columns=2)


def _verdict(answer: Recommendation) -> Iterator[str]:
    """Yield the closing sentences: unmet targets, payback, resources, and what the figures are based on."""
    for unmet in answer.unmet_targets:
        reached = f'"{unmet.function}" reaches {_measured(unmet.reached, answer)} of {_measured(unmet.target, answer)}'
        if unmet.ceiling is not None and unmet.ceiling < unmet.target:
            yield f"{reached}. No plan takes it beyond {_measured(unmet.ceiling, answer)}."
        else:
            yield f"{reached}. It may be within reach if the other targets are eased."
    if answer.goal == "min-loss" and answer.objective is not None and answer.objective_before is not None:
        after, before = (_money(round(loss), answer) for loss in (answer.objective, answer.objective_before))
        yield f"Upgrades and downtime together cost {after}, against {before} as the plant stands."
    if answer.payback_years is not None:
        yield f"The saving pays for the plan in {number_text(answer.payback_years)} years."
    elif answer.steps and answer.money_saved_per_year is not None:
        yield "The saving, less upkeep, never pays for the plan."
    if answer.limits and answer.uses:
        yield f"It uses {' and '.join(f'{_amount(answer.uses[name])} {name}' for name in answer.limits)}."
    if answer.cost_outside_scope:
        yield f"Equipment that these functions do not need adds at least {_money(answer.cost_outside_scope, answer)}."
    if answer.feasible and answer.functions:
        yield from _proof_of_quality(answer)
    if answer.functions:
        marks = any(step.basis != "nameplate" for step in answer.steps) and answer.basis == "mixed"
        yield _BASES[answer.basis] + " A * marks equipment with observed rates." * marks


def _proof_of_quality(answer: Recommendation) -> Iterator[str]:
    """Yield the sentences that say whether the plan is proved best, and how the other methods compare."""

    def objective(value: float) -> str:
        return ratio_text(value) if answer.goal == "max-reliability" else _money(round(value, 2), answer)

    if answer.optimal:
        yield "The front is proved whole." if answer.goal == "pareto" else "No plan is better: this one is proved best."
    elif answer.bound is not None:
        side = "higher" if answer.goal == "max-reliability" else "lower"
        yield f"This plan is not proved best. No plan gets {side} than {objective(answer.bound)}."
    if answer.greedy and answer.greedy.choices == answer.choices:
        yield "The classic greedy procedure finds the same plan."
    elif answer.greedy:
        spent = _money(answer.greedy.cost, answer)
        yield f"The classic greedy procedure would spend {spent} and reach {objective(answer.greedy.objective)}."
    if answer.feasible_plans is not None:
        yield f"Bisection counted {answer.feasible_plans:,} feasible plans in {answer.evaluations:,} evaluations."
