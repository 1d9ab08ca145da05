import json
import shlex

import pytest
import yaml

from tests.support import EXAMPLES, ROOT

CASES = [
    case
    for case in yaml.safe_load((ROOT / "tests" / "expected.yaml").read_text(encoding="utf-8"))
    if case["command"].startswith("recommend")
]
MANUAL = ROOT / "docs" / "recommendations.md"
MODERNISATION, DESIGN = EXAMPLES / "pump-modernisation.yaml", EXAMPLES / "pump-design.yaml"


def run_case(plantrel, case, *flags):
    command, *own = shlex.split(case["command"])
    return plantrel(command, EXAMPLES / case["case"], *own, *flags)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['case']} {case['command']}")
def test_worked_examples(plantrel, case):
    answer, expected = run_case(plantrel, case, "--json").json(), dict(case["expect"])
    after = {function["id"]: function["after"] for function in answer["functions"]}
    for name, figures in expected.pop("functions", {}).items():
        assert after[name] == pytest.approx(figures["after"], rel=1e-11)
    for point, figures in zip(answer["points"] or [], expected.pop("points", []), strict=True):
        assert {key: point[key] for key in figures} == pytest.approx(figures, rel=1e-11)
    for key, value in expected.items():
        assert answer[key] == (value if key == "choices" else pytest.approx(value, rel=1e-11))
    assert answer["optimal"] == (answer["method"] != "greedy")

    page = run_case(plantrel, case)
    assert page.status == 0 and max(map(len, page.out.splitlines())) <= 100


def test_bisection_tests_few_of_the_512_designs(plantrel):
    flags = ("--goal", "min-cost", "--method", "bisection", "--json")
    assert plantrel("recommend", EXAMPLES / "pump-redundancy.yaml", *flags).json()["evaluations"] <= 100


def test_the_page_is_the_one_in_the_manual(plantrel):
    lines = [line.rstrip() for line in plantrel("recommend", MODERNISATION).out.strip().splitlines()]
    first, last = MANUAL.read_text(encoding="utf-8").split("```text\n")[1].split("\n```")[0].split("…\n")
    assert "\n".join(lines).startswith(first) and "\n".join(lines).endswith(last)


def test_the_options_in_the_manual_are_valid(plantrel, tmp_path):
    options = yaml.safe_load(MANUAL.read_text(encoding="utf-8").split("```yaml")[1].split("```")[0])
    path = tmp_path / "plant.yaml"
    path.write_text(json.dumps(yaml.safe_load(MODERNISATION.read_text(encoding="utf-8")) | options), encoding="utf-8")
    assert plantrel("recommend", path, "--json").json()["choices"] == {"sensor": "mixed", "link": "better"}


def test_an_infeasible_result_is_one_document_with_status_1(plantrel):
    flags = ("--goal", "min-cost", "--budget", 7000)
    document, page = plantrel("recommend", DESIGN, *flags, "--json"), plantrel("recommend", DESIGN, *flags)
    assert document.status == page.status == 1
    assert json.loads(document.out)["feasible"] is False
    assert '"monitoring" reaches 0.795985 of 0.800000' in page.out


def test_repeated_flags_and_long_names(plantrel, tmp_path):
    name = "[red]Насос " + "x" * 150
    options = {"twin": {"cost": 5, "copies": 2, "uses": {"slots": 2, "kW": 1}}}
    plant = {
        "equipment": {name: {"mtbf": "2 y", "mttr": "9 h"}, "fan": {"mtbf": "9 y", "mttr": "9 h"}, "odd": {}},
        "functions": {name + "f": f'"{name}"', "air": "fan", "unknown": "odd"},
        "upgrades": {name: {"options": options}, "fan": {"options": options}},
    }
    path = tmp_path / "plant.yaml"
    path.write_text(json.dumps(plant), encoding="utf-8")
    flags = ("--function", name + "f", "--function", "air", "--limit", "slots=3", "--limit", "kW=9")
    answer, page = plantrel("recommend", path, *flags, "--json").json(), plantrel("recommend", path, *flags).out
    assert (answer["choices"], answer["uses"]) == ({name: "twin"}, {"slots": 2, "kW": 1})
    assert "[red]" in page and max(map(len, page.splitlines())) <= 100
    for goal in (["min-cost", "--measure", "mtbf"], ["pareto", "--per-function"]):
        assert max(map(len, plantrel("recommend", path, *flags, "--goal", *goal).out.splitlines())) <= 100


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--budget", "-5"], "budget: expected at least 0"),
        (["--goal", "best"], "'max-reliability'"),
        (["--limit", "slots"], "Write NAME=N"),
        (["--limit", "slots=-1"], "limits.slots: expected at least 0"),
        (["--time-limit", "0"], "expected more than 0"),
    ],
)
def test_bad_flags(plantrel, flags, message):
    outcome = plantrel("recommend", MODERNISATION, *flags)
    assert (outcome.status, outcome.out) == (2, "") and message in outcome.err


def test_the_page_of_a_simulated_plant_says_so(plantrel, tmp_path):
    path = tmp_path / "plant.yaml"
    path.write_text(MODERNISATION.read_text(encoding="utf-8") + "simulated: true\n", encoding="utf-8")
    assert "Simulated data" in plantrel("recommend", path).out


def test_observed_failures_change_the_advice(plantrel, tmp_path):
    log, data = tmp_path / "outages.csv", tmp_path / "data"
    rows = [
        f"output,2025-{month:02}-{day}T00:00,2025-{month:02}-{day}T04:00" for month in range(1, 13) for day in (10, 20)
    ]
    log.write_text("\n".join(["equipment,start,end", *rows]), encoding="utf-8")
    assert plantrel("import", MODERNISATION, log, "--data", data).status == 0
    flags = ("--budget", 180, "--measure", "availability", "--json")
    nameplate = plantrel("recommend", MODERNISATION, *flags).json()
    observed = plantrel("recommend", MODERNISATION, *flags, "--data", data).json()
    assert (nameplate["basis"], nameplate["choices"]) == ("nameplate", {"sensor": "twin"})
    assert (observed["basis"], observed["choices"]) == ("mixed", {"output": "twin"})
    assert observed["steps"][0]["basis"] == "observed"
