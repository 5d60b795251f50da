"""What modelling the uncertainty is worth: VSS and EVPI, as Birge and Louveaux define them."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from threading import Event

import numpy as np

from smagic.activities import activity
from smagic.benders import Options
from smagic.benders.core.statistics import estimate_of
from smagic.benders.result import Report
from smagic.errors import InputError
from smagic.graph import Graph, Node, Successors, changed
from smagic.graph.mean import mean_value
from smagic.graph.paths import FlatGraph, Level, list_paths, sample_paths
from smagic.graph.unfold import deterministic_equivalent
from smagic.graph.walk import visits
from smagic.halting import Halt
from smagic.lp.highs.linear import Answer
from smagic.lp.highs.program import solve_program
from smagic.parallel import mpi
from smagic.parallel.workers import Workers

WAIT_AND_SEE = 22  # a stream of random numbers
MOST_SCENARIOS, MOST_COLUMNS = 5000, 3_000_000  # in all the scenarios that are solved one by one
SAMPLED_SCENARIOS = 30, 1000  # their range, where there are too many to solve all
BLOCK = 10  # scenarios that a worker takes at once
NEGLIGIBLE = 1e-6  # of a figure; with an interval no wider, it is exact
ROUNDING = 1e-12  # of its terms; a difference that is no larger is 0
# Of the time that is left, the shares of RP, of a first turn of WS, and of each later solve. What
# remains is for the solves' final estimates, and for the rest of WS.
FIRST_SHARE, WAIT_AND_SEE_SHARE, LATER_SHARE = 0.4, 0.3, 0.5
OVERTIME = 0.5  # seconds after the time limit at which a final estimate is given up
OUT_OF_TIME = "the time limit came first"

SolveGraph = Callable[[str, Graph, Options, Event], Report]


@dataclass(frozen=True)
class Figure:
    """A number, exact or within an interval; or None, and then `note` says why."""

    value: float | None = None
    low: float | None = None  # None where that side is open
    high: float | None = None
    exact: bool = False  # whether the interval is proven, and negligible beside the value
    note: str | None = None
    statistical: bool = False  # whether the interval rests on a sample, and holds with 95%


@dataclass(frozen=True)
class _Range:
    """A figure as a minimization, with infinities where a side is open."""

    value: float = math.nan
    low: float = -math.inf
    high: float = math.inf
    statistical: bool = False
    note: str | None = None

    def figure(self, sign: float = 1.0) -> Figure:
        ends = sorted((sign * self.low, sign * self.high))
        value, low, high = (
            x + 0.0 if math.isfinite(x) else None for x in (sign * self.value, *ends)
        )
        exact = not self.statistical and self.high - self.low <= NEGLIGIBLE * abs(self.value)
        return Figure(value, low, high, exact, self.note, self.statistical)

    def excess_over(self, other: "_Range") -> "_Range":
        """Return this less the other, for a difference that cannot be negative."""
        for side in (self, other):
            if side.note and side.low == -math.inf and side.high == math.inf:
                return _Range(note=side.note)
        low, high = max(0.0, self.low - other.high), max(0.0, self.high - other.low)
        value = float(np.clip(self.value - other.value, low, high))
        if high <= ROUNDING * abs(self.value):
            value = low = high = 0.0
        statistical = self.statistical or other.statistical
        return _Range(value, low, high, statistical, self.note or other.note)


class _Clock(Event):
    """Shares one time limit among the solves. As their signal to stop, it is set once that is
    past by OVERTIME, or once the user has interrupted."""

    def __init__(self, limit: float | None, interrupt: Event) -> None:
        super().__init__()
        self.interrupt = interrupt
        self.deadline = time.perf_counter() + (math.inf if limit is None else limit)

    def is_set(self) -> bool:
        return self.interrupt.is_set() or time.perf_counter() >= self.deadline + OVERTIME

    def left(self) -> float:
        """Return the seconds that are left, the same on every rank. Raise if interrupted."""
        own = -1.0 if self.interrupt.is_set() else max(0.0, self.deadline - time.perf_counter())
        if (least := min(mpi.gathered(own))) < 0:
            raise KeyboardInterrupt
        return least

    def limited(self, options: Options, share: float) -> Options:
        """Return the options with a share of the time that is left as their limit."""
        left = self.left()
        return options if left == math.inf else replace(options, time_limit=share * left)


def vss_and_evpi(
    graph: Graph, options: Options, solve: SolveGraph, interrupt: Event
) -> tuple[Report, dict[str, Figure], dict[str, float] | None]:
    """Return the stochastic problem's result, the figures, and the mean-value first stage.

    For a minimization, VSS = EEV - RP and EVPI = RP - WS. RP is the stochastic optimum, EEV the
    cost of the mean-value first stage, and WS the mean optimum with perfect foresight.

    The time limit is for all of them together. Setting `interrupt` raises KeyboardInterrupt.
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
    clock, sign = _Clock(options.time_limit, interrupt), graph.root.sign
    report = solve("the stochastic problem", graph, clock.limited(options, FIRST_SHARE), clock)
    stochastic = _range(report, sign, "the problem is")
    mean = expected = wait_and_see = stochastic
    first_stage = None
    if report.status not in ("infeasible", "unbounded"):
        scenarios = _WaitAndSee(graph, options, clock)
        scenarios.solve(WAIT_AND_SEE_SHARE)
        mean, expected, first_stage = _mean_value(
            _entered_once(graph), report, options, solve, clock
        )
        scenarios.sample_if_slow()
        scenarios.solve(1.0)
        wait_and_see = scenarios.result()
    clock.left()  # an interrupt of the last solve must not pass for a result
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
    if report.interval:
        low, high = sorted(sign * end for end in report.interval)
    else:
        low = -math.inf if report.bound is None else sign * report.bound
        spread = report.estimate.half_width if report.estimate else 0.0
        low = low if report.estimate else min(low, value)  # rounding may have crossed them
        high = math.inf if report.objective is None else max(low, value + spread)
    if report.objective is None and report.inner_bound is not None:
        high = max(low, sign * report.inner_bound)
    late = report.interrupted or report.reason.startswith("time limit")
    note, reason = None, OUT_OF_TIME if late else report.reason
    if report.objective is None:
        note = f"the run gave no cost for its policy ({reason})"
    elif low == -math.inf:
        note = f"the run gave no bound ({reason})"
    statistical = bool(report.interval or report.estimate)
    return _Range(float(np.clip(value, low, high)), low, high, statistical, note)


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
    graph: Graph, stochastic: Report, options: Options, solve: SolveGraph, clock: _Clock
) -> tuple[_Range, _Range, dict[str, float] | None]:
    """Solve the mean-value problem. Return its optimum EV, EEV, and its first stage.

    EEV is the optimum of the real problem with that first stage fixed. If it is the `stochastic`
    run's own, that run's bound and cost hold for EEV too, and a second one would only add noise.
    """
    root = graph.root
    try:
        averaged = mean_value(graph).graph
    except ValueError as error:
        lacking = _Range(note=f"there is no mean-value problem: {error}")
        return lacking, lacking, None
    if not clock.left():
        return _Range(note=OUT_OF_TIME), _Range(note=OUT_OF_TIME), None
    # With nothing left to sample, the user's method is of use only on a cycle.
    how = Options(method="extensive", threads=options.threads) if visits(averaged) else options
    report = solve("the mean-value problem", averaged, clock.limited(how, LATER_SHARE), clock)
    mean, chosen = _range(report, root.sign, "the mean-value problem is"), report.first_stage
    if chosen is None:
        return mean, _Range(note=mean.note or "the mean-value problem gave no decisions"), None
    # A program that was stopped has decisions, but they need not be those of its optimum.
    if not clock.left() or (report.method == "extensive" and report.status != "optimal"):
        return mean, _Range(note=OUT_OF_TIME), None
    if root.outcomes > 1:
        note = "the root sees random data before it decides, so no one first stage can be imposed"
        return mean, _Range(note=note), chosen
    own = stochastic.first_stage if stochastic.objective is not None else None
    if own and all(
        math.isclose(own[n], x, rel_tol=1e-12, abs_tol=1e-12) for n, x in chosen.items()
    ):
        return mean, _range(stochastic, root.sign, "the problem is"), chosen
    fixed = root.with_fixed(root.variables, np.array(list(chosen.values())))
    imposed = replace(graph, nodes=(fixed, *graph.nodes[1:]))
    report = solve("the mean-value decisions", imposed, clock.limited(options, LATER_SHARE), clock)
    if report.status == "infeasible":
        note = "infinite: the mean-value decisions are infeasible in some scenario"
        return mean, _Range(note=note), chosen
    return mean, _range(report, root.sign, "after the mean-value decisions the problem is"), chosen


class _WaitAndSee:
    """Finds WS, the mean optimum of the scenarios, each solved with perfect foresight."""

    def __init__(self, graph: Graph, options: Options, clock: _Clock) -> None:
        self.options, self.clock, self.flat = options, clock, FlatGraph(graph)
        self.blocks: dict[int, list[tuple[float, float, float]]] = {}  # probability, bound, cost
        self.count, self.listed, self.note = 0, False, None
        if self.flat.cyclic:
            self.note = "on an infinite horizon, no scenario can be solved in advance"
        elif graph.risk_averse:
            self.note = "RISK weighs outcomes stage by stage, which foresight does away with"
        else:
            width = float(np.mean([len(node.columns) for node in graph.nodes]))
            affordable = MOST_COLUMNS / max(1.0, self.flat.mean_length(None) * width)
            self.sample = options.evaluate or int(np.clip(affordable / 2, *SAMPLED_SCENARIOS))
            self.listed = self.flat.paths <= max(self.sample, min(MOST_SCENARIOS, affordable))
            self.count = self.flat.paths if self.listed else self.sample

    def sample_if_slow(self) -> None:
        """Give up a list that the time limit will cut short, since only a sample survives that."""
        solved = sum(map(len, self.blocks.values()))
        if self.listed and self.count - solved > max(solved, SAMPLED_SCENARIOS[0]):
            self.listed, self.count, self.blocks = False, self.sample, {}

    @activity("solving the scenarios with foresight")
    def solve(self, share: float) -> None:
        """Solve the scenarios that are still open, for at most this share of the time left."""
        halt = Halt(self.clock, share * self.clock.left() + time.perf_counter())
        firsts = range(0, self.count, BLOCK)
        with Workers(self.options.threads) as workers:
            found = workers.map(lambda first: self._block(first, halt), firsts)
        self.blocks = dict(zip(firsts, found, strict=True))

    def _block(self, first: int, halt: Halt) -> list[tuple[float, float, float]]:
        """Return a block's results, with those of as many more scenarios as there is time for."""
        flat, size, found = self.flat, min(BLOCK, self.count - first), [*self.blocks.get(first, ())]
        if len(found) == size or halt():
            return found
        if self.listed:
            levels, probabilities = list_paths(flat, first, size)
        else:
            rng = np.random.default_rng([self.options.seed, WAIT_AND_SEE, first])
            levels, probabilities = list(sample_paths(flat, size, rng)), np.ones(size)
        while len(found) < size and not halt():
            scenario = _scenario(flat, levels, len(found))
            answer = _optimum(scenario, self.options.tolerance(exact=True), halt)
            if answer.status in ("stopped", "failed"):
                break
            cost = -math.inf if answer.status == "unbounded" else answer.objective
            found.append((probabilities[len(found)], min(answer.bound, cost), cost))
        return found

    def result(self) -> _Range:
        """Return WS, between the means of the scenarios' bounds and of their costs.

        A sample that was cut short is a smaller sample, up to its first open scenario. A list that
        was cut short is not a sample.
        """
        solved: list[tuple[float, float, float]] = []
        for block in self.blocks.values():
            solved += block
            if len(block) < BLOCK:
                break
        needed = self.count if self.listed else min(self.count, SAMPLED_SCENARIOS[0])
        if self.note or len(solved) < needed:
            return _Range(note=self.note or OUT_OF_TIME)
        probabilities, bounds, costs = np.array(solved).T
        if not np.isfinite(costs).all():
            status = "infeasible" if costs.max() == np.inf else "unbounded"
            return _Range(note=f"infinite: with foresight, some scenario is {status}")
        if self.listed:
            mean = float(probabilities @ costs)
            return _Range(mean, float(probabilities @ bounds), mean)
        low, high = estimate_of(bounds), estimate_of(costs)
        return _Range(high.mean, low.mean - low.half_width, high.mean + high.half_width, True)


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


def _optimum(scenario: Graph, gap: float, halt: Halt) -> Answer:
    whole = deterministic_equivalent(scenario)
    node = Node("a scenario", {}, whole.program, 0, whole.columns, whole.rows)
    return solve_program(node, gap, halt)
