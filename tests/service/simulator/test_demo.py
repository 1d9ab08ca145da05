import re
from datetime import datetime, timedelta

import pytest
from pytest import approx

from engine.history.changes import to_microseconds
from engine.measures.uncertainty.factor_draws import EstimateSupport
from engine.upgrades.recommend import recommend
from engine.upgrades.request import Request
from service.journal.estimation import estimates_at
from service.journal.journal import Journal
from service.journal.records.drills import list_drills
from service.journal.records.entries import EntryFilter
from service.simulator.demo import add_simulated_past, write_demo_config
from tests.service.running import Service
from tests.service.simulator.checks import assert_demo_is_live
from tests.support import SWEEP

OTHER_DAYS = "2025-12-31T23:59", "2024-02-29T12:00", "2025-03-01T00:30", "2025-07-15T08:00", "2025-01-31T18:00"
CORRECTION = {"equipment": "P-101", "from": "2025-01-01", "to": "2025-01-02", "reason": "Blockage"}


@pytest.mark.parametrize("day", ["2026-01-01T00:00", *(pytest.param(d, marks=SWEEP) for d in OTHER_DAYS)])
def test_the_story_holds_on_any_day(tmp_path, plantrel, day):
    today = datetime.fromisoformat(f"{day}Z")
    config, end_us = write_demo_config(tmp_path), to_microseconds(today)
    add_simulated_past(config, end_us)

    def ask(command, *flags):
        return plantrel(command, config.path, "--data", tmp_path, *flags, "--json").json()

    actions = {(item["kind"], *item["equipment"]) for item in ask("actions", "--at", day)["items"]}
    assert {action for action in actions if action[0] != "upgrade"} == {
        ("bad_actor", "VFD-102"),
        ("replacement_due", "P-101"),
        ("test_overdue", "XV-206"),
        ("common_cause", "line_north", "line_south"),
    }
    equipment = {item["id"]: item for item in ask("analyze", "--at", day)["equipment"]}
    assert [name for name, item in equipment.items() if item["rising"]] == ["VFD-102"]
    assert equipment["P-101"]["ageing"]["shape"] > 3
    assert [equipment[name]["estimate"]["record"]["failed_starts"] for name in ("P-301", "P-302")] == [1, 0]

    first, second, *_ = ask("downtime", "--by", "reason", "--to", day)["rows"]
    assert (first["key"], first["share"] > 1.5 * second["share"]) == ("Seal leak", True)

    start = (today - timedelta(days=800)).date().replace(day=1)
    report = ask("report", "--from", start, "--to", day, "--by", "month", "--id", "full_flow")
    [missed] = [row for row in report["rows"] if row["verdict"] == "worse_than_chance" and row["availability"] < 0.85]
    assert missed["from"][:7] == f"{today.replace(day=1) - timedelta(days=1):%Y-%m}"
    assert missed["production_availability"] < 0.99
    assert report["simulated"]
    assert all(row["planned_availability"] for row in report["rows"])

    with Journal.open(tmp_path, config.compiled, config.wired, "read") as journal:
        estimates = estimates_at(journal, end_us)
    request = Request.for_plant(config.plant, {})
    plan = recommend(config.compiled, estimates.parameters, request, EstimateSupport.of(estimates))
    assert (plan.goal, plan.optimal) == ("min-loss", True)
    assert all(step.net_value > 0 and step.chance_it_pays > 0.6 for step in plan.steps)
    assert {step.equipment for step in plan.steps} == {"VFD-102", "LT-205", "XV-206", "ups", "workstation"}
    # What is left out does not pay, whatever the budget. The classic goals have an answer too.
    rich, cheapest = (
        recommend(config.compiled, estimates.parameters, Request.for_plant(config.plant, asked))
        for asked in ({"budget": 1e7}, {"goal": "min-cost"})
    )
    assert (rich.choices, cheapest.feasible) == (plan.choices, True)


def test_the_demo(tmp_path, plantrel):
    def estimates(items):
        return {item["id"]: item["mtbf_hours"] for item in items}

    with Service("demo", "--every", 0.1, "--data", tmp_path / "demo") as service:
        service.until(lambda: service.get("status")["equipment_states"]["unknown"] == 0)
        before = estimates(service.get("equipment")["items"])
        service.until(lambda: service.log.count(": failed") > 15)
        token = re.search(rf"{service.url}/#/overview\?token=(\S{{20,}})", service.log)[1]
        for headers, status in (({}, 401), ({"Authorization": f"Bearer {token}"}, 201)):
            assert service.http.post("/api/v1/corrections", json=CORRECTION, headers=headers).status_code == status
        assert_demo_is_live(service)
    after = plantrel("analyze", tmp_path / "demo/demo.yaml", "--data", tmp_path / "demo", "--json").json()
    assert after["simulated"]
    assert estimates(after["equipment"]) == approx(before, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["token", "write_token"])
def test_the_demo_makes_no_token_beside_the_users(kind):
    with Service("demo", **{kind: "my-own-secret"}) as service:
        assert "token=" not in service.log
        assert "my-own-secret" not in service.log
        assert service.get("access")["writing_enabled"] == (kind == "write_token")


def test_a_second_start_adds_nothing(tmp_path):
    config = write_demo_config(tmp_path)
    for day in ("2025-05-01T00:00Z", "2025-06-01T00:00Z"):
        add_simulated_past(config, to_microseconds(datetime.fromisoformat(day)))
    with Journal.open(tmp_path, config.compiled, config.wired, "read") as journal:
        assert (len(journal.imports()), len(list_drills(journal, EntryFilter()))) == (1, 1)


def test_the_demo_leaves_a_folder_in_use_alone(tmp_path, plantrel):
    (tmp_path / "journal.db").write_text("real")
    outcome = plantrel("demo", "--data", tmp_path, "--listen", "127.0.0.1:0")
    assert (outcome.status, [path.name for path in tmp_path.iterdir()]) == (2, ["journal.db"])
