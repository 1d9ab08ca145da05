import re

import pytest

from service.cli import check_models
from tests.support import EXAMPLES, ROOT, free_port

DOUBTFUL = """
sources:
  plc: {url: "opc.tcp://127.0.0.1:PORT", username: me, password_env: PLANTREL_TEST_UNSET}
equipment:
  good: {mtbf: 1 y, mttr: 8 h, flags: {failed: i=1}}
  copy: {mtbf: 1 y, flags: {failed: i=1}}
  bare: {state: i=2}
  spare: {mtbf: 1 y, mttr: 8 h}
  blind: {mtbf: 1 y, mttr: 8 h, flags: {running: i=3}}
functions:
  pumping: good and copy and bare and blind
"""


@pytest.fixture
def doubtful(tmp_path):
    path = tmp_path / "plant.yaml"
    path.write_text(DOUBTFUL.replace("PORT", str(free_port())))
    return path


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_the_examples_are_valid(plantrel, path):
    outcome = plantrel("check", path)
    assert outcome.status == 0
    assert "is valid" in outcome.out


def test_what_is_probably_not_meant_is_a_warning(plantrel, doubtful):
    summary = plantrel("check", doubtful, "--json").json()
    assert [summary["counts"][key] for key in ("equipment", "wired", "functions")] == [5, 4, 1]
    expected = {
        'No "mtbf"': ["bare"],
        'No "mttr"': ["copy"],
        "In no group": ["spare"],
        'No "state"': ["spare"],
        'No "values"': ["bare"],
        "No signal ever": ["blind"],
        "Reads its failures": ["good", "copy"],
        "The variable": ["plc"],
        'Without "security"': ["plc"],
        'No "valid_when"': ["plc"],
    }
    for warning, (words, ids) in zip(summary["warnings"], expected.items(), strict=True):
        assert warning["message"].startswith(words)
        assert warning["ids"] == ids


def test_a_fault_gives_its_line(plantrel, doubtful):
    doubtful.write_text(doubtful.read_text().replace("state: i=2", "state: Pump.State"))
    outcome = plantrel("check", doubtful)
    assert outcome.status == 2
    assert "plant.yaml:7:" in outcome.err


def test_an_unreachable_server_fails_with_its_cause_and_stores_nothing(plantrel, doubtful, tmp_path):
    outcome = plantrel("check", doubtful, "--connect", "--data", tmp_path / "data")
    assert outcome.status == 1
    assert "the connection was refused" in outcome.err
    assert not (tmp_path / "data").exists()


def test_the_manuals_examples_are_valid(plantrel, tmp_path):
    examples = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "connecting.md").read_text(encoding="utf-8"), re.S)
    assert examples
    for example in examples:
        (tmp_path / "plant.yaml").write_text(example, encoding="utf-8")
        assert plantrel("check", tmp_path / "plant.yaml", "--json").json()["counts"]["wired"]


MODELS = """
types:
  pump: {mtbf: 1 y, mttr: 8 h, dormancy: 0.1, capacity: 60}
  fan: {mtbf: 1 y, mttr: 8 h}
equipment:
  P1: {type: pump, start_failure: 0}
  P2: {type: pump}
  P3: {type: pump}
  P4: {type: pump}
  F1: {type: fan}
  F2: {type: fan}
  F3: {type: fan}
  F4: {type: fan}
  F5: {type: fan}
  F6: {type: fan, start_failure: 0.1, capacity: 5}
  relay_a: {mtbf: 3 y, mttr: 1 h}
  relay_b: {mtbf: 3 y, mttr: 1 h}
  seal: {mtbf: 2 y, mttr: 8 h, replace: {cost: 5}, installed: 2199-01-01}
  worn: {mtbf: 2 y, mttr: 8 h, replace: {cost: 5}, shape: fit}
  horn: {mtbf: 4 y, mttr: 8 h, duty: 1 h}
  valve: {mtbf: 4 y, mttr: 8 h, duty: 1 h, test: {every: 1 y}}
blocks:
  train: P4 and worn
functions:
  feed: {standby: [P1, P2]}
  supply: {from: a, to: b, demand: 100, links: [a -> P3 -> train -> b]}
  air: {works_when: F1 and (F2 or F3) and (F4 or seal) and (F5 or F6) and horn, target_pfd: 0.01}
  trip: {fails_when: (relay_a and relay_b) or valve, target_pfd: 0.01}
common_causes:
  fans: {members: [F5, F6], beta: 0}
"""


def test_missing_models_and_keys_without_effect(plantrel, tmp_path):
    (path := tmp_path / "plant.yaml").write_text(MODELS)
    expected = {
        "Like units": ["P1", "P2", "F2", "F3", "relay_a", "relay_b"],
        'In a standby set with no "start_failure"': ["P2"],
        "It stands by": ["horn"],
        '"start_failure" has no effect': ["F6"],
        'No "capacity" of its own': ["train"],
        '"capacity" has no effect': ["F6"],
        "Even with all equipment": ["supply"],
        '"replace" has no effect': ["seal"],
        '"installed" lies': ["seal"],
        "None of its equipment": ["air"],
    }
    warnings = plantrel("check", path, "--json").json()["warnings"]
    assert [warning["ids"] for warning in warnings] == list(expected.values())
    assert all(warning["message"].startswith(words) for warning, words in zip(warnings, expected, strict=True))


def test_the_search_for_like_units_names_what_it_did_not_reach(plantrel, tmp_path, monkeypatch):
    (path := tmp_path / "plant.yaml").write_text(MODELS)
    monkeypatch.setattr(check_models, "_MOST_TRIED_EVENTS", 1)
    like, stopped, *_ = plantrel("check", path, "--json").json()["warnings"]
    assert like["ids"] == ["P1", "P2"]
    assert "limit of work" in stopped["message"] and stopped["ids"] == ["supply", "air", "trip"]


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("test: {every: 1 y}", "test: {evry: 1 y}", 21),
        ("test: {every: 1 y}", "test: {every: 1 y, coverage: 90}", 21),
        ("test: {every: 1 y}", "test: {every: 1 y, coverage: 0.9}", 21),
        ("test: {every: 1 y}", "test: {every: 1 y}, shape: 2", 21),
        ("test: {every: 1 y}", "test: {every: 1 min, coverage: 0.5, full: 10 y}", 21),
        ("shape: fit", "shape: steep", 19),
        ("2199-01-01", "soon", 18),
        ("dormancy: 0.1", "dormancy: 2", 3),
        ("[P1, P2]", "[P1, P9]", 25),
        ("[P1, P2]", "[P1, P3]", 25),
        ("demand: 100", "demand: lots", 26),
        ("[F5, F6]", "[F5, F9]", 30),
        ("beta: 0}", "mgl: [0.1, 0.2]}", 30),
    ],
)
def test_a_fault_in_a_model_gives_its_line(plantrel, tmp_path, old, new, line):
    (path := tmp_path / "plant.yaml").write_text(MODELS.replace(old, new))
    outcome = plantrel("check", path)
    assert (outcome.status, f"plant.yaml:{line}:" in outcome.err) == (2, True), outcome.err
