"""Combines the alternatives of several menus, by a rule for their hazards."""

from collections.abc import Callable, Sequence

import numpy as np

from engine.arrays import Floats, Ints
from engine.failures.parameters import Chance
from engine.structure.diagrams.diagram import Diagram
from engine.structure.diagrams.probability import probabilities
from engine.upgrades.solver.hazard import chance_of, hazard_of
from engine.upgrades.solver.problem import Menu, Origin

HazardRule = Callable[[Floats], Floats]
"""A rule gives the hazard of the whole from the hazards of some menus, [menu, combination]."""


def combinations_of(menus: Sequence[Menu], numbers: Ints, rule: HazardRule) -> Menu:
    """Builds the menu of the given combinations. A combination's number has one digit for each menu."""
    hazards, uses, rest = [], dict[int, Floats](), numbers
    for menu in menus:
        rest, picks = np.divmod(rest, len(menu))
        hazards.append(menu.hazard[picks])
        for resource, amounts in menu.uses.items():
            uses[resource] = uses[resource] + amounts[picks] if resource in uses else amounts[picks]
    origins = tuple([menu.origin for menu in menus if menu.origin.source])  # a fixed menu has no digit
    return Menu(rule(np.array(hazards)), uses, Origin(origins, numbers))


def unused(hazards: Floats) -> Floats:
    """This is the rule for menus that no function depends on."""
    return np.zeros(hazards.shape[1])


def in_series(hazards: Floats) -> Floats:
    return np.asarray(hazards.sum(axis=0))


def in_parallel(hazards: Floats) -> Floats:
    """This rule takes exactly two menus."""
    works, fails = chance_of(hazards)
    return hazard_of(Chance(works[0] + fails[0] * works[1], fails[0] * fails[1]))


def through(diagram: Diagram) -> HazardRule:
    return lambda hazards: hazard_of(probabilities(diagram, chance_of(hazards)))[0]
