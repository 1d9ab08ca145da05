"""Random lives of a journal: late data, imports, corrections, drills, undoing, restarts, new models and retention."""

import random
from collections import Counter
from contextlib import ExitStack, nullcontext
from itertools import pairwise, takewhile

import numpy as np
import pytest

from engine.errors import InputError
from engine.history.changes import HOUR_US, to_datetime, to_microseconds
from engine.model.states import State
from service.journal.derived import timeline as derived
from service.journal.derived.failure_starts import began_as_seen
from service.journal.records import corrections, drills
from service.journal.records.downtime import DowntimeQuestion, outages_behind, rank_downtime
from service.journal.records.outage import latest_outage
from service.journal.retention import retain_from
from service.journal.storage import queries
from tests.service.journal import oracle
from tests.service.journal.support import (
    FAILED,
    MAINTENANCE,
    RUNNING,
    STANDBY,
    T0_US,
    UNKNOWN,
    add_import,
    at,
    compiled,
    reading,
    serving,
    writing,
)
from tests.support import SWEEP

# The oracle's "second" lasts three hours here, so that a life spans many days.
TICK = 3 * 3600
TICK_US = 3 * HOUR_US
TICKS_A_DAY = 8
TICKS = 160
KEPT_REPAIRS = 6
SAME_FAILURE_TICKS = 3

STATES = [UNKNOWN, RUNNING, RUNNING, STANDBY, FAILED, FAILED, MAINTENANCE]
MODES = ["seal", "shaft"]
REASONS = [None, "leak", "trip", "rags"]
DOWN = (FAILED, MAINTENANCE)


def iso(tick):
    return to_datetime(at(tick * TICK)).isoformat()


def in_ticks(accounts):
    times_us = np.array([accounts.running_us, accounts.up_us, accounts.failed_us, accounts.maintenance_us])
    return np.vstack([times_us / TICK_US, accounts.failures]).T.tolist()


def by_key(ranking):
    return {row.key: (row.failed_seconds / TICK, row.failures) for row in ranking.rows}


class Model:
    def __init__(self, equipment, wired, **functions):
        texts = {name: {"works_when": text, "system": name} for name, (text, _) in functions.items()}
        self.compiled = compiled(
            equipment=equipment, functions=texts, same_failure_within=f"{SAME_FAILURE_TICKS * TICK} s"
        )
        self.wired = wired
        self.names = {name: [name, *unit.get("formerly", ())] for name, unit in equipment.items()}
        self.works = [works for _, works in functions.values()] * 2  # each function is a system too


UNITS = {"a": {"modes": {mode: {} for mode in MODES}}, "b": {}, "c": {}, "d": {}}
FIRST = Model(
    UNITS,
    ["a", "b", "c"],
    pair=("a or b", lambda a, b: a or b),
    chain=("(a or b) and c and d", lambda a, b, c, d: (a or b) and c and d),
)
SECOND = Model(
    {"d": {}, "b": {}, "a": UNITS["a"]},
    ["a", "b"],
    vote=("atleast(2, a, b, d)", lambda a, b, d: a + b + d >= 2),
    lone=("d", lambda d: d),
)


class Life:
    def __init__(self, folder, seed):
        self.folder, self.random, self.oracle = folder, random.Random(seed), oracle.Oracle()
        self.model, self.service, self.stack = FIRST, None, ExitStack()
        self.now = self.floor = self.cut = 0
        self.observed = set()

    def start(self):
        self.service = self.stack.enter_context(
            serving(self.folder, self.model.compiled, self.model.wired, self.now * TICK)
        )

    def stop(self):
        self.stack.close()
        self.oracle.end_run(self.observed, self.now)
        self.floor = self.now if self.observed else self.floor
        self.service, self.observed = None, set()

    def restart(self):
        self.stop()
        self.check_as_reader()
        self.now += self.random.randrange(3)
        self.model = self.model if self.cut else self.random.choice([FIRST, SECOND])
        self.start()

    def reload(self):
        self.model = self.random.choice([FIRST, SECOND])
        self.service.journal.prepare_model(self.model.compiled, self.model.wired)
        self.service.recorder.switch_model(self.model.compiled, self.model.wired, None)
        for name in self.observed - set(self.model.wired):
            if self.oracle.latest_live_state(name) != UNKNOWN:
                self.oracle.record(self.now, name, UNKNOWN)
        self.now += 1
        self.service.settle(self.now * TICK)

    def observe(self):
        for _ in range(self.random.randrange(1, 6)):
            name, (state, mode) = self._unit_in_state(self.model.wired)
            tick = max(self.now - self.random.choice([0, 0, 0, 1, 2, 25]), self.floor, self.cut)
            reason = self.random.choice(REASONS) if state in DOWN else None
            self.service.send((tick * TICK, name, state, mode, reason))
            self.oracle.record(tick, name, state, mode, reason)
            self.observed.add(name)
            self.now += self.random.randrange(2)
            self.service.now = self.now * TICK
        self.now += 1
        self.service.settle(self.now * TICK)

    def import_log(self):
        start = self.random.randrange(self.cut, TICKS - 2)
        end = min(start + self.random.randrange(1, 60), TICKS - 1)
        rows = []
        for _ in range(self.random.randrange(1, 12)):
            name, (state, mode) = self._unit_in_state(list(UNITS))
            first = self.random.randrange(start - 3, end + 3)
            last = first + self.random.choice([0, 0, 1, 2, 5, 20])
            # Which of two rows that end together gives the reason is not defined, so they get the same.
            rows.append((name, first, last, state, mode, REASONS[min(last, end) % 4] if state in DOWN else None))
        infers, override, also = (
            self.random.random() < 0.7,
            self.random.random() < 0.3,
            self.random.choice([(), ("b",)]),
        )
        in_seconds = [(name, first * TICK, last * TICK, *rest) for name, first, last, *rest in rows]
        with writing(self.folder, FIRST.compiled, FIRST.wired) as journal:
            terms = {"infer_running": infers, "also": also, "override": override}
            summary = add_import(journal, in_seconds, start * TICK, end * TICK, **terms)
        self.oracle.imports[summary.id] = oracle.Import(rows, start, end, infers, also, override)

    def undo(self):
        if not self.oracle.imports:
            return
        chosen = self.random.choice(list(self.oracle.imports))
        with writing(self.folder, self.model.compiled, self.model.wired) as journal:
            if self.oracle.imports[chosen].start < self.cut:
                with pytest.raises(InputError, match="retention"):
                    journal.undo_import(chosen)
            else:
                journal.undo_import(chosen)
                del self.oracle.imports[chosen]

    def correct(self):
        name, (state, mode) = self._unit_in_state(list(self.model.names))
        said = {"state": state, "mode": mode} if self.random.random() < 0.6 else {"mode": mode}
        said = {
            key: value for key, value in (said | {"reason": self.random.choice(REASONS)}).items() if value is not None
        }
        start = max(self.now - self.random.choice([1, 1, 2, 5, 10, 30]), self.cut)
        made = oracle.Correction(name, start, start + self.random.choice([1, 2, 5, 20]), said)
        body = said | {"equipment": name, "from": iso(start), "to": iso(made.end), "note": "seen"}
        timeline = self.oracle.equipment([name], TICKS, self.now)
        if (outage := timeline[start].state) in DOWN and start < self.now and self.random.random() < 0.7:
            last = self.now if name in self.observed else TICKS
            others = (
                t for t in range(start + 1, last) if timeline[t].state != outage or timeline[t].instant is not None
            )
            made.end, body["to"] = next(others, None), None
            made.while_state = None if made.end else outage
        new = corrections.NewCorrection(**body | {"state": state.label if "state" in said else None})
        with self._writer() as journal:
            self.oracle.corrections[corrections.add_correction(journal, new).id] = made

    def drill(self):
        name, start = self.random.choice([None, *self.model.names]), self.random.randrange(self.cut, self.now + 3)
        end = start + self.random.choice([1, 3, 12])
        with self._writer() as journal:
            stored = drills.add_drill(journal, drills.NewDrill(**{"equipment": name, "from": iso(start)}))
            drills.end_drill(journal, stored.id, drills.DrillEnding(to=iso(end)))
        self.oracle.drills[stored.id] = oracle.Drill(name, start, end)

    def withdraw(self):
        kinds = [
            (self.oracle.corrections, corrections.withdraw_correction),
            (self.oracle.drills, drills.withdraw_drill),
        ]
        entries, withdraw = self.random.choice([kinds[0], *kinds])
        if not entries:
            return
        chosen = self.random.choice(list(entries))
        with self._writer() as journal:
            if entries[chosen].start < self.cut:
                with pytest.raises(InputError, match="retention"):
                    withdraw(journal, chosen, None)
            else:
                withdraw(journal, chosen, None)
                del entries[chosen]

    def _writer(self):
        """The service's own journal, as a route uses it, or that of a command."""
        if self.random.random() < 0.5:
            return nullcontext(self.service.journal)
        return writing(self.folder, self.model.compiled, self.model.wired)

    def retain(self):
        """Dropped days keep the model of their time, so the tests of retention keep to one model."""
        journal, end_us = self.service.journal, at((self.now - self.now % TICKS_A_DAY) * TICK)
        questions = [
            DowntimeQuestion(by, T0_US, end_us, name) for by in ("reason", "mode") for name in ("pair", "chain")
        ]
        before = [rank_downtime(journal, question) for question in questions]
        while retain_from(journal, at((self.now - 10) * TICK)):
            pass
        assert [by_key(rank_downtime(journal, question)) for question in questions] == list(map(by_key, before))
        with self.service.journal.database.reading() as db:
            (cut_us,) = db.execute("SELECT cut_us FROM state").fetchone()
        self.cut = 0 if cut_us is None else (cut_us - T0_US) // TICK_US

    def check_as_service(self):
        self.check(self.service.journal, self.model, self.service.recorder.live_until_us())

    def check_as_reader(self):
        model = self.model if self.cut else self.random.choice([FIRST, SECOND])
        with reading(self.folder, model.compiled, model.wired) as journal:
            self.check(journal, model, None)

    def check(self, journal, model, live_until_us):
        timelines = self._timelines(model)
        edges = sorted(self.random.randrange(TICKS) for _ in range(3))
        periods = journal.periods([at(edge * TICK) for edge in edges], live_until_us)
        for start, end, period in zip(edges, edges[1:], periods, strict=False):
            self._check_period(period, timelines, start, end)
        equipment = timelines[: len(model.names)]
        named = dict(zip(model.names, equipment, strict=True))
        evidence = {name: timeline if name in self._monitored(model) else [] for name, timeline in named.items()}
        self._check_evidence(journal, evidence, edges[0], edges[2], live_until_us)
        self._check_downtime(journal, named, edges[0], edges[2] + 1, live_until_us)
        self._check_function(journal, named, timelines[len(named)], live_until_us)
        self._check_whole_outage(journal, equipment, live_until_us)
        tick = self.random.randrange(self.cut, TICKS)
        self._check_repairs(journal.repairs(at(tick * TICK), live_until_us), evidence, tick)
        if live_until_us is None or tick != self.now:
            assert journal.situation(at(tick * TICK), live_until_us).states.tolist() == [t[tick][0] for t in equipment]
        position = self.random.randrange(len(timelines))
        stretches = journal.stretches(position, at(self.cut * TICK), at(TICKS * TICK), live_until_us=live_until_us)
        drawn = [s.state for s in stretches for _ in range((s.end_us - s.start_us) // TICK_US)]
        assert drawn == [now[0] for now in timelines[position][self.cut :]]
        self._check_events(journal, model, equipment, live_until_us)
        self._check_unbroken_since(journal, len(timelines), live_until_us)
        self._check_seen_starts(journal, equipment, tick, live_until_us)

    def _check_seen_starts(self, journal, timelines, tick, live_until_us):
        repairs = journal.repairs(at(tick * TICK), live_until_us)
        with journal.derived.view(at(tick * TICK), live_until_us) as view:
            seen = began_as_seen(view, repairs.equipment, repairs.start_us)
        for unit, start_us, found in zip(repairs.equipment, repairs.start_us, seen, strict=True):
            before = (start_us - at(0)) // TICK_US - 1
            assert found == (before >= self.cut and timelines[unit][before][0] != State.UNKNOWN)

    def _check_unbroken_since(self, journal, subjects, live_until_us):
        """The stretches, which agree with the oracle, also show the failures that have no duration."""
        end_us = live_until_us or at(TICKS * TICK)
        found = journal.unbroken_since(np.arange(subjects), end_us) if live_until_us or not self.service else ((), ())
        for position, (state, since_us) in enumerate(zip(*found, strict=True)):
            stretches = journal.stretches(position, at(self.cut * TICK), end_us, live_until_us=live_until_us)
            unbroken = list(takewhile(lambda stretch: stretch.state == state, reversed(stretches)))  # noqa: B023
            assert not stretches or unbroken[-1].start_us == max(since_us, at(self.cut * TICK))

    def _timelines(self, model):
        horizon = self.now if self.service else TICKS
        equipment = {name: self.oracle.equipment(names, TICKS, horizon) for name, names in model.names.items()}
        monitored = self._monitored(model)
        members = [{name: equipment[name] for name in works.__code__.co_varnames} for works in model.works]
        return [
            *equipment.values(),
            *(oracle.structure(*pair, monitored) for pair in zip(model.works, members, strict=True)),
        ]

    def _monitored(self, model):
        return {name for name, names in model.names.items() if name in model.wired or self.oracle.has_history(names)}

    def _counted(self, start, end):
        """Whether a tick counts in a window. A dropped day counts only as a whole."""

        def counts(tick):
            day = tick - tick % TICKS_A_DAY
            return start <= tick < end and (tick >= self.cut or start <= day <= end - TICKS_A_DAY)

        return counts

    def _check_evidence(self, journal, evidence, start, end, live_until_us):
        [(accounts, _)] = journal.periods([at(start * TICK), at(end * TICK)], live_until_us, as_evidence=True)
        counts = self._counted(start, end)
        for found, (name, timeline) in zip(in_ticks(accounts), evidence.items(), strict=False):
            assert found == oracle.account(
                timeline, lambda t, name=name: counts(t) and not self.oracle.in_drill(name, t)
            )

    def _check_downtime(self, journal, named, start, end, live_until_us):
        for by in ("reason", "mode", "equipment"):
            question = DowntimeQuestion(by, at(start * TICK), at(end * TICK), live_until_us=live_until_us)
            assert by_key(rank_downtime(journal, question)) == oracle.ranking(named, by, self._counted(start, end))
            for key, (ticks, _) in oracle.ranking(named, by, lambda tick: max(start, self.cut) <= tick < end).items():
                behind = outages_behind(journal, question, key, 1000)
                assert sum(stretch.end_us - stretch.start_us for _, stretch in behind) == ticks * TICK_US

    def _check_function(self, journal, named, timeline, live_until_us):
        """Its failed time has the reason that its cause had when that was last down in the same outage."""
        window, expected = (at(self.cut * TICK), at(TICKS * TICK)), Counter()
        for stretch in journal.outages(len(named), *window, 1000, live_until_us):
            cause = list(named.values())[stretch.detail]
            for tick in range((stretch.start_us - T0_US) // TICK_US, (stretch.end_us - T0_US) // TICK_US):
                outage = takewhile(lambda t, tick=tick: timeline[t].state == timeline[tick].state, range(tick, -1, -1))
                reason = next((cause[t].reason for t in outage if cause[t].state in DOWN), None)
                expected[reason] += timeline[tick].state == FAILED
        question = DowntimeQuestion("reason", *window, next(iter(journal.plant.functions)), live_until_us)
        assert (
            +Counter({key: ticks for key, (ticks, _) in by_key(rank_downtime(journal, question)).items()}) == +expected
        )

    def _check_whole_outage(self, journal, equipment, live_until_us):
        position = self.random.randrange(len(equipment))
        failed = [self.cut <= tick and now.state == FAILED for tick, now in enumerate(equipment[position])]
        for tick in np.flatnonzero(failed)[::5].tolist():
            with journal.derived.view(at(TICKS * TICK), live_until_us) as view:
                found = latest_outage(view, position, at(tick * TICK), at(TICKS * TICK), FAILED)
            start = next((earlier + 1 for earlier in range(tick, -1, -1) if not failed[earlier]), 0)
            assert found[:2] == (at(start * TICK), at([*failed, False].index(False, tick) * TICK))

    def _check_period(self, period, timelines, start, end):
        counts = self._counted(start, end)
        accounts, downtime = period
        assert in_ticks(accounts) == [oracle.account(timeline, counts) for timeline in timelines]
        for position, timeline in enumerate(timelines[: len(timelines) - 4]):
            assert accounts.repeated_failures[position] == sum(
                map(counts, oracle.repeats(timeline, SAME_FAILURE_TICKS))
            )
        for total, row in zip(
            (accounts.failed_us, accounts.maintenance_us, accounts.failures, accounts.repeated_failures),
            downtime.totals,
            strict=True,
        ):
            assert np.bincount(downtime.subjects, row, len(timelines)).tolist() == total.tolist()
        a = next((p for p, timeline in enumerate(timelines) if any(now[1] or now[2] for now in timeline)), None)
        for detail, mode in enumerate(MODES if a is not None else ()):
            rows = (downtime.subjects == a) & (downtime.details == detail)
            assert downtime.failures[rows].sum() == sum(
                counts(f[0]) and f[1] == mode for f in oracle.failures(timelines[a])
            )

    def _check_repairs(self, repairs, evidence, tick):
        for position, (name, timeline) in enumerate(evidence.items()):
            own = repairs[repairs.equipment == position]
            starts, ends = ((times - T0_US) / TICK_US for times in (own.start_us, own.end_us))
            modes = [MODES[mode] if mode >= 0 else None for mode in own.modes]
            found = zip(
                starts,
                modes,
                own.failed_us / TICK_US,
                np.where(own.open, None, ends),
                own.unknown_us / TICK_US,
                strict=True,
            )
            real = [
                r for r in oracle.repairs(timeline[:tick], SAME_FAILURE_TICKS) if not self.oracle.in_drill(name, r[0])
            ]
            assert [list(failure) for failure in found] == real[-KEPT_REPAIRS:]

    def _check_events(self, journal, model, equipment, live_until_us):
        position, name = self.random.choice(list(enumerate(model.names)))
        only, limit = self.random.choice([name, None]), self.random.choice([1, 7, 1000] if not self.now % 8 else [1000])
        events, after = [], None
        while True:
            page = journal.events(at((self.cut + 1) * TICK), at(self.now * TICK), only, limit, after, live_until_us)
            events, after = events + page.items, page.next
            if after is None:
                break
        expected = []
        for tick in range(self.cut + 1, min(self.now, TICKS)):
            old, now = equipment[position][tick - 1 : tick + 1]
            instant = [(FAILED, now.instant or None, now.instant_reason)] * (now.instant is not None)
            steps = [(old.state, old.mode, old.reason), *instant, (now.state, now.mode, now.reason)]
            expected += [(at(tick * TICK), new[0].label, *new[1:]) for old, new in pairwise(steps) if new != old]
        assert [(to_microseconds(e.time), e.state, e.mode, e.reason) for e in events if e.equipment == name] == expected

    def _unit_in_state(self, names):
        name, state = self.random.choice(names), self.random.choice(STATES)
        return name, (state, self.random.choice([None, *MODES]) if (name, state) == ("a", FAILED) else None)


@pytest.fixture(autouse=True)
def _small_limits(monkeypatch):
    monkeypatch.setattr(derived, "SEGMENT_ROWS", 25)
    monkeypatch.setattr(derived, "SEGMENT_ROWS_PER_SUBJECT", 0)
    monkeypatch.setattr("engine.history.repair_history.kept_repairs", lambda _: KEPT_REPAIRS)
    monkeypatch.setattr(queries, "PORTION_ROWS", 20)


def live_through(life, *extra_steps):
    steps = [life.observe] * 7 + [life.check_as_service] * 2 + [life.check_as_reader, life.import_log, life.restart]
    steps += [life.correct] * 3 + [life.drill, life.withdraw]
    try:
        while life.now < TICKS - 20:
            life.random.choice([*steps, *extra_steps])()
        life.check_as_service()
    finally:
        life.stop()
    life.check_as_reader()


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(seed, marks=SWEEP) for seed in range(quick, quick + slow))]


@pytest.mark.parametrize("seed", seeds(1, 6))
def test_figures_follow_the_definitions(tmp_path, seed):
    life = Life(tmp_path, seed)
    life.start()
    live_through(life, life.undo, life.reload)


@pytest.mark.parametrize("seed", seeds(1, 5))
def test_retention_changes_no_figure_of_a_whole_day(tmp_path, seed):
    life = Life(tmp_path, 1000 + seed)
    life.start()
    # Everything is monitored from the first day on: a dropped day cannot follow a later change in that.
    with writing(tmp_path, FIRST.compiled, FIRST.wired) as journal:
        summary = add_import(journal, [], 0, TICK, also=tuple(UNITS))
    life.oracle.imports[summary.id] = oracle.Import([], 0, 1, True, tuple(UNITS), False)
    life.now = 24
    life.service.settle(life.now * TICK)
    life.retain()
    assert life.cut == TICKS_A_DAY
    live_through(life, life.undo, life.retain)
