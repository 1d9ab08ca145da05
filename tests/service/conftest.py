import json

import pytest

from tests.service.running import Plc

WIRED = ("a", "b", "valve", "Насос/1 #2")


@pytest.fixture(scope="session")
def shared_plc():
    with Plc(WIRED) as plc:
        yield plc


@pytest.fixture
def plc(shared_plc):
    """Everything runs at the start of each test."""
    shared_plc.set(**dict.fromkeys(WIRED, "running"))
    return shared_plc


@pytest.fixture(scope="session")
def station(shared_plc):
    """Writes the configuration of a redundant pair in series with a valve; keywords replace top-level keys."""

    def write(folder, **changes):
        equipment = {name: {"mtbf": "1 y", "mttr": "10 h", "cost": 100, **Plc.wiring(name)} for name in WIRED}
        plant = {
            "sources": {"plc": {"url": shared_plc.url, "publishing_interval": "50 ms", "sampling_interval": "0 ms"}},
            "equipment": equipment | {"cable": {"mtbf": "20 y", "mttr": "5 h"}},
            "sections": {"pair": "a or b", "spur": '"Насос/1 #2"'},
            "networks": {"net": {"sections": ["pair", "spur"]}},
            "functions": {
                "flow": {"works_when": "pair and valve and cable", "weight": 3, "target": 0.9},
                "isolate": "valve",
            },
            "budget": 100,
        }
        (folder / "plant.yaml").write_text(json.dumps(plant | changes, indent=1, ensure_ascii=False), encoding="utf-8")
        return folder / "plant.yaml"

    return write
