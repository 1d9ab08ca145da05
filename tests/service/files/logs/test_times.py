"""The quick reading of many times is held against the careful reading of one, and row totals against a plain count."""

import random
from datetime import datetime, timedelta

import pytest

from engine.model.states import State
from service.files.logs.log_file import LogFile, open_tables
from service.files.logs.options import ImportOptions, LogRules
from service.files.logs.times import NOT_ORDINARY
from service.journal.imports import row_blocks
from service.journal.imports.staging import LogInterval, stage_import


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Sao_Paulo", "Australia/Lord_Howe"])
@pytest.mark.parametrize(
    "layout",
    ["%Y-%m-%d %H:%M:%S.%f,", "%Y-%m-%dT%H:%M-03:30,", "%m/%d/%Y %I:%M %p,", "%d-%b-%y,", "%d.%m.%Y,%H:%M"],
)
def test_an_ordinary_time_is_the_same_either_way(tmp_path, zone, layout):
    times = [
        datetime.fromisoformat("2017-01-01") + n * timedelta(hours=23, seconds=7, microseconds=3) for n in range(380)
    ]
    (path := tmp_path / "log.csv").write_text("a,b,unit\n" + "".join(f"{time:{layout}},P1\n" for time in times))
    options = ImportOptions(columns=["time=a" if layout.endswith(",") else "time=a+b"], shape="failures")
    with open_tables([path], options, rules := LogRules.of(options, zone)) as [table]:
        column, rows = LogFile(table, rules).first_time, [cells for _, cells in table.rows()]
        quick = [
            (time_us, cells)
            for time_us, cells in zip(column.read_ordinary(rows), rows, strict=True)
            if time_us > NOT_ORDINARY
        ]
        assert len(quick) > 370
        assert [(time_us, 0, False) for time_us, _ in quick] == [column.read(cells) for _, cells in quick]


def test_failed_time_and_digest_do_not_depend_on_the_order_or_the_portions(monkeypatch):
    chance, digests = random.Random(1), set()
    starts = [chance.randrange(3000) for _ in range(300)]
    rows = [
        LogInterval(chance.choice("abc"), at, at + chance.randrange(60), State(chance.randrange(1, 5))) for at in starts
    ]
    failed = {(row.equipment, at) for row in rows if row.state is State.FAILED for at in range(*row[1:3])}
    for portion in (7, 1000):
        monkeypatch.setattr(row_blocks, "_BLOCK_ROWS", portion)
        monkeypatch.setattr(row_blocks, "_PIECE_ROWS", portion // 3)
        monkeypatch.setattr(row_blocks, "_LEAST_PIECES_AT_ONCE", 1)
        with stage_import(chance.sample(rows, len(rows)), "log") as staged:
            assert staged.summary.failed_seconds == len(failed) / 1e6
            digests.add(staged.digest)
    for change in ({"reason": "x"}, {"note": "x"}, {"timed": False}, {"mode": "x"}, {"equipment": "b"}, {}):
        with stage_import([*rows, LogInterval("a", 500, 600, State.FAILED)._replace(**change)], "log") as staged:
            digests.add(staged.digest)
    assert len(digests) == 7
