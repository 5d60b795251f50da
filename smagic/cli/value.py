"""`smagic value`."""

import math
import time
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

from smagic import api
from smagic.activities import activity
from smagic.benders.options import Options
from smagic.cli.abort import abortable
from smagic.cli.inputs import problem_command, solver_options
from smagic.cli.summary import DECISIONS_SHOWN, number, without_round_off
from smagic.cli.terminal import Exit, grid, show, show_json, table, tell
from smagic.policy.vss_evpi import OUT_OF_TIME, Figure

MOST_DIGITS = 9
_TITLES = {
    "stochastic": "stochastic solution (RP)",
    "mean_value": "mean-value problem (EV)",
    "mean_value_cost": "mean-value decisions in fact (EEV)",
    "wait_and_see": "wait-and-see (WS)",
    "vss": "value of the stochastic solution (VSS)",
    "evpi": "value of perfect information (EVPI)",
}


@problem_command(*solver_options())
def value(load: Callable[[], api.Problem], as_json: bool, **options: Any) -> Exit:
    """Say what modelling the uncertainty is worth: VSS and EVPI.

    The options hold for each stochastic problem that is solved, but --time-limit is for all of
    them together. --evaluate is also the number of scenarios that wait-and-see samples, where there
    are too many to solve them all.
    """
    Options(**options)
    problem = load()

    def begin(name: str) -> None:
        solving.name, solving.began = f"solving {name}", time.monotonic()
        tell(solving.name)

    with abortable(as_json), activity("solving") as solving:
        found = api.value(problem, progress=begin, **options)
    if as_json:
        show_json(found.to_dict())
    else:
        show(_text(found))
    return Exit.NO_OPTIMUM if found.status in ("infeasible", "unbounded") else Exit.RESULT


def _text(found: api.Value) -> str:
    rows = [(title, _figure(getattr(found, name))) for name, title in _TITLES.items()]
    parts = [table([("sense", found.sense), *rows])]
    if found.first_stage and found.mean_value_first_stage:
        own, mean = map(without_round_off, (found.first_stage, found.mean_value_first_stage))
        names = [name for name in own if own[name] or mean[name] or len(own) <= DECISIONS_SHOWN]
        lines = [[f"  {n}", number(own[n], 8), number(mean[n], 8)] for n in names[:DECISIONS_SHOWN]]
        more = f"\n  and {len(own) - len(lines):,} more; --json lists them all"
        head = ["first stage", "stochastic", "mean-value"]
        parts.append(grid([head, *lines]) + more * (len(own) > len(lines)))
    return "\n\n".join(parts)


def _figure(figure: Figure) -> str:
    """Word a figure, with no more digits than its interval supports."""
    value, low, high = figure.value, figure.low, figure.high
    if low is None and high is None:
        return f"not {'known' if OUT_OF_TIME in (figure.note or '') else 'defined'} ({figure.note})"
    if low is None or high is None:
        side = f"at most {number(high, 6)}" if low is None else f"at least {number(low, 6)}"
        return f"{side} ({figure.note})"
    size = max(abs(low), abs(high))
    leading = math.floor(math.log10(size)) if size else 0
    finest = leading + 1 - MOST_DIGITS  # the exponent of the last digit that is ever shown
    doubtful = math.floor(math.log10(high - low)) if high > low else finest - 1
    if figure.exact:
        return number(value, leading + 1 - max(finest, doubtful + 1))
    last = max(finest, doubtful - 1)
    ends = _rounded(low, last, ROUND_FLOOR), _rounded(high, last, ROUND_CEILING)
    # A proven range has no likeliest point, so one that is wide beside its value is given alone.
    vague = not figure.statistical and high - low > abs(value or 0.0) / 2
    about = "" if value is None or vague else f"about {number(round(value, -last))}, "
    return f"{about}between {ends[0]} and {ends[1]} ({'95%' if figure.statistical else 'proven'})"


def _rounded(end: float, exponent: int, direction: str) -> str:
    """Round the end of an interval outwards, to a multiple of a power of ten."""
    return number(float(Decimal(f"{end:.12g}").quantize(Decimal(1).scaleb(exponent), direction)))
