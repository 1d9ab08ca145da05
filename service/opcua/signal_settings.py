"""The settings that place each equipment's signals on the nodes of OPC UA servers.

What the values of a signal mean is defined in `service.signals.kinds`. Importing this does not import asyncua.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from engine.errors import Place, Problem, did_you_mean
from engine.model.fields import Model, Name, compacted
from service.opcua.addresses import NodeOrPath, NodeText, PathText
from service.signals.kinds import (
    FLAG_STATES,
    VALUE_TESTS,
    FlagMeaning,
    PositiveSeconds,
    Seconds,
    StateMeaning,
    UptimeMeaning,
)

if TYPE_CHECKING:
    from engine.model.plant import Plant

ADDRESS_KEYS = ("node", "path", "alarm", "all", "any")
"""A signal has exactly one of these."""


class _OnNode(Model):
    """A setting that names a node, by its id or by its path. Plain text in its place is taken as the id."""

    node: NodeText | None = None
    path: PathText | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, data: Any) -> Any:
        if isinstance(data, list) and "any" in cls.model_fields:
            return {"any": data}
        return {"node": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        given = [key for key in ADDRESS_KEYS if self.__dict__.get(key) is not None]
        if not given:
            raise ValueError('"node" is missing. Add it')
        if len(given) > 1:
            raise ValueError(f'"{given[0]}" and "{given[1]}" exclude each other. Keep one')
        return self

    @property
    def address(self) -> str:
        """The node's id or path."""
        return self.node or self.path or ""


class Heartbeat(_OnNode):
    """A node whose value keeps changing for as long as the data behind the server is alive."""

    timeout_seconds: PositiveSeconds = Field(10.0, alias="timeout")


class Signal(_OnNode):
    """A node that tells something about one equipment, and the source that it is on."""

    source: Name | None = None


class StateSignal(StateMeaning, Signal):
    """A node whose value tells the equipment's whole state."""


def _listed(entries: object) -> object:
    if entries == []:
        raise ValueError("the list is empty. Add an entry, or remove it")
    return entries


class Flag(FlagMeaning, Signal):
    """A condition: a test of a node's value, an alarm, or a list of conditions of which any or all must be set."""

    alarm: NodeOrPath | None = None
    name: Name | None = None
    all: Annotated[tuple["Flag", ...], BeforeValidator(_listed)] | None = None
    any: Annotated[tuple["Flag", ...], BeforeValidator(_listed)] | None = None

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> Self:
        if self.name and not self.alarm:
            raise ValueError('"name" is the name of an alarm. Add "alarm", or remove it')
        if self.alarm or self.entries:
            for key in ("index", "field", *VALUE_TESTS):
                if getattr(self, key) is not None:
                    raise ValueError(f'"{key}" tests the value of a node. Move it to an entry with "node" or "path"')
        return self

    @property
    def address(self) -> str:
        return self.alarm or super().address

    @property
    def entries(self) -> tuple["Flag", ...]:
        return self.all or self.any or ()


class Uptime(UptimeMeaning, Signal):
    """A node that counts the equipment's running time."""


class SignalEntry(NamedTuple):
    """One use of a node or an alarm. `within` holds the conditions that it is part of, the outermost first."""

    role: str
    signal: Signal
    within: tuple[Flag, ...] = ()
    positions: tuple[int, ...] = ()

    @property
    def number(self) -> str | None:
        """Its place in the condition, counted from 1, such as "2" or "3.1"."""
        return ".".join(str(position + 1) for position in self.positions) or None

    def inner(self) -> Iterator["SignalEntry"]:
        """Yield the entries directly below this one."""
        if isinstance(self.signal, Flag):
            for position, flag in enumerate(self.signal.entries):
                yield SignalEntry(self.role, flag, (*self.within, self.signal), (*self.positions, position))

    def walk(self) -> Iterator["SignalEntry"]:
        """Yield this entry and all below it."""
        yield self
        for entry in self.inner():
            yield from entry.walk()

    def leaves(self) -> list["SignalEntry"]:
        """Return the entries that read a node or an alarm."""
        return [entry for entry in self.walk() if entry.signal.address]


class _HoldingSignals(Model):
    """A setting that a plant has for each of thousands of equipment, and that therefore keeps its parts compact."""

    @field_validator("*")
    @classmethod
    def _compact(cls, part: object) -> object:
        return compacted(part) if isinstance(part, Model) else part


class Flags(_HoldingSignals):
    """The flags of one equipment. `source` applies to each flag that names no source of its own."""

    source: Name | None = None
    failed: Flag | None = None
    maintenance: Flag | None = None
    running: Flag | None = None

    @model_validator(mode="after")
    def _has_a_flag(self) -> Self:
        if not (self.failed or self.maintenance or self.running):
            raise ValueError('give at least one of "failed", "maintenance" and "running"')
        for role, flag in (("maintenance", self.maintenance), ("running", self.running)):
            if flag and names_a_failure(flag):
                raise ValueError(f'"{role}" has a "mode" or a "reason", which only "failed" can have. Remove it')
        return self


def names_a_failure(flag: Flag) -> bool:
    """Tell whether a condition, or one of its entries, has a mode or a reason."""
    return bool(flag.mode or flag.reason) or any(map(names_a_failure, flag.entries))


class Signals(_HoldingSignals):
    """All signals of one equipment."""

    state: StateSignal | None = None
    flags: Flags | None = None
    uptime: Uptime | None = None
    debounce: Seconds = 0.0

    @model_validator(mode="after")
    def _debounce_has_signal(self) -> Self:
        if self.debounce and not (self.state or self.flags):
            raise ValueError('"debounce" needs a "state" or "flags" to act on. Add one, or remove it')
        return self

    def by_role(self) -> dict[str, Signal]:
        """Return the signals that are given, by their role: state, failed, maintenance, running or uptime."""
        flags = {role: getattr(self.flags, role, None) for role in FLAG_STATES}
        return {
            role: signal for role, signal in {"state": self.state, **flags, "uptime": self.uptime}.items() if signal
        }

    def leaves(self) -> list[SignalEntry]:
        """Return every use of a node or an alarm."""
        return [leaf for role, signal in self.by_role().items() for leaf in SignalEntry(role, signal).leaves()]

    def source_of(self, entry: SignalEntry, sources: Collection[str]) -> str | None:
        """Return the id of the entry's source, or None if it names none and `sources` has not exactly one."""
        around = (entry.signal, *reversed(entry.within), self.flags if entry.role in FLAG_STATES else None)
        named = next((part.source for part in around if part and part.source), None)
        return named or (next(iter(sources)) if len(sources) == 1 else None)


def signal_problems(sources: Collection[str], signals: Mapping[str, Signals], plant: "Plant") -> list[Problem]:
    """Find the signals that name a source or a failure mode that does not exist."""
    return [
        problem
        for name, wiring in signals.items()
        for problem in (*_source_problems(name, wiring, sources), *_mode_problems(name, wiring, plant))
    ]


def _source_problems(name: str, wiring: Signals, sources: Collection[str]) -> Iterator[Problem]:
    for entry in wiring.leaves():
        role = entry.role
        place: Place = ("equipment", name, *(("flags", role) if role in FLAG_STATES else (role,)))
        user, source = f'signal "{role}" of equipment "{name}"', wiring.source_of(entry, sources)
        if not sources:
            yield Problem(place, f'{user} has no server to read from. Add one under "sources".')
        elif source is None:
            yield Problem(place, f'{user} does not say which source it is on. Add "source": {", ".join(sources)}.')
        elif source not in sources:
            hint = did_you_mean(source, sources) or f" Use {', '.join(sources)}."
            yield Problem((*place, "source"), f'{user} is on source "{source}", which is not defined.{hint}')


def _mode_problems(name: str, wiring: Signals, plant: "Plant") -> Iterator[Problem]:
    if name not in plant.units:
        return
    modes = plant.units[name].modes
    named = {mode: ("state", "values") for _, mode in wiring.state.values.values()} if wiring.state else {}
    if wiring.flags and wiring.flags.failed:
        flags = (entry.signal for entry in SignalEntry("failed", wiring.flags.failed).walk())
        named |= {flag.mode: ("flags", "failed") for flag in flags if isinstance(flag, Flag)}
    for mode, keys in named.items():
        if mode is not None and mode not in modes:
            remedy = 'write "failed"' if keys[0] == "state" else 'make it a "reason"'
            hint = did_you_mean(mode, modes) or f' Add it under "modes", or {remedy}.'
            yield Problem(("equipment", name, *keys), f'equipment "{name}" has no mode "{mode}".{hint}')
