"""Draws the report's charts on matplotlib axes, for a notebook or a script."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from smagic.errors import UsageError, warn
from smagic.graph.walk import depths
from smagic.policy.future_cost import states_to_plot, visits_to
from smagic.policy.policy import AppliedPolicy
from smagic.policy.record import Record
from smagic.report.calendar import Calendar
from smagic.report.charts import draw_curve, draw_fan
from smagic.report.slices import PATHS, slices_of
from smagic.wording import counted

MOST_PANELS, ACROSS = 24, 3
PANEL, ALONE = (4.2, 2.8), (6.4, 3.6)  # inches


def plot_fans(figures: Mapping[str, Record], name: str, is_family: bool, ax: Axes | None) -> Any:
    """Draw the quantiles by stage of each quantity, and return the axes."""
    panels = _panels(list(figures), name, is_family, ax)
    for axes, (member, own) in zip(panels, figures.items(), strict=True):
        draw_fan(axes, own, Calendar())
        axes.set_title(member, parse_math=False)
    if ax is None:
        key = "median, mean (dashed), and the middle 50% and 90% of paths"
        panels[0].figure.supxlabel(key, fontsize="small")
    return panels if is_family and ax is None else panels[0]


def plot_future_cost(
    policy: AppliedPolicy, name: str | None, at: str | None, ax: Axes | None
) -> Any:
    """Draw the future cost after an instance against each state of a name, and return the axes."""
    index, states = states_to_plot(policy, name, at)
    node, labels = policy.graph.nodes[index], list(states.values())
    is_family = len(states) > 1 if name is None else name not in labels
    _check_room(labels, name or f"the state after {node.name}", ax)
    stage = depths(policy.graph)[index] + 1
    found = list(slices_of(policy, stage, index, visits_to(policy, index, PATHS), states))
    if not found:
        raise UsageError(
            f"there is no curve to draw after {node.name}: the state can have only one value"
            " there, or the cuts do not yet bound the future"
        )
    if policy.trained.solution.lookahead:
        warn("the plot shows the cuts alone; the policy also looks ahead, and may expect far more")
    panels = _panels([own.label for own in found], name or node.name, is_family, ax)
    for axes, own in zip(panels, found, strict=True):
        draw_curve(axes, own.levels, own.values, own.usual)
        axes.set_xlabel(own.label, parse_math=False)
        axes.set_ylabel("future profit" if node.maximize else "future cost")
        axes.set_title(f"after {node.name}", parse_math=False)
    if ax is None:
        key = "the bound that the cuts give; 90% of paths lie in the shaded range"
        panels[0].figure.supxlabel(key, fontsize="small")
    return panels if is_family and ax is None else panels[0]


def _check_room(labels: list[str], name: str, ax: object) -> None:
    if ax is not None and not isinstance(ax, Axes):
        raise UsageError(f"ax is one of matplotlib's Axes, and got {type(ax).__name__}")
    if len(labels) > (MOST_PANELS if ax is None else 1):
        room = f"a figure holds {MOST_PANELS}" if ax is None else "ax= holds one"
        count = counted(len(labels), "member")
        raise UsageError(f"{name} has {count}, and {room}: name one, such as {labels[0]}")


def _panels(labels: list[str], name: str, is_family: bool, ax: Axes | None) -> Any:
    """Return an array of axes, one for each label: the user's own, or those of a new figure."""
    _check_room(labels, name, ax)
    if ax is not None:
        return np.array([ax], object)
    # Only a figure of pyplot's is shown by a notebook, or by `pyplot.show()`.
    from matplotlib import pyplot

    down = math.ceil(len(labels) / ACROSS)
    across = math.ceil(len(labels) / down)
    width, height = PANEL if is_family and len(labels) > 1 else ALONE
    figure = pyplot.figure(figsize=(width * across, height * down), layout="constrained")
    return np.array([figure.add_subplot(down, across, k + 1) for k in range(len(labels))], object)
