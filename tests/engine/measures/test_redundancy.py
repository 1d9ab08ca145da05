import pytest

from engine.measures.analysis import Analysis
from engine.measures.present.present_risk import Present
from engine.measures.present.redundancy import lost_redundancy
from engine.structure.compiled import compile_plant
from tests.engine.oracle import plant_of, situation_of


@pytest.mark.parametrize(
    ("works_when", "states", "lost"),
    [
        ("(a or b) and c", {}, False),
        ("(a or b) and c", {"a": "maintenance"}, True),
        ("(a or b) and c", {"a": "failed", "unmonitored": "b"}, True),
        ("(a or b) and c", {"a": "failed", "c": "failed"}, False),
        ("a or b or c", {"a": "failed"}, False),
        ("a and b or not a and c", {"a": "failed"}, True),  # as many single points, but another
    ],
)
def test_lost_redundancy(works_when, states, lost):
    plant = plant_of("abc", functions={"f": works_when})
    assert lost_redundancy(Present(Analysis(compile_plant(plant)), situation_of(plant, **states)))[0] == lost
