"""Finds the fewest variables that, moving together, improve the objective without end."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import Run
from smagic.benders.explain.budget import Budget
from smagic.benders.extensive import extensive
from smagic.benders.rays import RAY_GAIN, ray_by_stages, recession
from smagic.benders.result import Termination
from smagic.benders.unbounded import is_small, solve_apart
from smagic.errors import NumericalError
from smagic.graph import Bools, Factor, Graph, Ints, Node, Target
from smagic.lp.highs.iis import irreducible

LEAST_GAIN = 1e-10  # scaled; the gain in a rare scenario is small


@dataclass(frozen=True, eq=False)
class Ray:
    moves: list[tuple[int, int, bool]]  # a node, its column, and whether that rises
    minimal: bool  # whether every move was proved to be needed


class _Recession:
    """The recession problem, with only some moves allowed.

    Move 2 j is the fall of column j, counted through all nodes, and 2 j + 1 is its rise. A move
    covers all the copies of a node in the tree, since the user has one name for them.
    """

    def __init__(self, graph: Graph, whole: bool) -> None:
        self.graph, self.whole = graph, whole or is_small(graph)
        self.first = np.cumsum([0] + [len(node.columns) for node in graph.nodes])
        named = [np.isin(np.arange(len(node.columns)), node.variables) for node in graph.nodes]
        self.named: Bools = np.repeat(np.concatenate(named), 2)

    def best(self, moves: Ints, run: Run) -> Termination:
        """Return the best ray that makes only these moves."""
        allowed = ~self.named
        allowed[moves] = True
        parts = np.split(allowed.reshape(-1, 2), self.first[1:-1])
        graph = replace(self.graph, nodes=tuple(map(_held, self.graph.nodes, parts)))
        if self.whole:
            return extensive(graph, run.side_run(run.options))
        return solve_apart(graph, run)

    def made(self, ray: Termination) -> Ints:
        """Return the moves that a ray makes; all, if its tree was too large to keep decisions."""
        if ray.decisions is None:
            return np.flatnonzero(self.named)
        signs = [np.column_stack([(x < 0).any(0), (x > 0).any(0)]) for x in ray.decisions.values]
        return np.flatnonzero(np.concatenate(signs).ravel() & self.named)


def _held(node: Node, allowed: Bools) -> Node:
    """Return the node with each bound at zero whose move is not allowed."""

    def changed(factor: Factor) -> Factor:
        kept = np.ones(len(factor.target), bool)
        for side, target in enumerate((Target.LOWER, Target.UPPER)):
            kept[factor.target == target] = allowed[factor.column[factor.target == target], side]
        return replace(factor, changes=np.where(kept, factor.changes, 0.0))

    lower, upper = np.where(allowed.T, [node.program.lower, node.program.upper], 0.0)
    program = replace(node.program, lower=lower, upper=upper)
    return replace(node, program=program, factors=tuple(map(changed, node.factors)))


def find_ray(source: Graph, graph: PolicyGraph | None, budget: Budget) -> Ray | None:
    """Solve the recession problem, and then forbid its moves one by one while it still gains."""
    if budget.search.halted():
        return None
    whole = recession(graph or PolicyGraph(source))
    if not is_small(whole) and (start := ray_by_stages(whole, budget.search)):
        alone = Graph((start.alone,), np.zeros(start.alone.parameters))
        if ray := _narrowed(_Recession(alone, whole=True), budget):
            # What later stages do with the state is not named, so this may not be the fewest.
            local = len(start.alone.columns) == len(source.nodes[start.node].columns)
            return Ray([(start.node, *move[1:]) for move in ray.moves], ray.minimal and local)
    return _narrowed(_Recession(whole, whole=graph is None), budget)


def _narrowed(rays: _Recession, budget: Budget) -> Ray | None:
    first = rays.best(np.flatnonzero(rays.named), budget.search)
    if not first.objective < -LEAST_GAIN:
        return None
    enough, run = max(-RAY_GAIN, first.objective / 1000), budget.narrowing()

    def gains(moves: Ints) -> bool | None:
        with suppress(NumericalError):
            ray = rays.best(moves, run)
            if ray.objective < enough or ray.status == "optimal":
                return ray.objective < enough
        return None

    # What is near the root is kept.
    moves, minimal = irreducible(rays.made(first)[::-1], gains, run.halted)
    columns, rises = np.divmod(moves[::-1], 2)
    nodes = np.searchsorted(rays.first, columns, "right") - 1
    found = nodes.tolist(), (columns - rays.first[nodes]).tolist(), (rises == 1).tolist()
    return Ray(list(zip(*found, strict=True)), minimal)
