"""Says which slopes make an affine function with L <= T(L) a lower bound on the cost-to-go.

Applied n times along any policy, L <= T(L) gives

    L(x_0) <= the expected discounted cost of n stages + E[w_n L(x_n)],

where w_n is the discount so far. So L is a bound if the last term does not stay positive: the
*transversality condition*. It cannot be left out. Where x grows by 20% a stage, is discounted by 5%
and earns, there is no bound, though L <= T(L) holds for a positive slope.

The weights shrink around each cycle, so the intercept's part of that term vanishes. The part of
state i is b_i E[w_n x_i]. It does not stay positive if b_i > 0 and x_i has an upper bound, if
b_i < 0 and x_i has a lower bound, or if E[w_n x_i] tends to zero under every policy.
"""

from typing import Any

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.cycles.stages import Box, Stage
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.graph import Bools, Floats

MARGIN = 1e-6  # by which a spectral radius must be below 1


def slope_limits(graph: PolicyGraph, stages: list[Stage], boxes: list[Box]) -> list[Box]:
    """Return the least and the greatest slope that each cost-to-go may have in each state."""
    return [
        (
            np.where(vanishes | np.isfinite(low), -np.inf, 0.0),
            np.where(vanishes | np.isfinite(high), np.inf, 0.0),
        )
        for vanishes, (low, high) in zip(_vanishing(graph, stages), boxes, strict=True)
    ]


def _vanishing(graph: PolicyGraph, stages: list[Stage]) -> list[Bools]:
    """Find for each cost-to-go the states whose discounted mean tends to zero under every policy.

    Let the equations fix a state up to a bounded term, as in an autoregression: x' = G x + e. The
    discounted means m of such states obey m' = M m + a term that vanishes, where M holds the links'
    weights times the means of G. A state's mean vanishes if all that it depends on is of that kind,
    and lies in blocks of M whose spectral radius is below 1.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    starts = np.cumsum([0, *(len(cost_to_go.state) for cost_to_go in graph.costs_to_go)])
    laws = [_law_of_motion(stage) for stage in stages]
    doubtful, count = np.zeros(starts[-1], bool), int(starts[-1])
    entries = [(np.zeros(0), np.zeros(0, np.int64), np.zeros(0, np.int64))]
    for above in graph.costs_to_go:
        links = above.successors
        for child, weight, passed in zip(links.children, links.weights, links.passed, strict=True):
            if after := graph.subproblem_of(child).cost_to_go:
                fixed, law = laws[child]
                doubtful[starts[after.index] + np.flatnonzero(~fixed)] = True
                state, parameter = np.nonzero(law)
                places = starts[after.index] + state, starts[above.index] + passed[parameter]
                entries.append((weight * law[state, parameter], *places))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    if count:
        step = csr_array((values, (rows, columns)), shape=(count, count))
        blocks = connected_components(step, connection="strong")[1]
        for block in np.unique(blocks[rows[blocks[rows] == blocks[columns]]]):
            members = np.flatnonzero(blocks == block)
            if doubtful[members].any() or not _is_stable(step[members][:, members]):
                doubtful[members] = True
    while (spreads := doubtful[columns] & ~doubtful[rows]).any():
        doubtful[rows[spreads]] = True
    return np.split(~doubtful, starts[1:-1])


def _law_of_motion(stage: Stage) -> tuple[Bools, Floats]:
    """Return which outgoing states are G x plus a bounded term, and the mean of G.

    A column with two bounds is a bounded term. A row with two bounds fixes its last unknown column.
    """
    width, k, successors = stage.width, stage.node.parameters, stage.node.successors
    if not successors:
        return np.zeros(0, bool), np.zeros((0, k))
    confined = np.asarray((np.isfinite(stage.lower) & np.isfinite(stage.upper)).all(axis=0))
    known, free = confined[:width].copy(), np.flatnonzero(~confined[:k])
    known[:k] = True
    laws = {j: np.tile(np.eye(1, k, j), (stage.classes, 1)) for j in free.tolist()}
    usable = confined[width + stage.row] & (stage.coefficients != 0).all(axis=0)
    while True:
        unknown = ~known[stage.column]
        alone = np.bincount(stage.row, unknown)[stage.row] == 1
        if not len(pivots := np.flatnonzero(usable & unknown & alone)):
            break
        for pivot in pivots:
            if not known[column := int(stage.column[pivot])]:
                law = np.zeros((stage.classes, k))
                for entry in np.flatnonzero(stage.row == stage.row[pivot]):
                    law -= stage.coefficients[:, [entry]] * laws.get(int(stage.column[entry]), 0.0)
                known[column], laws[column] = True, law / stage.coefficients[:, [pivot]]
    mean = np.zeros((len(successors.state), k))
    for row, column in zip(mean, successors.state.tolist(), strict=True):
        row[:] = stage.probabilities @ laws[column] if column in laws else 0.0
    return known[successors.state], mean


def _is_stable(block: Any) -> bool:
    """Say whether a sparse matrix is known to have a spectral radius below 1.

    A large one is judged by its magnitudes: their radius is no smaller, and is below 1 just if
    v = 1 + |M| v has a positive solution.
    """
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    size = block.shape[0]
    if size <= tuning.LARGEST_EIGENPROBLEM:
        return bool(np.abs(np.linalg.eigvals(block.toarray())).max() < 1 - MARGIN)
    try:
        sums = splu(((1 - MARGIN) * eye_array(size) - abs(block)).tocsc()).solve(np.ones(size))
    except RuntimeError:  # singular
        return False
    return bool((sums > 0).all())
