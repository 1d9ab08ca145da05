"""This module says where the history makes a report's availability read too high."""

from collections.abc import Iterator, Sequence

import numpy as np

from engine.arrays import Ints
from engine.history.accounts import Accounts
from engine.history.changes import HOUR_US
from engine.measures.caveats import some_names
from engine.measures.present.redundancy import redundant_members
from service.formatting import number_text
from service.journal.journal import Journal

_MOST_STRUCTURES = 5
_LONG_SHARE = 0.1  # of a structure's known time; a member's shorter gaps are lost links, and hide few outages


def report_notes(journal: Journal, accounts: Accounts, positions: Sequence[int]) -> list[str]:
    """Write the notes for the subjects at some positions. `accounts` are those of all subjects in the window."""
    count = len(journal.plant.equipment)
    members = {p: journal.compiled.member_equipment(p - count) for p in positions if p >= count}
    equipment = np.unique(np.concatenate([np.array([p for p in positions if p < count], np.int64), *members.values()]))
    hidden = list(_hidden_outages(journal, accounts, members))
    if (more := len(hidden) - _MOST_STRUCTURES) > 0:
        hidden[_MOST_STRUCTURES:] = [f"The same holds for {more:,} more."]
    return [*_untimed_failures(journal, accounts, equipment), *hidden]


def _untimed_failures(journal: Journal, accounts: Accounts, equipment: Ints) -> Iterator[str]:
    untimed = accounts.untimed_failures[equipment]
    if untimed.any():
        names = [journal.plant.subjects[position].id for position in equipment[untimed > 0]]
        yield (
            f"The duration is not known for {untimed.sum():,} of the failures of {some_names(names)}. "
            "They count with no failed time, so the availability is too high."
        )


def _hidden_outages(journal: Journal, accounts: Accounts, members: dict[int, Ints]) -> Iterator[str]:
    """Find structures with a redundant member that has no history for a long time, such as one that was added later.

    When the other members fail, such a structure counts as unknown. If the member has no history at all, it counts as
    up. In both cases its outages are hidden.
    """
    plant, unknown_us, monitored = journal.plant, accounts.unknown_us, journal.monitored
    assumed_up = ~monitored & (accounts.maintenance_us[: len(monitored)] == 0)
    for position, own in members.items():
        long_us = _LONG_SHARE * (accounts.length_us - unknown_us[position])
        absent = own[assumed_up[own] | (monitored[own] & (unknown_us[own] - unknown_us[position] > long_us))]
        if not len(absent) or not accounts.failed_us[own].any():
            continue
        redundant = redundant_members(journal.compiled, position - len(monitored))
        absent = np.intersect1d(absent, redundant)
        hidden_us = accounts.failed_us[np.setdiff1d(redundant, absent)].sum()
        if not assumed_up[absent].any():
            hidden_us = min(hidden_us, unknown_us[position])
        if len(absent) and hidden_us:
            subject, names = plant.subjects[position], [plant.subjects[member].id for member in absent]
            yield (
                f'The {subject.kind} "{subject.id}" may have failed for up to {number_text(hidden_us / HOUR_US)} h '
                f"more than shown. Some or all of the history is missing for its redundant {some_names(names)}. "
                'If equipment was not yet installed, mark that time with "plantrel correct --state maintenance".'
            )
