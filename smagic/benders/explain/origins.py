"""Finds a root outcome that is infeasible with feasibility cuts whose origins are known.

The origin of a cut is the realization that was infeasible. A pool keeps it with the cut.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.batches import solve_warm
from smagic.benders.core.children import solve_root
from smagic.benders.core.cost_to_go import Realization
from smagic.benders.core.feasibility import child_at, deepest_cut
from smagic.benders.core.forward import monte_carlo, sampled_pass
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import Run
from smagic.graph.paths import PathSampler


class InfeasibleRoot(NamedTuple):
    graph: PolicyGraph
    outcome: Realization


def from_own_cuts(graph: PolicyGraph, run: Run) -> InfeasibleRoot | None:
    """Take the outcome that is furthest from feasible, whose conflict is likely to be short."""
    violations = np.zeros(1)
    if graph.source.root.outcomes > 1:
        root = solve_root(graph, run)
        violations = np.where(root.infeasible(), root.values(), -1.0)
    worst = graph.entry.name_of(int(violations.argmax()))
    return InfeasibleRoot(graph, worst) if violations.max() >= 0 else None


def from_sampled_paths(graph: PolicyGraph, run: Run) -> InfeasibleRoot | None:
    """Follow random paths, and cut back along one that fails, until the root does."""
    choose = monte_carlo(PathSampler(graph.flat, np.random.default_rng(0)))
    paths = tuning.SEARCH_PATHS
    while paths <= tuning.MOST_SEARCH_PATHS and not run.halted():
        steps, cuts = list(sampled_pass(graph, paths, choose, partial(solve_warm, run))), graph.cuts
        failed = np.concatenate([step.level.path[~step.decided.feasible] for step in steps])[:1]
        rows = [(s, row) for s in steps for row in np.flatnonzero(np.isin(s.level.path, failed))]
        for step, row in reversed(rows):
            child = child_at(graph, step, int(row))
            if not (cut := deepest_cut(graph, run, child)) or not cut.origin:
                break
            if not child.set_number:
                return InfeasibleRoot(graph, cut.origin)
            cut.add_to(graph.of_set(child.set_number).pool)
        paths *= 1 if graph.cuts > cuts else tuning.SEARCH_GROWTH
    return None
