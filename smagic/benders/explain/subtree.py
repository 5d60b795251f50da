"""Follows feasibility cuts back to a small part of the scenario tree that is infeasible by itself.

The root is infeasible with its cuts. Each cut that the proof uses is replaced by the child that
gave it, with that child's own cuts, which together imply it. So the subtree stays infeasible as
it grows, until its proof needs no cut.
"""

from dataclasses import replace

import numpy as np

from smagic.benders.core.cost_to_go import CostToGo, Realization
from smagic.benders.explain.origins import InfeasibleRoot
from smagic.benders.explain.tree import UnfoldedTree, labelled
from smagic.graph import Factor, Graph, Matrix, Program, Successors
from smagic.halting import Halt
from smagic.lp.highs.iis import Condition, System


class _Visit:
    """A tree node: one realization of the cost-to-go above it."""

    def __init__(
        self,
        parent: "_Visit | None",
        above: CostToGo,
        realization: Realization,
        ages: dict[CostToGo, int],
    ) -> None:
        """A cut is implied by older cuts alone. Using only those below `ages` ends a cycle."""
        self.parent, self.above, self.ages = parent, above, ages
        self.link, self.indices = realization
        self.below = below = above.subproblems[self.link].cost_to_go
        count = ages.get(below, below.pool.feasibility.count) if below else 0
        self.cuts = list(range(count))  # those that no child stands in for

    def descend(self, cyclic: bool) -> "_Visit | None":
        """Return the child that gave the newest cut, or None if that cut is from an earlier run."""
        below, newest = self.below, self.cuts[-1]
        if below is None or newest not in (origins := below.pool.origins):
            return None
        self.cuts = [cut for cut in self.cuts if origins.get(cut) != origins[newest]]
        return _Visit(self, below, origins[newest], self.ages | {below: newest} if cyclic else {})


def infeasible_subtree(root: InfeasibleRoot, halt: Halt) -> UnfoldedTree | None:
    """Return a subtree that is infeasible with no cuts, or None if the cuts do not lead to one."""
    visits, cyclic = [_Visit(None, root.graph.entry, root.outcome, {})], root.graph.cyclic
    while not halt():
        tree = UnfoldedTree(_graph_of(visits, root.graph.source))
        if not any(visit.cuts for visit in visits):
            return tree
        if not (visits := _in_proof(visits, tree, halt)):
            return None
        added = []
        for visit in visits:
            while visit.cuts:
                if not (child := visit.descend(cyclic)):
                    return None
                added.append(child)
        visits += added + _guesses(added, len(visits), cyclic)
    return None


def _guesses(frontier: list[_Visit], count: int, cyclic: bool) -> list[_Visit]:
    """Follow the newest cuts until the subtree has doubled, so a long path takes few rounds."""
    queue, first = list(frontier), len(frontier)
    for visit in queue:
        if len(queue) < first + count and visit.cuts and (child := visit.descend(cyclic)):
            queue.append(child)
    return queue[first:]


def _graph_of(visits: list[_Visit], whole: Graph) -> Graph:
    """Return a graph with a node for each visit, whose factors have only the outcome drawn."""
    below: dict[_Visit | None, list[int]] = {}
    for number, visit in enumerate(visits):
        below.setdefault(visit.parent, []).append(number)
    nodes = []
    for visit in visits:
        node, links = visit.above.children[visit.link], None
        if children := below.get(visit):
            maps = tuple(visits[c].above.successors.maps[visits[c].link] for c in children)
            links = Successors(np.array(children), np.ones(len(children)), maps)
        factors = tuple(map(_only, node.factors, visit.indices))
        nodes.append(replace(node, factors=factors, successors=links))
    return Graph(tuple(nodes), whole.initial)


def _only(factor: Factor, index: int) -> Factor:
    draws = {label: drawn[index : index + 1] for label, drawn in labelled(factor).items()}
    return replace(factor, probabilities=np.ones(1), changes=factor.changes[[index]], draws=draws)


def _in_proof(visits: list[_Visit], tree: UnfoldedTree, halt: Halt) -> list[_Visit]:
    """Return the visits that the proof of infeasibility needs, each with only the cuts it needs."""
    cuts = [(number, cut) for number, visit in enumerate(visits) for cut in visit.cuts]
    system, height = System(_with_cuts(visits, tree)), len(tree.row_owner)
    if (members := system.suspects(halt)) is None:
        return []
    if members[-1] >= system.starts[Condition.INTEGER]:
        is_cut = (members >= height) & (members < system.height)
        needed, _ = system.narrowed(members[is_cut][::-1], members[~is_cut], halt)
        members = np.append(members[~is_cut], needed)
    kinds, index = system.split(members)
    is_cut = (kinds == Condition.ROW) & (index >= height)
    used = [cuts[row - height] for row in np.sort(index[is_cut])]
    for visit in visits:
        visit.cuts = []
    for number, cut in used:
        visits[number].cuts.append(cut)
    owners = [*tree.owners(kinds[~is_cut], index[~is_cut]), *(number for number, _ in used)]
    return [visits[number] for number in tree.paths_to(owners)]


def _with_cuts(visits: list[_Visit], tree: UnfoldedTree) -> Program:
    """Return the tree's program with the visits' feasibility cuts as further rows."""
    program = tree.whole.program
    matrix, height = program.matrix, program.matrix.shape[0]
    entries, rhs = [(matrix.row, matrix.column, matrix.value)], [program.row_upper]
    for visit, copies in zip(visits, tree.whole.copies, strict=True):
        if visit.below and visit.cuts:
            cuts = visit.below.pool.feasibility
            slopes = cuts.slopes[visit.cuts]
            sizes = np.abs(slopes * visit.below.scale)
            # Rounding in a cut would spoil the scaling.
            row, entry = np.nonzero(sizes > 1e-11 * sizes.max(axis=1, initial=0.0)[:, None])
            columns = copies.columns[0, visit.below.state[entry]]
            entries.append((height + row, columns, slopes[row, entry]))
            rhs.append(-cuts.intercepts[visit.cuts])
            height += len(slopes)
    joined = map(np.concatenate, zip(*entries, strict=True))
    return replace(
        program,
        matrix=Matrix.from_entries((height, matrix.shape[1]), *joined),
        row_lower=np.append(program.row_lower, np.full(height - matrix.shape[0], -np.inf)),
        row_upper=np.concatenate(rhs),
    )
