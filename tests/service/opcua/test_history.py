import pytest

from engine.history.changes import SECOND_US
from service.opcua.history import recovered
from service.opcua.items import Gap
from service.opcua.tracks import Track
from service.opcua.values import parse_condition
from tests.service.opcua.support import without_repeats

_NAMES = {"r": "running", "f": "failed", "?": "unknown"}


def points(text):
    return [(int(word[:-1]) * SECOND_US, parse_condition(_NAMES[word[-1]])) for word in text.split()]


@pytest.mark.parametrize(
    ("history", "restart", "expected"),
    [
        ("10r", None, "100r"),
        ("10r 120f 130r 250f", None, "100r 120f 130r"),
        ("10r 99f 130r", None, "100f 130r"),  # it changed just before the link was lost
        ("", None, ""),
        ("120f 130r", None, "120f 130r"),  # it does not reach back
        ("10f 130r", None, "130r"),  # it contradicts what was seen before
        ("10r 120f", None, "100r 120f 120?"),  # and after
        ("10r", 150, ""),
        ("10r 120f 160r", 150, "100r 120f 120? 160r"),
    ],
)
def test_history_counts_only_where_it_joins_what_was_seen(history, restart, expected):
    track = Track()
    for point in points("10r 100? 200r"):
        track.put(*point)
    gap = Gap(100 * SECOND_US, None, 200 * SECOND_US)
    track.splice(recovered(points(history), track, gap, restart and restart * SECOND_US), gap.end_us)
    found = without_repeats(
        (t, str(condition))
        for t, condition in [(gap.start_us, track.at(gap.start_us)), *track.points]
        if gap.start_us <= t < gap.end_us
    )
    assert [(time_us // SECOND_US * SECOND_US, parse_condition(state)) for time_us, state in found] == points(expected)
    assert str(track.at(gap.end_us)) == "running"
