"""A recommendation is kept while the estimates stay close to those it was made for, and no longer."""

import asyncio
import json

import numpy as np
import pytest

from engine.estimation.estimator import nameplate_estimates
from engine.measures.analysis import Analysis
from engine.measures.present.present_risk import Present
from engine.model.plant import Plant
from engine.structure.compiled import compile_plant
from engine.upgrades.request import Request
from service.monitor.snapshot import Snapshot, unknown_situation
from service.monitor.workers import advisor


def plant(pump_mtbf_hours):
    """The budget pays for one duplicate, which should go to the equipment that fails more often."""
    mtbf_hours = {"pump": pump_mtbf_hours, "valve": 20_000}
    equipment = {name: {"mtbf": f"{hours} h", "mttr": "8 h", "cost": 5} for name, hours in mtbf_hours.items()}
    return Plant.from_dict({"equipment": equipment, "functions": {"flow": "pump and valve"}, "budget": 5})


class Site:
    """An advisor for one model, whose estimates the test sets. Searches are real, but run in this process."""

    def __init__(self):
        self.compiled, self.searches = compile_plant(plant(10_000)), 0
        self.advisor = advisor.Advisor(lambda: self.snapshot)
        self.estimate(10_000)

    def estimate(self, pump_mtbf_hours):
        estimates = nameplate_estimates(plant(pump_mtbf_hours))
        analysis = Analysis(self.compiled, estimates.parameters)
        self.snapshot = Snapshot(estimates, Present(analysis, unknown_situation(np.ones(2, bool))))

    async def in_worker(self, job, compiled, _seconds):
        self.searches += 1
        return job(compiled)


@pytest.fixture
def site(monkeypatch):
    site = Site()
    monkeypatch.setattr(advisor, "in_worker", site.in_worker)
    return site


def duplicated(advice):
    return [name for name, option in json.loads(advice.json())["choices"].items() if option == "duplicate"]


async def test_a_search_is_repeated_only_once_small_moves_of_an_estimate_add_up(site):
    searches = []
    for pump_mtbf_hours in (10_000, 10_004, 10_008, 10_012, 10_016):
        site.estimate(pump_mtbf_hours)
        await site.advisor.recommend(Request())
        searches.append(site.searches)
    assert searches == [1, 1, 1, 2, 2]


async def test_the_default_recommendation_follows_the_estimates_without_a_request(site, monkeypatch):
    monkeypatch.setattr(advisor, "_POLL_SECONDS", 0)
    monkeypatch.setattr(advisor, "_REST_FACTOR", 0)
    running = asyncio.create_task(site.advisor.run())
    try:
        for pump_mtbf_hours, weakest in ((10_000, "pump"), (40_000, "valve")):
            site.estimate(pump_mtbf_hours)
            for _ in range(100):  # turns of the event loop, of which a refresh takes fewer than ten
                await asyncio.sleep(0)
            assert duplicated(site.advisor.best_plan) == [weakest]
    finally:
        running.cancel()
        await asyncio.wait([running])
