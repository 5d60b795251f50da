"""Finds affine functions L(x) = a + b . x with L <= T(L), where T is the Bellman operator.

Give a child the cost-to-go L. Any dual feasible point of its LP then gives an affine function below
its value, whose slope g is the dual of the incoming state. With the duals y of the rows and z of
the bounds, and the matrix S that picks the outgoing state from the columns, that asks for

    A' y + z + (g, 0) = c + S' b,        b = sum over the realizations r of p_r g_r.

These are linear in all their unknowns, so one LP solves them for the whole graph. It maximizes the
bound at the initial state. The intercepts a then follow from a linear system.

That alone does not put L below the cost-to-go: see `transversality`.
"""

from dataclasses import dataclass

import numpy as np

from smagic.benders.core.cycles.stages import Box, Stage, solve_assembly, weighted_sums
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.graph import Floats, Ints
from smagic.graph.assemble import OBJECTIVE, Assembly
from smagic.halting import Halt

RESIDUAL = 1e-9  # of its terms, by which an equation of the duals may be off
NOISE = 1e-12  # of the largest dual; a smaller one may be what rounding left of a zero


@dataclass(frozen=True, eq=False)
class Minorant:
    """An affine function below a node's value, but for the intercept of its own cost-to-go.

    In class k its slope is `slopes[k]`, and its intercept is `weights[k]` times an outcome's data.
    """

    stage: Stage
    weights: Floats
    slopes: Floats

    @property
    def intercept(self) -> float:
        return float(self.stage.probabilities @ weighted_sums(self.weights, self.stage.data))

    @property
    def slope(self) -> Floats:
        return self.stage.probabilities @ self.slopes

    def by_outcome(self) -> tuple[Floats, Floats]:
        """Return the intercept and the slope in each joint outcome."""
        classes, intercepts = self.stage.by_outcome(self.weights)
        return intercepts, self.slopes[classes]


@dataclass(frozen=True, eq=False)
class _Duals:
    """The columns of the LP that hold one node's unknowns."""

    of_lower: Ints
    of_upper: Ints
    slopes: Ints
    mean_slope: Ints
    outgoing: Ints  # the slope b of its cost-to-go


def minorants(
    graph: PolicyGraph, stages: list[Stage], limits: list[Box], visits: Floats, halt: Halt
) -> list[Minorant] | None:
    """Return a minorant for each node, or None if there are none with b within its `limits`.

    `visits` has each node's discounted number of visits. If the bound has no greatest value, the
    problem is infeasible. Then any bound serves, and the training will find that out.
    """
    for worth in 1.0, 0.0:
        assembly, duals = _dual_program(graph, stages, limits, worth * visits)
        initial = -worth * graph.initial
        assembly.add_costs(np.array([OBJECTIVE]), duals[0].mean_slope[None, :], initial)
        found = solve_assembly(assembly, halt)
        if found.status != "unbounded":
            break
    if found.status != "optimal" or (x := found.x) is None:
        halt.check()
        return None
    cleaned = np.where(np.abs(x) > NOISE * np.abs(x).max(), x, 0.0)
    return _certified(graph, stages, duals, x) or _certified(graph, stages, duals, cleaned)


def _dual_program(
    graph: PolicyGraph, stages: list[Stage], limits: list[Box], visits: Floats
) -> tuple[Assembly, list[_Duals]]:
    """Put the equations of all nodes and of all costs-to-go together."""
    assembly, slopes, duals = Assembly(), [], []
    for owner, (low, high) in zip(graph.owners, limits, strict=True):
        slopes.append(assembly.add_columns(stages[owner].labels(1, len(low)), low, high)[0])
    for node, stage in enumerate(stages):
        after = graph.subproblem_of(node).cost_to_go
        outgoing = slopes[after.index] if after else np.zeros(0, np.int64)
        duals.append(_add_stage(assembly, stage, outgoing, visits[node]))
    for owner, cost_to_go, slope in zip(graph.owners, graph.costs_to_go, slopes, strict=True):
        [rows] = assembly.add_rows(stages[owner].labels(1, len(slope)), 0.0, 0.0)
        assembly.add_entries(rows, slope, -1.0)
        links = cost_to_go.successors
        for child, weight, passed in zip(links.children, links.weights, links.passed, strict=True):
            assembly.add_entries(rows[passed], duals[child].mean_slope, weight)
    return assembly, duals


def _add_stage(assembly: Assembly, stage: Stage, outgoing: Ints, visits: float) -> _Duals:
    """Add one node's duals, their equations, and their part of the objective."""
    classes, width, k = stage.classes, stage.width, stage.node.parameters
    rows = assembly.add_rows(stage.labels(classes, width), stage.cost, stage.cost)
    sides = []
    for bounds, sign in (stage.lower, 1.0), (stage.upper, -1.0):
        finite = np.isfinite(bounds)
        side = assembly.add_columns(stage.labels(*bounds.shape), 0.0, np.where(finite, np.inf, 0.0))
        signs, of_rows = sign * finite, width + stage.row
        assembly.add_entries(rows, side[:, :width], signs[:, :width])
        entries = signs[:, of_rows] * stage.coefficients
        assembly.add_entries(rows[:, stage.column], side[:, of_rows], entries)
        gains = visits * stage.probabilities[:, None] * sign * np.where(finite, bounds, 0.0)
        assembly.add_costs(np.full(classes, OBJECTIVE), side, -gains)
        sides.append(side)
    slopes = assembly.add_columns(stage.labels(classes, k), -np.inf, np.inf)
    assembly.add_entries(rows[:, :k], slopes, 1.0)
    if successors := stage.node.successors:
        assembly.add_entries(rows[:, successors.state], outgoing, -1.0)
    [mean] = assembly.add_columns(stage.labels(1, k), -np.inf, np.inf)
    means = assembly.add_rows(stage.labels(1, k), 0.0, 0.0)
    assembly.add_entries(means[0], mean, -1.0)
    assembly.add_entries(means.repeat(classes, axis=0), slopes, stage.probabilities[:, None])
    return _Duals(sides[0], sides[1], slopes, mean, outgoing)


def _certified(
    graph: PolicyGraph, stages: list[Stage], duals: list[_Duals], x: Floats
) -> list[Minorant] | None:
    """Check the LP's solution against the unscaled data, and return its minorants if it holds.

    HiGHS's tolerances are absolute, and would let a small gain with no limit pass for none.
    """
    found = []
    for stage, own in zip(stages, duals, strict=True):
        if not (minorant := _minorant(stage, own, x)):
            return None
        found.append(minorant)
    for owner, cost_to_go in zip(graph.owners, graph.costs_to_go, strict=True):
        links, residual = cost_to_go.successors, x[duals[owner].outgoing]
        size = np.abs(residual)
        for child, weight, passed in zip(links.children, links.weights, links.passed, strict=True):
            terms = weight * stages[child].probabilities[:, None] * found[child].slopes
            np.subtract.at(residual, passed, terms.sum(axis=0))
            np.add.at(size, passed, np.abs(terms).sum(axis=0))
        if (np.abs(residual) > RESIDUAL * size).any():
            return None
    return found


def _minorant(stage: Stage, duals: _Duals, x: Floats) -> Minorant | None:
    """Recompute a node's reduced costs. Return None if one points at a bound that is missing."""
    width, at, slopes = stage.width, stage.layout, x[duals.slopes]
    multipliers = x[duals.of_lower] - x[duals.of_upper]
    terms = [
        (np.arange(width), stage.cost),
        (stage.column, -stage.coefficients * multipliers[:, width + stage.row]),
        (np.arange(stage.node.parameters), -slopes),
    ]
    if successors := stage.node.successors:
        terms.append((successors.state, x[duals.outgoing][None, :]))
    reduced, size = np.zeros((2, stage.classes, width))
    for columns, values in terms:
        np.add.at(reduced.T, columns, values.T)
        np.add.at(size.T, columns, np.abs(values.T))
    missing = np.isinf(np.where(reduced > 0, stage.lower[:, :width], stage.upper[:, :width]))
    if (missing & (np.abs(reduced) > RESIDUAL * size)).any():
        return None
    multipliers[:, :width] = np.where(missing, 0.0, reduced)
    weights = np.zeros_like(stage.data)
    weights[:, at.lower : at.upper] = np.maximum(multipliers, 0.0)
    weights[:, at.upper : at.offset] = np.minimum(multipliers, 0.0)
    weights[:, at.offset] = 1.0
    return Minorant(stage, weights, slopes)
