"""Says in words why a step is in the plan."""

from collections.abc import Sequence

from engine.measures.uncertainty.factor_draws import EstimateSupport
from engine.model.fields import HOURS_PER_YEAR
from engine.upgrades.study import Study

_MOST_NAMED = 3


def why(
    study: Study, equipment: str, protected: Sequence[str], net_value: float | None, support: EstimateSupport | None
) -> str:
    """Name the failures behind a step and the functions that it protects, and say so if it does not pay."""
    labels = [study.plant.functions[name].label or name for name in protected[:_MOST_NAMED]]
    labels += ["others"] * (len(protected) > _MOST_NAMED)
    sentences = [_failures(study, equipment, support)]
    if labels:
        sentences.append(f"This protects {', '.join(labels[:-1])}{' and ' * (len(labels) > 1)}{labels[-1]}.")
    elif net_value is not None and net_value > 0:
        sentences.append("This lowers the cost of its repairs and tests.")
    if net_value is not None and net_value <= 0:
        sentences.append(f"It does not pay for itself in {_time(study.scope.horizon_years * HOURS_PER_YEAR)}.")
    return " ".join(filter(None, sentences))


def _failures(study: Study, equipment: str, support: EstimateSupport | None) -> str:
    events = study.plant.events_of[equipment]
    position = study.compiled.equipment_of[events.start]
    rate = float(study.calendar_rates[events.start : events.stop].sum())
    if not rate > 0:
        return ""
    yearly = rate * HOURS_PER_YEAR
    once = "once a year" if (gap := _time(1 / rate)) == "1 year" else f"once in {gap}"
    pace = f"about {float(f'{yearly:.2g}'):,g} times a year" if yearly >= 1.5 else f"about {once}"
    if support is None or not support.exposure_hours[position] >= 24:
        return f"It is expected to fail {pace}."
    count, watched = int(support.outages[position]), _time(support.exposure_hours[position])
    record = {0: "has not failed", 1: "has failed once"}.get(count, f"has failed {count:,} times")
    return f"It {record} in {watched} of service, and is expected to fail {pace}."


def _time(hours: float) -> str:
    days = hours / 24
    amount, unit = (
        (days / 365, "year") if days >= 365 else (round(days / 30.4), "month") if days >= 100 else (days, "day")
    )
    text = f"{float(f'{amount:.2g}'):,g}"
    return f"{text} {unit}{'s' * (text != '1')}"
