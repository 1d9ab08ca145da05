"""Joins a request to a plant and its parameters, and states the problems for the solver."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from engine.arrays import Floats, Ints
from engine.failures.parameters import Chance, Parameters
from engine.measures.analysis import Analysis
from engine.model.equipment import KEEP
from engine.model.fields import HOURS_PER_YEAR
from engine.model.structures import Function
from engine.structure.compiled import CompiledPlant
from engine.structure.modules import Program
from engine.upgrades.coupling.function_model import FunctionFigure, coupled_functions
from engine.upgrades.coupling.joint_menus import JointMenus
from engine.upgrades.options.catalogue import Catalogue, EventMeasure
from engine.upgrades.options.running_costs import RunningCosts
from engine.upgrades.request import Measure, Request
from engine.upgrades.scope import Offer, Scope
from engine.upgrades.solver.from_structures import factors_of
from engine.upgrades.solver.hazard import allowed_hazard, hazard_of
from engine.upgrades.solver.problem import COST, Aim, Menu, Origin, Picks, SearchProblem, Term

_AIMS: dict[str, Aim] = {"min-cost": "cost", "min-loss": "loss"}
_BUDGET = 1 << 19  # holds the options' costs where COST holds the running costs too


class Study:
    """A request for one plant, with its scope and the probabilities of every alternative.

    A function is given by its position in `scope.functions`.
    """

    def __init__(self, compiled: CompiledPlant, parameters: Parameters, request: Request) -> None:
        self.compiled, self.request, self.plant = compiled, request, compiled.plant
        self.analysis = Analysis(compiled, parameters)
        self.totals, self.has_rate = self.analysis.totals, self.analysis.totals.has_rate
        self.parameters = self.analysis.events
        """The parameters of all basic events, the joint ones included."""
        self.scope = Scope(compiled, request)
        self.in_scope = compiled.select(self.scope.structures)
        self.catalogue = Catalogue(self.plant, self.parameters, {n: o.options for n, o in self.scope.offers.items()})
        self.designs_of = self.catalogue.designs_of
        self.coupled = coupled_functions(compiled, self.catalogue, self.scope.structures)
        self.joint_menus = JointMenus(self.catalogue)
        self.aim = _AIMS.get(request.goal, "reliability")
        self.running_costs = RunningCosts(self.catalogue, self.parameters, self.scope)
        self.limits = {COST + 1 + number: limit for number, limit in enumerate(request.limits.values())}
        if self.scope.budget is not None:
            self.limits[COST] = self.scope.budget

    def program_of(self, function: int) -> Program:
        return self.compiled.program_of(self.compiled.structures[self.scope.structures[function]].root)

    def reliability(self, parameters: Parameters) -> Chance:
        return parameters.reliability(self.plant.mission_hours)

    @property
    def goal_figure(self) -> FunctionFigure:
        return (
            "output"
            if self.aim == "loss"
            else "availability"
            if self.request.goal_measure == "availability"
            else "reliability"
        )

    @property
    def figure(self) -> EventMeasure:
        """Gives the function that computes the probability which the goal is about.

        For the measure mtbf that is the reliability, since a mean time to failure is known wherever the reliability is.
        """
        return Parameters.availability if self.request.goal_measure == "availability" else self.reliability

    @cached_property
    def event_of(self) -> dict[str, int]:
        """Gives, for each equipment with options, the basic event that stands for all of it or for its replacement."""
        offers = self.scope.offers.items()
        return {name: self.plant.events_of[name][0] for name, offer in offers if offer.names != (KEEP,)}

    def others(self, figure: EventMeasure) -> Chance:
        """Gives the probabilities of all basic events, with those of the equipment that has options set to "works"."""
        works, fails = (side.copy() for side in figure(self.parameters))
        own = [event for name in self.event_of for event in self.plant.events_of[name]]
        works[own], fails[own] = 1, 0
        return Chance(works, fails)

    @cached_property
    def design_hazards(self) -> Floats:
        """Gives the hazard of each design in the catalogue, in the goal's measure."""
        by_mission = self.goal_figure == "reliability"
        return hazard_of(self.catalogue.chances(self.reliability) if by_mission else self.catalogue.availability)

    @cached_property
    def targets(self) -> list[float | None]:
        """Gives each function's target, in the goal's measure."""
        return [_target(function, self.request.goal_measure) for function in self.scope.functions.values()]

    @cached_property
    def downtime_costs(self) -> Floats:
        return np.array([function.downtime_cost or 0.0 for function in self.scope.functions.values()])

    @property
    def loss_weights(self) -> Floats:
        """Gives what it would cost, over the horizon, if each function were always down."""
        return HOURS_PER_YEAR * self.scope.annuity * self.downtime_costs

    @property
    def goal_weights(self) -> Floats:
        return self.loss_weights if self.aim == "loss" else self.scope.weights

    @cached_property
    def knows_money(self) -> bool:
        """Tells whether any cost of downtime, repairs or tests is stated, so that a step has a worth in money."""
        return bool(self.downtime_costs.any()) or self.running_costs.known

    @cached_property
    def calendar_rates(self) -> Floats:
        return np.where(self.has_rate, self.totals.calendar_rate, 0)

    @cached_property
    def counting(self) -> list[int]:
        """Gives the positions of the functions on which the answer depends."""
        if self.aim == "cost":
            return [number for number, target in enumerate(self.targets) if target]
        weights = self.downtime_costs if self.aim == "loss" else self.scope.weights
        return [number for number, weight in enumerate(weights) if weight or self.request.per_function]

    def problem(self, functions: list[int]) -> SearchProblem:
        """States the search problem, whose terms are the given functions. The menus that offer a choice come first."""
        menus, limits = self._menus()
        limits |= self.limits
        if self.aim == "loss" and self.running_costs.known:
            menus = {name: self._with_running_costs(name, menu) for name, menu in menus.items()}
            limits = {_BUDGET if resource == COST else resource: limit for resource, limit in limits.items()}
        others, figure = self.others(self.figure), self.goal_figure
        models = {n: self.coupled[n] for n in functions if n in self.coupled and self.coupled[n].is_coupled(figure)}
        plain = [number for number in functions if number not in models]
        alone = {name for number in plain for name in self.scope.members[number]} if models else set()
        menus, overlays = self.joint_menus.join(models, figure, menus, alone, limits)
        varying = {event: menus[name] for name, event in self.event_of.items() if name in menus}
        roots = [self.compiled.structures[self.scope.structures[number]].root for number in plain]
        found, constants = factors_of(self.compiled.forest, roots, others, varying)
        factors = dict(zip(plain, found, strict=True))
        for number, (logic, overlay) in overlays.items():
            [factors[number]], more = factors_of(
                logic.forest, [logic.root], logic.with_levels(others), varying | overlay
            )
            constants += [*more, *(menu for menu in overlay.values() if not menu.name)]
        terms = [Term(factors[number], *self._demands(number)) for number in functions]
        return SearchProblem(self.aim, (*menus.values(), *constants), tuple(terms), limits)

    def cost_problem(self) -> SearchProblem:
        """States the problem with no function in it. Its menus are `scope.offers`, at their costs alone."""
        menus, limits = self._menus()
        return SearchProblem(self.aim, tuple(menus.values()), (), limits | self.limits)

    def _with_running_costs(self, name: str, menu: Menu) -> Menu:
        yearly = self.running_costs.of_alternatives(name)[menu.picks]
        budget = {} if self.scope.budget is None else {_BUDGET: menu.uses[COST]}
        return replace(menu, uses={**menu.uses, COST: menu.uses[COST] + self.scope.annuity * yearly, **budget})

    def _demands(self, function: int) -> tuple[float, float]:
        """Gives a function's weight and its allowed hazard."""
        if self.aim == "cost":
            return 0.0, allowed_hazard(self.targets[function] or 0)
        if self.aim == "loss":
            return self.loss_weights[function], np.inf
        return self.scope.weights[function], np.inf

    def outside_problem(self, picks: Picks) -> SearchProblem:
        """States the problem of choosing the equipment outside the scope at least cost, given the other picks."""
        offers, outside = self.scope.offers, self.scope.outside
        rules, limits = self._rule_resources()
        menus = []
        for name in (name for name in offers if name in outside or name in rules):
            costs = offers[name].costs * (name in outside)
            menu = Menu(np.zeros(len(costs)), {COST: costs} | rules.get(name, {}), Origin(name, np.arange(len(costs))))
            menus.append(menu.take(np.array([picks[name]])) if name in picks and name not in outside else menu)
        return SearchProblem("cost", tuple(menus), (), limits)

    def _menus(self) -> tuple[dict[str, Menu], dict[int, float]]:
        rules, limits = self._rule_resources()
        # What is still unknown here belongs to no term.
        every_hazard = np.nan_to_num(self.design_hazards)
        menus: dict[str, Menu] = {}
        alike: dict[Hashable, tuple[Ints, dict[int, Floats]]] = {}  # thousands of menus may differ in hazards only
        for name, offer in self.scope.offers.items():
            designs, paid = self.designs_of[name], name not in self.scope.outside
            hazards = every_hazard[designs.start : designs.stop] * (name in self.scope.used)
            order = np.argsort(hazards, kind="stable")
            key = name if name in rules else (offer, paid, order.tobytes())
            if key not in alike:
                uses = self._uses(offer, paid) | rules.get(name, {})
                alike[key] = order, {resource: amounts[order] for resource, amounts in uses.items()}
            order, uses = alike[key]
            menus[name] = Menu(hazards[order], uses, Origin(name, order))
        return menus, limits

    def _uses(self, offer: Offer, paid: bool) -> dict[int, Floats]:
        limited = enumerate(map(offer.uses, self.request.limits), COST + 1)
        return {COST: offer.costs * paid} | {number: amounts for number, amounts in limited if paid and amounts.any()}

    def _rule_resources(self) -> tuple[dict[str, dict[int, Floats]], dict[int, float]]:
        """Expresses each `requires` as a limited resource, and gives each equipment's uses and the limits.

        An option that makes the demand uses one unit. An option that does not meet the demand uses all units.
        """
        demands: dict[tuple[str, frozenset[str]], dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        for rule in self.scope.rules:
            demands[rule.other, rule.allowed][rule.equipment].add(rule.option)
        uses: dict[str, dict[int, Floats]] = defaultdict(dict)
        limits = {}
        for resource, ((other, allowed), makers) in enumerate(demands.items(), COST + 1 + len(self.request.limits)):
            limits[resource] = float(len(makers))
            for name, options in makers.items():
                uses[name][resource] = np.array([float(option in options) for option in self.scope.offers[name].names])
            fails = np.array([option not in allowed for option in self.scope.offers[other].names])
            uses[other][resource] = uses[other].get(resource, 0) + limits[resource] * fails
        return uses, limits

    def choices(self, picks: Picks) -> dict[str, str]:
        """Gives the picked options by name, without the equipment that is kept or outside the scope."""
        named = ((name, offer.names[picks[name]]) for name, offer in self.scope.offers.items() if name in picks)
        return {name: option for name, option in named if option != KEEP and name not in self.scope.outside}

    def cost(self, picks: Picks) -> float:
        """Gives the cost of the picks within the scope, with upkeep."""
        return tidy_sum(self.scope.offers[name].costs[picks[name]] for name in self.choices(picks))


def _target(function: Function, measure: Measure) -> float | None:
    if measure == "mtbf":
        return function.target_mtbf_hours
    own = [function.target_availability, None if function.target_pfd is None else 1 - function.target_pfd]
    return max((each for each in own if each is not None and measure == "availability"), default=function.target)


def tidy_sum(amounts: Iterable[float]) -> float:
    """Sums amounts and rounds to 15 digits, so that 0.1 + 0.2 is 0.3."""
    return float(f"{math.fsum(amounts):.15g}")
