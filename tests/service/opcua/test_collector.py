"""The whole collector against asyncua's server. tests/interop has the rest, against node-opcua."""

import pytest
from asyncua import ua
from asyncua.sync import Server

from service.clock import now_us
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

    def start(**options):
        sources = {"plc": {"url": server.url, "keep_alive": "1 s", "publishing_interval": "50 ms"}}
        watches.append(Watch(sources, PUMP, tmp_path, **options))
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
