import random

import pytest

from engine.errors import InputError
from service.errors import OperationError
from service.journal.derived import timeline
from service.journal.imports import import_store, row_blocks
from service.journal.imports.staging import LogInterval, stage_import
from service.journal.storage import queries
from tests.service.journal.support import (
    FAILED,
    MAINTENANCE,
    PUMPING,
    RUNNING,
    STANDBY,
    UNKNOWN,
    A,
    B,
    add_import,
    at,
    compiled,
    figures,
    reading,
    serving,
    writing,
)


@pytest.fixture
def journal(tmp_path):
    with writing(tmp_path) as opened:
        yield opened


def test_overlapping_rows_go_by_the_strength_of_their_states(journal):
    rows = [("a", 30, 40, FAILED), ("a", 20, 50, MAINTENANCE), ("a", 10, 60, STANDBY), ("a", 35, 45, FAILED)]
    summary = add_import(journal, rows, 0, 100)
    assert figures(journal, A, 0, 100) == (70, 15, 15, 0, 1)
    assert (summary.rows, summary.rows_overlapping, summary.failed_seconds) == (4, 3, 15)


def test_rows_are_clipped_to_the_span(journal):
    rows = [("a", -20, 0, FAILED), ("a", -5, 5, FAILED), ("a", 90, None, FAILED), ("a", 100, 120, FAILED)]
    summary = add_import(journal, rows, 0, 100)
    assert figures(journal, A, -50, 150) == (85, 15, 0, 100, 2)
    assert (summary.rows_outside, summary.rows_clipped, summary.rows_without_duration) == (2, 1, 0)


def test_the_span_is_the_rows_own_unless_given(journal):
    add_import(journal, [("a", 10, 20, FAILED), ("b", 50, 60, FAILED)])
    assert figures(journal, B, 0, 100) == (40, 10, 0, 50, 1)


def test_a_row_without_length_is_a_failure_without_downtime(journal):
    rows = [("a", 10, 10, FAILED), ("a", 20, 30, FAILED), ("a", 25, 25, FAILED), ("a", 40, 40, MAINTENANCE)]
    assert add_import(journal, rows, 0, 100).rows_without_duration == 3
    assert figures(journal, A, 0, 100) == (90, 10, 0, 0, 2)
    assert journal.repairs(at(100)).failed_us.tolist() == [at(10) - at(0)]  # the second repeats the first


def test_rows_outrank_the_running_that_another_import_inferred(journal):
    add_import(journal, [("a", 10, 20, FAILED)], 0, 100)
    add_import(journal, [("a", 50, 55, FAILED)], 0, 100)
    assert figures(journal, A, 0, 100) == (85, 15, 0, 0, 2)


def test_the_same_content_in_any_order_changes_nothing(journal):
    rows = [("a", 10, 20, FAILED), ("b", 10, 30, FAILED)]
    first, version = add_import(journal, rows), journal.version
    again = add_import(journal, rows[::-1])
    assert (again.duplicate, again.id, journal.version, len(journal.imports())) == (True, first.id, version, 1)
    assert not add_import(journal, rows, override=True).duplicate


@pytest.mark.parametrize("times", [3, 1000])
def test_rows_are_sorted_across_blocks_and_those_of_one_time_keep_their_order(monkeypatch, times):
    for name, size in (("_BLOCK_ROWS", 50), ("_PIECE_ROWS", 7), ("_LEAST_PIECES_AT_ONCE", 1)):
        monkeypatch.setattr(row_blocks, name, size)
    chance = random.Random(times)
    rows = [(chance.randrange(-times, times), 5000 - number, 0, FAILED) for number in range(430)]
    with stage_import([LogInterval("a", start, end, state) for start, end, _, state in rows], "log") as staged:
        assert list(staged.rows()) == sorted(rows, key=lambda row: row[0])


@pytest.mark.parametrize("value", ["soon", "", "1,2", b"\x00"])
def test_a_stored_row_that_holds_no_number_is_reported_as_damage(journal, value):
    add_import(journal, [("a", 10, 20, FAILED)], 0, 100)
    with journal.database.writing() as db:
        db.execute("UPDATE claims SET end_us = ? WHERE NOT inferred", (value,))
    with pytest.raises(OperationError, match="a value is not a number"):
        journal.accounts(at(0), at(100))


def test_a_dry_run_and_a_broken_file_store_nothing(journal):
    def broken():
        yield LogInterval("a", at(0), at(10), FAILED)
        raise InputError("line 3")

    with pytest.raises(InputError, match="line 3"), stage_import(broken(), "log.csv"):
        pass
    assert add_import(journal, [("a", 10, 20, FAILED)], dry_run=True).id is None
    assert (journal.imports(), journal.span(), journal.revision) == ([], None, 0)


def test_an_import_that_is_cut_short_is_never_seen_and_does_not_block_its_repeat(journal, tmp_path, monkeypatch):
    def killed(*_):
        with reading(tmp_path) as other:
            assert (other.imports(), other.span(), figures(other, A, 10, 20)) == ([], None, (0, 0, 0, 10, 0))
        monkeypatch.setattr(import_store, "_purge", lambda _: None)
        raise KeyboardInterrupt

    monkeypatch.setattr(import_store, "_toggle", killed)
    with pytest.raises(KeyboardInterrupt):
        add_import(journal, [("a", 10, 20, FAILED)])
    monkeypatch.undo()
    assert not add_import(journal, [("a", 10, 20, FAILED)]).duplicate
    with journal.database.reading() as db:
        assert db.execute("SELECT count(*), count(DISTINCT import) FROM claims").fetchone() == (2, 1)


def test_an_import_brings_its_timelines_along(journal, tmp_path, monkeypatch):
    monkeypatch.setattr(timeline, "SEGMENT_ROWS", 50)
    monkeypatch.setattr(queries, "PORTION_ROWS", 50)
    add_import(journal, [("a", second, second + 1, FAILED) for second in range(0, 1000, 2)], also=["b"])
    add_import(journal, [("a", 501, 502, FAILED)])
    monkeypatch.setattr(timeline, "read_claims", None)  # nothing is left to derive
    with reading(tmp_path) as other:
        assert figures(other, A, 0, 800) == (399, 401, 0, 0, 399)


@pytest.mark.parametrize(
    ("rows", "span", "message"),
    [([], (), "no rows"), ([("a", 5, 5, FAILED)], (), "no time"), ([("a", 9, 5, FAILED)], (0, 20), "ends before")],
)
def test_an_import_without_a_span_is_refused(journal, rows, span, message):
    with pytest.raises(InputError, match=message):
        add_import(journal, rows, *span)


def test_history_makes_equipment_monitored_for_all_time_and_undoing_ends_that(journal):
    add_import(journal, [("a", 10, 20, FAILED)], 0, 100)
    assert figures(journal, PUMPING, 0, 100) == (100, 0, 0, 0, 0)
    second = add_import(journal, [("b", 15, 30, FAILED)], 12, 100)
    assert figures(journal, PUMPING, 0, 100) == (93, 5, 0, 2, 1)
    assert journal.undo_import(second.id).name == "log.csv"
    assert figures(journal, PUMPING, 0, 100) == (100, 0, 0, 0, 0)
    with pytest.raises(InputError, match=r"no import 2\. The latest are 1"):
        journal.undo_import(second.id)


def test_the_running_service_sees_an_import_and_its_own_observation_outranks_it(tmp_path):
    with serving(tmp_path) as service, writing(tmp_path) as importer:
        service.observe((0, "a", RUNNING), (20, "a", UNKNOWN), (30, "a", FAILED), (40, "a", RUNNING))
        service.settle(50)
        revision = service.journal.revision
        assert add_import(importer, [("a", 10, 25, FAILED)], 0, 60).observed_seconds == 50
        assert service.journal.revision != revision
        assert figures(service.journal, A, 0, 50) == (35, 15, 0, 0, 2)
        overriding = add_import(importer, [("a", 10, 25, FAILED)], 0, 60, override=True)
        assert figures(service.journal, A, 0, 50) == (35, 15, 0, 0, 1)
        importer.undo_import(overriding.id)
        assert figures(service.journal, A, 0, 50) == (35, 15, 0, 0, 2)


def test_commands_with_other_models_leave_the_services_timeline_alone(tmp_path):
    def stored_models():
        with service.journal.database.reading() as db:
            return {model for (model,) in db.execute("SELECT model FROM segments")}

    with serving(tmp_path) as service:
        service.observe((0, "a", RUNNING), (0, "b", FAILED))
        service.settle(50)
        service.journal.derived.catch_up_fully()
        (served,) = stored_models()
        for name in ("both", "all", "series"):
            plant = compiled(equipment={"a": {}, "b": {}}, functions={name: "a and b"})
            for role in (writing, reading):
                with role(tmp_path, plant) as other:
                    other.derived.catch_up_fully()
                    assert figures(other, PUMPING, 0, 50) == (0, 50, 0, 0, 1)
        assert served in stored_models() and len(stored_models()) == 2
        assert figures(service.journal, PUMPING, 0, 50) == (50, 0, 0, 0, 0)
