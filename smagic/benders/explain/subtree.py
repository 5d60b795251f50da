"""From feasibility cuts back to the small part of the scenario tree that is infeasible by itself.

The root is infeasible with its cuts. Each cut that the proof uses is replaced by the branch that
gave it, with that branch's own cuts, which together imply it. So the subtree stays infeasible as
it grows, until its proof needs no cut.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from smagic.benders.explain.trail import Branch, Trail
from smagic.benders.explain.tree import Tree, labelled
from smagic.benders.stage import CostToGo
from smagic.graph import Factor, Graph, Matrix, Program, Successors
from smagic.lp.highs.iis import Kind, System


class _Visit:
    """A tree node: one branch of the future above it."""

    def __init__(
        self, parent: "_Visit | None", above: CostToGo, branch: Branch, ages: dict[CostToGo, int]
    ) -> None:
        """A cut is implied by older cuts alone. Keeping below `ages` leads out of a cycle."""
        self.parent, self.above, self.ages = parent, above, ages
        self.link, self.picks = branch
        self.future = future = above.stages[self.link].future
        count = ages.get(future, future.pool.feasibility.count) if future else 0
        self.cuts = list(range(count))  # those that no child stands in for

    def descend(self, trail: Trail) -> "_Visit | None":
        """The child that gave the newest cut; None if that cut is from an earlier run."""
        future, newest = self.future, self.cuts[-1]
        if future is None or newest not in (origins := trail.origins(future)):
            return None
        self.cuts = [cut for cut in self.cuts if origins.get(cut) != origins[newest]]
        ages = self.ages | {future: newest} if trail.network.cyclic else {}
        return _Visit(self, future, origins[newest], ages)


def infeasible_subtree(trail: Trail, halted: Callable[[], bool]) -> Tree | None:
    """None if the cuts do not lead to one."""
    visits = [_Visit(None, trail.network.top, trail.root, {})]
    while not halted():
        tree = Tree(_graph_of(visits, trail.network.graph))
        if not any(visit.cuts for visit in visits):
            return tree
        if not (visits := _in_proof(visits, tree, halted)):
            return None
        fresh = []
        for visit in visits:
            while visit.cuts:
                if not (child := visit.descend(trail)):
                    return None
                fresh.append(child)
        visits += fresh + _guesses(fresh, len(visits), trail)
    return None


def _guesses(frontier: list[_Visit], count: int, trail: Trail) -> list[_Visit]:
    """Going on by the newest cuts doubles the subtree, so a long path takes few rounds."""
    queue, first = list(frontier), len(frontier)
    for visit in queue:
        if len(queue) < first + count and visit.cuts and (child := visit.descend(trail)):
            queue.append(child)
    return queue[first:]


def _graph_of(visits: list[_Visit], whole: Graph) -> Graph:
    """A node for each visit, whose factors have only the outcome that was drawn."""
    below: dict[_Visit | None, list[int]] = {}
    for number, visit in enumerate(visits):
        below.setdefault(visit.parent, []).append(number)
    nodes = []
    for visit in visits:
        node, future = visit.above.children[visit.link], None
        if children := below.get(visit):
            maps = tuple(visits[c].above.links.maps[visits[c].link] for c in children)
            future = Successors(np.array(children), np.ones(len(children)), maps)
        factors = tuple(map(_only, node.factors, visit.picks))
        nodes.append(replace(node, factors=factors, successors=future))
    return Graph(tuple(nodes), whole.initial)


def _only(factor: Factor, pick: int) -> Factor:
    draws = {label: drawn[pick : pick + 1] for label, drawn in labelled(factor).items()}
    return replace(factor, probabilities=np.ones(1), changes=factor.changes[[pick]], draws=draws)


def _in_proof(visits: list[_Visit], tree: Tree, halted: Callable[[], bool]) -> list[_Visit]:
    """The visits that the proof of infeasibility needs, each left with the cuts that it needs."""
    cuts = [(number, cut) for number, visit in enumerate(visits) for cut in visit.cuts]
    system, height = System(_with_cuts(visits, tree)), len(tree.row_owner)
    if (members := system.suspects(halted)) is None:
        return []
    if members[-1] >= system.starts[Kind.INTEGER]:
        is_cut = (members >= height) & (members < system.height)
        needed, _ = system.narrowed(members[is_cut][::-1], members[~is_cut], halted)
        members = np.append(members[~is_cut], needed)
    kinds, index = system.split(members)
    is_cut = (kinds == Kind.ROW) & (index >= height)
    used = [cuts[row - height] for row in np.sort(index[is_cut])]
    for visit in visits:
        visit.cuts = []
    for number, cut in used:
        visits[number].cuts.append(cut)
    owners = [*tree.owners(kinds[~is_cut], index[~is_cut]), *(number for number, _ in used)]
    return [visits[number] for number in tree.paths_to(owners)]


def _with_cuts(visits: list[_Visit], tree: Tree) -> Program:
    program = tree.whole.program
    matrix, height = program.matrix, program.matrix.shape[0]
    entries, sides = [(matrix.row, matrix.column, matrix.value)], [program.row_upper]
    for visit, copies in zip(visits, tree.whole.copies, strict=True):
        if visit.future and visit.cuts:
            cuts = visit.future.pool.feasibility
            slopes = cuts.slopes[visit.cuts]
            sizes = np.abs(slopes * visit.future.unit)
            # Rounding in a cut would spoil the scaling.
            row, entry = np.nonzero(sizes > 1e-11 * sizes.max(axis=1, initial=0.0)[:, None])
            columns = copies.columns[0, visit.future.state[entry]]
            entries.append((height + row, columns, slopes[row, entry]))
            sides.append(-cuts.intercepts[visit.cuts])
            height += len(slopes)
    joined = map(np.concatenate, zip(*entries, strict=True))
    return replace(
        program,
        matrix=Matrix.from_entries((height, matrix.shape[1]), *joined),
        row_lower=np.append(program.row_lower, np.full(height - matrix.shape[0], -np.inf)),
        row_upper=np.concatenate(sides),
    )
