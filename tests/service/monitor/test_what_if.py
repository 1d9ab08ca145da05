import numpy as np
import pytest

from engine.errors import InputError
from engine.estimation.estimator import nameplate_estimates
from engine.measures.analysis import Analysis
from engine.measures.present.present_risk import Present
from engine.model.plant import Plant
from engine.model.states import State
from engine.structure.compiled import compile_plant
from service.monitor.snapshot import Snapshot, unknown_situation
from service.monitor.views.what_if import Assumptions, what_if

RATES = {"mtbf": "1 y", "mttr": "8 h"}
PLANT = Plant.from_dict(
    {
        "equipment": {"duty": RATES, "spare": RATES, "t": {"modes": dict.fromkeys("xyz", RATES), "cost": 5}},
        "functions": {"flow": "duty or spare", "cooling": "t:x", "power": "t"},
    }
)


def ask(**assumptions):
    """Everything runs but the spare, which is unmonitored."""
    situation = unknown_situation(np.array([True, False, True]))
    situation.states[situation.monitored] = State.RUNNING
    snapshot = Snapshot(nameplate_estimates(PLANT), Present(Analysis(compile_plant(PLANT)), situation))
    return what_if(snapshot, Assumptions(**assumptions))


def test_redundancy_is_lost_though_the_partner_is_unmonitored():
    assert ask(down=["duty"]).loses_redundancy == ["flow"]


def test_a_mode_stops_only_what_depends_on_it():
    assert ask(down=["t:y"]).stops == ["power"]
    assert ask(down=["t"]).stops == ask(down=["t"], choices={"t": "duplicate"}).stops == ["cooling", "power"]


def test_two_modes_of_one_equipment_are_refused():
    with pytest.raises(InputError, match="Name one of its modes"):
        ask(down=["t:y", "t:z"])
