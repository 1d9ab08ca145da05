"""Other people's logs, held against a union of their intervals that shares no code with the product."""

import csv
from collections import defaultdict
from datetime import UTC, datetime

import pytest

from tests.support import shared


def downtime_seconds(log, columns, parse):
    """Each equipment's, and the span that the log covers."""
    with log.open(newline="") as file:
        rows = [[row[column] for column in columns] for row in csv.DictReader(file)]
    times = [parse(text) for _, *texts in rows for text in texts if text]
    steps = defaultdict(list)
    for name, start, end in rows:
        steps[name] += [(parse(start), 1), (parse(end) if end else max(times), -1)]
    seconds = dict.fromkeys(steps, 0.0)
    for name, edges in steps.items():
        depth, before = 0, min(times)
        for time, step in sorted(edges):
            seconds[name] += (time - before).total_seconds() * (depth > 0)
            depth, before = depth + step, time
    return seconds, min(times), max(times)


def month_first(text):
    return datetime.strptime(text, "%m/%d/%Y %H:%M").replace(tzinfo=UTC)


@pytest.mark.parametrize(
    ("name", "columns", "parse", "count"),
    [
        ("mta_elevator_outages_2018", ("elevator", "out_of_service", "first_missed"), datetime.fromisoformat, 280),
        ("lanl_system_16", ("nodenumz", "Prob Started", "Prob Fixed"), month_first, 16),
        ("lanl_system_18", ("nodenumz", "Prob Started", "Prob Fixed"), month_first, 964),
    ],
)
def test_the_report_gives_each_equipment_the_union_of_its_outages(plantrel, tmp_path, name, columns, parse, count):
    log, config, data = shared(f"data/logs/{name}.csv"), tmp_path / "plant.yaml", ("--data", tmp_path / "data")
    flags = [f"--column={role}={header}" for role, header in zip(("equipment", "start", "end"), columns, strict=True)]
    expected, start, end = downtime_seconds(log, columns, parse)

    assert plantrel("init", config, "--from-log", log, *flags).status == 0
    assert plantrel("import", config, log, *flags, *data, "--json").json()["rows_skipped"] == 0
    report = plantrel("report", config, *data, "--from", start.isoformat(), "--to", end.isoformat(), "--json").json()

    rows = {row["id"]: row for row in report["rows"] if row["kind"] == "equipment"}
    assert len(rows) == count
    assert {name: row["failed_seconds"] for name, row in rows.items()} == pytest.approx(expected, rel=0, abs=1e-5)
    assert {row["coverage"] for row in rows.values()} == {1}
