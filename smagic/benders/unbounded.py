"""Tells an unbounded problem from one whose cuts do not yet bound it.

A feasible problem is unbounded if and only if it has a ray along which the objective falls. The
*recession problem* looks for one: it is the same graph with every finite right-hand side and bound
at zero, and the rays cut to a length. Both questions are put to a method, which is why this module
stands above nested Benders.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.lower_bounds import with_lower_bounds
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import Run
from smagic.benders.core.traits import Traits
from smagic.benders.extensive import extensive
from smagic.benders.loop import train
from smagic.benders.nested.algorithm import NestedBenders
from smagic.benders.nested.tree_pass import TreeTooLargeError
from smagic.benders.options import Options
from smagic.benders.result import NO_OPTIMUM, Termination
from smagic.graph import Factor, Floats, Graph, Node, Target
from smagic.lp.data import INFINITE
from smagic.lp.highs.resolve import EMPTY_BOX_GROWTH, LARGEST_BOX

RAY_LENGTH = 16.0  # scaled
RAY_GAIN = 1e-6  # the least that counts as a gain along a ray
UNDECIDED = Termination("stopped", "unbounded if it is feasible, which could not be decided")


class UnboundednessCheck:
    """Follows up the LPs that were unbounded, which took their trial states from a box.

    The box grows whenever new cuts cease. If that goes on, the recession problem decides.
    """

    def __init__(self, graph: PolicyGraph, run: Run) -> None:
        self.graph, self.run = graph, run
        self.calls, self.decided = 0, graph.cyclic

    def __call__(self, exhausted: bool) -> Termination | None:
        """Look into the unbounded LPs of an iteration, and return a termination if that decides."""
        self.calls, subproblems = self.calls + 1, self.graph.unbounded
        for subproblem in subproblems:
            subproblem.was_unbounded = False
        if not self.decided and (exhausted or self.calls % tuning.UNBOUNDED_CHECK == 0):
            self.decided = True
            if end := self._decide():
                return end
        grow = exhausted or self.calls % tuning.UNBOUNDED_GROWTH == 0
        for subproblem in subproblems if grow else ():
            subproblem.solver.radius *= tuning.BOX_GROWTH
            if subproblem.solver.radius > LARGEST_BOX / EMPTY_BOX_GROWTH:
                doubt = "seems unbounded, but that could not be proved"
                return Termination("stopped", f"{subproblem.lp.nodes[0].title} {doubt}")
        return None

    def _decide(self) -> Termination | None:
        """Look for a ray, and then for a feasible point. Returns None if there is no ray."""
        if not solve_apart(recession(self.graph), self.run).objective < -RAY_GAIN:
            return None
        graph = without_costs(self.graph.source)
        traits, found = Traits.of(graph), UNDECIDED
        if not traits.integer_recourse:
            found = solve_apart(graph, self.run)
        elif traits.fits_one_program:
            found = extensive(graph, self.run.side_run(Options()))
        if found.status == "infeasible":
            return found
        return NO_OPTIMUM if found.objective < np.inf else UNDECIDED


def solve_apart(graph: Graph, run: Run) -> Termination:
    """Solve a bounded graph by plain nested Benders, apart from the run's own log."""
    backward = BackwardPass(run.side_run(Options(gap=RAY_GAIN / 10)))
    try:
        return train(NestedBenders(with_lower_bounds(PolicyGraph(graph)), backward))
    except TreeTooLargeError:
        return Termination("stopped", "the tree is too large")


def recession(graph: PolicyGraph) -> Graph:
    """Return the recession problem, whose optimum is negative if and only if a ray gains."""
    cost_scale, nodes = graph.subproblem_of(0).lp.objective_scale, []
    for index, node in enumerate(graph.source.nodes):
        reach = RAY_LENGTH * graph.subproblem_of(index).lp.column_scale[: len(node.columns)]
        reach[: node.parameters] = np.inf
        nodes.append(_receding(node, reach, cost_scale))
    return Graph(tuple(nodes), np.zeros_like(graph.initial))


def _receding(node: Node, reach: Floats, cost_scale: float) -> Node:
    """Return a node of the recession problem, whose variables move by at most `reach`."""

    def recession_bounds(limits: Floats, length: Floats | float) -> Floats:
        return np.where(np.abs(limits) >= INFINITE, np.copysign(length, limits), 0.0)

    def change(factor: Factor) -> Floats:
        bound = np.isin(factor.target, (Target.LOWER, Target.UPPER))
        length = np.where(bound, np.append(reach, 0.0)[factor.column], np.inf)
        kinds = [factor.target == Target.COST, factor.target == Target.COEFFICIENT]
        limits = recession_bounds(factor.changes, length)
        return np.select(kinds, [factor.changes / cost_scale, factor.changes], limits)

    old = node.program
    program = replace(
        old,
        cost=old.cost / cost_scale,
        offset=0.0,
        integer=np.zeros_like(old.integer),
        lower=recession_bounds(old.lower, reach),
        upper=recession_bounds(old.upper, reach),
        row_lower=recession_bounds(old.row_lower, np.inf),
        row_upper=recession_bounds(old.row_upper, np.inf),
    )
    return replace(node, program=program, factors=_changed_factors(node, change))


def without_costs(graph: Graph) -> Graph:
    """Return the problem of finding any feasible decisions."""

    def change(factor: Factor) -> Floats:
        return np.where(np.isin(factor.target, (Target.COST, Target.OFFSET)), 0.0, factor.changes)

    def free(node: Node) -> Node:
        program = replace(node.program, cost=np.zeros_like(node.program.cost), offset=0.0)
        return replace(node, program=program, factors=_changed_factors(node, change))

    return Graph(tuple(map(free, graph.nodes)), graph.initial)


def _changed_factors(node: Node, change: Callable[[Factor], Floats]) -> tuple[Factor, ...]:
    """Change each factor, and drop those that no longer do anything. That may shrink the tree."""
    factors = (replace(factor, changes=change(factor)) for factor in node.factors)
    return tuple(factor for factor in factors if factor.changes.any())
