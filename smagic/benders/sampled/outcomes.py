"""Samples that stand in for a node's outcomes, and solving outcomes without listing them all."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smagic.benders.lanes import solve_batches
from smagic.benders.run import Run
from smagic.benders.sampling import Latin, Nominal, draw
from smagic.benders.stage import CostToGo
from smagic.benders.tree import distinct_rows
from smagic.graph import Bools, Factor, Floats, Graph, Ints, Node
from smagic.lp.batch import INFEASIBLE, Batch, Solved

SAMPLERS = {"auto": Latin, "latin": Latin, "importance": Latin, "crude": Nominal}


def sampled_graph(graph: Graph, size: int, sampler: Nominal) -> Graph:
    """Nodes and links keep their numbers. A node with at most `size` outcomes keeps them all."""

    def sampled(node: Node) -> Node:
        if node.outcomes <= size:
            return node
        pairs = zip(node.factors, sampler.uniforms(len(node.factors), size), strict=True)
        picks = np.column_stack([draw(factor.probabilities, u) for factor, u in pairs])
        return replace(node, factors=(_joint(node.factors, picks),))

    return replace(graph, nodes=tuple(map(sampled, graph.nodes)))


def _joint(factors: Sequence[Factor], picks: Ints) -> Factor:
    """One factor whose outcomes are the rows of picks."""
    picks, counts = np.unique(picks, axis=0, return_counts=True)
    entries = np.concatenate([np.column_stack([f.target, f.row, f.column]) for f in factors])
    entries, place = np.unique(entries, axis=0, return_inverse=True)
    places = np.split(place.ravel(), np.cumsum([len(factor.target) for factor in factors]))
    changes = np.zeros((len(picks), len(entries)))
    for factor, pick, own in zip(factors, picks.T, places, strict=False):
        changes[:, own] += factor.changes[pick]
    target, row, column = entries.T.copy()
    return Factor(counts / counts.sum(), target, row, column, changes)


def neighbours(node: Node, picks: Ints) -> tuple[Ints, Ints]:
    """Each outcome of each factor in turn, with the others as picked; and where factors begin."""
    sizes = [len(factor) for factor in node.factors]
    starts = np.cumsum([0, *sizes])
    rows = np.tile(picks, (starts[-1], 1))
    for axis, size in enumerate(sizes):
        rows[starts[axis] : starts[axis + 1], axis] = np.arange(size)
    return rows, starts


def solve_outcomes(
    run: Run, future: CostToGo, link: int, state: Floats, picks: Ints
) -> tuple[Floats, Bools]:
    """For each row of picks a plane (the value, then its slopes in the future's state), and
    whether it is infeasible, in which case the plane is that of the least violation."""
    stage, passed = future.stages[link], future.passed[link]
    rows, solve_of = distinct_rows(picks.astype(float))
    table = stage.form.values(np.full(len(rows), future.members[link]), picks[rows])
    batch = Batch(state[None, passed], np.zeros(len(rows), np.int64), table, np.arange(len(rows)))
    solved = Solved(stage.form, solve_batches(run, [(stage, batch)])[0][solve_of])
    slopes = solved.subgradient @ np.eye(len(state))[passed]
    return np.column_stack([solved.value, slopes]), solved.status == INFEASIBLE
