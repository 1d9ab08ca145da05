"""Works out the values that a PLC's tags would hold for given states. This is the collector's decoding in reverse."""

import random
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from engine.model.fields import HOURS_PER_UNIT
from engine.model.plant import Plant
from engine.model.states import State
from service.opcua.reading.values.decoding import BAD_QUALITIES
from service.opcua.settings import Source
from service.opcua.signal_settings import Flag, SignalEntry, Signals, StateSignal
from service.signals.conditions import CLEAR, SET
from service.signals.kinds import FLAG_STATES, field_steps
from service.signals.values import StateAndMode
from service.simulator.cells import ZEROS, CellDemand, CellKind, Scalar, kind_for, meets_all, solve

PartSteps = tuple[str | int, ...]

_STATE_WHEN_SET = {role: when_set.state for role, (_, when_set) in FLAG_STATES.items()}
_TRIES = 30
_ANY_ALARM = "Fault"


class Tag(NamedTuple):
    """A variable of a source or, with `alarm`, the alarm of that name on a node."""

    source: str
    node: str
    alarm: str | None = None


class _Cell(NamedTuple):
    tag: Tag
    steps: PartSteps = ()

    @property
    def column(self) -> "_Cell":
        """The first of the cells that differ from this one only by an index. They are all of one kind."""
        return _Cell(self.tag, tuple(0 if isinstance(step, int) else step for step in self.steps))


class Tags:
    """The present value of every tag of a simulated plant."""

    def __init__(self, plant: Plant, sources: Mapping[str, Source], signals: Mapping[str, Signals]) -> None:
        self._sources, self._signals, self._random = sources, signals, random.Random(0)
        self._kinds: dict[_Cell, CellKind] = {}
        self._shapes: dict[Tag, set[PartSteps]] = {}
        self._cells: dict[_Cell, Scalar] = {}
        self._readers: Counter[tuple[_Cell, int | None, int | None]] = Counter()
        self.qualities: dict[Tag, int] = {}
        """The status code of each tag that shows a state by a bad quality."""
        self._heartbeats = [_Cell(Tag(name, s.heartbeat.address)) for name, s in sources.items() if s.heartbeat]
        self._running_hours = {name: 0.0 for name, wiring in signals.items() if wiring.uptime}
        self._shown: dict[str, StateAndMode] = {}
        self._beats = 0
        self.possible_states = {
            name: _possible_states(wiring, list(plant.units[name].modes)) for name, wiring in signals.items()
        }
        valid_when = {name: SignalEntry("", source.valid_when) for name, source in sources.items() if source.valid_when}
        for cell in self._heartbeats:
            self._add(cell, "integer")
        for name, leaves in (
            *((name, wiring.leaves()) for name, wiring in signals.items()),
            *((name, entry.leaves()) for name, entry in valid_when.items()),
        ):
            for leaf in leaves:
                self._add(self._cell(name, leaf), kind_for(leaf.signal))
                self._readers[self._test_of(name, leaf)] += 1
        for name, entry in valid_when.items():
            self._meet(name, [(entry, SET)])

    @property
    def values(self) -> dict[Tag, Any]:
        return {tag: self.value_of(tag) for tag in self._shapes}

    def value_of(self, tag: Tag, steps: PartSteps = ()) -> Any:
        """Return a tag's value: a scalar, a list for an array, or a dict for a structure."""
        cell, depth = _Cell(tag, steps), len(steps)
        below = {
            shape[depth]
            for shape in self._shapes[tag]
            if len(shape) > depth and _Cell(tag, shape[:depth]).column == cell.column
        }
        if indexes := [step for step in below if isinstance(step, int)]:
            return [self.value_of(tag, (*steps, index)) for index in range(max(indexes) + 1)]
        if below:
            return {name: self.value_of(tag, (*steps, name)) for name in sorted(below, key=str)}
        return self._cells.get(cell, ZEROS[self._kinds[cell.column]])

    def show(self, equipment: str, shown: StateAndMode) -> list[Tag]:
        """Set an equipment's tags so that they show a state, and return the tags that were set."""
        self._shown[equipment] = shown
        roles = {role: signal for role, signal in self._signals[equipment].by_role().items() if role != "uptime"}
        wanted = [(SignalEntry(role, signal), _verdict(role, signal, shown)) for role, signal in roles.items()]
        # If the signals contradict each other, the last one wins.
        return self._meet(equipment, sorted(wanted, key=lambda pair: pair[0].role != "running"))

    def tick(self, seconds: float) -> list[Tag]:
        """Advance the uptime counters and the heartbeats, and return their tags."""
        self._beats += 1
        changed: dict[_Cell, Scalar] = dict.fromkeys(self._heartbeats, self._beats)
        for name in self._running_hours:
            if self._shown[name].state is State.RUNNING:
                self._running_hours[name] += seconds / 3600
            if signal := self._signals[name].uptime:
                count = self._running_hours[name] / HOURS_PER_UNIT[signal.unit]
                cell = self._cell(name, SignalEntry("uptime", signal))
                changed[cell] = count % signal.wraps_at if signal.wraps_at else count
        self._cells |= {cell: type(ZEROS[self._kinds[cell.column]])(value) for cell, value in changed.items()}
        return [cell.tag for cell in changed]

    def _add(self, cell: _Cell, kind: CellKind) -> None:
        self._shapes.setdefault(cell.tag, set()).add(cell.steps)
        self._kinds[cell.column] = max(kind, self._kinds.get(cell.column, kind), key=list(ZEROS).index)

    def _cell(self, owner: str, leaf: SignalEntry) -> _Cell:
        """Return the cell that an entry reads. `owner` is its equipment or, for `valid_when`, its source."""
        signal = leaf.signal
        source = (self._signals[owner].source_of(leaf, self._sources) or "") if leaf.role else owner
        if isinstance(signal, Flag) and signal.alarm:
            return _Cell(Tag(source, signal.alarm, signal.name or _ANY_ALARM))
        index, field = getattr(signal, "index", None), getattr(signal, "field", None)
        steps = (*(() if index is None else (index,)), *(field_steps(field) if field else ()))
        return _Cell(Tag(source, signal.address), steps)

    def _test_of(self, owner: str, leaf: SignalEntry) -> tuple[_Cell, int | None, int | None]:
        return self._cell(owner, leaf), getattr(leaf.signal, "bit", None), getattr(leaf.signal, "mask", None)

    def _meet(self, owner: str, wanted: list[tuple[SignalEntry, StateAndMode]]) -> list[Tag]:
        """Set the cells so that each signal says what is wanted. A condition offers choices, so several are tried."""
        for _ in range(_TRIES):
            demands: dict[_Cell, list[CellDemand]] = {}
            for entry, verdict in wanted:
                for leaf, own in self._leaves(owner, entry, verdict):
                    demands.setdefault(self._cell(owner, leaf), []).append(CellDemand(leaf.signal, own))
            values = {cell: solve(own, self.value_of(*cell), self._kinds[cell.column]) for cell, own in demands.items()}
            unmet = [cell for cell in values if not meets_all(values[cell], self._kinds[cell.column], demands[cell])]
            if not unmet:
                break
        self._cells |= values
        for cell in demands:
            self.qualities.pop(cell.tag, None)
        for cell in unmet:
            for signal, verdict in demands[cell]:
                for key, state in getattr(signal, "values", {}).items():
                    if state == verdict and key in BAD_QUALITIES:
                        self.qualities[cell.tag] = BAD_QUALITIES[key]
        return list(dict.fromkeys(cell.tag for cell in values))

    def _leaves(
        self, owner: str, entry: SignalEntry, verdict: StateAndMode
    ) -> Iterator[tuple[SignalEntry, StateAndMode]]:
        """Choose what each entry of a condition is to say, so that the whole says `verdict`."""
        flag, inner = entry.signal, list(entry.inner())
        if not isinstance(flag, Flag) or not inner:
            yield entry, SET if isinstance(flag, Flag) and verdict != CLEAR else verdict
            return
        if flag.invert:
            verdict = SET if verdict == CLEAR else CLEAR
        if (verdict == CLEAR) == bool(flag.any):
            chosen = [(part, verdict) for part in inner]
        else:
            # Prefer an entry that no other equipment reads, because setting a shared entry would fail them all.
            def fit(part: SignalEntry) -> tuple[bool, bool, float]:
                is_own = all(self._readers[self._test_of(owner, leaf)] == 1 for leaf in part.leaves())
                return verdict.mode in _modes(part), is_own and bool(flag.any), self._random.random()

            one = max(inner, key=fit)
            chosen = [*((part, CLEAR) for part in inner if flag.any and part is not one), (one, verdict)]
        for part, own in chosen:
            yield from self._leaves(owner, part, own)


def _verdict(role: str, signal: object, shown: StateAndMode) -> StateAndMode:
    if isinstance(signal, StateSignal):
        return shown
    return StateAndMode(State.FAILED, shown.mode) if shown.state is _STATE_WHEN_SET[role] else CLEAR


def _modes(entry: SignalEntry) -> list[str | None]:
    """List the modes with which a condition can be set."""
    flags = ([*reversed(leaf.within), leaf.signal] for leaf in entry.leaves())
    named = ([mode for flag in path if (mode := getattr(flag, "mode", None))] for path in flags)
    return list(dict.fromkeys(modes[-1] if modes else None for modes in named))


def _possible_states(wiring: Signals, modes: list[str]) -> list[StateAndMode]:
    """List the states that an equipment's signals can express."""
    if wiring.state and wiring.state.values:
        mapped = dict.fromkeys(wiring.state.values.values())
        shown = [meaning for meaning in mapped if meaning.state is not State.UNKNOWN]
    elif wiring.state:
        failures = [StateAndMode(State.FAILED, mode) for mode in modes] or [StateAndMode(State.FAILED)]
        return [StateAndMode(State.RUNNING), StateAndMode(State.STANDBY), StateAndMode(State.MAINTENANCE), *failures]
    else:
        shown = [StateAndMode(State.RUNNING), *[StateAndMode(State.STANDBY)] * ("running" in wiring.by_role())]
    flags, states = wiring.flags, {meaning.state for meaning in shown}
    if flags and flags.failed and State.FAILED not in states:
        shown += [StateAndMode(State.FAILED, mode) for mode in _modes(SignalEntry("failed", flags.failed))]
    if flags and flags.maintenance and State.MAINTENANCE not in states:
        shown.append(StateAndMode(State.MAINTENANCE))
    return shown if wiring.state else sorted(shown, key=lambda meaning: meaning.state)
