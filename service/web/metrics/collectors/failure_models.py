"""This collects the figures that only proof tests, a demand, ageing and common causes bring."""

from collections import Counter
from collections.abc import Iterator
from typing import get_args

import numpy as np

from engine.estimation.models.proof_test_records import ProofTestState
from service.web.metrics.inputs import STRUCTURE_KINDS, ScrapeInputs
from service.web.metrics.text_format import family


def collect(scrape: ScrapeInputs) -> Iterator[bytes]:
    snapshot = scrape.snapshot
    if snapshot.estimates.proof_tests:
        yield from _proof_tests(scrape)
    if snapshot.analysis.compiled.outputs:
        yield from _output(scrape)
    if snapshot.estimates.lives:
        yield from _ageing(scrape)
    text = "Sets of equipment that fail together more often than chance allows."
    yield family("suspected_common_causes", text, [({}, len(snapshot.estimates.suspected_common_causes))])


def _proof_tests(scrape: ScrapeInputs) -> Iterator[bytes]:
    analysis, records = scrape.snapshot.analysis, scrape.snapshot.estimates.proof_tests
    pfd_avg, pfh = (
        np.where(analysis.has_tests, each, np.nan) for each in (analysis.unavailability, analysis.failures_per_hour)
    )
    for kind in scrape.of_kinds("equipment", *STRUCTURE_KINDS):
        yield from kind.family("pfd_avg_ratio", "Mean probability of failure on demand.", pfd_avg)
        yield from kind.family("pfh", "Mean failures an hour, where proof tests find them.", pfh)
    for kind in scrape.of_kinds("function"):
        targets = [function.target_pfd for function in analysis.plant.functions.values()]
        yield from kind.listed("target_pfd_ratio", "The most that its pfd_avg may be.", targets)
    for kind in scrape.of_kinds("equipment"):
        own = [records.get(subject.id) for subject in kind.subjects]
        last = [r.last_at.timestamp() if r and r.last_at else None for r in own]
        due = [r.due_at.timestamp() if r and r.due_at else None for r in own]
        overdue = [float(r.state == "overdue") if r and r.due_at else None for r in own]
        yield from kind.listed("last_test_timestamp_seconds", "When its last recorded proof test was.", last)
        yield from kind.listed("test_due_timestamp_seconds", "When its next proof test is due.", due)
        yield from kind.listed("test_overdue", "1 while its proof test is overdue.", overdue)
    # This one stays where the equipment's own metrics are switched off, so that the alert does.
    counts = Counter(record.state for record in records.values())
    series = [({"state": state}, counts[state]) for state in get_args(ProofTestState)]
    yield family("proof_tests", "How many equipment have their proof test in each state.", series)


def _output(scrape: ScrapeInputs) -> Iterator[bytes]:
    analysis, functions = scrape.snapshot.analysis, scrape.snapshot.plant.functions
    planned = [analysis.production.get(name, (None, None)) for name in functions]
    actual = {label: own.production for label, own in scrape.windows.items() if own.production is not None}
    capacities = [scrape.snapshot.present.capacity(name) if f.demand else None for name, f in functions.items()]
    for kind in scrape.of_kinds("function"):
        for name, text, figures in (
            ("production_availability_ratio", "Expected share of the demand that is met.", [p[0] for p in planned]),
            ("loss_of_load_ratio", "Expected share of time in which the demand is not met.", [p[1] for p in planned]),
            ("capacity", "What it can deliver now, in the unit of its demand.", capacities),
            ("demand", "The highest of its load levels.", [max(f.demand, default=None) for f in functions.values()]),
        ):
            yield from kind.listed(name, text, figures)
        text = "Share of the demand that could be met in the window."
        yield from kind.split("actual_production_availability_ratio", text, "window", actual)


def _ageing(scrape: ScrapeInputs) -> Iterator[bytes]:
    for kind in scrape.of_kinds("equipment"):
        lives = [scrape.snapshot.analysis.ageings.get(subject.id) for subject in kind.subjects]
        hours = [(life.age_hours, life.best_replacement_age_hours) if life else (None, None) for life in lives]
        ages, best = (np.array(hours, np.float64) * 3600).T.tolist()
        yield from kind.listed("age_seconds", "Its exposure since it was as good as new.", ages)
        yield from kind.listed("best_replacement_age_seconds", "The age at which replacing it costs least.", best)
