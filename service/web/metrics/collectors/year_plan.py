"""This collects the availabilities in this year's frozen plan, and whether the year so far is worse than chance."""

from collections.abc import Iterator, Sequence

import numpy as np

from engine.arrays import Floats
from engine.history.changes import HOUR_US
from engine.history.periods import local_time, year_start_us
from engine.model.states import Subject
from service.errors import OperationError
from service.reports.plan_figures import PlannedWindows
from service.web.metrics.inputs import STRUCTURE_KINDS, ScrapeInputs


def collect(scrape: ScrapeInputs) -> Iterator[bytes]:
    if scrape.year_plan is None:
        return
    kinds = scrape.of_kinds(*STRUCTURE_KINDS, "network")
    for kind in kinds:
        frozen = scrape.year_plan.columns_for(kind.subjects)[0].tolist()
        yield from kind.listed("year_plan_availability_ratio", "Availability in this year's frozen plan.", frozen)
    for kind in kinds:
        text = "1 while this year's availability is below its plan by more than chance allows."
        yield from kind.listed("year_worse_than_chance", text, _worse_than_chance(scrape, kind.subjects).tolist())


def _worse_than_chance(scrape: ScrapeInputs, subjects: Sequence[Subject]) -> Floats:
    try:
        with scrape.monitor.view() as view:
            if view.snapshot.plant is not scrape.snapshot.plant:  # the configuration was reloaded during the scrape
                return np.full(len(subjects), np.nan)
            timezone, now_us = view.snapshot.plant.timezone, view.now_us
            start_us = year_start_us(local_time(now_us, timezone).year, timezone)
            accounts = view.journal.accounts(start_us, now_us, live_until_us=now_us)
            plans = PlannedWindows(view.journal, subjects, start_us, now_us + 1)
    except OperationError:
        return np.full(len(subjects), np.nan)
    actual, hours = (
        scrape.snapshot.analysis.means_over(subjects, figures)
        for figures in (accounts.availability, (accounts.up_us + accounts.failed_us) / HOUR_US)
    )
    limit = np.minimum(plans.availability(start_us, now_us + 1), plans.interval(start_us, now_us + 1, hours)[0])
    return np.where(np.isnan(actual + limit), np.nan, actual < limit)
