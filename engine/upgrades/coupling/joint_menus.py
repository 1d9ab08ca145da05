"""Gives the solver one menu for each part of a function whose options act together.

Equipment that stands in one joint menu, and nowhere else, has no menu of its own. Any other keeps its menu, and limited
resources tie it to the joint menus, so that all take the same option for it.
"""

import math
from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.failures.parameters import Chance
from engine.upgrades.coupling.combinations import Combinations, Combiner
from engine.upgrades.coupling.function_model import FunctionFigure, FunctionModel, Logic
from engine.upgrades.options.catalogue import Catalogue
from engine.upgrades.solver.deadline import Deadline
from engine.upgrades.solver.dominance import undominated
from engine.upgrades.solver.hazard import CERTAIN_FAILURE, hazard_of
from engine.upgrades.solver.problem import COST, Menu, Origin, Picks

_LONGEST_MENU = 2048
_MOST_STRUCTURES = 256
_FIRST_TIE = 1 << 20  # above the numbers of all other resources

Overlay = tuple[Logic, dict[int, Menu]]
"""A function's structure, and the menus that stand for some of its parts."""


class _Cluster(NamedTuple):
    """A part of a function, or some arguments of it, that is worked out as a whole."""

    model: FunctionModel
    logic: Logic
    part: int
    arguments: tuple[int, ...]
    names: tuple[str, ...]

    @property
    def key(self) -> Hashable:
        """The same for a part that several functions share."""
        return self.model if self.model.capacities else id(self.logic.forest), self.part, self.arguments


class JointMenus:
    """The joint menus of one search. In a plan, each is picked under a name that no equipment can have."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._tables: dict[str, Combinations] = {}
        self._own: Mapping[str, Menu] = {}
        self._tied: set[str] = set()
        self.shortened: dict[str, None] = {}
        """The functions of which not every combination could be tried."""

    @property
    def names(self) -> list[str]:
        return list(self._tables)

    @property
    def equipment(self) -> list[str]:
        return list(dict.fromkeys(name for table in self._tables.values() for name in table.names))

    def unpacked(self, picks: Picks) -> Picks:
        """Give the equipment's picks that the solver's stand for, in their order."""
        found: Picks = {}
        for name, pick in picks.items():
            table = self._tables.get(name)
            found |= {name: pick} if table is None else zip(table.names, table.picks[:, pick].tolist(), strict=True)
        return found

    def join(
        self,
        models: Mapping[int, FunctionModel],
        figure: FunctionFigure,
        menus: dict[str, Menu],
        alone: Collection[str],
        limits: dict[int, float],
    ) -> tuple[dict[str, Menu], dict[int, Overlay]]:
        """Give the menus of the problem, and each coupled function's overlay. The ties are added to `limits`.

        `alone` is the equipment that other functions use.
        """
        if not models:
            return menus, {}
        clusters = {number: list(_clusters(model, figure)) for number, model in models.items()}
        distinct = {cluster.key: cluster for own in clusters.values() for cluster in own}
        uses = Counter(name for cluster in distinct.values() for name in cluster.names)
        outside = {
            name for n, model in models.items() for name in {*model.members}.difference(*(c.names for c in clusters[n]))
        }
        self._own = menus
        self._tied = {name for name, count in uses.items() if count > 1 or name in alone or name in outside}
        result = {name: menu for name, menu in menus.items() if name in self._tied or name not in uses}
        ties: dict[str, list[int]] = {}
        for name in (name for name in menus if name in self._tied):
            # Each alternative is a resource. A joint menu that takes it uses one unit, and this one all if not.
            ties[name] = list(range(_FIRST_TIE + len(limits), _FIRST_TIE + len(limits) + len(menus[name])))
            limits |= dict.fromkeys(ties[name], float(uses[name]))
            others = {tie: float(uses[name]) * (menus[name].picks != pick) for pick, tie in enumerate(ties[name])}
            result[name] = replace(menus[name], uses={**menus[name].uses, **others})
        joint = {key: self._menu(cluster, figure, ties) for key, cluster in distinct.items()}
        result |= {menu.name: menu for menu in joint.values() if menu.name}
        return result, {number: _overlay(models[number].logic(figure), own, joint) for number, own in clusters.items()}

    def _menu(self, cluster: _Cluster, figure: FunctionFigure, ties: Mapping[str, list[int]]) -> Menu:
        table = self._means(cluster, figure)
        hazards = hazard_of(Chance(*table.chances[..., 0]))
        if not table.names:
            return Menu.fixed(hazards[0])
        table = table.take(self._unbeaten(table, hazards))
        if len(table) > _LONGEST_MENU:
            table = self._shorten(cluster.model, table, table.chances[1, :, 0], _LONGEST_MENU)
        name, hazards, uses = f"\n{len(self._tables)}", hazard_of(Chance(*table.chances[..., 0])), self._uses(table)
        self._tables[name] = table
        for member, picks in zip(table.names, table.picks, strict=True):
            uses |= {tie: 1.0 * (picks == pick) for pick, tie in enumerate(ties.get(member, ()))}
        return Menu(hazards, uses, Origin(name, np.arange(len(table)))).take(np.argsort(hazards, kind="stable"))

    def _means(self, cluster: _Cluster, figure: FunctionFigure) -> Combinations:
        """With options that change capacities, there is one structure for each way to choose those."""
        model, tables = cluster.model, []
        variants = [list(dict.fromkeys(own)) for own in model.capacities.values()]
        if math.prod(map(len, variants)) > _MOST_STRUCTURES:
            raise InputError(
                f'The options of function "{model.name}" give it more than {_MOST_STRUCTURES} different sets of '
                'capacities, and each needs a diagram. Give fewer options with a "capacity".'
            )

        def shorten(table: Combinations, fails: Floats, most: int) -> Combinations:
            return self._shorten(model, table, fails, most)

        for capacities in product(*variants):
            chosen = zip(model.capacities.items(), capacities, strict=True)
            allowed = {name: np.flatnonzero([each == value for each in own]) for (name, own), value in chosen}
            logic = model.logic(figure, capacities)
            table = Combiner(model, figure, logic, allowed, shorten).means(
                logic.root if allowed else cluster.part, cluster.arguments
            )
            tables.append(self._completed(table, cluster.names, allowed))
        picks, chances = [table.picks for table in tables], [table.chances for table in tables]
        return Combinations(cluster.names, np.concatenate(picks, axis=1), np.concatenate(chances, axis=1))

    def _completed(self, table: Combinations, names: tuple[str, ...], allowed: Mapping[str, Ints]) -> Combinations:
        """Put the picks in the order of `names`. Equipment that makes no difference here may take any alternative."""
        for name in (name for name in names if name not in table.names):
            own = allowed.get(name, np.arange(len(self._catalogue.designs_of[name])))
            longer = table.take(np.arange(len(table)).repeat(len(own)))
            table = Combinations(
                (*table.names, name), np.vstack([longer.picks, np.tile(own, len(table))]), longer.chances
            )
        return Combinations(names, table.picks[[table.names.index(name) for name in names]], table.chances)

    def _uses(self, table: Combinations) -> dict[int, Floats]:
        """Sum what the equipment uses that has no menu of its own."""
        uses = {COST: np.zeros(len(table))}
        for name, picks in zip(table.names, table.picks, strict=True):
            places = np.argsort(self._own[name].picks)[picks]
            for resource, amounts in () if name in self._tied else self._own[name].uses.items():
                uses[resource] = uses.get(resource, 0) + amounts[places]
        return uses

    def _unbeaten(self, table: Combinations, risks: Floats) -> Ints:
        """Give the first combination, and each that no other with the same tied picks beats in every respect."""
        groups = np.zeros(len(table), np.int64)
        for name, picks in zip(table.names, table.picks, strict=True):
            groups = groups * len(self._own[name]) + picks if name in self._tied else groups
        columns, order = np.array([risks, *self._uses(table).values()]), np.argsort(groups, kind="stable")
        kept = [np.zeros(1, np.int64)]
        for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            kept.append(
                rows[undominated(columns[:, rows], len(rows), Deadline.after(math.inf))] if len(rows) > 1 else rows
            )
        return np.unique(np.concatenate(kept))

    def _shorten(self, model: FunctionModel, table: Combinations, fails: Floats, most: int) -> Combinations:
        """Keep the unbeaten combinations, and then a selection of them. The first is exact where nothing varies."""
        kept = self._unbeaten(table, fails)
        if len(kept) > most or table.chances.shape[2] > 1 or model.structure.negates:
            self.shortened[model.name] = None
        if len(kept) > most:
            by_risk = kept[np.argsort(fails[kept], kind="stable")]
            kept = np.union1d(0, by_risk[np.linspace(0, len(kept) - 1, most - 1).astype(np.int64)])
        return table.take(kept)


def _clusters(model: FunctionModel, figure: FunctionFigure) -> Iterator[_Cluster]:
    """Find the least part that holds all the tested events, and the standby sets with options outside it."""
    logic, tested = model.logic(figure), model.tested_leaves(figure)
    forest, part, arguments = logic.forest, logic.root, tuple[int, ...]()
    below = forest.below([part])
    if model.capacities or (model.structure.negates and (model.standby_members or len(tested) > 1)):
        yield _Cluster(model, logic, part, (), tuple(model.members))
        return
    counts: dict[int, int] = {}
    for each in below:
        module = forest.module(each)
        counts[each] = sum(counts[argument] for argument in module.arguments) if module else each in tested
    inside: list[int] = []
    if counts[part] > 1:
        while (module := forest.module(part)) and len(
            arguments := tuple(a for a in module.arguments if counts[a])
        ) == 1:
            part = arguments[0]
        if module is None or module.need not in (1, len(module.arguments)) or arguments == module.arguments:
            arguments = ()
        inside = forest.below(arguments or [part])
        names = [model.owners[event] for event in inside if event in model.owners]
        names += [name for event in inside for name in model.standby_members.get(event, ())]
        yield _Cluster(model, logic, part, arguments, tuple(dict.fromkeys(names)))
    for event, members in model.standby_members.items():
        if event in below and event not in inside:
            yield _Cluster(model, logic, event, (), members)


def _overlay(logic: Logic, clusters: list[_Cluster], joint: Mapping[Hashable, Menu]) -> Overlay:
    menus: dict[int, Menu] = {}
    for cluster in clusters:
        # One argument stands for all that were taken together, and the others then make no difference.
        first, *others = cluster.arguments or (cluster.part,)
        module, menu = logic.forest.module(cluster.part), joint[cluster.key]
        menus |= {other: Menu.fixed(CERTAIN_FAILURE if module and module.need == 1 else 0.0) for other in others}
        menus[first] = menu if menu.name else Menu.fixed(menu.hazard[0])
    return logic, menus
