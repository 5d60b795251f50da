"""Telling an unbounded problem from one whose cuts do not yet bound it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smagic.benders.choice import Traits
from smagic.benders.extensive import extensive
from smagic.benders.floors import set_floors
from smagic.benders.nested import nested
from smagic.benders.network import Network
from smagic.benders.options import Options
from smagic.benders.run import Run
from smagic.benders.solution import NO_OPTIMUM, Verdict
from smagic.benders.tree import TreeTooLargeError
from smagic.graph import Factor, Floats, Graph, Node, Target
from smagic.lp.data import INFINITE
from smagic.lp.highs.resolve import LARGEST_RADIUS

RAY_LENGTH = 16.0  # scaled
RAY_GAIN = 1e-6
SUSPICIOUS = 10  # iterations with an unbounded LP


class Divergence:
    """An unbounded LP takes its trial point from a box, and claims no bound.

    The box grows whenever the cuts dry up. If that goes on, the recession problem decides.
    """

    def __init__(self, network: Network, run: Run) -> None:
        self.network, self.run = network, run
        self.rounds, self.checked = 0, network.cyclic

    def __call__(self, dry: bool) -> Verdict | None:
        stages, self.run.boxed = self.run.boxed, set()
        self.rounds += 1
        if not dry and self.rounds % SUSPICIOUS:
            return None
        if not self.checked:
            self.checked = True
            if verdict := self._decide():
                return verdict
        for stage in stages if dry or self.rounds % (5 * SUSPICIOUS) == 0 else ():
            stage.solver.radius *= 10
            if stage.solver.radius > LARGEST_RADIUS / 100:
                name = stage.form.nodes[0].title
                return Verdict("stopped", f"{name} seems unbounded, but that could not be proved")
        return None

    def _decide(self) -> Verdict | None:
        ray = side_solve(recession(self.network), self.run)
        if not ray.objective < -RAY_GAIN:
            return None
        graph = without_costs(self.network.graph)
        traits = Traits.of(graph)
        if not traits.integer_recourse or traits.fits_one_program:
            if traits.integer_recourse:
                feasible = extensive(graph, self.run.aside(Options()))
            else:
                feasible = side_solve(graph, self.run)
            if feasible.status == "infeasible":
                return feasible
            if feasible.objective < np.inf:
                return NO_OPTIMUM
        return Verdict("stopped", "unbounded if it is feasible, which could not be decided")


def side_solve(graph: Graph, run: Run) -> Verdict:
    """By plain nested Benders. The graph must be bounded."""
    network = Network(graph)
    set_floors(network)
    try:
        return nested(network, run.aside(Options(gap=RAY_GAIN / 10)))
    except TreeTooLargeError:
        return Verdict("stopped", "the tree is too large")


def recession(network: Network) -> Graph:
    """The directions in which decisions can go on for ever, cut to a length.

    Its optimum is negative if and only if one of them improves the objective.
    """
    money = network.stage_of(0).form.objective_scale
    nodes = []
    for index, node in enumerate(network.graph.nodes):
        form = network.stage_of(index).form
        reach = RAY_LENGTH * form.column_scale[: form.own]
        reach[: node.parameters] = np.inf
        nodes.append(_receding(node, reach, money))
    return Graph(tuple(nodes), np.zeros_like(network.graph.initial))


def _receding(node: Node, reach: Floats, money: float) -> Node:
    def endless(limits: Floats, length: Floats | float) -> Floats:
        return np.where(np.abs(limits) >= INFINITE, np.copysign(length, limits), 0.0)

    def change(factor: Factor) -> Floats:
        bound = np.isin(factor.target, (Target.LOWER, Target.UPPER))
        length = np.where(bound, np.append(reach, 0.0)[factor.column], np.inf)
        kinds = [factor.target == Target.COST, factor.target == Target.COEFFICIENT]
        limits = endless(factor.changes, length)
        return np.select(kinds, [factor.changes / money, factor.changes], limits)

    old = node.program
    program = replace(
        old,
        cost=old.cost / money,
        offset=0.0,
        integer=np.zeros_like(old.integer),
        lower=endless(old.lower, reach),
        upper=endless(old.upper, reach),
        row_lower=endless(old.row_lower, np.inf),
        row_upper=endless(old.row_upper, np.inf),
    )
    return replace(node, program=program, factors=_changed_factors(node, change))


def without_costs(graph: Graph) -> Graph:
    def change(factor: Factor) -> Floats:
        return np.where(np.isin(factor.target, (Target.COST, Target.OFFSET)), 0.0, factor.changes)

    def free(node: Node) -> Node:
        program = replace(node.program, cost=np.zeros_like(node.program.cost), offset=0.0)
        return replace(node, program=program, factors=_changed_factors(node, change))

    return Graph(tuple(map(free, graph.nodes)), graph.initial)


def _changed_factors(node: Node, change: Callable[[Factor], Floats]) -> tuple[Factor, ...]:
    """A factor that no longer changes anything is dropped, which may shrink the tree a lot."""
    factors = (replace(factor, changes=change(factor)) for factor in node.factors)
    return tuple(factor for factor in factors if factor.changes.any())
