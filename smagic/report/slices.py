"""The future cost against one state at a time, as a policy's cuts have it."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from smagic.graph import Floats, Node
from smagic.graph.names import family
from smagic.graph.paths import sample_paths
from smagic.policy.policy import AppliedPolicy
from smagic.policy.simulation.simulator import Simulation
from smagic.report.roles import Carried, roles_of

PATHS, POINTS = 100, 121
LATEST = 24  # the stage that is shown is the middle one of a short horizon, or this one


@dataclass(frozen=True)
class Slice:
    instance: str
    stage: int
    label: str
    levels: Floats
    values: Floats  # in the instance's own sense; NaN where the state is known to be infeasible
    usual: tuple[float, float]  # where nine paths in ten lie


def slices(simulation: Simulation, last_stage: int, most: int) -> list[Slice]:
    """Return the steepest few, of the states that are decided if there are such.

    The other states are held at those of a typical path.
    """
    policy = simulation.policy
    found = _visits(simulation, min(LATEST, max(1, last_stage // 2)))
    if not found or not policy.cuts or policy.trained.solution.lookahead:  # cuts are not all of it
        return []
    roles = policy.graph.derived(roles_of).carried
    every = list(slices_of(policy, *found, range(200)))
    role = [roles.get(family(own.label), Carried.STOCK) for own in every]
    every = [own for own, its in zip(every, role, strict=True) if its == min(role)]
    steepest = sorted(every, key=lambda own: np.nanmin(own.values) - np.nanmax(own.values))[:most]
    return [own for own in every if any(own is other for other in steepest)]


def _visits(simulation: Simulation, stage: int) -> tuple[int, int, Floats] | None:
    """Return a stage, the instance with successors that paths meet most there, and its decisions.

    The stage is an earlier one if no path goes on from the one that is asked for.
    """
    flat, found = simulation.policy.flat, None
    levels = sample_paths(flat, PATHS, np.random.default_rng(simulation.options.seed), stage)
    for number, step in enumerate(islice(simulation.rule.follow(levels, PATHS), stage), 1):
        level, steps = step.level, step.decided
        if (going := steps.feasible & (level.set_number >= 0)).any():
            node = int(np.bincount(level.node[going]).argmax())
            found = number, node, steps.x[going & (level.node == node)]
    return found


def slices_of(
    policy: AppliedPolicy, stage: int, index: int, x: Floats, entries: Container[int]
) -> Iterator[Slice]:
    """Yield a slice for each of these entries of a node's state. `x` has its columns on paths."""
    node, graph = policy.graph.nodes[index], policy.rule(with_duals=True).policy_graph
    assert graph and node.successors
    pool, columns = graph.subproblem_of(index).solver.pool, node.successors.state
    states = x[:, columns]
    spread = np.where(states.std(axis=0) > 0, states.std(axis=0), 1.0)
    typical = states[(np.abs(states - np.median(states, axis=0)) / spread).sum(axis=1).argmin()]
    for entry, column in enumerate(columns.tolist() if pool.bounded else ()):
        if entry not in entries:
            continue
        low, high = _range(node, column, states[:, entry])
        if high > low:
            trials = np.tile(typical, (POINTS, 1))
            trials[:, entry] = levels = np.linspace(low, high, POINTS)
            values = node.sign * pool.thetas(trials).sum(axis=1)
            excess = pool.feasibility.values_at(trials).max(axis=1, initial=0.0)
            values[excess > 1e-6] = np.nan
            usual = np.quantile(states[:, entry], [0.05, 0.95])
            if np.isfinite(values).sum() > 1:
                label = node.columns[column]
                yield Slice(node.name, stage, label, levels, values, (usual[0], usual[1]))


def _range(node: Node, column: int, seen: Floats) -> tuple[float, float]:
    """Some way beyond what paths reach, and within the variable's bounds."""
    program, matrix = node.program, node.program.matrix
    lower, upper = program.lower[column], program.upper[column]
    entries = np.bincount(matrix.row, minlength=matrix.shape[0])
    for at in range(matrix.start[column], matrix.start[column + 1]):
        if entries[row := matrix.row[at]] == 1:
            ends = np.array([program.row_lower[row], program.row_upper[row]]) / matrix.value[at]
            lower, upper = max(lower, ends.min()), min(upper, ends.max())
    room = max(np.ptp(seen), np.abs(seen).max()) or np.nan_to_num(upper - lower, posinf=1.0)
    low, high = max(lower, seen.min() - room), min(upper, seen.max() + room)
    return min(low, seen.min()), max(high, seen.max())
