"""Shrinks a problem by merging independent parts into the front of their best combinations. No best plan is lost."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import accumulate, pairwise

import numpy as np

from engine.arrays import Bools, Floats
from engine.structure.diagrams.diagram import Diagram
from engine.upgrades.solver.combining import HazardRule, combinations_of, in_parallel, in_series, through, unused
from engine.upgrades.solver.deadline import Deadline
from engine.upgrades.solver.dominance import undominated
from engine.upgrades.solver.hazard import NOISE, mean_hazard
from engine.upgrades.solver.problem import COST, Menu, MenuOrGate, ModuleGate, SearchProblem, Term, gates_below

_CHUNK_CELLS = 80_000
_COMBINATIONS_PER_ALTERNATIVE = 512
_GATE_WIDTH_FACTOR = 4  # a gate that goes away tightens the bounds, which is worth a longer menu


def merged(
    problem: SearchProblem, width: int, deadline: Deadline, *, left: Bools | None = None, join_terms: bool = True
) -> SearchProblem:
    """Merges for as long as menus stay within `width` alternatives, and time is left.

    `left[menu, alternative]` marks what is still worth considering. Without `join_terms`, each term keeps its value.
    """
    if join_terms:
        problem = replace(problem, terms=tuple(t for t in problem.terms if t.weight or t.allowed_hazard < np.inf))
    merger = _Merger(problem, width, deadline)
    if left is not None:
        merger.restrict(left)
    merger.tidy_menus()
    while not deadline.passed and (merger.join_siblings() | merger.fold_gates() | (join_terms and merger.join_terms())):
        pass
    return merger.problem()


class _Merger:
    """A problem while it is merged. Each step that can be repeated tells whether it changed anything."""

    def __init__(self, problem: SearchProblem, width: int, deadline: Deadline) -> None:
        self._original, self._width, self._deadline = problem, width, deadline
        self._terms = list(problem.terms)
        self._limits = {resource: limit * (1 + NOISE) for resource, limit in problem.limits.items()}
        self._menus: dict[Menu, None] = {}
        self._least: dict[int, float] = defaultdict(float)
        self._most: dict[int, float] = defaultdict(float)
        self._too_large: set[tuple[Menu, ...]] = set()
        self._exchange([], problem.menus)

    def problem(self) -> SearchProblem:
        binding = {r: limit for r, limit in self._original.limits.items() if r == COST or self._binds(r)}
        return SearchProblem(self._original.aim, tuple(self._menus), tuple(self._terms), binding)

    def restrict(self, left: Bools) -> None:
        """Drops the alternatives that `left[menu, alternative]` does not mark."""
        rows = zip(self._menus, left, strict=False)
        shorter = {menu: menu.take(np.flatnonzero(row)) for menu, row in rows if not row[: len(menu)].all()}
        self._exchange(shorter, shorter.values())
        self._rebuild(dict(shorter.items()))

    def tidy_menus(self) -> None:
        """Drops dominated alternatives. A menu left with one no longer ties its users together."""
        users, changes = self._users(), dict[MenuOrGate, MenuOrGate | None]()
        for menu in list(self._menus):
            if self._deadline.passed:
                break
            if len(menu) > 1 and (front := self._tidied(menu, menu in users)) is not menu:
                changes[menu] = front
        self._rebuild(changes)
        settled = [menu for menu in self._menus if len(menu) == 1]
        self._exchange(settled, [menu.idle() for menu in settled if menu.origin.source])
        self._rebuild({}, constants=set(settled))

    def _tidied(self, menu: Menu, is_used: bool) -> Menu:
        """Gives a menu without its dominated alternatives."""
        hazards, costs = menu.hazard.tolist(), menu.uses[COST].tolist()
        fits = self._least[COST] + max(costs) - min(costs) <= self._limits.get(COST, np.inf)
        if not (is_used and fits and len(menu.uses) == 1 and all(a * (1 + NOISE) < b for a, b in pairwise(hazards))):
            return self._combine([menu], in_series if is_used else unused, len(menu)) or menu
        # In this common case each alternative is less reliable than the last, so it must be the cheapest so far.
        kept = [0, *(at for at, least in enumerate(accumulate(costs[:-1], min), 1) if costs[at] < least * (1 - NOISE))]
        if len(kept) == len(menu):
            return menu
        shorter = menu.take(np.array(kept))
        self._exchange([menu], [shorter])
        return shorter

    def join_siblings(self) -> bool:
        """Merges the menus that always stand together, in series or in parallel."""
        users = self._users()
        families: dict[frozenset[ModuleGate | Term], list[Menu]] = defaultdict(list)
        for menu in self._menus:
            families[frozenset(users.get(menu, ()))].append(menu)
        changes: dict[MenuOrGate, MenuOrGate | None] = {}
        for shared, family in families.items():
            logics = {_logic(user) for user in shared} or {"series"}
            if len(family) > 1 and logics in ({"series"}, {"parallel"}):
                in_gate = any(isinstance(user, ModuleGate) for user in shared)
                rule = in_parallel if "parallel" in logics else in_series
                changes |= self._join_family(family, rule, self._width * (_GATE_WIDTH_FACTOR if in_gate else 1))
        return self._rebuild(changes)

    def _join_family(self, family: list[Menu], rule: HazardRule, width: int) -> dict[MenuOrGate, MenuOrGate | None]:
        """Merges menus in pairs, the shortest first, since a merge costs the product of their lengths."""
        changes: dict[MenuOrGate, MenuOrGate | None] = {}
        queue = sorted((len(menu), place, menu) for place, menu in enumerate(family))
        while len(queue) > 1:
            shortest = [heapq.heappop(queue), heapq.heappop(queue)]
            while rule is in_series and queue and queue[0][0] == 1:  # menus without a choice cost nothing
                shortest.append(heapq.heappop(queue))
            lengths, places, menus = zip(*shortest, strict=True)
            joined = self._combine(menus, rule, max(width, *lengths))
            if joined is None:
                break
            changes |= {family[place]: None for place in places} | {family[places[0]]: joined}
            heapq.heappush(queue, (len(joined), places[0], joined))
        return changes

    def fold_gates(self) -> bool:
        """Turns a gate with a diagram into one menu, if nothing else uses its parts."""
        users, changes = self._users(), dict[MenuOrGate, MenuOrGate | None]()
        for gate in self._gates():
            own = [part for part in gate.parts if isinstance(part, Menu) and len(users[part]) == 1]
            width = self._width * _GATE_WIDTH_FACTOR
            foldable = isinstance(gate.logic, Diagram) and len(own) == len(gate.parts)
            if foldable and (menu := self._combine(own, through(gate.diagram), width)):
                changes[gate] = menu
        return self._rebuild(changes)

    def join_terms(self) -> bool:
        """Merges terms that differ only in a menu of their own: S·a + S·b = S·(a + b), and so for the minimum."""
        if self._original.aim == "shortfall":
            return False
        users = self._users()
        families: dict[frozenset[MenuOrGate], list[Term]] = defaultdict(list)
        for term in self._terms:
            shared = frozenset(part for part in term.parts if isinstance(part, ModuleGate) or len(users[part]) > 1)
            families[shared if len(term.parts) <= len(shared) + 1 else frozenset(term.parts)].append(term)
        count, self._terms = len(self._terms), []
        for shared, family in families.items():
            while len(family) > 1 and (both := self._join_two(family[0], family[1], shared)):
                family = [*family[2:], both]
            self._terms += family
        return len(self._terms) < count

    def _join_two(self, first: Term, second: Term, shared: frozenset[MenuOrGate]) -> Term | None:
        own = [
            next((part for part in term.parts if part not in shared and isinstance(part, Menu)), Menu.fixed(0.0))
            for term in (first, second)
        ]
        weights = np.array([first.weight, second.weight])
        allowed = np.array([[first.allowed_hazard], [second.allowed_hazard]])

        def rule(hazards: Floats) -> Floats:
            if weights.any():
                return mean_hazard(weights / weights.sum(), hazards)
            return np.asarray((hazards - (allowed - allowed.min())).max(axis=0))

        menu = self._combine(own, rule, max(self._width, *map(len, own)))
        if menu is None:
            return None
        return Term((*(part for part in first.parts if part in shared), menu), weights.sum(), allowed.min())

    def _worth_trying(self, menus: Sequence[Menu], width: int) -> bool:
        small = math.prod(map(len, menus)) <= width * _COMBINATIONS_PER_ALTERNATIVE
        return small and tuple(menus) not in self._too_large and not self._deadline.passed

    def _combine(self, menus: Sequence[Menu], rule: HazardRule, width: int) -> Menu | None:
        """Replaces the menus by the front of their combinations, unless it is too long or empty."""
        combined = self._front(menus, rule, width) if self._worth_trying(menus, width) else None
        if not combined:
            self._too_large.add(tuple(menus))
            return None
        self._exchange(menus, [combined])
        # A `requires` between the menus is now met by every alternative, and need not keep any from being dominated.
        kept = {r: amounts for r, amounts in combined.uses.items() if r == COST or self._binds(r)}
        if len(kept) == len(combined.uses):
            return combined
        lighter = replace(combined, uses=kept)
        self._exchange([combined], [lighter])
        return self._combine([lighter], in_series, len(lighter)) or lighter

    def _front(self, menus: Sequence[Menu], rule: HazardRule, width: int) -> Menu | None:
        """Gives the undominated combinations that leave room for the other menus, unless they are too many."""
        room: dict[int, float] = {}
        for menu in menus:
            for resource, amounts in menu.uses.items():
                spare = self._limits.get(resource, np.inf) - self._least[resource]
                room[resource] = room.get(resource, spare) + _least(amounts)
        front = np.empty(0, np.int64)
        count, step = math.prod(map(len, menus)), max(1, _CHUNK_CELLS // (2 * len(menus) + len(room)))
        for start in range(0, count, step):
            numbers = np.concatenate([front, np.arange(start, min(start + step, count))])
            chunk = combinations_of(menus, numbers, rule)
            [fitting] = reduce(np.logical_and, (amounts <= room[r] for r, amounts in chunk.uses.items())).nonzero()
            columns = np.array([chunk.hazard, *chunk.uses.values()]).take(fitting, axis=1)
            best = undominated(columns, width, self._deadline)
            if best is None or self._deadline.passed:
                return None
            front = numbers[fitting[best]]
        return chunk.take(fitting[best])

    def _binds(self, resource: int) -> bool:
        """Tells whether some plan would use more of a resource than its limit."""
        return self._most[resource] > self._limits.get(resource, np.inf)

    def _exchange(self, old: Iterable[Menu], new: Iterable[Menu]) -> None:
        """Replaces some menus by others, and updates the least and the most that a plan can use."""
        for sign, menus in ((-1, old), (1, new)):
            for menu in menus:
                self._menus.pop(menu, None) if sign < 0 else self._menus.setdefault(menu)
                for resource, amounts in menu.uses.items():
                    self._least[resource] += sign * _least(amounts)
                    self._most[resource] += sign * _most(amounts)

    def _gates(self) -> list[ModuleGate]:
        return list(gates_below(part for term in self._terms for part in term.parts))

    def _users(self) -> dict[MenuOrGate, list[ModuleGate | Term]]:
        users: dict[MenuOrGate, list[ModuleGate | Term]] = defaultdict(list)
        everyone: list[ModuleGate | Term] = [*self._gates(), *self._terms]
        for user in everyone:
            for part in user.parts:
                users[part].append(user)
        return users

    def _rebuild(self, changes: dict[MenuOrGate, MenuOrGate | None], constants: Iterable[Menu] = ()) -> bool:
        """Puts the changes into the gates and terms. None removes a part, and each user gets a constant of its own."""
        hazards: dict[MenuOrGate, float] = {menu: menu.hazard[0] for menu in constants}

        def parts_of(user: ModuleGate | Term) -> tuple[MenuOrGate, ...]:
            parts: list[MenuOrGate] = []
            for old in user.parts:
                part = Menu.fixed(hazards[old]) if old in hazards else changes.get(old, old)
                if isinstance(part, Menu) and old in hazards:
                    self._exchange([], [part])
                if isinstance(part, ModuleGate) and _logic(part) == _logic(user) != "diagram":
                    parts += part.parts
                elif part is not None:
                    parts.append(part)
            return tuple(parts)

        changed = bool(changes)
        for gate in self._gates():
            if gate not in changes and (parts := parts_of(gate)) != gate.parts:
                changes[gate] = (
                    parts[0] if len(parts) == 1 and _logic(gate) != "diagram" else ModuleGate(gate.logic, parts)
                )
        self._terms = [replace(term, parts=parts_of(term)) for term in self._terms]
        return changed


def _logic(user: ModuleGate | Term) -> str:
    if isinstance(user, Term):
        return "series"
    return user.logic if isinstance(user.logic, str) else "diagram"


def _least(amounts: Floats) -> float:
    return float(amounts[amounts.argmin()])  # for a short array, this takes a fifth of the time of `min`


def _most(amounts: Floats) -> float:
    return float(amounts[amounts.argmax()])
