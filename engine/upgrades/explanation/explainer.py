"""Turns a search result into a recommendation, with the figures of each function and of each step."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Floats, known
from engine.failures.parameters import Chance
from engine.measures.uncertainty.factor_draws import EstimateSupport
from engine.model.fields import HOURS_PER_YEAR
from engine.model.plant import Plant
from engine.upgrades.explanation.plan_figures import EquipmentPick, PlanFigures, lasting, rises
from engine.upgrades.explanation.steps import PlanSteps, evidence_basis
from engine.upgrades.methods.mttf_targets import TOLERANCE
from engine.upgrades.methods.search_result import FrontPlan, SearchResult
from engine.upgrades.recommendation import (
    FunctionOutcome,
    Point,
    Recommendation,
    Shift,
    UnmetTarget,
)
from engine.upgrades.solver.deadline import timed
from engine.upgrades.solver.hazard import NOISE, allowed_hazard, hazard_of
from engine.upgrades.solver.problem import Picks
from engine.upgrades.study import Study, tidy_sum

_NEGLIGIBLE_WORK = 500_000  # nodes times steps
_WORK_PER_FUNCTION = 10_000


class Explainer:
    """Builds the recommendation for one study, and estimates beforehand how long that will take."""

    def __init__(self, study: Study, support: EstimateSupport | None) -> None:
        self._study, self.figures, self._weights = study, PlanFigures(study), study.goal_weights
        self._support = support or (_nameplate_support(study.plant) if study.knows_money else None)
        self._before, seconds = timed(lambda: self._function_figures([]))
        self.seconds_needed = 3 * seconds + self._seconds_for_steps()
        """The time to explain a plan that upgrades everything, on this machine under its present load."""

    def _seconds_for_steps(self) -> float:
        """Estimates the time to compute the steps, by timing a sample.

        With many functions, or a large one with many upgrades, the steps take longer than all else.
        """
        study, forest = self._study, self._study.compiled.forest
        offered = [[name for name in members if name in study.event_of] for members in study.scope.members]
        modules = (filter(None, map(forest.module, forest.below([each.root]))) for each in study.in_scope.structures)
        nodes = np.array([sum(len(module.diagram.nodes) for module in own) for own in modules])
        work = _WORK_PER_FUNCTION + nodes * [len(names) for names in offered]
        if work.sum() < _NEGLIGIBLE_WORK:
            return 0.0
        seconds, sampled = 0.0, 0
        for at in np.argsort(-work).tolist():
            sample = [(name, 0) for name in offered[at][: 1 + len(offered[at]) // 8]]
            weights = np.eye(1, len(work), at)[0]
            seconds += timed(partial(self.figures.of_goal.contributions, sample, weights, in_turn=True))[1]
            sampled += _WORK_PER_FUNCTION + nodes[at] * (len(sample) + 1)
            if sampled >= _NEGLIGIBLE_WORK:
                break
        return float(3 * seconds * work.sum() / sampled)

    def recommendation(self, result: SearchResult, cost_outside_scope: float) -> Recommendation:
        study, request = self._study, self._study.request
        changes = None if result.picks is None else self.figures.changes(result.picks)
        after = self._function_figures(changes) if changes else self._before
        plan = self._plan(result)
        functions = self._outcomes(None if changes is None else after)
        return Recommendation(
            goal=request.goal,
            method=request.method,
            measure=request.goal_measure,
            feasible=result.feasible,
            optimal=result.feasible and result.complete,
            objective_before=None if study.aim == "cost" else self._objective([], 0.0),
            functions=functions,
            currency=study.plant.currency,
            budget=study.scope.budget,
            limits=request.limits,
            cost_outside_scope=cost_outside_scope,
            basis=evidence_basis(study, study.scope.events),
            greedy=None if result.greedy is None else self._brief(result.greedy),
            unmet_targets=self._unmet(result, functions),
            points=None if result.front is None else [self._point(plan) for plan in result.front],
            feasible_plans=result.feasible_plans,
            evaluations=result.evaluations,
            horizon_years=study.scope.horizon_years,
            discount_rate=study.scope.discount_rate,
            **plan,
        )

    def _plan(self, result: SearchResult) -> dict[str, Any]:
        """Gives the fields of the recommendation that depend on whether there is a plan."""
        if result.picks is None:
            return {"notes": result.notes}
        study, changes = self._study, self.figures.changes(result.picks)
        cost, steps = study.cost(result.picks), PlanSteps(study, self.figures, changes, self._support)
        objective = self._objective(changes, cost) if result.feasible else None
        totals, listed = steps.totals(), steps.listed()
        resources = dict.fromkeys([*study.request.limits, *(name for step in listed for name in step.uses)])
        return {
            "cost": cost,
            "objective": objective,
            "bound": None if objective is None else self._bound(result, objective),
            "choices": study.choices(result.picks),
            "steps": listed,
            "uses": {name: tidy_sum(step.uses.get(name, 0) for step in listed) for name in resources},
            "notes": [*result.notes, *steps.notes],
            **totals,
        }

    def _objective(self, changes: Sequence[EquipmentPick], cost: float) -> float | None:
        if self._study.aim == "cost":
            return cost
        works, fails = self.figures.of_goal.after(changes)
        lost = self._weighted(fails)
        if self._study.aim == "loss":
            study = self._study
            return known(cost + lost + study.scope.annuity * study.running_costs.total(dict(changes)))
        return known(1 - lost if lost < 0.5 else self._weighted(works)) if len(works) else None

    def _bound(self, result: SearchResult, objective: float) -> float | None:
        if result.complete or result.bound is None:
            return objective if result.complete else None
        if self._study.aim == "reliability":
            return max(objective, float(np.exp(-result.bound * (1 - NOISE))))
        fixed = self._study.scope.annuity * self._study.running_costs.fixed if self._study.aim == "loss" else 0
        return min(objective, result.bound * (1 - NOISE) + fixed)

    def _weighted(self, values: Floats) -> float:
        """Gives the weighted sum over the functions. Those without weight are left out, as they may be unknown."""
        counts = self._weights > 0
        return float(self._weights[counts] @ values[counts])

    def _function_figures(self, changes: Sequence[EquipmentPick]) -> "_FunctionFigures":
        figures = self.figures
        of_goal, available = figures.of_goal.after(changes), figures.availability.after(changes)
        by_time = self._study.request.goal_measure == "mtbf"
        return _FunctionFigures(
            figures.mttf_hours(changes) if by_time else of_goal.works,
            hazard_of(available if self._study.aim == "loss" else of_goal),  # a target is not one of output
            figures.reliability.after(changes).works,
            available,
            available if figures.output is figures.availability else figures.output.after(changes),
            figures.failures_per_year(changes),
        )

    def _outcomes(self, planned: "_FunctionFigures | None") -> list[FunctionOutcome]:
        study, before = self._study, self._before
        unknown = np.full(len(study.scope.functions), np.nan)
        after = planned or _FunctionFigures(
            unknown, unknown, unknown, Chance(unknown, unknown), Chance(unknown, unknown), unknown
        )
        hours_saved = HOURS_PER_YEAR * rises(before.availability, after.availability)

        output_saved = HOURS_PER_YEAR * rises(before.output, after.output)

        def shift(old: Floats, new: Floats, at: int) -> Shift:
            return Shift(before=known(old[at]), after=known(new[at]))

        return [
            FunctionOutcome(
                id=name,
                weight=study.scope.weights[at],
                before=known(before.of_goal[at]),
                after=known(after.of_goal[at]),
                target=study.targets[at],
                meets_target=self._meets_target(after, at),
                reliability=shift(before.reliability, after.reliability, at),
                planned_availability=shift(before.availability.works, after.availability.works, at),
                failures_per_year=shift(before.failures_per_year, after.failures_per_year, at),
                downtime_hours_saved_per_year=known(hours_saved[at]),
                money_saved_per_year=None
                if function.downtime_cost is None
                else known(function.downtime_cost * output_saved[at]),
            )
            for at, (name, function) in enumerate(study.scope.functions.items())
        ]

    def _meets_target(self, figures: "_FunctionFigures", function: int) -> bool | None:
        """Tells whether a function meets its target.

        It is slightly more lenient than the search, whose sums round differently.
        """
        target = self._study.targets[function]
        if target is None or np.isnan(figures.of_goal[function]):
            return None
        if self._study.request.goal_measure == "mtbf":
            return bool(figures.of_goal[function] >= target * (1 - TOLERANCE - NOISE))
        return bool(figures.hazard[function] <= allowed_hazard(target) * (1 + NOISE / 4))

    def _unmet(self, result: SearchResult, functions: Sequence[FunctionOutcome]) -> list[UnmetTarget]:
        return [
            UnmetTarget(
                function=function.id,
                target=function.target,
                reached=function.after,
                ceiling=known(lasting(np.array([ceiling]))[0]),
            )
            for at, ceiling in result.ceilings.items()
            if (function := functions[at]).meets_target is False and function.target and function.after is not None
        ]

    def _brief(self, picks: Picks) -> Point | None:
        cost = self._study.cost(picks)
        objective = self._objective(self.figures.changes(picks), cost)
        return None if objective is None else Point(cost=cost, objective=objective, choices=self._study.choices(picks))

    def _point(self, plan: FrontPlan) -> Point:
        study = self._study
        each = zip(study.scope.functions, np.exp(-plan.hazards).tolist(), strict=False)
        return Point(
            cost=study.cost(plan.picks),
            objective=float(np.exp(-plan.score)),
            choices=study.choices(plan.picks),
            bound=None if plan.bound is None else float(np.exp(-min(plan.bound, plan.score) * (1 - NOISE))),
            functions=dict(each) if study.request.per_function else None,
        )


def _nameplate_support(plant: Plant) -> EstimateSupport:
    from engine.estimation.estimator import nameplate_estimates  # a search that is given its support loads less

    return EstimateSupport.of(nameplate_estimates(plant))


class _FunctionFigures(NamedTuple):
    """The figures of every function in scope, under one plan."""

    of_goal: Floats
    hazard: Floats  # of the probability that a target is about
    reliability: Floats
    availability: Chance
    output: Chance
    failures_per_year: Floats
