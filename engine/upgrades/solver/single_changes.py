"""Computes the exact effect of changing one menu of a plan, for all menus and alternatives at once."""

from functools import cached_property

import numpy as np

from engine.arrays import Floats, Ints
from engine.failures.parameters import Chance
from engine.upgrades.solver.group_sums import GroupSums
from engine.upgrades.solver.hazard import chance_of, hazard_of, rise
from engine.upgrades.solver.problem_arrays import ProblemArrays


class SingleChanges:
    """The effects of single changes to a plan. Each effect is that of one menu on one term."""

    def __init__(self, arrays: ProblemArrays) -> None:
        self._arrays = arrays
        count = len(arrays.menus)
        # A menu acts directly, or through a pin; those are numbered after the menus.
        menu_of = np.append(np.arange(count), arrays.pin_menus)
        factor_of = np.append(np.arange(count), count + arrays.gate_evaluator.pin_gates)
        starts, stops = (np.searchsorted(factor_of, arrays.link_factors, side) for side in ("left", "right"))
        self._paths = np.array([path for ends in zip(starts, stops, strict=True) for path in range(*ends)], np.int64)
        self._terms = np.repeat(arrays.link_terms, stops - starts)
        self._path_menus, self._path_factors = menu_of[self._paths], factor_of[self._paths]
        self.by_menu = GroupSums(self._path_menus, count)
        # The gates are evaluated again only when one of their menus has changed.
        none = np.empty((0, 1))
        self._at_pins, self._gates = np.empty(0), (Chance(none, none), none)

    def importances(self, plan: Ints, weights: Floats) -> Floats:
        """Gives each menu's Birnbaum importance for the sum of the terms with the weights [column, term].

        That sum is linear in the menu's probability. The result is [column, menu].
        """
        factors, _, in_gates = self._factors(plan)
        terms = self._arrays.over_terms(factors)
        each = np.exp(factors[self._path_factors] - terms[self._terms])
        each *= np.concatenate([np.ones(len(plan)), in_gates])[self._paths]
        return np.array([np.bincount(self._path_menus, each * own[self._terms], len(plan)) for own in weights])

    def gains(self, plan: Ints) -> Floats:
        """Gives the rise in the weighted sum of the terms' probabilities, as [menu, alternative]."""
        arrays, (works, fails) = self._arrays, self._chances
        own_works, own_fails = works[arrays.rows, plan[:, None]], fails[arrays.rows, plan[:, None]]
        rises = np.where(own_fails < 0.5, own_fails - fails, works - own_works)
        return np.asarray(self.importances(plan, arrays.weights[None]).T * rises)

    def of_targets(self, plan: Ints) -> tuple[Floats, Floats]:
        """Gives, for each effect, how far its term is beyond its target, and the change that each alternative makes."""
        arrays, count = self._arrays, len(plan)
        factors, gates, in_gates = self._factors(plan)
        changes = arrays.hazard - factors[:count, None]
        if arrays.gate_count:
            gains = in_gates[:, None] * rise(factors[:count, None], changes)[arrays.pin_menus]
            gate_of = arrays.gate_evaluator.pin_gates
            after = hazard_of(Chance(gates.works[gate_of] + gains, gates.fails[gate_of] - gains))
            changes = np.append(changes, after - factors[count + gate_of, None], axis=0)
        allowed = arrays.allowed_hazard[self._terms, None]
        # Where all targets must be met, a strict one counts as much as a lax one.
        unit = np.clip(allowed, 1e-18, 1) if arrays.aim == "cost" else 1
        return (arrays.over_terms(factors)[self._terms, None] - allowed) / unit, changes[self._paths] / unit

    def _factors(self, plan: Ints) -> tuple[Floats, Chance, Floats]:
        """Gives the factors' hazards, the gates' probabilities [gate, 1], and each pin's importance in its gate."""
        arrays = self._arrays
        hazards = arrays.hazard[arrays.rows[:, 0], plan]
        if not np.array_equal(at_pins := hazards[arrays.pin_menus], self._at_pins):
            self._at_pins, self._gates = at_pins, arrays.importances(hazards[:, None])
        gates, in_gates = self._gates
        return np.concatenate([hazards, hazard_of(gates)[:, 0]]), gates, in_gates[:, 0]

    @cached_property
    def _chances(self) -> Chance:
        return chance_of(self._arrays.hazard)

    def of_resources(self, plan: Ints) -> tuple[Floats, Floats]:
        """Gives what the plan uses, and how each alternative would change that, as [layer, menu, alternative]."""
        arrays = self._arrays
        own = arrays.uses[:, arrays.rows, plan[:, None]]
        return arrays.totals(own)[:, 0], arrays.uses - own
