"""The whole collector against asyncua's server. tests/interop has the rest, against node-opcua."""

import pytest
from asyncua import ua
from asyncua.sync import Server

from service.clock import now_us
from service.opcua import audit
from tests.service.opcua.support import VALUES, Watch
from tests.support import free_port

PUMP = {"pump": {"state": {"node": "nsu=urn:plant;s=pump", "values": VALUES}}}


@pytest.fixture(scope="module")
def server():
    server = Server()
    server.url = f"opc.tcp://127.0.0.1:{free_port()}"
    server.set_endpoint(server.url)
    for uri, value in (("urn:plant", 1), ("urn:other", 2)):
        server.nodes.objects.add_variable(ua.NodeId("pump", server.register_namespace(uri)), uri[4:], value)
    with server:
        yield server


@pytest.fixture
def watch(server, tmp_path):
    watches = []

    def start(signals=PUMP, **options):
        sources = {
            "plc": {"url": server.url, "keep_alive": "1 s", "publishing_interval": "50 ms", "max_backoff": "200 ms"}
        }
        watches.append(Watch(sources, signals, tmp_path, **options))
        return watches[-1]

    yield start
    watches[0].stop()


def test_nothing_is_read_while_the_clock_is_behind_the_journal(watch):
    recorded_us = now_us() + 1_000_000
    seen = watch(not_before_us=recorded_us)
    seen.until(lambda: seen.changes)
    assert seen.changes[0].time_us >= recorded_us


def test_namespaces_that_move_under_a_live_session_are_resolved_again(server, watch):
    seen = watch()
    seen.sees(pump="running")
    *standard, plant, other = server.get_namespace_array()
    server.nodes.namespace_array.write_value([*standard, other, plant])
    try:
        seen.sees(pump="failed")
    finally:
        server.nodes.namespace_array.write_value([*standard, plant, other])


# asyncua means to tell subscribers of a deleted node, but never awaits its own call.
@pytest.mark.filterwarnings("ignore:coroutine .*datachange_callback.* was never awaited")
def test_nodes_that_are_deleted_or_replaced_unannounced_keep_no_old_state(server, watch, monkeypatch):
    def add(name, value):
        return server.nodes.objects.add_variable(ua.NodeId(name, 1), name, value)

    monkeypatch.setattr(audit, "MAX_LAG_US", 0)
    nodes = [add("deleted", 1), add("replaced", 1)]
    signals = {name: {"state": {"node": f"ns=1;s={name}", "values": VALUES}} for name in ("deleted", "replaced")}
    seen = watch(PUMP | signals)
    seen.sees(pump="running", deleted="running", replaced="running")
    for node in nodes:
        node.delete()
    deleted_us = now_us()
    add("replaced", 2)
    seen.sees(deleted="unknown", replaced="failed")
    assert seen.states("pump") == ["running"]
    assert seen.states("replaced") == ["running", "unknown", "failed"]
    assert max(seen.timeline(name)[1][0] for name in signals) < deleted_us
    assert [problem.equipment for problem in seen.status.problems] == ["deleted"]
    add("deleted", 0)
    seen.sees(deleted="standby")
