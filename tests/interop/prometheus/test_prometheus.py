"""The shipped rules and dashboard, on a real Prometheus that scrapes three real services."""

import json
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from statistics import mean

import httpx
import pytest
import yaml

from tests.service.running import Plc, Service
from tests.support import DEADLINE_SECONDS, ROOT, free_port, wait_for

RULES = ROOT / "config" / "prometheus"
TOKEN = "secret"
LOGGED_HOURS = 100
FAILED_HOURS = {"north": [40], "south": [1, 3], "east": [0.5, 2, 4, 5, 10]}  # of each section
MEAN = 'fleet:plantrel_section_actual_availability_ratio:avg{window="30d"}'
ODD = 'feeder "№\\'


def run(*command, text=None):
    done = subprocess.run(command, input=text, capture_output=True, encoding="utf-8", cwd=RULES)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def site(folder, name, plc):
    """A live pump, and sections whose history is an imported log."""
    lines = {f"line{number}": hours for number, hours in enumerate(FAILED_HOURS[name])}
    plant = {
        "sources": {"plc": {"url": plc.url}},
        "equipment": {line: {"mtbf": "1 y", "mttr": "10 h"} for line in lines}
        | {name: {"mtbf": "1 y", "mttr": "10 h", "cost": 100, **Plc.wiring(name)}},
        "sections": {ODD + line: line for line in lines},
        "networks": {"grid": {"sections": [ODD + line for line in lines]}},
        "functions": {"flow": name},
    }
    start = datetime.now(UTC).replace(microsecond=0) - timedelta(days=10)

    def at(hours):
        return (start + timedelta(hours=hours)).isoformat()

    config, log, data = folder / f"{name}.yaml", folder / f"{name}.csv", folder / name
    config.write_text(json.dumps(plant))
    log.write_text("equipment,start,end\n" + "".join(f"{line},{at(1)},{at(1 + h)}\n" for line, h in lines.items()))
    run(
        sys.executable,
        "-m",
        "service",
        "import",
        config,
        log,
        "--data",
        data,
        "--from",
        at(0),
        "--to",
        at(LOGGED_HOURS),
    )
    return Service("serve", config, "--data", data, token=TOKEN)


@contextmanager
def scraping(folder, services):
    """The example configuration, with these targets and a quicker pace. Yields a function that runs a query."""
    config = yaml.safe_load((RULES / "prometheus.yml").read_text(encoding="utf-8"))
    config["global"] = {"scrape_interval": "2s", "evaluation_interval": "1s"}
    targets = [{"targets": [s.url.removeprefix("http://")], "labels": {"site": name}} for name, s in services.items()]
    del targets[-1]["labels"]  # the example then names the site after its address
    config["scrape_configs"][0] |= {"static_configs": targets, "authorization": {"credentials": TOKEN}}
    shutil.copytree(RULES, folder)
    (folder / "prometheus.yml").write_text(json.dumps(config))
    address = f"127.0.0.1:{free_port()}"
    with (folder / "log").open("wb") as log, httpx.Client(base_url=f"http://{address}", trust_env=False) as http:
        process = subprocess.Popen(
            [
                "prometheus",
                "--config.file=prometheus.yml",
                "--storage.tsdb.path=data",
                f"--web.listen-address={address}",
            ],
            cwd=folder,
            stderr=log,
        )

        def is_ready():
            with suppress(httpx.TransportError):
                return http.get("/-/ready").status_code == 200

        def query(expression):
            answer = http.get("/api/v1/query", params={"query": expression}, timeout=DEADLINE_SECONDS).json()
            assert answer["status"] == "success", answer
            return [(series["metric"], float(series["value"][1])) for series in answer["data"]["result"]]

        try:
            wait_for(is_ready, (folder / "log").read_text, 3 * DEADLINE_SECONDS)
            yield query
        finally:
            process.kill()
            process.wait()


class Fleet:
    def __init__(self, plc, services, query):
        self.plc, self.services, self.query = plc, services, query

    def awaited(self, expression):
        return wait_for(lambda: self.query(expression), lambda: expression, 3 * DEADLINE_SECONDS)


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    with ExitStack() as running:
        plc = running.enter_context(Plc(FAILED_HOURS))
        services = {name: running.enter_context(site(folder, name, plc)) for name in FAILED_HOURS}
        yield Fleet(plc, services, running.enter_context(scraping(folder / "prometheus", services)))


def availabilities(*sites):
    return [1 - hours / LOGGED_HOURS for name in sites for hours in FAILED_HOURS[name]]


def test_the_rules_pass_their_tests_and_every_alert_has_one():
    run("promtool", "check", "config", "prometheus.yml")
    assert run("promtool", "test", "rules", "alerts.test.yml", "sites.test.yml").count("SUCCESS") == 2
    rules, tests = (yaml.safe_load((RULES / name).read_bytes()) for name in ("alerts.yml", "alerts.test.yml"))
    fired = {case["alertname"] for test in tests["tests"] for case in test["alert_rule_test"] if "exp_alerts" in case}
    assert fired == {rule["alert"] for group in rules["groups"] for rule in group["rules"]}


def test_promtool_finds_nothing_wrong_with_the_metrics(fleet):
    fleet.awaited('plantrel_upgrade_plan_cost{site="north"}')
    assert run("promtool", "check", "metrics", text=fleet.services["north"].http.get("/metrics").text) == ""


def test_the_roll_up_weighs_each_section_equally(fleet):
    fleet.awaited("fleet:plantrel_sections:count == 8")
    [(_, rolled_up)] = fleet.awaited(f"{MEAN} and on () fleet:plantrel_sections:count == 8")
    assert rolled_up == pytest.approx(mean(availabilities(*FAILED_HOURS)), abs=1e-12)
    assert rolled_up != pytest.approx(mean(mean(availabilities(name)) for name in FAILED_HOURS), abs=0.01)


def test_every_grafana_query_returns_data(fleet):
    dashboard = json.loads((ROOT / "config" / "grafana" / "plantrel.json").read_bytes())
    for panel in dashboard["panels"]:
        assert panel["targets"]
        for target in panel["targets"]:
            assert fleet.awaited(target["expr"].replace("$site", ".*").replace("$window", "30d"))
    for variable in dashboard["templating"]["list"][1:]:
        metric, label = variable["query"].removeprefix("label_values(").removesuffix(")").split(", ")
        assert len({labels[label] for labels, _ in fleet.query(metric)}) == 3


def test_the_plan_alert_matches_real_series(fleet):
    """With its thresholds lifted, since a new service has neither the coverage nor the hour to wait."""
    rules = yaml.safe_load((RULES / "alerts.yml").read_bytes())["groups"][0]["rules"]
    [expression] = [rule["expr"] for rule in rules if rule["alert"] == "PlantrelAvailabilityBelowPlan"]
    below = fleet.awaited(expression.replace(">= 0.9", ">= 0.1") + ' and on (site) up{site="north"}')
    assert [(labels["network"], labels["window"], value) for labels, value in below] == [("grid", "30d", 0.6)]


def test_a_failure_fires_an_alert(fleet):
    firing = 'ALERTS{alertname="PlantrelFunctionDown", alertstate="firing"}'
    assert not fleet.query(firing)
    fleet.plc.set(south="failed")
    assert [(labels["site"], labels["function"]) for labels, _ in fleet.awaited(firing)] == [("south", "flow")]


def test_a_missing_site_shows_and_withholds_the_mean(fleet):
    """It stops a service, so it comes last."""
    fleet.awaited(f"{MEAN} and on () fleet:plantrel_sections:count == 8")
    fleet.services["north"].stop()
    fleet.awaited('ALERTS{alertname="PlantrelSiteMissing", site="north"}')
    fleet.awaited(f'absent({MEAN}) and fleet:plantrel_sections_known:ratio{{window="30d"}} == 7 / 8')
    expected = mean(availabilities("south", "east"))
    fleet.awaited(f"abs({MEAN.replace(':avg', ':avg_known')} - {expected}) < 1e-12")
