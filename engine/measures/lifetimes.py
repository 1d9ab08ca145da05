"""Gathers a structure's mean time to failure, failure frequency and mean downtime, and says why any is unknown."""

import math
from collections.abc import Iterator

import numpy as np

from engine.arrays import known
from engine.failures.parameters import Parameters
from engine.measures.caveats import some_names
from engine.measures.frequency import failures_per_year, mean_downtime_hours
from engine.measures.mttf import mttf_hours
from engine.measures.results import Lifetimes
from engine.structure.compiled import CompiledPlant


def lifetimes(
    compiled: CompiledPlant, s: int, events: Parameters, unavailability: float, frequency: float
) -> Lifetimes:
    """Give the lifetimes of structure `s`. Its `unavailability` and `frequency` must follow from `events`."""
    if not events.has_rate[compiled.members(s)].any():
        note = "It has no time to failure or failure frequency: none of its equipment has a failure rate."
        return Lifetimes(mttf_hours=None, failures_per_year=None, mean_downtime_hours=None, notes=[note])
    mttf, per_hour = mttf_hours(compiled, s, events), np.array([frequency])
    return Lifetimes(
        mttf_hours=known(mttf),
        failures_per_year=known(failures_per_year(per_hour)[0]),
        mean_downtime_hours=known(mean_downtime_hours(np.array([unavailability]), per_hour)[0]),
        notes=list(_notes(compiled, s, events, mttf, frequency)),
    )


def _notes(compiled: CompiledPlant, s: int, parameters: Parameters, mttf: float, frequency: float) -> Iterator[str]:
    solved = compiled.structures[s].solved  # one that is not solved gets its note from the analysis
    if math.isinf(mttf):
        yield "Its mean time to failure is infinite: it may still work when all that has a rate has failed."
    if frequency == 0:
        yield "It has no mean downtime: it never goes from working to failed."
    elif math.isnan(frequency) and not compiled.is_monotone(s):
        yield "Its failure frequency and mean downtime are not defined: a repair can stop it."
    elif math.isnan(frequency) and solved and (missing := _missing_for_frequency(compiled, s, parameters)):
        yield f"Its failure frequency and mean downtime are unknown: {missing}."
    if math.isnan(mttf) and solved:
        no_rate = np.isnan(parameters.counted_rate[compiled.sources(s)]).any()
        reason = "a failure rate is missing" if no_rate else "the structure is too large to integrate in bounded time"
        if not no_rate and np.isnan(parameters.take(compiled.sources(s)).reliability(0.0).fails).any():
            reason = "a probability is not known at all times"
        yield f"Its mean time to failure is unknown: {reason}."


def _missing_for_frequency(compiled: CompiledPlant, s: int, parameters: Parameters) -> str:
    members = compiled.sources(s)
    own = parameters.take(members)
    no_repair_time = np.isnan(own.availability().works) & np.isnan(own.mttr_hours)
    phrases = []
    for key, lacking in (("mtbf", members[np.isnan(own.counted_rate)]), ("mttr", members[no_repair_time])):
        if len(lacking):
            names = [compiled.plant.basic_events[event] for event in lacking.tolist()]
            phrases.append(f'"{key}" is missing for {some_names(names)}')
    return "; ".join(phrases)
