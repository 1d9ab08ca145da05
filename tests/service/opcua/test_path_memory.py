from service.opcua.reading.tags.path_memory import PATHS_FILE, PathMemory
from service.opcua.status import Use

USE = Use("pump", "failed", "ns=4;i=17")


def test_a_signal_that_was_configured_away_is_learned_anew(tmp_path):
    assert PathMemory(tmp_path).changed("plc", {USE: ["Objects/A"]}) == {}
    memory = PathMemory(tmp_path)
    assert memory.changed("plc", {USE: ["Objects/All/A", "Objects/A"]}) == {}
    assert memory.changed("plc", {USE: ["Objects/B"]}) == {USE: "Objects/A"}
    memory.keep_only({"plc": [USE._replace(node="ns=4;i=18")]})
    assert memory.changed("plc", {USE: ["Objects/B"]}) == {}


def test_paths_are_kept_in_memory_while_the_file_cannot_be_used(tmp_path, caplog):
    (tmp_path / PATHS_FILE).mkdir()
    memory = PathMemory(tmp_path)
    memory.changed("plc", {USE: ["Objects/A"]})
    assert memory.changed("plc", {USE: ["Objects/B"]}) == {USE: "Objects/A"}
    assert (len(caplog.records), "cannot be written" in memory.error) == (1, True)
    assert [path.name for path in tmp_path.iterdir()] == [PATHS_FILE]
