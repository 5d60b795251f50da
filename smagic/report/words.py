"""A result in the words of somebody who did not build the model."""

import math

from smagic.benders.result import Report
from smagic.policy.record import Record

METHODS = {
    "nested": "nested Benders decomposition, which visits every scenario",
    "sddp": "stochastic dual dynamic programming, which learns from sampled paths",
    "sampled": "Benders decomposition on samples of the outcomes",
    "extensive": "one program that holds every scenario",
}
VERDICTS = {
    "optimal": "Proved optimal",
    "converged": "Passed its statistical test",
    "stopped": "Stopped before a proof",
    "infeasible": "No feasible plan",
    "unbounded": "No finite optimum",
}
_SCALES = (1e12, "trillion"), (1e9, "billion"), (1e6, "million")


def amount(value: float, digits: int = 6) -> str:
    """`108,390`, `0.0125` or `191.2 million`."""
    for unit, word in _SCALES if abs(value) < 1e15 else ():
        if abs(value) >= unit:
            return f"{value / unit:.{min(digits, 4)}g} {word}"
    return figure(value, digits)


def figure(value: float, digits: int = 6) -> str:
    """With every digit before the point."""
    if 1 <= abs(value) < 1e15:
        digits = max(digits, math.floor(math.log10(abs(value) + 0.5)) + 1)
    return "0" if abs(value) < 1e-9 else f"{value:,.{digits}g}"


def percent(share: float) -> str:
    return "under 0.01%" if share < 1e-4 else f"{figure(100 * share, 2)}%"


def noun(report: Report) -> str:
    return "cost" if report.sense == "minimize" else "value"


def outcome(report: Report, averse: bool) -> list[str]:
    """A few sentences, which claim no more than the status does."""
    if report.status == "infeasible":
        return ["No plan meets the model's constraints in every scenario."]
    if report.status == "unbounded":
        return ["The objective can be improved without end, so the model lacks a limit."]
    measure = f"{'risk-adjusted' if averse else 'expected'} {noun(report)}"
    better = "less" if report.sense == "minimize" else "more"
    article = "a" if averse else "an"
    if report.objective is None:
        said = [f"The run did not measure the {measure} of its plan."]
    elif report.estimate:
        spread, paths = amount(report.estimate.half_width, 2), report.estimate.paths
        said = [
            f"The plan has {article} {measure} of about {amount(report.objective, 4)}, give or"
            f" take {spread} (95% confidence, from {paths:,} fresh paths)."
        ]
    else:
        said = [f"The plan has {article} {measure} of {amount(report.objective)}."]
    if report.status == "optimal":
        margin = f" by more than {percent(gap)}" if (gap := report.gap or 0) >= 1e-4 else ""
        return [*said, f"It is proved that no other plan does better{margin}."]
    if report.bound is not None:
        bound = f"No plan can have {article} {measure} of {better} than {amount(report.bound)}"
        within = "" if report.gap is None else f", so this one is within {percent(report.gap)}"
        sure = " of the best, at that confidence" if report.estimate else " of the best"
        said.append(f"{bound}{within and within + sure}.")
    if report.interval:
        low, high = (amount(end, 4) for end in report.interval)
        said.append(f"By a statistical test, the best {measure} lies between {low} and {high}.")
    ending = "Training ended" if report.status == "converged" else "Training stopped"
    return [*said, f"{ending} after {report.iterations:,} iterations: {report.reason}."]


def spread(total: Record, report: Report) -> str:
    if total.min == total.max:
        return f"Every path has a total {noun(report)} of {amount(total.min)}."
    worst = total.max if report.sense == "minimize" else total.min
    return (
        f"At least nine times in ten, the total {noun(report)} lies between"
        f" {amount(total.q05, 4)} and {amount(total.q95, 4)}. The worst of the"
        f" {total.paths:,} paths came to {amount(worst, 4)}."
    )


def tiles(report: Report, total: Record | None, averse: bool) -> list[tuple[str, str, str]]:
    """The key figures: what each is, its value, and a remark."""
    found, measure = [], f"{'Risk-adjusted' if averse else 'Expected'} {noun(report)}"
    if report.objective is not None and report.estimate:
        remark = f"\N{PLUS-MINUS SIGN} {amount(report.estimate.half_width, 2)}"
        found.append((measure, amount(report.objective, 4), remark))
    elif report.objective is not None:
        found.append((measure, amount(report.objective), "exact"))
    if report.bound is not None and report.status != "optimal":
        found.append(("Best possible", amount(report.bound), "a proven bound"))
    if report.gap is not None:
        found.append(("Gap to the best", percent(report.gap), "at most"))
    if total and total.paths > 1:
        bad, side = (total.q95, "above") if report.sense == "minimize" else (total.q05, "below")
        found.append(("A bad case", amount(bad, 4), f"at most 1 path in 20 is {side} it"))
    return found


def scenarios(log10: float | None) -> str:
    if log10 is None:
        return "no end: the horizon is infinite"
    return f"{round(10**log10):,}" if log10 < 12 else f"a number of {int(log10) + 1} digits"
