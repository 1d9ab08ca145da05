"""This module draws the charts of the printable page as inline SVG. The style sheet sets their colours."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from markupsafe import Markup, escape

_WIDTH, _HEIGHT = 440, 132
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 436, 10, 110
_MOST_LABELS = 6


class ChartPeriod(NamedTuple):
    """This is one period of a chart. Its `hint` is shown when the mouse is over it."""

    label: str
    value: float | None
    planned: float | None = None
    below_plan: bool = False
    hint: str = ""


def availability_chart(periods: Sequence[ChartPeriod], title: str) -> Markup:
    """Draw each period's availability below a line at 1, and the plan as a dashed line. The axis need not reach 0."""
    known = [value for period in periods for value in (period.value, period.planned) if value is not None]
    deepest = 1 - min(known, default=1)
    step = _round_step(max(deepest, 1e-7) / 2 if deepest else 0.005)
    decimals = len(f"{step:.9f}".rstrip("0").partition(".")[2])

    def height(value: float) -> float:
        return _TOP + (1 - value) / (2 * step) * (_BOTTOM - _TOP)

    slot = (_RIGHT - _LEFT) / len(periods)
    size = min(3.2, max(slot / 3, 1.0))
    marks, plan = [], []
    for position, period in enumerate(periods):
        x = _LEFT + (position + 0.5) * slot
        if period.planned is not None:
            joined = position > 0 and periods[position - 1].planned is not None
            plan.append(f"{'L' if joined else 'M'}{x - slot / 2:.1f} {height(period.planned):.1f}h{slot:.1f}")
        if period.value is not None:
            y = height(period.value)
            marks += [_path("stem", f"M{x:.1f} {_TOP}V{y:.1f}"), _mark(x, y, size, period)]
    ticks = [f"{1 - n * step:.{decimals}f}" for n in range(3)]
    return _frame(periods, ticks, [_path("plan", "".join(plan)), *marks], title)


def bar_chart(periods: Sequence[ChartPeriod], title: str) -> Markup:
    """Draw bars that stand on zero."""
    values = [period.value or 0 for period in periods]
    step = _round_step((max(values) or 1) / 2)
    if all(value == int(value) for value in values):
        step = math.ceil(step)
    slot = (_RIGHT - _LEFT) / len(periods)
    width = min(0.7 * slot, 28.0)
    bars = []
    for position, period in enumerate(periods):
        if period.value:
            x, height = _LEFT + (position + 0.5) * slot - width / 2, period.value / (2 * step) * (_BOTTOM - _TOP)
            box = {"x": x, "y": _BOTTOM - height, "width": width, "height": height}
            bars.append(_element("rect", {"class": "bar", **box}, _element("title", {}, period.hint)))
    return _frame(periods, [f"{n * step:,.10g}" for n in (2, 1, 0)], bars, title)


def _element(tag: str, attributes: Mapping[str, str | float], *children: str) -> Markup:
    """Write one SVG element. All of a chart's markup is made here, and any text that is not yet markup is escaped."""
    written = "".join(
        f' {name}="{value:.1f}"' if isinstance(value, float) else f' {name}="{escape(value)}"'
        for name, value in attributes.items()
    )
    return Markup(f"<{tag}{written}>{''.join(map(escape, children))}</{tag}>" if children else f"<{tag}{written}/>")


def _path(style: str, outline: str, *children: str) -> Markup:
    return _element("path", {"class": style, "d": outline}, *children)


def _mark(x: float, y: float, size: float, period: ChartPeriod) -> Markup:
    """Draw a dot for a period's availability, or a triangle if it is below plan."""
    hint = _element("title", {}, period.hint)
    if period.below_plan:
        side = 1.4 * size
        return _path("abnormal", f"M{x - side:.1f} {y - side:.1f}h{2 * side:.1f}l{-side:.1f} {2 * side:.1f}z", hint)
    return _element("circle", {"class": "mark", "cx": x, "cy": y, "r": size}, hint)


def _frame(periods: Sequence[ChartPeriod], ticks: Sequence[str], content: Sequence[Markup], title: str) -> Markup:
    """Put the grid and both axes behind a chart's content, and hatch the periods that have no value."""
    slot = (_RIGHT - _LEFT) / len(periods)
    gaps = [
        f"M{_LEFT + n * slot:.2f} {_TOP}h{slot:.2f}V{_BOTTOM}h{-slot:.2f}z"
        for n, period in enumerate(periods)
        if period.value is None
    ]
    parts = [_path("gap", "".join(gaps))]
    for n, tick in enumerate(ticks):
        y = _TOP + n * (_BOTTOM - _TOP) / (len(ticks) - 1)
        parts.append(_path("grid", f"M{_LEFT} {y:.0f}H{_RIGHT}"))
        parts.append(_element("text", {"x": _LEFT - 6, "y": y + 3.5, "text-anchor": "end"}, tick))
    stride = math.ceil(len(periods) / _MOST_LABELS)
    for n in range(0, len(periods), stride):
        label, x = periods[n].label, _LEFT + (n + 0.5) * slot
        if x + 2.8 * len(label) < _WIDTH:
            parts.append(_path("tick", f"M{x:.1f} {_BOTTOM}v5"))
            parts.append(_element("text", {"x": x, "y": _HEIGHT - 5, "text-anchor": "middle"}, label))
    attributes = {"class": "chart", "viewBox": f"0 0 {_WIDTH} {_HEIGHT}", "role": "img", "aria-label": title}
    return _element("svg", attributes, *parts, *content)


def _round_step(least: float) -> float:
    """Find the smallest round number that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(
        factor * power for factor in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10) if factor * power >= least * (1 - 1e-9)
    )
