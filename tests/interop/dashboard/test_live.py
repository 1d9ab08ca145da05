"""The dashboard in Chromium, on a real service that reads a real OPC UA server."""

import csv
import io
import json
import statistics
import time
from contextlib import ExitStack

import psutil
import pytest
from playwright.sync_api import expect

from engine.model.expression import quoted
from tests.service.running import Plc, Service
from tests.support import free_port

ODD = ["<img src=x onerror=alert(1)>", "Насос/1 #2", "a\"b'c&d?e=%41+", "..", "x/timeline", "__proto__", "=1+1"]
WIRED = ["pump", "spare", "valve", *ODD]
LABEL = "<b>Feed</b> pump"


def configure(folder, plc):
    equipment = {name: {"mtbf": "1 y", "mttr": "10 h", "cost": 100, **Plc.wiring(name)} for name in WIRED}
    equipment["pump"]["label"] = LABEL
    equipment["=1+1"] |= {"mtbf": "0.2 y", "cost": 10}
    plant = {
        "name": "<i>Works</i>",
        "simulated": True,
        "timezone": "Asia/Kolkata",
        "currency": "EUR",
        "sources": {"plc": {"url": plc.url}},
        "equipment": equipment,
        "groups": {"bay": {"lead": "pump", "auxiliary": ["valve"]}},
        "sections": {"feed": {"from": "in", "to": "out", "links": ["in -> bay -> out", "in -> spare -- out"]}},
        "networks": {"mains": {"sections": ["feed"]}},
        "functions": {
            "flow": {"works_when": "(pump or spare) and valve", "target": 0.2, "downtime_cost": 50},
            "<s>odd</s>/#?": " and ".join(map(quoted, ODD)),
        },
    }
    (folder / "plant.yaml").write_text(json.dumps(plant))
    return "serve", folder / "plant.yaml", "--data", folder / "data"


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    with Plc(WIRED) as plc, Service(*configure(tmp_path_factory.mktemp("station"), plc)) as service:
        yield plc, service
        assert "Traceback" not in service.log


@pytest.fixture
def plc(station):
    plc, service = station
    plc.set(**dict.fromkeys(WIRED, "running"))
    service.sees(**dict.fromkeys(WIRED, "running"))
    return plc


@pytest.fixture
def service(station, plc):
    return station[1]


def test_a_failure_shows_within_two_seconds(visit, service, plc):
    screen = visit(service.url)
    expect(screen.verdict).to_contain_text("All 2 functions working")
    expect(screen.page.locator("header")).to_contain_text("<i>Works</i>Simulated data")
    seconds = []
    for state, shown in [("failed", "warning"), ("running", "up")] * 2 + [("failed", "warning")]:
        start = time.monotonic()
        plc.set(pump=state)
        screen.page.wait_for_selector(f".verdict.{shown}")
        seconds.append(time.monotonic() - start)
    assert statistics.median(seconds) < 2, seconds  # one stall of a loaded machine does not count
    expect(screen.panel("Down now")).to_contain_text(LABEL)
    expect(screen.panel("Redundancy lost")).to_contain_text("flow")
    plc.set(valve="failed")
    expect(screen.verdict).to_contain_text("flow is down")
    expect(screen.panel("What to do next").locator(".repair")).to_contain_text(["Repair valveRestores flow", LABEL])


def test_a_recommendation_is_the_apis_and_downloads(visit, service):
    screen = visit(service.url, "upgrades")
    screen.page.get_by_role("button", name="Most reliable").click()
    screen.page.get_by_label("Budget").fill("215")
    screen.page.get_by_role("button", name="Find the best plan").click()
    expect(screen.panel("The best plan")).to_contain_text("210 EURof 215 EUR")
    expect(screen.panel("What each budget buys").get_by_role("img", name="for 210 EUR")).to_be_visible()
    choices = service.get("recommendations", budget=215)["choices"]
    expect(screen.panel("What to do").locator("tbody tr")).to_have_count(len(choices))
    assert json.loads(screen.download("Download JSON"))["choices"] == choices
    rows = list(csv.DictReader(io.StringIO(screen.download("Download CSV"))))
    assert {row["equipment"] for row in rows} == choices.keys() - {"=1+1"} | {"'=1+1"}
    assert {row["data"] for row in rows} == {"simulated"}
    screen.page.get_by_label("Measure").select_option("availability")
    expect(screen.panel("The best plan")).to_contain_text("Weighted availability")


def test_what_if_by_keyboard_leaves_the_plant_alone(visit, service, plc):
    screen = visit(service.url, "functions?id=flow")
    plc.set(spare="maintenance")
    expect(screen.page.get_by_role("switch", name="spare")).not_to_be_checked()
    switch = screen.page.get_by_role("switch", name="pump")
    switch.press("Space")
    expect(screen.page.locator(".what-if")).to_contain_text("Would stopflow")
    expect(switch).not_to_be_checked()
    expect(switch).to_be_focused()
    assert service.get("functions/flow")["state"] == "up"
    screen.page.get_by_role("button", name="Back to live").click()
    expect(switch).to_be_checked()
    plc.set(spare="unknown")
    switch.click()
    expect(screen.page.locator(".what-if")).to_contain_text("Cannot be told forflow")
    expect(screen.page.locator(".what-if")).not_to_contain_text("No function would")


def test_any_name_stays_text_and_has_its_page(visit, service):
    screen = visit(service.url)
    screen.page.get_by_role("link", name="<s>odd</s>/#?").click()
    for name in ODD:
        screen.panel("Block diagram").get_by_role("link", name=name, exact=True).click()
        expect(screen.page.locator("h1")).to_have_text(name)
        expect(screen.panel("Mean time between failures")).to_contain_text("Estimate")
        expect(screen.panel("Timeline").get_by_role("img")).to_be_visible()
        assert screen.page.locator("img, s").count() == 0
        screen.page.go_back()


def test_updates_disturb_neither_typing_nor_scrolling(visit, service, plc):
    screen = visit(service.url, "equipment?sort=state", viewport={"width": 800, "height": 400})
    search, rows = screen.page.get_by_role("searchbox"), screen.page.locator("tbody tr")
    (link := screen.page.get_by_role("link", name="valve")).focus()
    screen.page.evaluate("scrollTo(0, 60)")
    plc.set(valve="failed")
    expect(rows.first).to_contain_text("valveFailed")
    expect(link).to_be_focused()
    assert screen.page.evaluate("scrollY") == 60
    search.press_sequentially("НАС")
    expect(rows).to_have_count(1)
    plc.set(**{"Насос/1 #2": "standby"})
    expect(rows).to_contain_text("Standby")
    screen.page.keyboard.type("ос")
    expect(search).to_have_value("НАСос")


def test_a_quiet_plant_is_polled_by_its_pulse(visit, service):
    screen = visit(service.url)
    screen.settle()
    before = len(screen.requests)
    screen.pulses(6)
    assert sum(not url.endswith("/pulse") for url in screen.requests[before:]) < 6


def test_a_long_plant_name_is_shown_whole(visit, service):
    screen = visit(service.url, viewport={"width": 1920, "height": 1080})
    expect(screen.verdict).to_be_visible()
    overflow = screen.page.locator("header .plant-name").evaluate(
        "(name, text) => { name.textContent = text; return name.scrollWidth - name.clientWidth; }",
        "Northern district waterworks, second lift pumping station",
    )
    assert overflow == 0


@pytest.mark.parametrize(("width", "scheme"), [(1920, "light"), (800, "dark")])
def test_every_page_draws_and_fits(visit, service, plc, width, scheme):
    plc.set(pump="failed", spare="unknown")
    screen = visit(service.url, viewport={"width": width, "height": 1080}, color_scheme=scheme)
    lists = ["overview", "equipment", "functions", "systems", "sections", "networks", "groups", "plan", "sources"]
    ones = ["equipment?id=pump", "functions?id=flow", "systems?id=plant", "sections?id=feed&at=0", "networks?id=mains"]
    for route in [*lists, *ones, "sections?id=feed&up=pump", "plan?kind=equipment", "upgrades", "actions"]:
        screen.go(route).check_drawn(width)


def test_the_theme_follows_the_system_until_it_is_switched(visit, service):
    screen = visit(service.url, color_scheme="dark")
    expect(root := screen.page.locator("html")).to_have_css("color-scheme", "dark")
    screen.page.get_by_role("button", name="Theme").click()
    screen.page.reload()
    expect(screen.verdict).to_be_visible()
    expect(root).to_have_css("color-scheme", "light")


def test_figures_and_times_are_never_misleading(visit, service):
    screen = visit(service.url, timezone_id="America/Lima")
    screen.settle()
    cases = [
        ("percent", 0.4441, "44.4%"),
        ("percent", 0.9997, "99.97%"),
        ("percent", 0.99996, "99.996%"),
        ("percent", 0.99999, "99.999%"),
        ("percent", 0.99999904, ">99.999%"),
        ("yearlyLoss", 0.99999904, "30\u00a0s"),
        ("yearlyLoss", 1, "under 1\u00a0s"),
        ("share", 0.996, ">99%"),
        ("stated", 0.9999995, "99.99995%"),
        ("risk", 3e-7, "1 in 3.3\u00a0million"),
        ("risk", 2.4e-5, "1 in 42,000"),
        ("scientific", 0.0003914, "3.91\u202f\u00d7\u202f10⁻⁴"),
        ("expectedMoney", -12345.6, "\u221212,300"),
        ("percent", 1, "100%"),
        ("percent", 3e-7, "<0.001%"),
        ("percent", None, "unknown"),
        ("forecast", 1, ">99.999%"),
        ("forecast", None, "unknown"),
        ("duration", None, "unknown"),
        ("duration", 0.5, "30\u00a0min"),
        ("dateTime", "2026-12-31T20:00:00Z", "2027-01-01 01:30:00"),
    ]
    script = """async (cases) => {
        const format = await import("./static/js/format.js");
        return cases.map(([name, given]) => [name, given, format[name](given)]);
    }"""
    assert screen.page.evaluate(script, [list(case) for case in cases]) == [list(case) for case in cases]


def test_it_works_below_a_proxys_path(visit, service):
    screen = visit(service.url)
    screen.page.route(
        "**/site/a/**", lambda route: route.fulfill(response=route.fetch(url=route.request.url.replace("/site/a", "")))
    )
    screen.page.goto("about:blank")
    screen.url += "site/a/"
    screen.requests.clear()
    screen.go("functions?id=flow").settle()
    expect(screen.page.get_by_role("switch")).to_have_count(3)
    assert screen.page.get_by_role("link", name="API reference").evaluate("link => link.href") == f"{screen.url}docs"
    screen.page.unroute_all(behavior="wait")
    screen.page.goto("about:blank")


def test_a_hung_service_never_looks_live(visit, service):
    screen = visit(service.url)
    screen.settle()
    process = psutil.Process(service.process.pid)
    process.suspend()
    try:
        expect(screen.alert).to_contain_text("Service lost")
        expect(screen.page.locator("main")).to_have_css("filter", "grayscale(1)")
    finally:
        process.resume()
    screen.settle()
    expect(screen.alert).to_be_empty()


def test_hung_figures_never_look_live_though_the_pulse_goes_on(visit, service, plc):
    screen = visit(service.url)
    screen.settle()
    screen.page.route("**/status", lambda _: None)
    plc.set(pump="failed")
    expect(screen.alert).to_contain_text("slow to answer")


def test_an_answer_that_cannot_be_drawn_leaves_no_figures_standing(visit, service, plc):
    screen = visit(service.url)
    screen.settle()
    screen.page.route("**/status", lambda route: route.fulfill(json={"timezone": "UTC"}))
    plc.set(pump="failed")
    expect(screen.alert).to_contain_text("Reload this page")
    expect(screen.verdict).to_have_count(0)
    screen.page.goto("about:blank")
    assert screen.errors
    screen.errors.clear()


def test_a_token_a_lost_source_a_stopped_service_and_its_return(visit, tmp_path):
    with ExitStack() as running:
        plc = running.enter_context(Plc(WIRED))
        arguments = (*configure(tmp_path, plc), "--listen", f"127.0.0.1:{free_port()}")
        service = running.enter_context(Service(*arguments, token="s3cret"))
        screen = visit(service.url, expects_refusals=True)
        for token, shown in (("wrong", "refused that token"), ("s3cret", "All 2 functions working")):
            screen.page.get_by_label("Token", exact=True).fill(token)
            screen.page.keyboard.press("Enter")
            expect(screen.page.locator("main")).to_contain_text(shown)
        screen.go("plan").page.reload()
        assert screen.download("Download CSV").startswith("kind,id")
        expect(screen.page.get_by_role("link", name="API reference")).to_have_count(0)
        assert not any("s3cret" in url for url in screen.requests)

        screen.go("overview")
        plc.__exit__()
        expect(screen.alert).to_contain_text("Source lost: plc")
        expect(screen.verdict).to_contain_text("State of 2 functions unknown")
        expect(screen.panel("Down now")).to_contain_text("None known")

        service.stop()
        expect(screen.alert).to_contain_text("Service lost: figures are not live")
        expect(screen.page.locator("header")).to_contain_text("Not live")
        running.enter_context(Service(*arguments, token="s3cret"))
        expect(screen.alert).to_contain_text("Source lost: plc")
        screen.page.get_by_role("button", name="Forget the token").click()
        expect(screen.page.get_by_label("Token", exact=True)).to_be_visible()


def test_the_sources_page_shows_each_value_and_what_it_means(visit, service, plc):
    screen = visit(service.url, "sources")
    signals = screen.panel("Signals now")
    expect(signals).to_contain_text(ODD[0])
    signals.get_by_role("searchbox").fill("valve")
    row = signals.locator("tbody tr")
    expect(row).to_have_count(1)
    for state, words in (("failed", "2failed"), ("unknown", 'its value 9 is not in "values"')):
        plc.set(valve=state)
        expect(row).to_contain_text(words)
    expect(screen.panel("OPC UA servers")).to_contain_text("publishing 0.25 s")
