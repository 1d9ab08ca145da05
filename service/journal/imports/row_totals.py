"""Sums up the staged rows of an import: their failed time, their overlaps, and a digest of their content."""

from collections.abc import Iterable
from hashlib import blake2b, sha256
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Ints, stable_order
from engine.history.timeline import BEGINNING_US
from engine.model.states import State
from service.journal.imports.row_codes import NOT_TIMED, parts_of

DIGEST_PREFIX = "2:"
"""Digests of format 1 lack this."""


class RowLabels(NamedTuple):
    """The texts for which staged rows hold positions. Position -1 stands for no mode or no reason."""

    equipment: list[str]
    modes: list[str]
    reasons: list[str]


class RowTotals:
    """What the rows within the span add up to."""

    def __init__(self, labels: RowLabels) -> None:
        self.without_duration = self.overlapping = self.failed_us = 0
        self.content = 0  # a sum of the rows' hashes, so that their order in the file does not matter
        self._equipment = labels.equipment
        self._hashes = [
            _hashes([*texts, ""]) for texts in labels._replace(reasons=[*map(str.casefold, labels.reasons)])
        ]
        self._covered_us, self._failed_until_us = np.full((2, len(labels.equipment)), BEGINNING_US)

    def add(self, rows: Ints) -> None:
        """Adds a block of rows. All rows must come in the order of their starts."""
        starts, ends, units, codes, _ = rows.T.take(stable_order(rows[:, 2]), axis=1)
        flags, states, mode, reason = parts_of(codes)
        before_us, failed = _reach_before(self._covered_us, units, ends), states == State.FAILED
        repeats = (starts == before_us) & (flags & NOT_TIMED > 0)
        new_from_us = np.maximum(starts[failed], _reach_before(self._failed_until_us, units[failed], ends[failed]))
        self.without_duration += int(np.count_nonzero(starts == ends))
        self.overlapping += int(np.count_nonzero((starts < np.minimum(before_us, ends)) | repeats))
        self.failed_us += sum((ends[failed] - new_from_us).clip(0).tolist())
        names, modes, reasons = self._hashes
        hashes = _mixed(starts, ends, names[units], states, modes[mode], reasons[reason], flags)
        self.content = (self.content + int(hashes.sum())) % 2**64

    def add_notes(self, notes: Iterable[tuple[int, int, str]]) -> None:
        """Adds notes, each with its row's start and equipment."""
        hashes = (_hash(f"{start_us}\n{self._equipment[unit]}\n{note}") for start_us, unit, note in notes)
        self.content = (self.content + sum(hashes)) % 2**64


def _reach_before(reach_us: Ints, units: Ints, ends_us: Ints) -> Ints:
    """Returns for each row the latest end of its equipment's earlier rows, and moves `reach_us` past all the rows."""
    instants, ranks = np.unique(ends_us, return_inverse=True)
    latest_us = instants[np.maximum.accumulate(units * len(instants) + ranks) - units * len(instants)]
    follows = np.diff(units, prepend=-1) == 0
    before_us = np.maximum(reach_us[units], np.where(follows, np.roll(latest_us, 1), BEGINNING_US))
    np.maximum.at(reach_us, units, ends_us)
    return before_us


def _hash(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(errors="replace"), digest_size=8).digest(), signed=True)


def _hashes(texts: Iterable[str]) -> Ints:
    return np.array(list(map(_hash, texts)), np.int64)


def _mixed(*columns: Ints) -> NDArray[np.uint64]:
    """Hashes each row, with the mixing function of the SplitMix64 generator. Stored digests depend on this."""
    hashes = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        hashes += column.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            hashes = (hashes ^ hashes >> np.uint64(shift)) * np.uint64(factor)
    return hashes


def digest_of(content: int, *terms: object) -> str:
    return sha256(repr((content, *terms)).encode()).hexdigest()


def format_1_content(blocks: Iterable[Ints], labels: RowLabels) -> int:
    """Sums the rows' hashes as format 1 did, which knew only their times, equipment, states and modes."""
    modes = [*labels.modes, ""]
    rows = (row for block in blocks for row in np.column_stack([block[:, :3], *parts_of(block[:, 3])[1:3]]).tolist())
    texts = (
        f"{start}\n{end}\n{state}\n{labels.equipment[unit]}\n{modes[mode]}" for start, end, unit, state, mode in rows
    )
    return sum(int.from_bytes(blake2b(text.encode(), digest_size=16).digest()) for text in texts)
