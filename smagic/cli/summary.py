"""Problems and results in words."""

import math
from collections.abc import Mapping
from typing import Any

from smagic.api import Problem, Result
from smagic.cli.terminal import table
from smagic.policy.record import Record
from smagic.wording import counted, percent, scientific

DECISIONS_SHOWN = 40
PATH_KINDS = {
    "all": "all, by their probabilities",
    "history": "from the history",
    "observed": "as observed",
}


def number(value: float | None, digits: int = 10) -> str:
    return "-" if value is None else f"{value + 0.0:.{digits}g}"


def without_round_off(values: Mapping[str, float]) -> dict[str, float]:
    """Put 0 for each value that is tiny in itself, and lost in the last digits of the largest."""
    noise = min(1e-9, 1e-12 * max(map(abs, values.values()), default=0.0))
    return {name: 0.0 if abs(value) < noise else value for name, value in values.items()}


def graph_line(sizes: Mapping[str, Any]) -> str:
    log10 = sizes["scenarios_log10"]
    if log10 is None:
        scenarios = "an infinite horizon"
    elif log10 < 12:
        scenarios = counted(round(10**log10), "scenario")
    else:
        scenarios = f"{scientific(log10)} scenarios"
    return f"{counted(sizes['nodes'], 'node')}, {counted(sizes['links'], 'link')}, {scenarios}"


def problem_json(problem: Problem, **seconds: float) -> dict[str, Any]:
    return {
        "graph": problem.sizes,
        "seconds": {"compile": problem.compile_seconds, **seconds},
        "warnings": [str(warning) for warning in problem.warnings],
    }


def result_text(result: Result, wanted_gap: float = 0.0) -> str:
    """Write a result for the terminal. A gap beyond the wanted one comes with advice."""
    rows = [("status", f"{result.status} ({result.reason})" if result.reason else result.status)]
    if result.estimate:
        mean, half_width = number(result.estimate.mean, 8), number(result.estimate.half_width, 4)
        paths = counted(result.estimate.paths, "path")
        rows.append(("objective", f"{mean} +/- {half_width} ({result.sense}; 95%, {paths})"))
    elif result.objective is not None:
        rows.append(("objective", f"{number(result.objective)} ({result.sense})"))
    side, other = ("upper", "lower") if result.sense == "maximize" else ("lower", "upper")
    if result.bound is not None:
        rows.append(("bound", f"{number(result.bound)} ({side})"))
    if result.inner_bound is not None:
        rows.append(("inner bound", f"{number(result.inner_bound)} ({other}, on the optimum)"))
    if result.interval:
        low, high = (number(end, 8) for end in result.interval)
        rows.append(("interval", f"{low} to {high} (statistical, for the optimum)"))
    if result.gap is not None:
        rows.append(("gap", percent(result.gap) + _parts_of_gap(result, wanted_gap)))
    work = f"{counted(result.iterations, 'iteration')}, {counted(result.lp_solves, 'LP solve')}"
    times = (f"{name} {value:.2f} s" for name, value in result.seconds.items() if value)
    rows += [
        ("method", f"{result.method} ({result.choice})" if result.choice else result.method),
        ("graph", graph_line(result.graph)),
        *(_kept(result.kept) if result.kept else ()),
        ("work", f"{work}, engine {result.engine}"),
        ("time", ", ".join(times)),
    ]
    simulated = _simulated(result.simulated) if result.simulated else ""
    parts = [
        table(rows),
        result.explanation,
        simulated,
        _decisions(without_round_off(result.first_stage or {})),
    ]
    return "\n\n".join(filter(None, parts))


def _simulated(total: Record) -> str:
    """Give the plain figures of a risk-averse policy, under a heading of their own."""
    paths, spread = counted(total.paths, "path"), ""
    if total.half_width:
        spread = f" +/- {number(total.half_width, 4)} (95%)"
    rows = [
        ("mean", number(total.mean, 8) + spread),
        ("tail mean", f"{number(total.tail_mean, 8)} (the worst {percent(total.tail)})"),
    ]
    if total.infeasible:
        rows.append(("left out", counted(total.infeasible, "infeasible path")))
    return f"simulated total of {paths}, not adjusted for risk\n{table(rows, '  ')}"


def _kept(kept: Record) -> list[tuple[str, str]]:
    """Say what was taken from the run of --from."""
    cuts = f"{kept.cuts:,} of {counted(kept.earlier_cuts, 'cut')}"
    futures = f"{kept.unchanged:,} of {counted(kept.futures, 'future cost')} unchanged"
    rows = [("kept", f"{cuts}; {futures}")]
    if kept.note:
        rows.append(("not kept", kept.note))
    if kept.restarted:
        states = counted(kept.trial_states, "state")
        futures = counted(kept.restarted, "future cost")
        rows.append(("restarted", f"{futures}, at {states} of the earlier policy"))
    return rows


def _parts_of_gap(result: Result, wanted: float) -> str:
    """Say how much of a gap is the bound's and how much is noise, and what would narrow it."""
    from smagic.benders.result import STALLED  # commands that solve nothing never load the solver

    is_chosen = result.method == "extensive" and result.choice and result.graph.nodes > 1
    if is_chosen and result.status == "stopped" and not result.interrupted:
        return " (--method sddp may narrow it sooner, and gives prices)"
    if not (result.estimate and result.bound is not None and result.gap):
        return ""
    size = max(1.0, abs(result.estimate.mean))
    bounds, samples = (
        abs(result.estimate.mean - result.bound) / size,
        result.estimate.half_width / size,
    )
    if not math.isclose(bounds + samples, result.gap):
        return " (in the test that passed)"
    remedy = "; a larger --evaluate would narrow it"
    if bounds > samples:
        remedy = "" if STALLED in result.reason else "; more training would narrow it"
    parts = f"{percent(bounds)} is the bound's and {percent(samples)} the sample's"
    return f" ({parts}{remedy * (result.status == 'stopped' and result.gap > wanted)})"


def _decisions(values: Mapping[str, float]) -> str:
    """All of a few decisions; of many, the first that are not 0."""
    if not values:
        return ""
    crowded = len(values) > DECISIONS_SHOWN
    listed = [name for name, value in values.items() if value or not crowded]
    rows = [(name, number(values[name], 8)) for name in listed[:DECISIONS_SHOWN]]
    lines = ["first stage", table(rows, "  ")]
    if left := len(values) - len(rows):
        zeros = len(values) - len(listed)
        which = ", all 0" if zeros == left else f", {zeros:,} of them 0" if zeros else ""
        lines.append(f"  and {left:,} more{which}; --json lists them all")
    return "\n".join(filter(None, lines))
