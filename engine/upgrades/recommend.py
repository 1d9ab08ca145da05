"""Runs the upgrade search, from the request to the explained answer."""

import math

from engine.errors import InputError
from engine.failures.parameters import Parameters
from engine.measures.uncertainty.factor_draws import EstimateSupport
from engine.model.plant import Plant
from engine.structure.compiled import CompiledPlant
from engine.upgrades.checks import check_method, option_notes, usable_functions
from engine.upgrades.explanation.explainer import Explainer
from engine.upgrades.methods.dispatch import best_plan, cheapest_cost, longest_lived_plan
from engine.upgrades.methods.pareto import front
from engine.upgrades.methods.search_result import SearchResult
from engine.upgrades.recommendation import Recommendation
from engine.upgrades.request import Request
from engine.upgrades.scope import listed
from engine.upgrades.solver.deadline import Deadline
from engine.upgrades.study import Study, tidy_sum

_SHARE_FOR_SEARCH = 0.95


def recommend(
    compiled: CompiledPlant,
    parameters: Parameters,
    request: Request | None = None,
    support: EstimateSupport | None = None,
) -> Recommendation:
    """Searches for the best upgrade plan, and explains it.

    Raises InputError if the request has an unknown value or cannot be answered. If no plan is feasible, the answer says
    so. `support` says how well the parameters are known. Without it, they are known as well as nameplates are.
    """
    request = _checked(compiled.plant, request)
    deadline = Deadline.after(request.time_limit_seconds)
    study = Study(compiled, parameters, request)
    check_method(study)
    has_choice = any(option for offer in study.scope.offers.values() for option in offer.options)
    usable = usable_functions(study, strict=has_choice or study.aim != "reliability")
    notes = _empty_notes(study, has_choice) + option_notes(study, deadline.share(0.2))
    explainer = Explainer(study, support)
    searching = Deadline.after(deadline.seconds_left * _SHARE_FOR_SEARCH - explainer.seconds_needed)
    # No answer may be worse than the greedy one, so that counts as part of the set-up.
    for_greedy = Deadline.after(max(searching.seconds_left, request.time_limit_seconds - deadline.seconds_left))

    if not set(study.counting) <= set(usable):
        result = SearchResult(picks={}, feasible=True, complete=True, front=[] if request.goal == "pareto" else None)
    elif request.goal == "pareto":
        result = front(study.problem(study.counting), request.per_function, searching)
    elif request.goal_measure == "mtbf":
        result = longest_lived_plan(study, explainer.figures.lives, searching)
    else:
        result = best_plan(study, usable, searching, for_greedy)
    _unpack(study, result)
    result.notes[:0] = [*notes, *_why_infeasible(study, result, deadline.share(0.3))]
    return explainer.recommendation(result, _cost_outside_scope(study, result, deadline.share(0.3)))


def _checked(plant: Plant, request: object) -> Request:
    """Validates a request again, because `model_copy` and `model_construct` make one without any check."""
    if not request:
        return Request.for_plant(plant, {})
    if not isinstance(request, Request):
        raise InputError(f"request: expected a Request, but found {type(request).__name__}. Use Request.from_dict.")
    keys = dict(vars(request))
    hours = keys.pop("horizon_hours", None)
    goal = keys.get("goal") if "goal" in request.model_fields_set else None
    return Request.for_plant(plant, {**keys, "horizon": keys.get("horizon", hours and f"{hours!r} h"), "goal": goal})


def _unpack(study: Study, result: SearchResult) -> None:
    """Turns the picks from joint menus into those of their equipment. Nothing is proved if a menu was cut short."""
    joint = study.joint_menus
    if not joint.names:
        return
    result.picks, result.greedy = (picks and joint.unpacked(picks) for picks in (result.picks, result.greedy))
    result.front = result.front and [plan._replace(picks=joint.unpacked(plan.picks)) for plan in result.front]
    if joint.shortened:
        result.complete, result.bound, result.ceilings = False, None, {}
        result.front = result.front and [plan._replace(bound=None) for plan in result.front]
        result.notes.append(
            f"The options behind {listed(joint.shortened)} act together, and have too many combinations to try all. "
            "So a better plan may exist. Give fewer options to get a proof."
        )


def _empty_notes(study: Study, has_choice: bool) -> list[str]:
    """Gives a note if the request leaves nothing to optimise."""
    if not study.scope.functions:
        return [
            'The plant has no functions, so there is nothing to improve. Describe what it is for under "functions".'
        ]
    if not has_choice:
        return ['No equipment behind these functions has an option. Add "upgrades", or a "cost" to offer a duplicate.']
    if study.counting or (study.aim == "loss" and study.knows_money):
        return []
    key = "downtime_cost" if study.aim == "loss" else "target_mtbf" if study.request.measure == "mtbf" else "target"
    return [f'No function in scope has a "{key}", so the cheapest plan wins. Give one to the functions that matter.']


def _why_infeasible(study: Study, result: SearchResult, deadline: Deadline) -> list[str]:
    """Gives a note that says why no feasible plan was found, if none was."""
    if result.feasible:
        return []
    if result.picks is not None:
        within = " within the limits" if study.limits else ""
        verdict = "No plan meets" if result.complete else "In the time limit no plan was found that meets"
        return [f"{verdict} every target{within}. The nearest that was found is shown."]
    least = cheapest_cost(study.cost_problem(), deadline)
    if least == math.inf:
        limits = ", ".join(f"{name}={amount:g}" for name, amount in study.request.limits.items())
        return [f'No plan keeps to {limits} and to every "requires".' if limits else 'No plan meets every "requires".']
    if study.scope.budget is not None and least > study.scope.budget:
        return [f"No plan fits the budget of {study.scope.budget:,.15g}: the cheapest costs at least {least:,.15g}."]
    return ["No feasible plan was found in the time limit. Raise the limit."]


def _cost_outside_scope(study: Study, result: SearchResult, deadline: Deadline) -> float:
    """Gives the least cost of the equipment that must be chosen, but serves no function in scope."""
    if not study.scope.outside:
        return 0.0
    return tidy_sum([cheapest_cost(study.outside_problem(result.picks or {}), deadline)])
