"""The figures that ageing and proof tests take from history, and how they join those of the plain rates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, ratio
from engine.estimation.evidence import Evidence
from engine.estimation.models.levels import EventRates
from engine.estimation.models.lives import LifeSpans, lives_of
from engine.estimation.models.model_evidence import ModelEvidence, Models
from engine.estimation.models.proof_test_records import ProofTestRecord, proof_test_record
from engine.estimation.models.wear import spans_of
from engine.estimation.posterior import LEAST_SHAPE, Posterior
from engine.failures.parameters import Parameters
from engine.model.basic_events import BasicEvents


class Modelled(NamedTuple):
    parameters: Parameters  # the nameplates', with the shapes, the ages and the hours since each test
    rates: EventRates  # of the events whose plain rate does not hold. A later row outranks an earlier one
    lives: Mapping[int, LifeSpans]
    proof_tests: Mapping[str, ProofTestRecord]


def modelled_figures(
    models: Models,
    plates: Parameters,
    gathered: ModelEvidence | None,
    evidence: Evidence,
    plain_rates: Floats,
    running_share: Floats,
) -> Modelled:
    hidden, wear, plant, at_us = models.hidden_failures, models.wear, models.plant, evidence.edges_us[-1]
    if gathered is None:
        return Modelled(plates, hidden.stated, {}, {})
    rates = hidden.estimate(gathered.findings, running_share, evidence.exposure_hours.sum(axis=0))
    tested_hours, age_hours = hidden.hours_since(gathered.findings, at_us)
    parameters = replace(plates, tested_hours=tested_hours, age_hours=age_hours)
    lives: dict[int, LifeSpans] = {}
    if len(wear.events):
        events = plant.basic_events
        spans, age_hours[wear.events] = lives_of(
            *gathered[:2], events, wear.events, _shares(models, plates, plain_rates)
        )
        of_wear, (shape, least, most) = wear.estimate(spans, plain_rates)
        rates = rates.followed_by(of_wear)
        parameters = replace(parameters, shape=shape, least_shape=least, most_shape=most)
        for pool in wear.pools:
            lives |= dict.fromkeys(pool.tolist(), spans_of(spans, pool))
    records = (
        proof_test_record(plant, unit, hidden.units[unit].every_hours, own, at_us)
        for unit, own in gathered.findings.items()
    )
    return Modelled(parameters, hidden.stated.followed_by(rates), lives, {each.equipment: each for each in records})


def _shares(models: Models, plates: Parameters, plain_rates: Floats) -> Floats:
    """Give each event's share of the failures that name no mode. An equipment's only revealed mode has them all."""
    events, revealed = models.plant.basic_events, plates.has_rate & ~models.hidden
    return events.shares(np.where(revealed, np.fmax(plain_rates, 1e-12), 0))


def joined_posteriors(
    events: BasicEvents, plain: Posterior, plain_rates: Floats, modelled: EventRates
) -> tuple[Posterior, Posterior]:
    """Give the posterior of each basic event, and that of each equipment with all its modes together."""
    of_events = Posterior._make(values[events.owners] for values in plain)
    # Each mode has its share of the evidence, as independent gammas add up to one.
    shape = np.fmax(of_events.shape * ratio(plain_rates, of_events.mean, 1), LEAST_SHAPE)
    of_events = of_events._replace(mean=plain_rates, shape=shape)
    if not len(modelled):
        return of_events, plain
    of_events, changed = modelled.over(of_events), np.isin(np.arange(len(plain.mean)), events.owners[modelled.events])
    mean, variances = events.sum_by_equipment(of_events.mean), of_events.mean**2 / of_events.shape
    variance = events.sum_by_equipment(variances)
    summed = (
        mean,
        np.fmax(ratio(mean**2, variance), LEAST_SHAPE),
        ratio(events.sum_by_equipment(variances * of_events.shared), variance, 0).clip(0, 1),
        np.maximum.reduceat(of_events.sources, events.firsts),
        plain.pools,
    )
    return of_events, Posterior._make(np.where(changed, new, old) for new, old in zip(summed, plain, strict=True))
