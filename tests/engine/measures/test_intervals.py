import numpy as np
import pytest
from scipy import stats

from engine.estimation.estimator import nameplate_estimates
from engine.measures.analysis import Analysis
from engine.measures.uncertainty.availability_intervals import availability_intervals
from engine.model.plant import Plant
from engine.model.states import Subject
from engine.structure.compiled import compile_plant
from tests.engine.estimation.fleets import YEAR, estimate, evenly

PLATE = {"mtbf": "0.1 y", "mttr": "8 h"}
PLANT = Plant.from_dict(
    {
        "equipment": {
            "a": PLATE,
            "b": {"modes": {"x": PLATE, "y": PLATE}},
            "fixed": {"failure_probability": 0.25},
            "bare": {},
        },
        "sections": {"just_a": "a", "either": "a or b", "certain": "fixed"},
        "networks": {"net": {"sections": ["just_a", "certain"]}},
        "functions": {"blind": "a and bare"},
    }
)
COMPILED = compile_plant(PLANT)
SUBJECTS = [*PLANT.subjects, Subject("network", "net")]


def by_id(estimates, subjects=SUBJECTS):
    return {
        s.id: interval
        for s, interval in zip(
            subjects, availability_intervals(Analysis(COMPILED, estimates.parameters), estimates, subjects), strict=True
        )
    }


def test_intervals_at_every_level():
    estimates = estimate(PLANT, evenly(10, YEAR, hours=8), YEAR)
    found = by_id(estimates)
    assert (found["fixed"], found["bare"], found["blind"]) == ((0.75, 0.75), (None, None), (None, None))
    assert found["just_a"] == pytest.approx(found["a"])
    assert found["net"] == pytest.approx((np.array(found["a"]) + 0.75) / 2)
    analysis = Analysis(COMPILED, estimates.parameters)
    for subject in (Subject("equipment", "a"), Subject("equipment", "b"), Subject("section", "either")):
        assert found[subject.id][0] < analysis.figures(subject).planned_availability < found[subject.id][1]


def test_an_interval_is_the_same_whatever_is_asked_with_it():
    estimates = nameplate_estimates(PLANT)
    assert {s.id: by_id(estimates, [s])[s.id] for s in SUBJECTS} == by_id(estimates)


def test_with_ample_evidence_it_is_the_classic_f_interval():
    plant = Plant.from_dict({"equipment": {"a": {}}})
    estimates = estimate(plant, evenly(30, 3240, hours=8), 3240)
    [interval] = availability_intervals(Analysis(compile_plant(plant), estimates.parameters), estimates, plant.subjects)
    odds = 8 / 100 * stats.f.ppf([0.95, 0.05], 60, 60)
    assert 1 - np.array(interval) == pytest.approx(odds / (1 + odds), rel=0.08)


def test_units_that_rest_on_the_same_evidence_err_together():
    def spread(unit):
        names = [f"u{n}" for n in range(100)]
        described = {"types": {"t": {"mtbf": "50 y", "mttr": "8 h"}}, "equipment": dict.fromkeys(names, unit)}
        plant = Plant.from_dict(described | {"functions": {"all": " and ".join(names)}})
        [(low, high)] = availability_intervals(
            Analysis(compile_plant(plant)), nameplate_estimates(plant), plant.structures[:1]
        )
        return (1 - low) / (1 - high)

    assert spread({"type": "t"}) > 3 * spread({"mtbf": "50 y", "mttr": "8 h"})
