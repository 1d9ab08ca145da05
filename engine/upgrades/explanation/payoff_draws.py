"""What each step of a plan would save if the true rates and repair times were those of some random draws.

A copy of the equipment shares its draws. A figure that an option states is taken as stated.
"""

import numpy as np

from engine.arrays import Floats, Ints, ratio
from engine.failures.parameters import Chance
from engine.measures.uncertainty.factor_draws import DRAWS, EstimateSupport, FactorDraws, with_odds_times
from engine.model.equipment import Option
from engine.model.fields import HOURS_PER_YEAR
from engine.upgrades.coupling.function_model import FunctionModel
from engine.upgrades.options.catalogue import Catalogue
from engine.upgrades.options.running_costs import piece_costs
from engine.upgrades.study import Study

_MOST_WORK = 60_000_000  # nodes, times steps, times draws
_WORK_PER_FUNCTION = 150_000
_LEAST_DRAWS = 200


def changes_in_saving(study: Study, steps: dict[str, Option], support: EstimateSupport) -> Floats | None:
    """Give by how much each step's yearly saving differs from its estimate, as [step, draw].

    It is None where the functions are too many or too large to draw for.
    """
    order = {name: step for step, name in enumerate(steps)}
    touched = {
        function: sorted(order[name] for name in members if name in order)
        for function, members in enumerate(study.scope.members)
        if study.downtime_costs[function] and not order.keys().isdisjoint(members)
    }
    room = _MOST_WORK - _WORK_PER_FUNCTION * len(touched)
    work = sum(study.program_of(f).diagram.slots * (len(own) + 1) for f, own in touched.items()) if room > 0 else 1
    if (count := min(room // max(work, 1), DRAWS)) < _LEAST_DRAWS:
        return None
    catalogue = Catalogue(study.plant, study.parameters, {name: [None, option] for name, option in steps.items()})
    rows = _RowDraws(study, catalogue, support, np.arange(count + 1))
    savings = rows.repair_savings() if study.running_costs.known else np.zeros((len(steps), count + 1))
    for function, own in touched.items():
        model = FunctionModel(study.compiled, catalogue, study.scope.structures[function])
        plans = np.where(np.array([order[name] for name in model.members])[:, None] <= [-1, *own], 1, -1)
        lost = model.through("output", plans, rows.chances)[1]
        if model.grid("output") is not None:
            # The draws leave out that members are tested together, which changes each by about the same factor.
            lost *= ratio(model.evaluate("output", plans).fails, lost[:, 0], 1)[:, None]
        savings[own] -= HOURS_PER_YEAR * study.downtime_costs[function] * np.diff(lost, axis=0)
    return savings[:, 1:] - savings[:, :1]


class _RowDraws:
    """The draws for the rows of a catalogue that has two designs for each equipment: as it is, and upgraded."""

    def __init__(self, study: Study, catalogue: Catalogue, support: EstimateSupport, draws: Ints) -> None:
        self._catalogue, self._draws, self._factors = catalogue, draws, FactorDraws(study.analysis, support)
        self._joint, self._usual = study.plant.joint_events, catalogue.parameters.availability()
        self._pieces = {row: piece for piece in catalogue.pieces for row in piece.rows if row >= self._joint.end}

    def chances(self, rows: Ints) -> Chance:
        factors = np.ones((len(rows), len(self._draws)))
        own = rows < self._joint.first_common
        factors[own] = self._odds(rows[own])
        for at in np.flatnonzero(~own).tolist():
            if (row := int(rows[at])) < self._joint.end:
                members, power = self._factors.powers(row)
                factors[at] = (self._odds(members) ** power).prod(axis=0)
            else:
                factors[at] = np.multiply(*self._of_new(row))
        return with_odds_times(self._usual, rows, factors)

    def repair_savings(self) -> Floats:
        """Give [step, draw]: the yearly cost of repairs before the step, less that after it."""
        catalogue, repairs = self._catalogue, piece_costs(self._catalogue).repairs
        of_pieces = np.zeros((len(repairs), len(self._draws)))
        for number in np.flatnonzero(repairs).tolist():
            rows = np.array(catalogue.pieces[number].rows)
            new = rows[0] >= self._joint.end
            factors = [self._of_new(row)[0] for row in rows.tolist()] if new else self._factors.rates(rows, self._draws)
            of_pieces[number] = repairs[number] * np.average(factors, 0, catalogue.parameters.take(rows).counted_rate)
        of_designs = np.array([of_pieces[list(design.pieces)].sum(axis=0) for design in catalogue.designs])
        return np.asarray(of_designs[::2] - of_designs[1::2]).reshape(-1, len(self._draws))

    def _odds(self, events: Ints) -> Floats:
        return self._factors.rates(events, self._draws) * self._factors.repair_times(events, self._draws)

    def _of_new(self, row: int) -> tuple[Floats, Floats]:
        """Give the factors on a new piece's rate and repair time, from the same mode of the old, or else from all."""
        equipment, stated, rows = self._pieces[row]
        assert stated is not None
        old = np.array(self._catalogue.plant.events_of[equipment])
        old, as_stated = old if stated.states_failures else old[[row - rows.start]], np.ones(len(self._draws))
        return (
            as_stated if stated.states_failures else self._factors.rates(old, self._draws)[0],
            as_stated if stated.states_repair else self._factors.repair_times(old, self._draws).mean(axis=0),
        )
