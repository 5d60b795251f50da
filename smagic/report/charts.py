"""The report's charts, as SVG. They hold only our own words: users' names stand beside them."""

import io
import math
import re
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, Concatenate, ParamSpec

import numpy as np
from matplotlib import rc_context, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FuncFormatter, MaxNLocator

from smagic.benders.result import Report
from smagic.graph import Floats
from smagic.policy.record import Record
from smagic.report.calendar import Calendar

P = ParamSpec("P")

INK, GREY, RULE = "#1c2733", "#5b6876", "#e1e6eb"
DARK, MIDDLE, LIGHT, ACCENT = "#17508a", "#8db6de", "#d5e5f5", "#b4491f"
SIZE = 4.2, 2.6  # inches; about a phone's width, so that text keeps its size there
_UNITS = (1e12, "T"), (1e9, "bn"), (1e6, "M"), (1e3, "k")
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "smagic",
    "font.size": 10,
    "text.color": INK,
    "axes.labelcolor": GREY,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": RULE,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "ytick.major.size": 0,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
}


def _chart(draw: Callable[Concatenate[Axes, P], None]) -> Callable[P, str]:
    """Turn a function that draws on axes into one that returns the chart as SVG."""

    @wraps(draw)
    def svg(*arguments: P.args, **named: P.kwargs) -> str:
        # A user's own matplotlib settings are not the report's.
        defaults = {key: value for key, value in rcParamsDefault.items() if key != "backend"}
        with rc_context(defaults | _STYLE):
            figure = Figure(figsize=SIZE)
            axes = figure.add_subplot()
            axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            draw(axes, *arguments, **named)
            for axis in axes.xaxis, axes.yaxis:
                if not isinstance(axis.get_major_formatter(), FixedFormatter):  # as dates are
                    largest = max(map(abs, axis.get_view_interval()))
                    axis.set_major_formatter(FuncFormatter(_ticks(largest)))
            _make_room(axes)
            stream = io.StringIO()
            figure.savefig(stream, format="svg", transparent=True)
        return _inline(stream.getvalue())

    return svg


def _make_room(axes: Axes) -> None:
    """Leave room for the labels on the left, in whichever font the browser takes."""
    low, high = axes.get_ylim()
    texts = [axes.yaxis.get_major_formatter()(y) for y in axes.get_yticks() if low <= y <= high]
    left = 0.03 + 0.026 * max(4, *map(len, texts), 0) + 0.03 * bool(axes.get_ylabel())
    axes.set_position((left, 0.175, 0.93 - left, 0.7 if axes.get_legend() else 0.785))


def _ticks(largest: float) -> Callable[[float, object], str]:
    unit, suffix = next(((u, s) for u, s in _UNITS if 2 * u <= largest < 1e15), (1.0, ""))
    if largest < 1e4:
        unit, suffix = 1.0, ""
    return lambda x, _: "0" if abs(x) < 1e-9 * largest else f"{x / unit:,.6g}{suffix}"


def _inline(svg: str) -> str:
    """Strip an SVG file of its prolog, and of styles and names that would clash with the page."""
    svg = re.sub(r"<metadata>.*?</metadata>|<style.*?</style>", "", svg, flags=re.DOTALL)
    box = re.findall(r'viewBox="[^"]*"', svg)[0]
    body = svg[svg.index(">", svg.index("<svg")) + 1 :]
    body = re.sub(r"font-family: [^;\"]*;?", "", re.sub(r'<g id="[^"]*"', "<g", body))
    body = re.sub(r"(font: [\d.]+px) [^;\"]*", r"\1 sans-serif", body)
    body = re.sub(r"(\.\d\d)\d+(?=\s+[-\dLMCz])", r"\1", body)
    return f'<svg {box} aria-hidden="true" stroke-linejoin="round">' + re.sub(r"\s+", " ", body)


def _with_room(low: float, high: float) -> tuple[float, float]:
    """Return an axis's limits. A flat line gets a range too, and one near 0 starts there."""
    if high - low <= 1e-4 * max(abs(low), abs(high)) + 1e-9:
        low, high = (low, high + 1) if abs(high) < 1e-9 else sorted((0.0, 1.2 * high))
    low, high = 0.0 if 0 < low < high / 2 else low, 0.0 if low / 2 < high < 0 else high
    return low - 0.03 * (high - low), high + 0.05 * (high - low)


def _legend_above(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0.1, borderpad=0.2)


def _count_along(axes: Axes, label: str, first: float, last: float) -> None:
    axes.set_xlabel(label)
    axes.set_xlim((first - 0.6, last + 0.6) if last - first < 4 else (first, last))
    steps = [1, 2, 5, 10] if label != "stage" or last % 12 else [1, 1.2, 2, 2.4, 3, 6, 10]
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=steps, integer=True, min_n_ticks=1))


def _stages_along(axes: Axes, first: int, last: int, calendar: Calendar) -> None:
    _count_along(axes, "" if calendar.start else "stage", first, last)
    if calendar.start:
        ticks = calendar.ticks(first, last)
        axes.set_xticks(list(ticks))
        axes.xaxis.set_major_formatter(FixedFormatter(list(ticks.values())))


@_chart
def stacked(axes: Axes, costs: Floats, colours: Sequence[str], calendar: Calendar) -> None:
    """Draw a bar for each stage (rows), with its gains on one side of 0 and costs on the other."""
    stages, half = np.arange(1, len(costs) + 1), 0.4 if len(costs) <= 40 else 0.5
    # One outline for all the bars of an item keeps the page small.
    edges = (stages[:, None] + np.array([-half, half])).ravel()
    for part in np.maximum(costs, 0), np.minimum(costs, 0):
        ends = np.cumsum(part, axis=1)
        for end, own, colour in zip(ends.T, part.T, colours, strict=False):
            if own.any():
                heights = np.zeros((2, len(edges) - 1))
                heights[:, ::2] = end, end - own
                axes.stairs(heights[0], edges, baseline=heights[1], fill=True, color=colour, lw=0)
    axes.axhline(0, color=GREY, linewidth=0.6)
    _stages_along(axes, 1, len(costs), calendar)
    axes.set_xlim(0.4, len(costs) + 0.6)


def draw_fan(axes: Axes, summary: Record, calendar: Calendar) -> None:
    """Draw bands between quantiles, by stage. A few stages stand as bars."""
    stage = summary.stage
    for low, high, colour in (summary.q05, summary.q95, LIGHT), (summary.q25, summary.q75, MIDDLE):
        if len(stage) > 3:
            axes.fill_between(stage, low, high, color=colour, linewidth=0)
        else:
            axes.bar(stage, high - low, 0.4, low, color=colour)
    if len(stage) > 3:
        axes.plot(stage, summary.q50, color=DARK, linewidth=1.6)
        axes.plot(stage, summary.mean, color=ACCENT, linewidth=1.1, linestyle=(0, (3, 1.5)))
    else:
        axes.hlines(summary.q50, stage - 0.2, stage + 0.2, DARK, linewidth=2)
        axes.hlines(summary.mean, stage - 0.28, stage + 0.28, ACCENT, "dashed", linewidth=1.2)
    shown = np.concatenate([summary.q05, summary.q95, summary.mean])
    shown = shown[np.isfinite(shown)] if np.isfinite(shown).any() else np.zeros(1)
    axes.set_ylim(_with_room(shown.min(), shown.max()))
    _stages_along(axes, int(stage[0]), int(stage[-1]), calendar)


@_chart
def distribution(axes: Axes, totals: Floats, chances: Floats, noun: str) -> None:
    """Draw a histogram of the paths' totals, with a line at their mean."""
    low, high = totals.min(), totals.max()
    if high - low <= 1e-4 * max(abs(low), abs(high)) + 1e-9:
        low, high = low - 0.1 * abs(low) - 1, high + 0.1 * abs(high) + 1
    bins = np.linspace(low, high, 31)
    axes.hist(
        totals, bins.tolist(), weights=100 * chances / chances.sum(), color=MIDDLE, rwidth=0.9
    )
    mean = float(np.average(totals, weights=chances))
    axes.axvline(mean, color=ACCENT, linewidth=1.2, linestyle="dashed", label="mean")
    axes.set(xlabel=f"total {noun}", ylabel="chance, %")
    _legend_above(axes)


@_chart
def convergence(axes: Axes, report: Report) -> None:
    """Draw the log, which ends at the final figures. The first wild guesses leave the frame."""
    log, estimate = report.log, report.estimate
    rows = [(line.iteration, line.bound, line.objective, line.half_width) for line in log]
    iteration, bound, objective, spread = np.array(rows, float).T
    if report.bound is not None:  # a lookahead may prove more than the cuts did
        bound[-1] = report.bound
    if estimate:
        objective[-1], spread[-1] = estimate.mean, estimate.half_width
    few, step = len(log) <= 30, math.ceil(len(log) / 400)
    kept = np.append(np.arange(0, len(log) - 1, step), len(log) - 1)
    if not np.isnan(bound).all():
        axes.plot(iteration[kept], bound[kept], ".-" if few else "-", c=DARK, label="proven bound")
    if (exact := (~np.isnan(objective) & np.isnan(spread))).any():
        at = kept[exact[kept]]
        axes.plot(iteration[at], objective[at], ".-" if few else "-", c=ACCENT, label="best plan")
    if len(at := np.flatnonzero(~np.isnan(objective + spread))[::-1]):
        at = at[:: math.ceil(len(at) / 40)]
        style: dict[str, Any] = {"fmt": "o", "markersize": 3.5, "color": ACCENT, "clip_on": True}
        axes.errorbar(iteration[at], objective[at], spread[at], label="estimate, 95%", **style)
    if report.inner_bound is not None and report.objective is None:
        objective[-1] = report.inner_bound  # so that it is in the frame
        axes.plot(iteration[-1], report.inner_bound, "D", c=ACCENT, ms=4.5, label="inner bound")
    later = slice(len(log) // 20 if len(log) > 4 else 0, None)
    ends = np.concatenate([bound, objective - spread, objective + spread, objective]).reshape(4, -1)
    if len(shown := ends[:, later][np.isfinite(ends[:, later])]):
        axes.set_ylim(_with_room(shown.min(), shown.max()))
        _legend_above(axes)
    _count_along(axes, "iteration", iteration[0], iteration[-1] + 0.03 * np.ptp(iteration))


def draw_curve(axes: Axes, levels: Floats, values: Floats, usual: tuple[float, float]) -> None:
    """Draw a future cost against one state, and shade the range in which that usually lies."""
    axes.plot(levels, values, color=DARK, linewidth=1.8)
    axes.axvspan(*usual, color=LIGHT, linewidth=0, zorder=0)
    axes.axvline(usual[0], color=LIGHT, linewidth=2, zorder=0)
    axes.set_xlim(levels[0], levels[-1])
    axes.set_xlabel("amount carried forward")
    low, high = np.nanmin(values), np.nanmax(values)
    if high - low <= 1e-4 * max(abs(low), abs(high)) + 1e-9:
        axes.set_ylim(_with_room(low, high))


fan, curve = _chart(draw_fan), _chart(draw_curve)
