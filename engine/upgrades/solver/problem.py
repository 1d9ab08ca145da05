"""The problem that the solver works on: menus of alternatives, the gates and terms that they feed, and limits."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from engine.arrays import Floats, Ints
from engine.structure.diagrams.diagram import Diagram
from engine.structure.diagrams.votes import vote_diagram

COST = 0
"""Resources are numbered, and money is the first. A `requires` rule is a resource as well."""

Picks = dict[str, int]
"""A plan gives each equipment a position among its alternatives."""

Aim = Literal["reliability", "loss", "cost", "shortfall"]
"""The aim says which score is minimised.

- reliability: the hazard of the weighted mean of the terms' probabilities.
- loss: the cost plus the terms' weighted probabilities of failure.
- cost: the cost, with every term within its allowed hazard.
- shortfall: the sum of the amounts by which terms exceed their allowed hazards.
"""


@dataclass(frozen=True, eq=False, slots=True)
class Origin:
    """What the alternatives of a menu pick. Of a menu that was merged into another, only this is kept."""

    source: "str | tuple[Origin, ...]"  # an equipment's name, or the origins of the menus that were merged
    picks: Ints  # among the equipment's alternatives, or as a number with one digit for each merged menu


_NO_EQUIPMENT = Origin((), np.zeros(1, np.int64))


@dataclass(frozen=True, eq=False, slots=True)
class Menu:
    """The alternatives for one equipment, or for several taken together. The most reliable comes first."""

    hazard: Floats
    uses: Mapping[int, Floats]  # always has COST
    origin: Origin

    @classmethod
    def fixed(cls, hazard: float) -> Self:
        """Gives a menu with one alternative, which costs nothing."""
        return cls(np.array([hazard]), {COST: np.zeros(1)}, _NO_EQUIPMENT)

    def __len__(self) -> int:
        return len(self.hazard)

    @property
    def picks(self) -> Ints:
        """Gives each alternative's position among those of its equipment. The menu must be unmerged."""
        return self.origin.picks

    @property
    def name(self) -> str | None:
        """Gives the name of its equipment. A fixed or a merged menu has none."""
        return self.origin.source if isinstance(self.origin.source, str) else None

    def take(self, positions: Ints) -> "Menu":
        """Gives a menu with only the alternatives at these positions."""
        uses = {resource: amounts[positions] for resource, amounts in self.uses.items()}
        return Menu(self.hazard[positions], uses, Origin(self.origin.source, self.picks[positions]))

    def idle(self) -> "Menu":
        """Gives a copy with no hazards, for a menu that no function depends on."""
        return replace(self, hazard=np.zeros(len(self)))


def picks_of(menus: Iterable[Menu], plan: Iterable[int]) -> Picks:
    """Gives each equipment's pick, from a position in each menu."""
    picks = {}
    pending = [(menu.origin, at) for menu, at in zip(menus, plan, strict=True)]
    while pending:
        origin, position = pending.pop()
        number = origin.picks.item(position)
        if isinstance(origin.source, str):
            picks[origin.source] = number
        else:
            for inner in origin.source:
                number, digit = divmod(number, len(inner.picks))
                pending.append((inner, digit))
    return picks


def plans_of(menus: Sequence[Menu], every_picks: Sequence[Picks]) -> Ints:
    """Gives the positions [menu, plan] that make the given picks. The menus must be unmerged."""
    plans = np.zeros((len(menus), len(every_picks)), np.int64)
    for row, menu in enumerate(menus):
        if name := menu.name:
            plans[row] = menu.picks.argsort()[[picks[name] for picks in every_picks]]
    return plans


@dataclass(frozen=True, eq=False, slots=True)
class ModuleGate:
    """A structure of independent parts. A diagram's inputs are the parts, in order."""

    logic: Literal["series", "parallel"] | Diagram
    parts: tuple["Menu | ModuleGate", ...]

    @property
    def diagram(self) -> Diagram:
        if isinstance(self.logic, Diagram):
            return self.logic
        return vote_diagram(len(self.parts) if self.logic == "series" else 1, len(self.parts))


MenuOrGate = Menu | ModuleGate


@dataclass(frozen=True, eq=False, slots=True)
class Term:
    """One function, or several taken together, as independent parts in series."""

    parts: tuple[MenuOrGate, ...]
    weight: float = 0.0
    allowed_hazard: float = np.inf


@dataclass(frozen=True)
class SearchProblem:
    """The task of picking one alternative from each menu, for the lowest score within the limits."""

    aim: Aim
    menus: tuple[Menu, ...]  # including those that no term uses
    terms: tuple[Term, ...]
    limits: Mapping[int, float] = field(default_factory=dict)


def gates_below(parts: Iterable[MenuOrGate]) -> Iterator[ModuleGate]:
    """Yields each gate once, after all the gates among its parts."""
    seen: set[ModuleGate] = set()
    pending = [(part, False) for part in parts]
    while pending:
        part, ready = pending.pop()
        if isinstance(part, Menu):
            continue
        if ready:
            yield part
        elif part not in seen:
            seen.add(part)
            pending += [(part, True), *((inner, False) for inner in part.parts)]
