"""Lists the steps of a plan, with what each costs, saves and is worth."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from engine.arrays import Floats, Ints, known
from engine.measures.uncertainty.factor_draws import EstimateSupport
from engine.model.equipment import Option
from engine.model.fields import HOURS_PER_YEAR
from engine.upgrades.explanation.option_text import described
from engine.upgrades.explanation.payoff_draws import changes_in_saving
from engine.upgrades.explanation.plan_figures import EquipmentPick, PlanFigures, Probabilities
from engine.upgrades.explanation.step_text import why
from engine.upgrades.money import net_value, payback_years
from engine.upgrades.options.catalogue import Catalogue
from engine.upgrades.recommendation import EvidenceBasis, Step
from engine.upgrades.study import Study, tidy_sum

USUAL_BETA = 0.1
"""Where copies are taken as independent, the plan's gain is also given with this common-cause share."""

_MOST_PROTECTED = 5


def evidence_basis(study: Study, events: Ints | range) -> EvidenceBasis:
    observed = study.parameters.observed[events]
    return "nameplate" if not observed.any() else "observed" if observed.all() else "mixed"


class PlanSteps:
    """The steps of one plan. Each step's figures are what it adds to the steps before it."""

    def __init__(
        self, study: Study, figures: PlanFigures, changes: list[EquipmentPick], support: EstimateSupport | None
    ) -> None:
        """`support` is needed where money is known."""
        self._study, self._figures, self._support = study, figures, support
        self._changes = changes if study.request.method == "greedy" else self._best_first(changes)
        offers = [(study.scope.offers[name], pick) for name, pick in self._changes]
        self._options: dict[str, Option] = {
            name: option for name, pick in self._changes if (option := study.scope.offers[name].options[pick])
        }
        self._costs = np.array([tidy_sum([offer.costs[pick]]) for offer, pick in offers])
        self._prices = np.array([option.cost for option in self._options.values()])
        self._upkeep = self._prices * [option.upkeep for option in self._options.values()]
        self._upkeep += [offer.added_tests[pick] for offer, pick in offers]
        self._gains = self._gains_of(figures.of_goal, self._changes, in_turn=True) - self._costs * (study.aim == "loss")
        self._hours = HOURS_PER_YEAR * figures.availability.contributions(
            self._changes, np.ones(len(study.scope.functions))
        )
        self._savings = np.full(len(changes), np.nan)
        self._values = np.full((len(changes), 0), np.nan)  # [step, draw]
        self.notes: list[str] = []
        if support is not None and study.knows_money:
            lost = HOURS_PER_YEAR * figures.output.contributions(self._changes, study.downtime_costs)
            self._savings = lost + self._running_savings(self._changes)
            if changes and (drawn := changes_in_saving(study, self._options, support)) is not None:
                self._values = study.scope.annuity * (self._savings[:, None] + drawn) - self._costs[:, None]
            elif changes:
                self.notes.append("The chance that the steps pay is left out: the functions are too many to draw for.")

    def listed(self) -> list[Step]:
        study, steps = self._study, []
        protected = self._figures.protected(self._changes, _MOST_PROTECTED)
        for at, ((name, pick), option) in enumerate(zip(self._changes, self._options.values(), strict=True)):
            money = self._money(slice(at, at + 1))
            step = Step(
                equipment=name,
                option=study.scope.offers[name].names[pick],
                description=described(option),
                cost=self._costs[at],
                uses=option.uses,
                gain=known(self._gains[at]),
                basis=evidence_basis(study, study.plant.events_of[name]),
                protects=protected[at],
                why=why(study, name, protected[at], money["net_value"], self._support),
                **money,
            )
            steps.append(step)
        return steps

    def totals(self) -> dict[str, Any]:
        """Give the fields of the recommendation that sum the steps."""
        return {"gain": known(self._gains.sum()), **self._money(slice(None)), **self._with_common_cause()}

    def _money(self, steps: slice) -> dict[str, Any]:
        study, values = self._study, self._values[steps].sum(axis=0)
        saving = known(self._savings[steps].sum()) if study.knows_money else None
        fields = dict.fromkeys(["net_value", "payback_years", "chance_it_pays"], saving)
        if saving is not None:
            fields = {
                "net_value": net_value(saving, float(self._costs[steps].sum()), study.scope.annuity),
                "payback_years": payback_years(self._prices[steps].sum(), saving, self._upkeep[steps].sum()),
                "chance_it_pays": known(np.heaviside(values, 0).mean()) if len(values) else None,
            }
        return {
            "downtime_hours_saved_per_year": known(self._hours[steps].sum()),
            "money_saved_per_year": saving,
            **fields,
        }

    def _with_common_cause(self) -> dict[str, float | None]:
        study, usual = self._study, self._study.plant.copies_beta
        distinct = {id(option): option for option in self._options.values()}  # like units share their options
        dependent = {
            key: option.model_copy(update={"beta": USUAL_BETA})
            for key, option in distinct.items()
            if option.copies > 1 and not (usual if option.beta is None else option.beta)
        }
        if not dependent:
            return {}
        options = {name: [dependent.get(id(option), option)] for name, option in self._options.items()}
        shared = Probabilities(study, study.goal_figure, Catalogue(study.plant, study.parameters, options))
        counted = study.goal_weights > 0
        lost = shared.after([(name, 0) for name in options]).fails - self._figures.of_goal.after(self._changes).fails
        if (gain := known(self._gains.sum() - study.goal_weights[counted] @ lost[counted])) is not None:
            self.notes.append(
                "Copies are taken to fail independently. If a tenth of their failures had a common cause, "
                f"the plan would gain {_rounded(gain)}, and not {_rounded(self._gains.sum())}. "
                'Set "copies_beta" to plan with that.'
            )
        return {"gain_with_common_cause": gain}

    def _gains_of(self, probabilities: Probabilities, changes: Sequence[EquipmentPick], in_turn: bool) -> Floats:
        gains = probabilities.contributions(changes, self._study.goal_weights, in_turn=in_turn)
        return (
            gains + self._study.scope.annuity * self._running_savings(changes) if self._study.aim == "loss" else gains
        )

    def _running_savings(self, changes: Sequence[EquipmentPick]) -> Floats:
        return np.array([self._study.running_costs.saving(*change) for change in changes])

    def _best_first(self, changes: list[EquipmentPick]) -> list[EquipmentPick]:
        """Sort changes by what each would gain for its cost on its own. Ties keep the order of the file."""
        offers, picks = self._study.scope.offers, dict(changes)
        changes = [(name, picks[name]) for name in offers if name in picks]
        gains = self._gains_of(self._figures.of_goal, changes, in_turn=False)
        costs = np.array([offers[name].costs[pick] for name, pick in changes])
        return [changes[at] for at in np.argsort(-np.nan_to_num(gains) / np.maximum(costs, 1e-100), kind="stable")]


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.15g}"
