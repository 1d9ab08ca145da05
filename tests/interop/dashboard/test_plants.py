"""The dashboard on the smallest plant, and on a very large one."""

import json

from playwright.sync_api import expect

from tests.service.running import Service


def serving(folder, **plant):
    (folder / "plant.yaml").write_text(json.dumps(plant))
    return Service("serve", folder / "plant.yaml", "--data", folder / "data")


def test_a_bare_plant_says_what_it_lacks(visit, tmp_path):
    with serving(tmp_path, equipment={"pump": {}}) as service:
        screen = visit(service.url)
        for route, text in {
            "overview": "No live states",
            "actions": "Nothing is waiting",
            "functions": "This plant has no functions",
            "equipment": "Not monitored",
            "equipment?id=pump": "No history in this window",
            "downtime": "No history in this window",
            "upgrades": "There is nothing to improve yet",
            "plan": "There is no history for this year",
            "sources": "No source is configured",
        }.items():
            expect(main := screen.go(route).page.locator("main")).to_contain_text(text)
            expect(main).not_to_contain_text("100%")
        screen.page.close()


def test_ten_thousand_units_are_paged_and_folded(visit, tmp_path):
    names = [f"u{number}" for number in range(10_000)]
    with serving(
        tmp_path,
        types={"unit": {"mtbf": "50 y", "mttr": "8 h"}},
        equipment={name: {"type": "unit"} for name in names},
        functions={"all": " and ".join(names)},
    ) as service:
        screen = visit(service.url, "equipment")
        page, rows = screen.page, screen.page.locator("tbody tr")
        page.get_by_role("button", name="Next").click()
        expect(page.locator(".pager")).to_contain_text("51–100 of 10,000")
        page.get_by_role("searchbox").fill("u999")
        expect(rows).to_have_count(11)
        page.get_by_role("button", name="Name").click()
        page.get_by_role("button", name="Name").click()
        expect(rows.first).to_contain_text("u9999")

        screen.go("functions?id=all")
        for part in ("Parts 9,601–10,000", "Parts 9,981–10,000"):
            page.get_by_role("link", name=part).click()
        page.get_by_role("switch", name="u9999").click()
        expect(page.locator(".what-if")).to_contain_text("Would stopall")
        assert page.locator("*").count() < 2000
        expect(screen.go("upgrades").page.locator("main")).to_contain_text("No upgrade options yet")
        page.close()


def test_the_plan_page_shows_each_note_of_the_report_once(visit, tmp_path):
    sentence = "The duration is not known for 1 of the failures."

    def with_note(route):
        route.fulfill(json=route.fetch().json() | {"notes": [sentence]})

    with serving(tmp_path, equipment={"pump": {}}) as service:
        screen = visit(service.url)
        screen.page.route("**/api/v1/availability?*", with_note)
        expect(screen.go("plan").page.get_by_text(sentence)).to_have_count(1)
        screen.page.close()
