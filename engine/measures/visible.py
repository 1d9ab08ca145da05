"""Models the plant as its signals show it. Signals do not see a hidden failure until its repair begins."""

from dataclasses import replace

import numpy as np

from engine.arrays import Floats, ratio
from engine.failures.constant_rate import ConstantRate
from engine.failures.parameters import FAILURE_MODELS
from engine.failures.proof_tested import ProofTested
from engine.measures.analysis import Analysis


def visible_analysis(analysis: Analysis) -> tuple[Analysis, Floats]:
    """Give an analysis in which hidden failures are down only during their repair, and a factor for each subject.

    That analysis spreads the repairs evenly over time. But if all members of a structure are tested at once, their
    repairs coincide, and the structure is down more often. The factor says how much more.
    """
    own, factors = analysis.parameters, np.ones(len(analysis.plant.subjects))
    if not (hidden := own.is_of(ProofTested)).any():
        return analysis, factors
    # A unit can fail only while it works, so a hidden failure delays the next one. This rate gives the same frequency.
    found = own.failure_frequency()
    rates = ratio(found, own.running_share * (1 - np.nan_to_num(found * own.mttr_hours)), own.failure_rate)
    shown = replace(
        own,
        failure_rate=np.where(hidden & np.isfinite(rates), rates, own.failure_rate),
        settings=np.where(hidden, np.full(len(own), None), own.settings),
        kinds=np.where(hidden, np.int8(FAILURE_MODELS.index(ConstantRate)), own.kinds),
    )
    visible, schedules, count = Analysis(analysis.compiled, shown), own.schedules(), len(analysis.plant.equipment)
    more_often = np.nan_to_num(ratio(analysis.failures_per_hour, visible.failures_per_hour, 1), nan=1)
    for s in analysis.cycle_means.cycles:
        if len({schedules.get(event) for event in analysis.compiled.structures[s].members.tolist()}) == 1:
            factors[count + s] = more_often[count + s]
    return visible, factors


def visible_availability(analysis: Analysis) -> Floats:
    """Give each subject's planned availability without its hidden downtime. Reports compare the actual one with it."""
    visible, factors = visible_analysis(analysis)
    return 1 - np.minimum(visible.unavailability * factors, 1)
