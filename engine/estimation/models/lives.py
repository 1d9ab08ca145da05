"""Cuts the history of equipment that ages into lives, and gives its present ages."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats, Ints, ratio
from engine.history.changes import HOUR_US
from engine.history.milestones import Milestones, Occasion
from engine.history.timeline import NO_DETAIL, ParallelArrays, previous
from engine.model.basic_events import BasicEvents
from engine.model.states import NO_MODE


@dataclass(frozen=True)
class LifeSpans(ParallelArrays):
    """The stretches in which lives were watched, sorted by basic event. A gap splits a life into two of them."""

    events: Ints
    entry_hours: Floats  # the age at which it begins
    exit_hours: Floats
    failed: Floats  # the chance that it ends with a failure of its event: below one where no mode was named
    aged: Bools  # false for a first life of unknown age, whose hours count from the start of its history
    ends_life: Bools  # false where the life was watched again later


class Stages(NamedTuple):
    """The exposure that leads up to each milestone, from the one before."""

    hours: Floats
    unwatched_hours: Floats  # the last part of it, in which a failure would not have counted


class Counted(NamedTuple):
    """What the uptime counters say of the stage before each milestone."""

    running_hours: Floats
    watched_hours: Floats


def stages_of(milestones: Milestones, in_drill: Bools, by_running: Bools, counted: Counted) -> Stages:
    """Time without history counts in full, and so does a drill. `by_running` is that of `Evidence`."""
    gained, times_us = milestones.gained, milestones.times_us
    length = gained(times_us) / HOUR_US
    running, waiting, failed, maintenance = (gained(column) / HOUR_US for column in milestones.columns[-4:])
    unknown = np.maximum(length - running - waiting - failed - maintenance, 0)
    gap = np.minimum((times_us - milestones.watched_until_us) / HOUR_US, unknown)
    # A counter outranks the states where it was read. Elsewhere the states are scaled as the counter scales them.
    read, units = np.minimum(ratio(counted.watched_hours, length, 0), 1), milestones.equipment
    scale = ratio(np.bincount(units, counted.running_hours), np.bincount(units, running * read), 1).clip(0, 1)[units]
    by_counter = counted.running_hours + (1 - read) * (running * scale + unknown)
    hours = np.where(by_running[units], by_counter, running + waiting + unknown).clip(0)
    hours = np.where(in_drill & (read == 0), hours + failed, hours)
    return Stages(hours, np.where(in_drill, hours, np.minimum(gap, hours)))


def lives_of(
    milestones: Milestones, stages: Stages, events: BasicEvents, ageing: Ints, shares: Floats
) -> tuple[LifeSpans, Floats]:
    """Give the lives of the `ageing` events, and the present age of each. That is NaN where it is not known.

    `shares` gives each event's share of the failures that name no mode. Such a failure renews all modes.
    """
    owners = events.owners[ageing]
    firsts, stops = (np.searchsorted(milestones.equipment, owners, side) for side in ("left", "right"))
    counts = stops - firsts
    places, ends = np.repeat(np.arange(len(ageing)), counts), np.cumsum(counts)
    rows = np.arange(counts.sum()) + (firsts - ends + counts)[places]
    own, event = milestones[rows], ageing[places]
    unnamed = own.modes == NO_MODE
    struck = unnamed | (own.modes == event - events.firsts[own.equipment])
    renews = np.isin(own.occasions, (Occasion.REPLACEMENT, Occasion.INSTALLATION))
    renews |= struck & (own.failures | (own.occasions == Occasion.STILL_FAILED))

    # One clock runs through all the events' rows. Only its differences within an event are used.
    clock, unwatched = np.cumsum(stages.hours[rows]), stages.unwatched_hours[rows]
    born = previous(places, np.arange(len(rows)), np.full(len(ageing), NO_DETAIL), counts=renews)
    aged = born != NO_DETAIL
    is_first = np.diff(places, prepend=-1) != 0
    entered = np.append(0, clock[:-1])
    origin = np.where(aged, clock[born], entered[ends - counts][places])
    age_hours = np.where(renews, 0, np.where(aged, clock - origin, np.nan))[ends - 1]

    # A failure that was first seen after a gap has no known age.
    failed = (own.failures & struck & ~own.after_gap & (unwatched == 0)) * np.where(unnamed, shares[event], 1)
    closes = renews | (unwatched > 0) | np.append(is_first[1:], True)
    lasts = np.flatnonzero(closes)
    begins = np.append(0, lasts[:-1] + 1)
    entry, exit_hours = entered[begins] - origin[lasts], (clock - unwatched - origin)[lasts]
    # Where two milestones share an instant, the stage between them is empty.
    kept = exit_hours > entry + 1e-6
    lasts, entry, exit_hours = lasts[kept], entry[kept], exit_hours[kept]
    life = (np.cumsum(renews) - renews + places)[lasts]
    ends_life = np.diff(life, append=-1) != 0
    return LifeSpans(event[lasts], entry, exit_hours, failed[lasts], aged[lasts], ends_life), age_hours


def failed_shares(spans: LifeSpans) -> tuple[Floats, Floats]:
    """Give the ages at failure, and the share of lives that has failed by each, for a Weibull plot.

    The share is the middle of each step of Kaplan and Meier's estimate, which allows for survivors and late entry.
    """
    ages, failures = np.unique(spans.exit_hours[spans.failed == 1], return_counts=True)
    entered, left = (np.searchsorted(np.sort(hours), ages) for hours in (spans.entry_hours, spans.exit_hours))
    lasting = np.cumprod(1 - failures / (entered - left))
    shares = 1 - (np.append(1, lasting[:-1]) + lasting) / 2
    return ages[shares < 1], shares[shares < 1]
