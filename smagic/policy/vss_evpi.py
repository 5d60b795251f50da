"""What modelling the uncertainty is worth: VSS and EVPI, as Birge and Louveaux define them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from smagic.benders import Options
from smagic.benders.core.statistics import estimate_of
from smagic.benders.result import Report
from smagic.errors import InputError
from smagic.graph import Graph, Node, Successors, changed
from smagic.graph.mean import mean_value
from smagic.graph.paths import FlatGraph, Level, list_paths, sample_paths
from smagic.graph.unfold import deterministic_equivalent
from smagic.graph.walk import visits
from smagic.lp.highs.program import solve_program
from smagic.parallel.workers import Workers

WAIT_AND_SEE = 22  # a stream of random numbers
MOST_SCENARIOS, MOST_COLUMNS = 5000, 3_000_000  # in all the scenarios that are solved one by one
SAMPLED_SCENARIOS = 30, 1000  # their range, where there are too many to solve all
BLOCK = 10  # scenarios that a worker takes at once

SolveGraph = Callable[[str, Graph, Options], Report]


@dataclass(frozen=True)
class Figure:
    """A number, exact or within an interval; or None, and then `note` says why."""

    value: float | None = None
    low: float | None = None  # None where that side is open
    high: float | None = None
    exact: bool = False
    note: str | None = None


@dataclass(frozen=True)
class _Range:
    """A figure as a minimization, with infinities where a side is open."""

    value: float = math.nan
    low: float = -math.inf
    high: float = math.inf
    exact: bool = False
    note: str | None = None

    def figure(self, sign: float = 1.0) -> Figure:
        ends = sorted((sign * self.low, sign * self.high))
        value, low, high = (
            x + 0.0 if math.isfinite(x) else None for x in (sign * self.value, *ends)
        )
        return Figure(value, low, high, self.exact, self.note)

    def excess_over(self, other: "_Range") -> "_Range":
        """Return this less the other, for a difference that cannot be negative."""
        for side in (self, other):
            if side.note and side.low == -math.inf and side.high == math.inf:
                return _Range(note=side.note)
        low, high = max(0.0, self.low - other.high), max(0.0, self.high - other.low)
        value = float(np.clip(self.value - other.value, low, high))
        if (exact := self.exact and other.exact) and value <= 1e-12 * abs(self.value):
            value = low = high = 0.0
        return _Range(value, low, high, exact, self.note or other.note)


def vss_and_evpi(
    graph: Graph, options: Options, solve: SolveGraph
) -> tuple[Report, dict[str, Figure], dict[str, float] | None]:
    """Return the stochastic problem's result, the figures, and the mean-value first stage.

    For a minimization, VSS = EEV - RP and EVPI = RP - WS. RP is the stochastic optimum, EEV the
    cost of the mean-value first stage, and WS the mean optimum with perfect foresight.
    """
    for node in graph.nodes:
        if node.successors and not node.successors.alternatives:
            reason = f"the weights in {node.title} add up to {node.successors.weights.sum():.9g}"
            raise InputError.at(
                node.source.file if node.source else None,
                f"the value of uncertainty needs chances, and {reason}",
                node.source.line if node.source else 0,
                ("weights above 1 in all stand for parts that all happen",),
            )
    report, sign = solve("the stochastic problem", graph, options), graph.root.sign
    stochastic = _range(report, sign, "the problem is")
    mean = expected = wait_and_see = stochastic
    first_stage = None
    if report.status not in ("infeasible", "unbounded"):
        mean, expected, first_stage = _mean_value(_entered_once(graph), options, solve)
        wait_and_see = _wait_and_see(graph, options)
    figures = {
        "stochastic": stochastic.figure(sign),
        "mean_value": mean.figure(sign),
        "mean_value_cost": expected.figure(sign),
        "wait_and_see": wait_and_see.figure(sign),
        "vss": expected.excess_over(stochastic).figure(),
        "evpi": stochastic.excess_over(wait_and_see).figure(),
    }
    return report, figures, first_stage


def _range(report: Report, sign: float, subject: str) -> _Range:
    """Return where the optimum lies: between a proven bound and what the policy found costs."""
    if report.status in ("infeasible", "unbounded"):
        return _Range(note=f"{subject} {report.status}")
    value = math.nan if report.objective is None else sign * report.objective
    if report.status == "optimal":
        return _Range(value, value, value, exact=True)
    if report.interval:
        low, high = sorted(sign * end for end in report.interval)
    else:
        low = -math.inf if report.bound is None else sign * report.bound
        spread = report.estimate.half_width if report.estimate else 0.0
        high = math.inf if report.objective is None else max(low, value + spread)
    known = report.objective is not None
    note = None if known else f"the run gave no cost for its policy ({report.reason})"
    return _Range(float(np.clip(value, low, high)), low, high, note=note)


def _entered_once(graph: Graph) -> Graph:
    """Make a cycle come back to a copy of the root, so that the first stage can be fixed alone."""
    sets = graph.successor_sets
    if all(successors.children.all() for successors in sets):
        return graph
    count, root = len(graph.nodes), graph.root
    moved = {f: replace(f, children=np.where(f.children, f.children, count)) for f in sets}
    nodes = (*graph.nodes, replace(root, arguments={**root.arguments, "visit": "again"}))
    linked = (replace(n, successors=moved[n.successors]) if n.successors else n for n in nodes)
    return replace(graph, nodes=tuple(linked))


def _mean_value(
    graph: Graph, options: Options, solve: SolveGraph
) -> tuple[_Range, _Range, dict[str, float] | None]:
    """Solve the mean-value problem. Return its optimum EV, EEV, and its first stage.

    EEV is the optimum of the real problem with that first stage fixed.
    """
    root = graph.root
    try:
        averaged = mean_value(graph).graph
    except ValueError as error:
        lacking = _Range(note=f"there is no mean-value problem: {error}")
        return lacking, lacking, None
    # With nothing left to sample, the user's method is of use only on a cycle.
    exactly = Options(method="extensive", time_limit=options.time_limit, threads=options.threads)
    report = solve("the mean-value problem", averaged, exactly if visits(averaged) else options)
    mean, chosen = _range(report, root.sign, "the mean-value problem is"), report.first_stage
    if chosen is None:
        return mean, _Range(note=mean.note or "the mean-value problem gave no decisions"), None
    if root.outcomes > 1:
        note = "the root sees random data before it decides, so no one first stage can be imposed"
        return mean, _Range(note=note), chosen
    fixed = root.with_fixed(root.variables, np.array(list(chosen.values())))
    imposed = replace(graph, nodes=(fixed, *graph.nodes[1:]))
    report = solve("the mean-value decisions", imposed, options)
    if report.status == "infeasible":
        note = "infinite: the mean-value decisions are infeasible in some scenario"
        return mean, _Range(note=note), chosen
    return mean, _range(report, root.sign, "after the mean-value decisions the problem is"), chosen


def _wait_and_see(graph: Graph, options: Options) -> _Range:
    """Return WS, the mean optimum of the scenarios, each solved with perfect foresight."""
    flat = FlatGraph(graph)
    if flat.cyclic:
        return _Range(note="on an infinite horizon, no scenario can be solved in advance")
    if graph.risk_averse:
        return _Range(note="RISK weighs outcomes stage by stage, which foresight does away with")
    columns = flat.mean_length(None) * float(np.mean([len(node.columns) for node in graph.nodes]))
    affordable = MOST_COLUMNS / max(1.0, columns)
    wanted = options.evaluate or int(np.clip(affordable / 2, *SAMPLED_SCENARIOS))
    exact = flat.paths <= max(wanted, min(MOST_SCENARIOS, affordable))
    count, gap = flat.paths if exact else wanted, options.tolerance(exact=True)

    def block(first: int) -> list[tuple[float, float]]:
        size = min(BLOCK, count - first)
        if exact:
            levels, probabilities = list_paths(flat, first, size)
        else:
            rng = np.random.default_rng([options.seed, WAIT_AND_SEE, first])
            levels, probabilities = list(sample_paths(flat, size, rng)), np.full(size, 1 / count)
        return [(_optimum(_scenario(flat, levels, n), gap), probabilities[n]) for n in range(size)]

    with Workers(options.threads) as workers:
        costs, probabilities = np.concatenate(workers.map(block, range(0, count, BLOCK))).T
    if not np.isfinite(costs).all():
        status = "infeasible" if costs.max() == np.inf else "unbounded"
        return _Range(note=f"infinite: with foresight, some scenario is {status}")
    mean, spread = float(probabilities @ costs), 0.0 if exact else estimate_of(costs).half_width
    return _Range(mean, mean - spread, mean + spread, exact)


def _scenario(flat: FlatGraph, levels: Iterable[Level], path: int) -> Graph:
    """Return one path as a problem of its own, in which all is known from the start."""
    nodes: list[Node] = []
    for level in levels:
        for step in np.flatnonzero(level.path == path).tolist():
            node, link = flat.graph.nodes[int(level.node[step])], level.link[step]
            if nodes:
                passed = flat.sets[owner := flat.owner[link]].maps[link - flat.links.start[owner]]
                successors = Successors(np.array([len(nodes)]), flat.carried[[link]], (passed,))
                nodes[-1] = replace(nodes[-1], successors=successors)
            drawn = [f.changes[k] for f, k in zip(node.factors, level.indices[step], strict=False)]
            program = changed(node.program, node.factors, drawn)
            nodes.append(replace(node, program=program, factors=(), successors=None))
    return Graph(tuple(nodes), flat.graph.initial)


def _optimum(scenario: Graph, gap: float) -> float:
    whole = deterministic_equivalent(scenario)
    node = Node("a scenario", {}, whole.program, 0, whole.columns, whole.rows)
    answer = solve_program(node, gap)
    return -math.inf if answer.status == "unbounded" else answer.objective
