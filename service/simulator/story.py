"""The demonstration plant's three years. They are told backwards from today, so the story is the same on any date.

Pump 2's drive overheats more and more often. The pumps' seals wear, and that of pump 1 is due. The shut-off valve's
test is overdue. Storms take out both lines at once. Last month, pump 2 waited eleven days for a bearing.
"""

import random
from collections.abc import Iterator
from datetime import timedelta
from itertools import accumulate, pairwise
from typing import NamedTuple

from engine.history.changes import HOUR_US, SECOND_US, to_datetime
from engine.model.plant import Plant
from engine.model.states import State
from service.journal.imports.staging import LogInterval
from service.journal.records.work import NewWork, WorkResult
from service.simulator.rota import Rota

STORY_DAYS = 3 * 365

_DAY_US = 24 * HOUR_US
_TAKEOVER_US = 20 * SECOND_US
_FAILS_TO_START = "Failed to start"


class _Stops(NamedTuple):
    """Stops of one kind: how long they usually last, and how many days ago each began."""

    equipment: str  # several, with spaces between them, stop together
    reason: str
    hours: float
    days_ago: tuple[float, ...]
    mode: str | None = None
    state: State = State.FAILED


def _ends(age_days: float, *lives_days: float) -> tuple[float, ...]:
    """Give the days on which a part failed, from its present age and its earlier lives."""
    return tuple(accumulate(lives_days, initial=age_days))


_STOPS = (
    _Stops("VFD-102", "Drive overheated", 11, (4, 15, 27, 58, 73, 96, 118, 139, 171, 204, 246, 301, 377, 520, 880)),
    _Stops("VFD-101", "Drive overheated", 9, (655,)),
    _Stops("VFD-103", "Card fault", 12, (432,)),
    _Stops("P-101", "Seal leak", 30, _ends(189, 214, 131, 247, 176, 118), "seal"),
    _Stops("P-102", "Seal leak", 30, _ends(66, 196, 262, 88, 223, 158), "seal"),
    _Stops("P-103", "Seal leak", 30, _ends(103, 168, 229, 146, 281, 139), "seal"),
    _Stops("P-101", "Blockage", 12, (82, 345, 610, 1010), "hydraulics"),
    _Stops("P-102", "Blockage", 12, (158, 470, 745), "hydraulics"),
    _Stops("P-103", "Blockage", 12, (128, 560, 815), "hydraulics"),
    _Stops("P-101", "Yearly service", 6, (225, 590, 955), state=State.MAINTENANCE),
    _Stops("P-102", "Yearly service", 6, (222, 587, 952), state=State.MAINTENANCE),
    _Stops("P-103", "Yearly service", 6, (219, 584, 949), state=State.MAINTENANCE),
    _Stops("line_north line_south", "Storm", 2, (147, 415, 698, 1033)),
    _Stops("line_north", "Storm", 8, (288, 632, 905)),
    _Stops("line_south", "Line damaged", 12, (363, 790)),
    _Stops("T2", "Tap changer stuck", 28, (542,), "tap_changer"),
    _Stops("T1", "Yearly service", 8, (310, 675, 1040), state=State.MAINTENANCE),
    _Stops("T2", "Yearly service", 8, (303, 668, 1026), state=State.MAINTENANCE),
    _Stops("T1_fan_a", "Bearing worn", 20, (180, 720)),
    _Stops("T1_fan_b", "Bearing worn", 20, (455,)),
    _Stops("T2_fan_a", "Bearing worn", 20, (92, 840)),
    _Stops("T2_fan_b", "Bearing worn", 20, (335, 985)),
    _Stops("ups", "Battery flat", 8, (110, 487, 862)),
    _Stops("TT-201 TT-202 TT-203", "Water ingress", 4, (573,)),
    _Stops("TT-201", "Sensor fault", 4, (240, 930)),
    _Stops("TT-202", "Sensor fault", 4, (54, 765)),
    _Stops("TT-203", "Sensor fault", 4, (392,)),
    _Stops("LT-205", "Sensor fault", 6, (275, 733)),
    _Stops("PT-204", "Sensor fault", 6, (620,), "electronics"),
    _Stops("XV-206", "Actuator fault", 14, (352,), "actuator"),
    _Stops("input_card", "Card fault", 3, (808,)),
    _Stops("switch_a", "Card fault", 5, (505,)),
    _Stops("workstation", "Computer hung", 7, (21, 233, 444, 686, 970)),
)
_DRAINAGE = (  # each fails while it runs, so they take turns
    _Stops("P-301", "Blockage", 16, (318, 777, 1002)),
    _Stops("P-302", "Blockage", 16, (124, 598, 921)),
)
_FAILED_START_DAYS_AGO = 598
_TESTS = {"XV-206": (205, 387, 571, 752, 934), "PT-204": (341, 706, 1071)}
_FAILED_TEST = _Stops("XV-206", "Valve stuck", 16, (571,), "sticking")


def outages(plant: Plant, end_us: int) -> list[LogInterval]:
    """Give the stops up to `end_us`, and the times in which a standby pump waited."""
    wait = _wait_for_a_bearing(end_us)
    others = [row for stops in (*_STOPS, _FAILED_TEST) for row in _rows(stops, end_us)]
    return [wait, *(row for row in others if not _overlaps(row, wait)), *_drainage(plant, end_us)]


def recorded_tests(end_us: int) -> Iterator[NewWork]:
    for name, days in _TESTS.items():
        for days_ago in reversed(days):
            has_failed = name == _FAILED_TEST.equipment and days_ago in _FAILED_TEST.days_ago
            result: WorkResult = "failed" if has_failed else "passed"
            time = to_datetime(_start_us(days_ago, end_us)).isoformat()
            yield NewWork(equipment=name, kind="test", time=time, result=result, author="instrument technician")


def _start_us(days_ago: float, end_us: int) -> int:
    return end_us - round((days_ago + random.Random(days_ago).random()) * 24 * 3600) * SECOND_US


def _rows(stops: _Stops, end_us: int) -> Iterator[LogInterval]:
    for name in stops.equipment.split():
        for days_ago in stops.days_ago:
            start_us = _start_us(days_ago, end_us)
            seconds = round(stops.hours * 3600 * (0.5 + random.Random(f"{name} {days_ago}").random()))
            yield LogInterval(name, start_us, start_us + seconds * SECOND_US, stops.state, stops.mode, stops.reason)


def _wait_for_a_bearing(end_us: int) -> LogInterval:
    """Give pump 2's long stop. It alone is placed by the calendar, so that it lies wholly in the last month."""
    last_month = to_datetime(end_us).replace(day=1) - timedelta(days=1)
    start_us = round(last_month.replace(day=9, hour=6, minute=40, second=0, microsecond=0).timestamp()) * SECOND_US
    note = "No spare bearing was in the store, and delivery took ten days."
    return LogInterval("P-102", start_us, start_us + 11 * _DAY_US, State.FAILED, "hydraulics", "No spare part", note)


def _overlaps(a: LogInterval, b: LogInterval) -> bool:
    return a.equipment == b.equipment and a.start_us < (b.end_us or 0) and b.start_us < (a.end_us or 0)


def _drainage(plant: Plant, end_us: int) -> Iterator[LogInterval]:
    """Play the drainage pumps' failures through their rota, which says when each one waited."""
    stops = [row for own in _DRAINAGE for row in _rows(own, end_us)]
    called_us = _start_us(_FAILED_START_DAYS_AGO, end_us) + _TAKEOVER_US
    stops.append(LogInterval("P-301", called_us, called_us + 5 * HOUR_US, State.FAILED, None, _FAILS_TO_START))
    yield from stops
    [rota] = (Rota(plant, standby) for standby in plant.joint_events.standby)
    edges_us = sorted({end_us - STORY_DAYS * _DAY_US, end_us, *(us or 0 for row in stops for us in row[1:3])})
    for start_us, until_us in pairwise(edges_us):
        down = {row.equipment for row in stops if row.start_us <= start_us < (row.end_us or 0)}
        rota.fill(down, starts=lambda member: True)
        yield from (LogInterval(name, start_us, until_us, State.STANDBY) for name in rota.waiting if name not in down)
