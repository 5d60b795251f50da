"""What `smagic fit` prints: the sizes of a fit, what it has kept, and how to use it."""

import shlex
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from textwrap import indent
from typing import Any

from smagic.cli.terminal import table
from smagic.scenarios.account import Account
from smagic.tables.words import listing
from smagic.wording import counted

Columns = Mapping[str, tuple[str, str]]  # for each field of a summary, its heading and its format

_TITLES = {
    "markov": "Markov chain of {states} and {periods}, by {method}, from {years}",
    "tree": "Tree of {stages}, {nodes} and {scenarios}, from {paths}",
    "par": "Autoregression of {periods} and {lags}, with {draws} of {noise} noise, from {years}",
}
_STATISTICS = {
    "mean": ("mean", ".5g"),
    "spread": ("spread", ".5g"),
    "serial_correlation": ("with next period", ".2f"),
    "cross_correlation": ("with other series", ".2f"),
}
_SPELLS = {
    "mean_length": ("mean length", ".1f"),
    "longest": ("longest", ".0f"),
    "mean_depth": ("mean depth", ".5g"),
    "deepest": ("deepest", ".6g"),
}
_NEGATIVES = {"share": ("share", ".2%"), "mean": ("mean", ".4g")}
_MOST_LISTED = 24  # periods whose orders are given one by one


def reading(account: Account) -> str:
    """Say how a file was read: its span, its step, its series, and what was left out."""
    size = f"{counted(account.cycles, account.cycle)} of {counted(account.periods, 'period')}"
    rows = [
        ("span", f"{account.first} to {account.last}, in steps of {account.step}"),
        ("series", listing(account.series)),
        ("left out", "; ".join(account.left_out) or "nothing"),
    ]
    return f"Read {account.file} as {size}\n{table(rows, '  ')}"


def report(summary: dict[str, Any], name: str) -> str:
    """Write a fit's summary as text. `name` is that of its module."""
    sections = [_title(summary), _moments(summary["kept"])]
    if summary["fit"] == "par":
        sections.insert(1, _orders(summary["order"]))
        sections += [
            _spells(summary["kept"]["dry_spells"]),
            _negatives(summary["kept"]["negative"]),
        ]
    if summary["module"]:
        sections.append(_usage(summary, name))
    return "\n\n".join(sections)


def _title(summary: dict[str, Any]) -> str:
    words = {key: counted(n, key[:-1]) for key, n in summary.items() if isinstance(n, int)}
    if "years" in summary:
        words["years"] = counted(summary["years"], summary["cycle"])
    if "noise" in summary:
        words["noise"] = summary["noise"].removesuffix("s")
    return _TITLES[summary["fit"]].format_map(summary | words)


def _moments(kept: dict[str, Any]) -> str:
    series, worst = kept["series"], kept["worst"]
    errors = f"mean {worst['mean']:.1%}, spread {worst['spread']:.1%}"
    if len(series) > 1:
        errors += f", correlation between series {worst['cross_correlation']:.2f}"
    return (
        "Means, spreads and correlations, history -> fitted, averaged over the periods:\n"
        f"{_comparison(series, _STATISTICS)}\n"
        f"Largest errors in one period: {errors}"
    )


def _orders(orders: dict[str, list[int]]) -> str:
    def listed(own: list[int]) -> str:
        if len(own) <= _MOST_LISTED:
            return " ".join(map(str, own))
        counts = sorted(Counter(own).items())
        return ", ".join(f"{order} in {counted(count, 'period')}" for order, count in counts)

    rows = [(series, listed(own)) for series, own in orders.items()]
    return f"The order in each period:\n{table(rows, '  ')}"


def _spells(spells: dict[str, Any]) -> str:
    return (
        "Dry spells, history -> fitted: runs of periods below their means, and their shortfall:\n"
        + _comparison(spells, _SPELLS)
    )


def _negatives(negatives: dict[str, Any]) -> str:
    treatment = (
        "They are not clipped, since the cuts need a linear model. They draw on the stored water,\n"
        "and a penalized variable, `borrowed`, keeps the model feasible where that runs out."
    )
    return f"Negative values, history -> fitted:\n{_comparison(negatives, _NEGATIVES)}\n{treatment}"


def _comparison(series: dict[str, Any], figures: Columns) -> str:
    """Lay out each series' figures, in the history and in the fit, with a column for each."""
    columns = []
    for key, (heading, form) in figures.items():
        pairs = [kept[key] for kept in series.values()]
        if any(value is not None for pair in pairs for value in pair.values()):
            cells = [heading, *(_change(pair, form) for pair in pairs)]
            columns.append([cell.ljust(max(map(len, cells))) for cell in cells])
    rows = map("   ".join, zip(*columns, strict=True))
    return table(zip(["series", *series], rows, strict=True), "  ")


def _change(pair: dict[str, float | None], form: str) -> str:
    values = pair["history"], pair["fitted"]
    return " -> ".join("none" if value is None else format(value, form) for value in values)


def _usage(summary: dict[str, Any], name: str) -> str:
    module = summary["module"]
    if "usage" in summary:
        text = f"Wrote {module}. To use it, put these lines in your model:\n\n"
        text += indent(summary["usage"], "  ")
        condition = "keep the names noise and known"
    else:
        include = f'include "{Path(module).as_posix()}";'
        text = f"Wrote {module}. To use it: {include} and in a model: use module {name};"
        condition = "declare DATA inflow[s IN Series] = value[p,w,s] in the model"
    if "observed" in summary:
        command = f"smagic report RUN --observed {shlex.quote(summary['observed'])}"
        text += f"\nFor a backtest on the history, {condition}, and run:\n  {command}"
    return text
