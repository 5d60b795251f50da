"""`smagic value`."""

from collections.abc import Callable
from typing import Any

from smagic import api
from smagic.benders.options import Options
from smagic.cli.abort import abortable
from smagic.cli.inputs import problem_command, solver_options
from smagic.cli.summary import DECISIONS_SHOWN, number
from smagic.cli.terminal import Exit, grid, show, show_json, table, tell
from smagic.policy.vss_evpi import Figure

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

    The options hold for each stochastic problem that is solved. --evaluate is also the number of
    scenarios that wait-and-see samples, where there are too many to solve them all.
    """
    Options(**options)
    problem = load()
    with abortable(as_json):
        found = api.value(problem, progress=lambda name: tell(f"solving {name}"), **options)
    if as_json:
        show_json(found.to_dict())
    else:
        show(_text(found))
    return Exit.NO_OPTIMUM if found.status in ("infeasible", "unbounded") else Exit.RESULT


def _text(found: api.Value) -> str:
    rows = [(title, _figure(getattr(found, name))) for name, title in _TITLES.items()]
    parts = [table([("sense", found.sense), *rows])]
    if (own := found.first_stage) and (mean := found.mean_value_first_stage):
        names = [name for name in own if own[name] or mean[name] or len(own) <= DECISIONS_SHOWN]
        lines = [[f"  {n}", number(own[n], 8), number(mean[n], 8)] for n in names[:DECISIONS_SHOWN]]
        more = f"\n  and {len(own) - len(lines):,} more; --json lists them all"
        head = ["first stage", "stochastic", "mean-value"]
        parts.append(grid([head, *lines]) + more * (len(own) > len(lines)))
    return "\n\n".join(parts)


def _figure(figure: Figure) -> str:
    if figure.exact:
        return number(figure.value, 9)
    low, high = number(figure.low, 6), number(figure.high, 6)
    if figure.low is None and figure.high is None:
        return f"not defined ({figure.note})"
    if figure.low is None or figure.high is None:
        side = f"at most {high}" if figure.low is None else f"at least {low}"
        return f"{side} ({figure.note})"
    about = "" if figure.value is None else f"about {number(figure.value, 6)}, "
    return f"{about}between {low} and {high} (95%)"
