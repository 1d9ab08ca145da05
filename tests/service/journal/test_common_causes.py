"""Suspected common causes: they are found, and chance, logs and links raise few false alarms."""

import numpy as np
import pytest

from engine.estimation.patterns.coincidences import Coincidences
from engine.history.repair_history import RepairHistory
from tests.service.journal.history import YEAR, estimated, store, us
from tests.service.journal.support import FAILED, UNKNOWN, compiled, writing

COUNT, HOURS = 40, 3 * YEAR
PLANT = compiled(
    types={f"t{n}": {} for n in range(COUNT // 4)}, equipment={f"u{n}": {"type": f"t{n // 4}"} for n in range(COUNT)}
)
PAIR = {"equipment": {"a": {}, "b": {}, "c": {}}}
HABITS = {
    "at any time": lambda random, hours: hours,
    "by date": lambda random, hours: hours // 24 * 24,
    "by the hour": lambda random, hours: hours // 1,
    "at the morning's start": lambda random, hours: hours // 24 * 24 + 6 + random.random(len(hours)) / 10,
    "on the weekly round": lambda random, hours: hours // 168 * 168 + 8,
    "in one bad week": lambda random, hours: np.where(random.random(len(hours)) < 0.5, hours * 168 / HOURS, hours),
}


def suspected(starts):
    equipment = np.repeat(np.arange(COUNT), [len(own) for own in starts])
    start_us = np.array([us(hour) for own in starts for hour in own])
    zeros = np.zeros_like(start_us)
    repairs = RepairHistory.of([equipment, zeros - 1, start_us, start_us, zeros, zeros, zeros, zeros + 1])
    return Coincidences(PLANT.plant, np.zeros(COUNT)).suspected(repairs.latest(COUNT), 0, lambda units, _: units >= 0)


def independent(random, habit="at any time"):
    counts = random.poisson(random.choice([2, 8, 25], COUNT))
    return [np.unique(HABITS[habit](random, random.random(count) * HOURS)) for count in counts]


@pytest.mark.slow
@pytest.mark.parametrize("habit", HABITS)
def test_independent_plants_raise_few_false_alarms(habit):
    random = np.random.default_rng(1)
    assert sum(bool(suspected(independent(random, habit))) for _ in range(50)) <= 1


def test_three_shared_failures_are_found():
    random, found = np.random.default_rng(2), 0
    for _ in range(30):
        starts, shared = independent(random), random.random(3) * HOURS
        starts[:2] = [np.sort([*random.random(9) * HOURS, *shared + random.random(3) / 20]) for _ in range(2)]
        found += [cause.equipment for cause in suspected(starts)] == [["u0", "u1"]]
    assert found >= 28


def test_pairs_that_share_an_equipment_make_one_suspicion():
    random, starts = np.random.default_rng(3), [[] for _ in range(COUNT)]
    for pair in [(0, 5), (1, 6), (5, 6), (0, 1), (6, 9), (20, 21)]:
        for hour in random.random(5) * HOURS:
            for unit in pair:
                starts[unit].append(hour)
    found = [(cause.equipment, cause.occasions) for cause in suspected([sorted(own) for own in starts])]
    assert found == [(["u0", "u1", "u5", "u6", "u9"], 25), (["u20", "u21"], 5)]


TIMES = [100.37, 2345.81, 5011.13, 7700.59]


def test_a_suspicion_says_what_the_configuration_allows_for(tmp_path):
    plant = compiled(**PAIR, common_causes={"ab": {"members": ["a", "b"], "beta": 0.05}})
    with writing(tmp_path, plant) as journal:
        store(journal, [*((name, t, t + 2) for name in "ab" for t in TIMES), ("a", 900, 901), ("c", 5, 6)], 0, YEAR)
        [cause] = estimated(journal, YEAR).suspected_common_causes
    assert (cause.equipment, cause.occasions, cause.share, cause.common_cause) == (["a", "b"], 4, 8 / 9, "ab")
    assert "allow for 5%" in cause.text


def test_failures_first_seen_when_a_link_comes_back_did_not_begin_together(tmp_path):
    rows = [(name, *stretch) for name in "ab" for t in TIMES for stretch in ((t - 50, t, UNKNOWN), (t, t + 2, FAILED))]
    with writing(tmp_path, compiled(**PAIR)) as journal:
        store(journal, rows, 0, YEAR)
        found = estimated(journal, YEAR)
    assert (found.recorded.failures.tolist(), found.suspected_common_causes) == ([4, 4, 0], [])


def test_stops_that_have_only_a_date_did_not_begin_together(tmp_path, plantrel):
    config, log = tmp_path / "plant.yaml", tmp_path / "log.csv"
    config.write_text("equipment: {a: {}, b: {}, c: {}}")
    days = [f"2025-{month:02}-{month + 3:02}" for month in range(1, 13)]
    rows = [f"{name},{day},{3 + n * (name == 'a') * 17}\n" for n, day in enumerate(days) for name in "abc"]
    log.write_text("equipment,start,duration (min)\n" + "".join(rows))
    assert plantrel("import", config, log, "--data", tmp_path / "data").status == 0
    with writing(tmp_path / "data", compiled(**PAIR)) as journal:
        found = estimated(journal, YEAR)
    assert found.recorded.failures.tolist() == [12] * 3
    assert found.suspected_common_causes == []
