"""From `browse` to a configuration that `check --connect` accepts."""

import json
import re

import pytest

from tests.interop.opcua.plc import Plc, node

SPARES = 120


@pytest.fixture(scope="module")
def line(host):
    values = {"P1.Fault": True, "P1.Running": False, "P1.Hours": 12.5, "FT1.DeviceHealth": 2, "Note": "a\x1b[2Jb"}
    limits = {"operationLimits": {"maxNodesPerRead": 7, "maxNodesPerBrowse": 3}}
    options = {"serverCapabilities": limits}
    plc = Plc(host).start(values | {f"Spares.S{i}.State": 0 for i in range(SPARES)}, secure=True, options=options)
    yield plc
    plc.ask("stop")


@pytest.fixture
def browse(plantrel, line, tmp_path):
    flags = ("--security", "Basic256Sha256", "--data", tmp_path / "data")
    refused = plantrel("browse", line.url, *flags)
    assert refused.status == 1
    trust = re.search(r"--trust (\S+)$", refused.err)[1]
    return lambda *more: plantrel("browse", line.url, *flags, "--trust", trust, *more)


def check(plantrel, line, folder, equipment, *flags, **keys):
    source = {"url": line.url, "security": "Basic256Sha256", "trust": line.fingerprint, **keys}
    (folder / "plant.yaml").write_text(json.dumps({"sources": {"plc": source}, "equipment": equipment}))
    return plantrel("check", folder / "plant.yaml", "--connect", "--data", folder / "data", *flags)


def test_browse_shows_the_tree_with_values(browse):
    out = browse().out
    assert re.search(r"^P1 +nsu=urn:plant;s=P1\n  Fault = true \(Boolean\) +nsu=urn:plant;s=P1.Fault$", out, re.M)
    assert "ServerStatus" not in out
    assert "\x1b" not in out
    assert [found["path"] for found in browse("--node", node("FT1"), "--json").json()["nodes"]] == [["DeviceHealth"]]
    assert len(browse("--depth", 1, "--json").json()["nodes"]) == 4
    cut = browse("--limit", 10, "--json")
    assert (len(cut.json()["nodes"]), cut.json()["complete"]) == (10, False)
    assert "Stopped at 10" in cut.err
    assert "has no node" in browse("--node", node("P2")).err


def test_the_table_that_browse_writes_is_read_by_check(plantrel, browse, line, tmp_path):
    assert browse("--table", tmp_path / "all.csv", "--values", "0=standby, *=failed").status == 0
    signals = check(plantrel, line, tmp_path, "all.csv", "--json").json()["connect"]["signals"]
    states = {signal["equipment"]: signal["state"] for signal in signals}
    spares = {f"S{i}": "standby" for i in range(SPARES)}
    assert states == {"P1": "failed", "FT1": "maintenance", "Note": "failed", **spares}
    assert [signal["meaning"] for signal in signals if signal["equipment"] == "P1"] == [
        "failed",
        "not running",
        "12.5 h",
    ]
    again = plantrel("browse", "plc", "--config", tmp_path / "plant.yaml", "--data", tmp_path / "data")
    assert "DeviceHealth = 2" in again.out
    assert line.ask("sessions") == 0


def test_check_shows_each_value_quality_and_state(plantrel, line, tmp_path):
    equipment = {
        "meter": {"state": {"node": node("FT1.DeviceHealth"), "values": "namur"}},
        "odd": {"state": {"node": node("FT1.DeviceHealth"), "values": {"0": "running"}}},
        "gone": {"flags": {"failed": node("P9.Fault")}},
    }
    outcome = check(plantrel, line, tmp_path, equipment)
    assert outcome.status == 1
    assert re.search(r"meter +state +\S+ +2 +Good +maintenance +maintenance", outcome.out)
    assert re.search(r'odd .* its value 2 is not in "values" +unknown', outcome.out)
    assert re.search(r"gone .* BadNodeIdUnknown .* unknown", outcome.out)
    assert "2 of 3 signals" in outcome.err


def test_check_finds_a_heartbeat_that_does_not_beat(plantrel, line, tmp_path):
    heartbeat = {"node": node("P1.Hours"), "timeout": "300 ms"}
    outcome = check(plantrel, line, tmp_path, {"pump": {"flags": {"failed": node("P1.Fault")}}}, heartbeat=heartbeat)
    assert outcome.status == 1
    assert "heartbeat has not changed" in outcome.err
    assert re.search(r"true +Good +failed +unknown", outcome.out)
