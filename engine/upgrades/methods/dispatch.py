"""Runs the method that a request names, for the goals that ask for one plan."""

from dataclasses import replace

import numpy as np

from engine.arrays import Bools, Floats, Ints
from engine.errors import InputError
from engine.upgrades.checks import designed_equipment
from engine.upgrades.methods.bisection import Feasibility, bisect
from engine.upgrades.methods.exact import Proof, first_bound, solve
from engine.upgrades.methods.greedy import greedy
from engine.upgrades.methods.mttf_targets import FunctionMttfs, LifeChanges, LifeTables
from engine.upgrades.methods.search_result import SearchResult
from engine.upgrades.scope import listed
from engine.upgrades.solver.branch_and_bound import BranchAndBound
from engine.upgrades.solver.corner_bounds import CornerBounds
from engine.upgrades.solver.deadline import Deadline
from engine.upgrades.solver.incumbent import Incumbent
from engine.upgrades.solver.local_search import LocalSearch
from engine.upgrades.solver.problem import COST, SearchProblem, Term, picks_of, plans_of
from engine.upgrades.solver.problem_arrays import ProblemArrays, first_left
from engine.upgrades.study import Study

# If this share of the time finds no feasible plan, the rest is used to find how near a plan can come.
_PATIENCE = 0.6


def best_plan(study: Study, usable: list[int], deadline: Deadline, for_greedy: Deadline) -> SearchResult:
    """Finds the best plan in any measure but mtbf. `usable` lists the functions that can be evaluated."""
    problem = study.problem(study.counting if study.aim == "cost" else usable)
    arrays, incumbent, result = ProblemArrays(problem), Incumbent(problem), SearchResult()
    incumbent.offer(arrays, _first_plans(arrays))
    method, names = study.request.method, [menu.name for menu in problem.menus if menu.name]
    if study.joint_menus.names:
        if method == "bisection":
            raise InputError(
                f'method "bisection" weighs each option by itself, but those of {listed(study.joint_menus.equipment)} '
                'act together, through proof tests, standby or capacity. Use "exact".'
            )
        incumbent.offer(arrays, plans_of(arrays.menus, [dict.fromkeys(names, 0)]))
    if study.aim != "cost" and not designed_equipment(study):
        result.greedy, finished = greedy(arrays, names, for_greedy)
        incumbent.offer(arrays, plans_of(arrays.menus, [result.greedy]))
        if not finished:
            result.notes.append("The time limit cut the greedy procedure short.")
    if method == "greedy":
        result.picks, result.feasible, result.greedy = result.greedy, True, None
        result.bound = 0.0 if deadline.passed else first_bound(problem, deadline)
        return result
    if method == "bisection":
        proof = _by_bisection(study, arrays, incumbent, result, deadline)
    else:
        del arrays  # the search lays out its own, of merged menus
        proof = solve(problem, incumbent, deadline, _PATIENCE if study.aim == "cost" else 1)
    _record(result, incumbent, proof)
    if not result.feasible and study.aim == "cost":
        _come_near(study, problem, result, deadline)
    return result


def longest_lived_plan(study: Study, lives: FunctionMttfs, deadline: Deadline) -> SearchResult:
    """Finds the cheapest plan that meets the targets on the mean time to failure."""
    arrays, result = LifeTables(study, lives), SearchResult()
    incumbent = Incumbent(study.cost_problem())
    local_search = LocalSearch(arrays, LifeChanges(arrays) if arrays.lives else None)
    incumbent.offer(arrays, _first_plans(arrays))
    nearest = local_search.polished(arrays.cheapest, deadline.share(0.7))[0][:, None]
    incumbent.offer(arrays, nearest)
    if study.request.method == "bisection":
        proof = _by_bisection(study, arrays, incumbent, result, deadline)
    else:
        search = BranchAndBound(arrays, incumbent)
        search.add(arrays.offered[:, None])
        search.run(deadline)
        proof = Proof(search.finished, search.bound)
    _record(result, incumbent, proof)
    if not result.feasible and (arrays.used(nearest)[:, 0] <= arrays.limits).all():
        result.picks = picks_of(arrays.menus, nearest[:, 0].tolist())
        affordable = CornerBounds(arrays, arrays.offered[:, None], incumbent).reduced()
        result.ceilings = dict(zip(study.counting, arrays.hours(arrays.envelope(affordable))[:, 0], strict=True))
    return result


def _first_plans(arrays: ProblemArrays) -> Ints:
    """Gives two plans to start from: the cheapest and the most reliable."""
    return np.column_stack([arrays.cheapest, first_left(arrays.offered)])


def _record(result: SearchResult, incumbent: Incumbent, proof: Proof) -> None:
    result.picks, result.feasible = incumbent.picks, incumbent.picks is not None
    result.complete, result.bound = proof.complete, proof.bound if result.feasible else None


def _by_bisection(
    study: Study, arrays: ProblemArrays, incumbent: Incumbent, result: SearchResult, deadline: Deadline
) -> Proof:
    bound = float(CornerBounds(arrays, arrays.offered[:, None], incumbent).score[0])
    census = bisect(study, arrays, _feasibility(study, arrays), incumbent, deadline)
    result.evaluations = census.evaluations
    if census.complete:
        result.feasible_plans = census.feasible_plans
    else:
        result.notes.append('Bisection did not finish counting the feasible plans. On a large plant, use "exact".')
    return Proof(census.complete, incumbent.score if census.complete else bound)


def _feasibility(study: Study, arrays: ProblemArrays) -> Feasibility:
    """Gives the test that a plan keeps to the budget, the limits and, for min-cost, the targets.

    It ignores `requires`.
    """
    resources = np.array(sorted(study.limits), np.int64)
    uses = ((arrays.resource == resources[:, None, None])[..., None] * arrays.uses).sum(axis=1)

    def within(corners: Floats) -> Bools:
        return np.asarray((corners[: len(uses)].sum(axis=1) <= arrays.limits[resources, None]).all(axis=0))

    if study.aim != "cost":
        return Feasibility(uses, uses[0] if len(uses) else arrays.uses[0], within)
    figures = np.concatenate([uses, arrays.curves])
    return Feasibility(figures, arrays.hazard, lambda corners: within(corners) & arrays.meets(corners[len(uses) :]))


def _come_near(study: Study, problem: SearchProblem, result: SearchResult, deadline: Deadline) -> None:
    """Records the plan that misses the targets by least, and the most that each missed function could reach alone."""
    nearing = replace(problem, aim="shortfall")
    arrays, incumbent = ProblemArrays(nearing), Incumbent(nearing)
    incumbent.offer(arrays, _first_plans(arrays))
    solve(nearing, incumbent, deadline.share(0.5))
    result.picks, result.feasible = incumbent.picks, incumbent.score == 0
    if incumbent.picks is None:
        return
    reached = arrays.term_hazards(plans_of(arrays.menus, [incumbent.picks]))[:, 0]
    at_best = arrays.term_hazards(first_left(arrays.offered)[:, None])[:, 0]
    missed = np.flatnonzero(reached > arrays.allowed_hazard)
    for done, term in enumerate(missed):
        least = at_best[term]
        if not deadline.passed and reached[term] > least:
            alone = replace(problem, aim="reliability", terms=(Term(problem.terms[term].parts, 1.0),))
            least = max(least, solve(alone, Incumbent(alone), deadline.share(1 / (len(missed) - done))).bound)
        result.ceilings[study.counting[term]] = float(np.exp(-min(least, reached[term])))


def cheapest_cost(problem: SearchProblem, deadline: Deadline) -> float:
    """Gives a cost that no plan is below, ignoring the budget and the terms. It is infinite if there is no plan."""
    limits = {resource: limit for resource, limit in problem.limits.items() if resource != COST}
    cheapest = SearchProblem("cost", problem.menus, (), limits)
    return solve(cheapest, Incumbent(cheapest), deadline).bound
