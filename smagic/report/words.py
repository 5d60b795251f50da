"""A result in the words of somebody who did not build the model."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from smagic.benders.result import Report
from smagic.policy.record import Record
from smagic.wording import abridged, counted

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
Tile = tuple[str, str, str]  # what a figure is, its value, and a remark
_SCALES = (1e12, "trillion"), (1e9, "billion"), (1e6, "million")


def amount(value: float, digits: int = 6, scaled_digits: int = 4) -> str:
    """Return `108,390`, `0.0125` or `191.2 million`, which has at most `scaled_digits`."""
    for unit, word in _SCALES if abs(value) < 1e15 else ():
        if abs(value) >= unit:
            return f"{value / unit:.{min(digits, scaled_digits)}g} {word}"
    return figure(value, digits)


def estimated(mean: float, half_width: float) -> str:
    """Spell an estimate with so many digits that its rounding is small beside its margin."""
    ratio = abs(mean) / half_width if mean and half_width else 1.0
    digits = min(max(4, math.ceil(math.log10(ratio)) + 2), 8)
    return amount(mean, digits, digits)


def alike(value: float, largest: float) -> str:
    """Spell an entry of a table with the decimals that give its largest entry five digits."""
    decimals = max(0, 4 - math.floor(math.log10(largest)))
    return figure(value) if decimals > 9 else f"{round(value, decimals) + 0.0:,.{decimals}f}"


def figure(value: float, digits: int = 6) -> str:
    """With every digit before the point."""
    if 1 <= abs(value) < 1e15:
        digits = max(digits, math.floor(math.log10(abs(value) + 0.5)) + 1)
    return "0" if abs(value) < 1e-9 else f"{value:,.{digits}g}"


def _rounded(value: float, digits: int, up: bool) -> float:
    """A bound must stay one when it is shortened."""
    context = Context(digits, ROUND_CEILING if up else ROUND_FLOOR)
    return float(context.create_decimal(f"{value:.12g}"))


def margin(half_width: float) -> str:
    return amount(_rounded(half_width, 2, up=True))


def percent(gap: float) -> str:
    return f"{figure(_rounded(100 * max(gap, 1e-4), 2, up=True), 2)}%"


def share(part: float) -> str:
    """Spell a share to a tenth of a percent. Only nothing is 0%, and only all is 100%."""
    if 0 < part < 0.0005 or 0.9995 <= part < 1 - 1e-12:
        return "under 0.1%" if part < 0.5 else "over 99.9%"
    return "about 0%" if -0.0005 < part < 0 else f"{round(100 * part, 1) + 0.0:g}%"


def some(names: list[str]) -> str:
    return abridged(names, 12)


def _limits(report: Report) -> tuple[float, float] | None:
    """Return the two values between which both the optimum and the plan's objective lie.

    Where the plan was not measured, they hold the optimum alone.
    """
    if report.interval:
        return report.interval
    other = report.inner_bound if report.objective is None else report.objective
    if report.bound is None or other is None:
        return None
    spread = report.estimate.half_width if report.estimate else 0.0
    far = other + spread if report.sense == "minimize" else other - spread
    return min(report.bound, far), max(report.bound, far)


def gap(report: Report) -> tuple[float, float | None] | None:
    """Return the distance between the limits, and that as a share of the one nearer to 0.

    The solver's own gap is a share of the objective, and so stays below 100% however dear the
    plan is. There is no share if the limits have 0 between them.
    """
    if not (limits := _limits(report)):
        return None
    low, high = limits
    return high - low, (high - low) / min(abs(low), abs(high)) if low * high > 0 else None


def _is_closed(report: Report) -> bool:
    """Say whether a proof has left no gap that is worth a word."""
    distance, part = gap(report) or (0.0, None)
    return report.status == "optimal" and (distance < 1e-9 or (part is not None and part < 1e-4))


def _gap_in_words(report: Report, unit: str) -> str:
    """Return `1,200 $ (4.1%)`, or for a wide gap `6,300 $ (a factor of 64)`."""
    distance, part = gap(report) or (0.0, None)
    said = f"{amount(_rounded(distance, 3, up=True))}{unit}"
    return said if part is None else f"{said} ({_relative(part)})"


def _relative(part: float) -> str:
    return percent(part) if part < 1 else f"a factor of {figure(_rounded(1 + part, 2, up=True))}"


def bound(report: Report, inner: bool = False) -> str:
    """Spell the bound or the inner bound, rounded away from the optimum."""
    value = (report.inner_bound if inner else report.bound) or 0.0
    up = (report.sense == "maximize") != inner
    return amount(_rounded(value, 4 if abs(value) >= 1e6 else 6, up))


def is_bracketed(report: Report) -> bool:
    """Say whether the gap lies between two bounds on the optimum, and so is not the plan's."""
    return report.objective is None and None not in (report.bound, report.inner_bound)


def verdict(report: Report) -> str:
    if report.status == "converged" and is_bracketed(report):
        return "Optimum bounded within the gap"
    if report.status == "optimal" and not _is_closed(report):
        return "Proved to be within the gap"
    return VERDICTS[report.status]


def noun(report: Report) -> str:
    return "cost" if report.sense == "minimize" else "value"


def outcome(report: Report, averse: bool, unit: str = "") -> list[str]:
    """Return a few sentences, which claim no more than the run has shown."""
    unit = unit and f" {unit}"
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
        spread, paths = margin(report.estimate.half_width), report.estimate.paths
        mean = estimated(report.objective, report.estimate.half_width)
        said = [
            f"The plan has {article} {measure} of about {mean}{unit},"
            f" give or take {spread}{unit} (95% confidence, from {paths:,} fresh paths)."
        ]
    else:
        said = [f"The plan has {article} {measure} of {amount(report.objective)}{unit}."]
    if report.status == "optimal":
        room = "" if _is_closed(report) else f" by more than {_gap_in_words(report, unit)}"
        return [*said, f"It is proved that no other plan does better{room}."]
    if report.bound is not None and not is_bracketed(report):
        said.append(f"No plan can have {article} {measure} of {better} than {bound(report)}{unit}.")
    if report.objective is not None and gap(report):
        sure = "At that confidence, this" if report.estimate else "This"
        room = _gap_in_words(report, unit)
        said.append(f"{sure} plan may be worse than the best by up to {room}.")
    if report.bound is not None and report.inner_bound is not None:
        ends = [bound(report), bound(report, inner=True)]
        low, high = ends if report.sense == "minimize" else ends[::-1]
        said.append(f"It is proved that the best {measure} lies between {low} and {high}{unit}.")
    if report.interval:
        low, high = (amount(end, 4) for end in report.interval)
        between = f"between {low} and {high}{unit}"
        said.append(f"By a statistical test, the best {measure} lies {between}.")
    ending = "Training ended" if report.status == "converged" else "Training stopped"
    return [*said, f"{ending} after {counted(report.iterations, 'iteration')}: {report.reason}."]


def spread(total: Record, report: Report) -> str:
    if total.min == total.max:
        return f"Every path has a total {noun(report)} of {amount(total.min)}."
    worst = total.max if report.sense == "minimize" else total.min
    return (
        f"Over these {total.paths:,} paths, the total {noun(report)} lies between"
        f" {amount(total.q05, 4)} and {amount(total.q95, 4)} at least nine times in ten."
        f" The worst path came to {amount(worst, 4)}."
    )


def convergence(report: Report, averse: bool) -> str:
    """Say what the chart of the training shows, and what it does not."""
    measure = f"{'risk-adjusted' if averse else 'expected'} {noun(report)}"
    if is_bracketed(report):
        return (
            f"The best {measure} lies between the proven bound and the inner bound, of which only"
            f" the final value is drawn. Neither is the {measure} of this plan."
        )
    if report.objective is None:
        return (
            f"No plan has a better {measure} than the proven bound. The plan itself was not"
            " measured, so a bound that levels off does not show that the plan is near the best."
        )
    if report.bound is None:
        return f"The {measure} of the plan. The run proved no bound on the best."
    noise = " An estimate comes from a sample of paths, and may cross the bound by chance."
    between = f"The best {measure} lies between the proven bound and the {measure} of the plan."
    return between + noise * bool(report.estimate)


def tiles(report: Report, averse: bool, unit: str) -> list[Tile]:
    """Return the key figures of the solve."""
    found, measure = [], f"{'Risk-adjusted' if averse else 'Expected'} {noun(report)}"
    unit = unit and f", {unit}"
    measure += unit
    if report.objective is not None and report.estimate:
        remark = f"\N{PLUS-MINUS SIGN} {margin(report.estimate.half_width)}"
        found.append((measure, estimated(report.objective, report.estimate.half_width), remark))
    elif report.objective is not None:
        found.append((measure, amount(report.objective), "exact"))
    if report.bound is not None and report.status != "optimal":
        found.append((f"Bound{unit}", bound(report), "no plan is better"))
    if report.inner_bound is not None and report.status != "optimal":
        found.append((f"Inner bound{unit}", bound(report, inner=True), "the best plan is no worse"))
    if (found_gap := gap(report)) and not _is_closed(report):
        distance, part = found_gap
        name = "Gap between the bounds" if is_bracketed(report) else "Gap to the best"
        remark = "at most, at 95% confidence" if report.estimate else "at most"
        if part is None:
            found.append((name + unit, amount(_rounded(distance, 3, up=True)), remark))
        else:
            found.append((name, _relative(part), remark))
    return found


def path_tiles(
    report: Report, total: Record, averse: bool, observed: bool, unit: str
) -> list[Tile]:
    """Return the key figures of the paths that the page shows."""
    found, remark = [], f"the mean of {total.paths:,} paths" if total.paths > 1 else "of one path"
    if observed:
        found.append((f"Observed {noun(report)}", amount(total.mean), remark))
    elif averse:
        spread = f", \N{PLUS-MINUS SIGN} {margin(total.half_width)}" if total.half_width else ""
        found.append((f"Mean {noun(report)}", amount(total.mean, 4), remark + spread))
    if averse and total.paths > 1:
        worst = f"the mean of the worst {figure(100 * total.tail, 3)}%"
        found.append(("Tail mean", amount(total.tail_mean, 4), worst))
    if total.paths > 1:
        bad, side = (total.q95, "above") if report.sense == "minimize" else (total.q05, "below")
        found.append(("A bad case", amount(bad, 4), f"at most 1 path in 20 is {side} it"))
    return [(f"{name}, {unit}" if unit else name, value, note) for name, value, note in found]


def scenarios(log10: float | None) -> str:
    if log10 is None:
        return "no end: the horizon is infinite"
    power = str(round(log10)).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{round(10**log10):,}" if log10 < 12 else f"about 10{power}"
