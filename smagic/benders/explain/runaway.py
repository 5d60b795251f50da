"""The fewest variables that, moving together, improve the objective without end."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from smagic.benders.explain.effort import Effort
from smagic.benders.explain.tree import auxiliary
from smagic.benders.extensive import extensive
from smagic.benders.network import Network
from smagic.benders.run import Run
from smagic.benders.solution import Verdict
from smagic.benders.unbounded import RAY_GAIN, recession, side_solve
from smagic.errors import NumericalError
from smagic.graph import Bools, Factor, Graph, Ints, Node, Target
from smagic.graph.unfold import extensive_size
from smagic.lp.highs.iis import irreducible

SMALL = 200_000  # nonzeros and columns of a tree that is quicker to solve whole
FAINTEST = 1e-10  # of a gain, scaled; a rare scenario's is small


@dataclass(frozen=True, eq=False)
class Runaway:
    moves: list[tuple[int, int, bool]]  # a node, its column, and whether that rises
    minimal: bool  # whether every move was proved to be needed


class _Rays:
    """The recession problem, with only some moves allowed.

    Move 2 j is the fall of column j, counted through all nodes, and 2 j + 1 is its rise. A move
    covers all the copies of a node in the tree, since the user has one name for them.
    """

    def __init__(self, graph: Graph, whole: bool) -> None:
        self.graph, size = graph, extensive_size(graph)
        self.whole = whole or (size is not None and size.nonzeros + size.columns <= SMALL)
        self.first = np.cumsum([0] + [len(node.columns) for node in graph.nodes])
        self.named: Bools = np.repeat(np.concatenate([_named(node) for node in graph.nodes]), 2)

    def best(self, moves: Ints, run: Run) -> Verdict:
        allowed = ~self.named
        allowed[moves] = True
        parts = np.split(allowed.reshape(-1, 2), self.first[1:-1])
        graph = replace(self.graph, nodes=tuple(map(_held, self.graph.nodes, parts)))
        return extensive(graph, run.aside(run.options)) if self.whole else side_solve(graph, run)

    def made(self, ray: Verdict) -> Ints:
        """All moves, if the tree was too large for its decisions to be kept."""
        if ray.decisions is None:
            return np.flatnonzero(self.named)
        signs = [np.column_stack([(x < 0).any(0), (x > 0).any(0)]) for x in ray.decisions.values]
        return np.flatnonzero(np.concatenate(signs).ravel() & self.named)


def _named(node: Node) -> Bools:
    return ~auxiliary(node.columns) & (np.arange(len(node.columns)) >= node.parameters)


def _held(node: Node, allowed: Bools) -> Node:
    def changed(factor: Factor) -> Factor:
        kept = np.ones(len(factor.target), bool)
        for side, target in enumerate((Target.LOWER, Target.UPPER)):
            kept[factor.target == target] = allowed[factor.column[factor.target == target], side]
        return replace(factor, changes=np.where(kept, factor.changes, 0.0))

    lower, upper = np.where(allowed.T, [node.program.lower, node.program.upper], 0.0)
    program = replace(node.program, lower=lower, upper=upper)
    return replace(node, program=program, factors=tuple(map(changed, node.factors)))


def find_runaway(graph: Graph, network: Network | None, effort: Effort) -> Runaway | None:
    if effort.search.halted():
        return None
    rays = _Rays(recession(network or Network(graph)), whole=network is None)
    first = rays.best(np.flatnonzero(rays.named), effort.search)
    if not first.objective < -FAINTEST:
        return None
    enough, run = max(-RAY_GAIN, first.objective / 1000), effort.narrowing()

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
    return Runaway(list(zip(*found, strict=True)), minimal)
