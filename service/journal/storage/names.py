"""Translates between the keys under which the journal stores names, and the positions that the engine works on."""

import hashlib
import sqlite3
from collections.abc import Collection, Iterable
from functools import cached_property

import numpy as np

from engine.arrays import Bools, Ints
from engine.history.timeline import NO_DETAIL
from engine.model.states import Subject
from engine.structure.compiled import CompiledPlant
from service.journal.storage.errors import DamagedError

NO_KEY = 0

# Raise it whenever the layout of segments or the rules that derive them change. Stored ones are then made anew.
_DERIVATION = 5
_NO_MODES: list[str] = []


def key_of(db: sqlite3.Connection, kind: str, name: str) -> int:
    """Returns a name's key, and creates one if it has none. `kind` is the kind of a subject, or "mode"."""
    if db.execute("INSERT OR IGNORE INTO names (kind, name) VALUES (?, ?)", (kind, name)).rowcount:
        db.execute("UPDATE state SET names_revision = names_revision + 1")
    return int(db.execute("SELECT key FROM names WHERE kind = ? AND name = ?", (kind, name)).fetchone()[0])


def keys_of(db: sqlite3.Connection, names: Iterable[tuple[str, str]]) -> Ints:
    return np.array([key_of(db, kind, name) for kind, name in names], np.int64)


class JournalPlant:
    """A compiled plant, with what the journal needs to know of it: its wired equipment, modes and former names."""

    def __init__(self, compiled: CompiledPlant, wired: Collection[str]) -> None:
        self.compiled, self.plant = compiled, compiled.plant
        wired = set(wired)
        self.wired = np.array([name in wired for name in self.plant.equipment])
        self.equipment_count, self.subject_count = len(self.plant.equipment), len(self.plant.subjects)
        self.modes = [list(unit.modes) or _NO_MODES for unit in self.plant.units.values()]

    @cached_property
    def former_positions(self) -> dict[Subject, int]:
        units = enumerate(self.plant.equipment.values())
        return {Subject("equipment", name): position for position, unit in units for name in unit.formerly}

    @cached_property
    def digest(self) -> bytes:
        """A hash of all in the model that affects timelines. Rates, costs and labels do not."""
        plant = self.plant
        shapes: list[object] = [
            [(name, s.works_when, s.fails_when, s.source, s.sink, s.junctions, s.chains) for name, s in kind.items()]
            for kind in (plant.blocks, plant.sections, plant.functions)
        ]
        groups = [(name, group.lead, group.auxiliary, group.fails_when) for name, group in plant.groups.items()]
        systems = [(name, list(functions)) for name, functions in plant.systems.items()]
        # Only a plant that has a standby set or a demand lists them, so that the digests of others stay the same.
        shapes += [
            [(name, entry.standby, entry.need) for name, entry in kind.items() if entry.standby]
            for kind in (plant.blocks, plant.sections, plant.functions)
            if any(entry.standby for entry in kind.values())
        ]
        demands = [
            (max(f.demand), *map(plant.capacity_of, f.names), name) for name, f in plant.functions.items() if f.demand
        ]
        whole = (
            _DERIVATION,
            list(plant.equipment),
            self.former_positions,
            self.modes,
            shapes,
            groups,
            systems,
            *demands,
        )
        return hashlib.sha256(repr((whole, plant.same_failure_hours)).encode()).digest()


class NamePositions:
    """Translates the keys that a journal holds at one moment into a model's positions.

    A key that the model lacks has position -1. The import `toggled` is taken as active if it is not, and as undone if
    it is.
    """

    def __init__(self, db: sqlite3.Connection, model: JournalPlant, toggled: int = 0) -> None:
        self.model, self.toggled = model, toggled
        imported = "SELECT equipment FROM imports CROSS JOIN import_equipment ON import = id WHERE active != (id = ?)"
        query = f"SELECT key, kind, name, last_run IS NOT NULL OR key IN ({imported}) FROM names"
        rows = db.execute(query, (toggled,)).fetchall()
        positions: dict[tuple[str, str], int] = dict([*model.plant.positions.items(), *model.former_positions.items()])
        self._positions = np.full(max((row[0] for row in rows), default=NO_KEY) + 1, -1)
        self._mode_names: dict[int, str] = {}
        self.monitored: Bools = model.wired.copy()
        self.retired: list[str] = []  # equipment that has a history, but is no longer in the model
        for key, kind, name, has_history in rows:
            position = self._positions[key] = positions.get((kind, name), -1)
            if kind == "mode":
                self._mode_names[key] = name
            elif has_history and position >= 0:
                self.monitored[position] = True
            elif has_history:
                self.retired.append(name)
        self.fingerprint = hashlib.sha256(model.digest + self.monitored.tobytes()).hexdigest()[:32]

    def positions(self, keys: Ints) -> Ints:
        if len(keys) and not 0 <= keys.min() <= keys.max() < len(self._positions):
            raise DamagedError("a key has no name")
        return self._positions[keys]

    def modes(self, equipment: Ints, mode_keys: Ints) -> Ints:
        """Returns each mode's position among its equipment's modes. A mode that it no longer has counts as none."""
        modes = np.full(len(equipment), NO_DETAIL)
        named = (mode_keys != NO_KEY) & (equipment >= 0)
        pairs, places = np.unique(equipment[named] * len(self._positions) + mode_keys[named], return_inverse=True)
        found = [self._mode(*divmod(pair, len(self._positions))) for pair in pairs.tolist()]
        modes[named] = np.array(found, np.int64)[places]
        return modes

    def details(self, subjects: Ints, detail_keys: Ints) -> Ints:
        """Translates the keys of details: modes for equipment, and causes for structures."""
        is_equipment = subjects < self.model.equipment_count
        modes = self.modes(np.where(is_equipment, subjects, -1), detail_keys)
        return np.where(is_equipment, modes, self.positions(detail_keys))

    def _mode(self, equipment: int, key: int) -> int:
        own, name = self.model.modes[equipment], self._mode_names.get(key)
        return own.index(name) if name in own else NO_DETAIL


class NameKeys:
    """Translates a model's positions into the journal's keys. It creates the keys that are missing."""

    def __init__(self, db: sqlite3.Connection, model: JournalPlant) -> None:
        self.subjects = keys_of(db, model.plant.subjects)
        self._equipment_count = model.equipment_count
        self._modes = keys_of(db, (("mode", mode) for own in model.modes for mode in own))
        self._first_modes = np.cumsum([0, *map(len, model.modes)])

    def details(self, subjects: Ints, details: Ints) -> Ints:
        keys = np.full(len(subjects), NO_KEY)
        modes = (details != NO_DETAIL) & (subjects < self._equipment_count)
        causes = (details != NO_DETAIL) & ~modes
        keys[modes] = self._modes[self._first_modes[subjects[modes]] + details[modes]]
        keys[causes] = self.subjects[details[causes]]
        return keys
