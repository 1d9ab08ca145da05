from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import InputError, Plant, Request
from engine.model.fields import parse_hours, parse_rate


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("8 h", 8),
        ("8h", 8),
        ("90 min", 1.5),
        ("1800 s", 0.5),
        ("360000 ms", 0.1),
        ("2 Days", 48),
        ("1 y", 8760),
        ("0,5 y", 4380),
        ("0,125 d", 3),
        ("1e5 h", 100_000),
        ("8\N{NO-BREAK SPACE}h", 8),
        (timedelta(days=1), 24),
    ],
)
def test_durations(text, hours):
    assert parse_hours(text) == pytest.approx(hours, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (8, "has no unit"),
        ("8 m", "not a unit of time"),
        ("1,000 h", "could be 1000 or 1.000"),
        ("1e999 h", "too long"),
        ("nan h", "not a duration"),
        ("1 h 30 min", "not a duration"),
    ],
)
def test_durations_that_could_be_misread_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        parse_hours(text)


@pytest.mark.parametrize(
    ("text", "rate"), [(2.2e-6, 2.2e-6), ("1e-6", 1e-6), ("0.02/y", 0.02 / 8760), ("3 / d", 1 / 8)]
)
def test_rates(text, rate):
    assert parse_rate(text) == pytest.approx(rate, rel=1e-12)


@given(st.text("0123456789.,eE+-/ hdymsin") | st.text())
def test_any_text_is_read_or_refused_by_quoting_it(text):
    for parse in (parse_hours, parse_rate):
        try:
            assert isinstance(parse(text), float)
        except ValueError as error:
            assert str(error).startswith('"')


def plant_with(**keys):
    return Plant.from_dict({"equipment": {"a": {}}, "functions": {"f": "a"}} | keys)


@pytest.mark.parametrize("value", [True, False])
def test_a_boolean_is_no_number(value):
    option = {"cost": value, "copies": value, "need": value}
    with pytest.raises(InputError) as refusal:
        plant_with(
            budget=value,
            equipment={"a": {"availability": value}, "b": {"failure_probability": value}},
            functions={"f": {"standby": ["a", "b"], "need": value, "demand": [1, value]}},
            upgrades={"a": {"options": {"x": option}}},
        )
    lines = [line for line in str(refusal.value).splitlines() if f'a number, but found "{str(value).lower()}"' in line]
    keys = ["budget", "availability", "failure_probability", "need", "demand", *option]
    assert sorted(line.partition(":")[0].rpartition(".")[2] for line in lines) == sorted(keys)
    for key in ("budget", "time_limit_seconds"):
        with pytest.raises(InputError, match=f"{key}: expected a number"):
            Request.from_dict({key: value})


def test_a_boolean_counts_where_it_plainly_means_one_or_none():
    plant = plant_with(
        functions={"f": {"works_when": "a", "weight": True}, "g": {"works_when": "a", "weight": False}},
        upgrades={"a": {"options": {"x": {"cost": 5, "copies": 2, "uses": {"crane": True}}}}},
    )
    assert [function.weight for function in plant.functions.values()] == [1, 0]
    assert plant.upgradable["a"].options["x"].uses == {"crane": 1}
    assert Request.from_dict({"limits": {"crane": False}}).limits == {"crane": 0}
