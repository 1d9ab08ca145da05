import csv

import pytest

from engine.model.states import Subject
from service.journal.plans import plan_table, read_plan
from service.reports.planning import freeze_current_plan, freeze_plan
from tests.service.reports.site import ODD_NAME, PLANT, PLATE, berlin

BAD_YEAR = [("b", f"2024-{month:02}-10", f"2024-{month:02}-12") for month in range(1, 13)]


def by_id(document):
    return {row["id"]: row for row in document["rows"]}


def test_with_no_history_the_plan_is_the_nameplates_at_every_level(empty_site):
    plan = empty_site.plan(2025, "--json").json()
    rows, k = by_id(plan), 8760 / 8768
    planned = {name: row["planned_availability"] for name, row in rows.items()}
    flow = (1 - (1 - k) ** 2) * k
    assert planned == pytest.approx(
        {"a": k, "b": k, ODD_NAME: k, "bay": k * k, "north": k, "south": k, "grid": k, "flow": flow, "plant": flow},
        rel=1e-12,
    )
    assert [rows[name]["failures_per_year"] for name in ("a", "bay")] == pytest.approx([k, 2 * k * k])
    assert rows["a"]["downtime_hours_per_year"] == pytest.approx(8 * k)
    assert plan["history_until"] is None
    assert "nameplates alone" in empty_site.plan(2025).out


def test_a_plan_uses_only_the_history_before_its_year(site):
    before = site.plan(2025, "--json").json()
    site.add([(name, start.replace("2024", "2025"), end.replace("2024", "2025")) for name, start, end in BAD_YEAR])
    assert site.plan(2025, "--json", "--replace").json()["rows"] == before["rows"]
    assert before["history_until"] == "2025-01-01T00:00:00+01:00"


def test_a_frozen_plan_is_replaced_only_when_asked(site):
    frozen = site.plan(2025, "--json").json()
    site.add(BAD_YEAR)
    again = site.plan(2025, "--json")
    assert (again.json(), "--replace" in again.err) == (frozen, True)
    replaced = site.plan(2025, "--json", "--replace").json()
    assert by_id(replaced)["b"]["planned_availability"] < 0.96 < by_id(frozen)["b"]["planned_availability"]
    assert (
        by_id(site.report("--json").json())["b"]["planned_availability"] == by_id(replaced)["b"]["planned_availability"]
    )


def test_a_journal_that_stays_open_sees_a_plan_replaced_in_the_same_second(site):
    with site.journal() as journal:
        freeze_plan(journal, 2025, berlin("2025-02-01"))
        before = plan_table(journal, 2025).columns_for([Subject("equipment", "b")])[0, 0]
        site.add(BAD_YEAR)
        with site.journal() as other:
            freeze_plan(other, 2025, berlin("2025-02-01"), replace=True)
        assert plan_table(journal, 2025).columns_for([Subject("equipment", "b")])[0, 0] < 0.96 < before


def test_the_service_freezes_each_new_year_once_at_the_plants_midnight(site):
    with site.journal() as journal:
        frozen = [
            freeze_current_plan(journal, berlin(now))
            for now in ("2024-12-31T23:58", "2024-12-31T23:59", "2025-01-01T00:01", "2025-06-01")
        ]
        assert [plan and plan.year for plan in frozen] == [2024, None, 2025, None]
        assert read_plan(journal, 2025).rows == frozen[2].rows


def test_a_plan_of_nothing_but_unknowns_is_not_frozen(empty_site):
    empty_site.configure(equipment={name: {} for name in PLANT["equipment"]})
    refused = empty_site.plan(2025)
    assert (refused.status, '"a" has no "mtbf"' in refused.err, empty_site.data.exists()) == (1, True, False)
    with empty_site.journal() as journal:
        assert freeze_current_plan(journal, berlin("2025-02-01")) is None
        assert read_plan(journal, 2025) is None


@pytest.mark.parametrize("output", ["absent/plan.csv", "."])
def test_a_plan_that_cannot_be_saved_is_not_frozen(empty_site, tmp_path, output):
    refused = empty_site.plan(2025, "--csv", "--output", tmp_path / output)
    assert (refused.status, "--output" in refused.err, empty_site.data.exists()) == (2, True, False)


def test_a_plan_follows_renamed_equipment_and_has_nothing_for_new(site):
    planned = by_id(site.plan(2025, "--json").json())[ODD_NAME]["planned_availability"]
    equipment = {"a": PLATE, "b": PLATE, "renamed": PLATE | {"formerly": ODD_NAME}, "new": PLATE}
    site.configure(equipment=equipment, functions={"flow": "renamed"})
    rows = by_id(site.report("--json").json())
    assert (rows["renamed"]["planned_availability"], rows["new"]["planned_availability"]) == (planned, None)


@pytest.mark.parametrize(
    "damage", ["{", "{}", '{"rows": [{"kind": "equipment"}]}', '{"rows": [{"planned_availability": "high"}]}']
)
def test_a_damaged_plan_is_named_and_can_be_replaced(site, damage):
    site.plan(2025)
    with site.journal() as journal, journal.database.writing() as database:
        database.execute("UPDATE plans SET document = ?", (damage,))
    refused = site.report()
    assert (refused.status, "plan for 2025 is damaged" in refused.err) == (1, True)
    assert (site.plan(2025, "--replace").status, site.report().status) == (0, 0)


def test_the_plan_as_csv(site):
    lines = list(csv.DictReader(site.plan(2025, "--csv").out.removeprefix("\ufeff").splitlines()))
    rows = site.plan(2025, "--json").json()["rows"]
    assert [float(line["planned_availability_low"]) for line in lines] == [
        row["planned_availability_interval"][0] for row in rows
    ]
