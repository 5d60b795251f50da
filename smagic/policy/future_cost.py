"""Chooses what a plot of the future cost shows: the instance, its states, and where paths lie."""

from itertools import islice

import numpy as np

from smagic.errors import UsageError
from smagic.graph import Floats
from smagic.graph.names import family
from smagic.graph.paths import sample_paths
from smagic.graph.walk import depths
from smagic.policy.cut_table import node_with_future
from smagic.policy.named import unknown
from smagic.policy.policy import AppliedPolicy


def states_to_plot(
    policy: AppliedPolicy, name: str | None, instance: str | None
) -> tuple[int, dict[int, str]]:
    """Return an instance's number, and the place and label of each outgoing state of a name."""
    index = node_with_future(policy, instance)
    node = policy.graph.nodes[index]
    assert node.successors
    labels = [node.columns[column] for column in node.successors.state.tolist()]
    if not labels:
        raise UsageError(f"{node.name} hands on no state, so its future cost is a constant")
    chosen = {k: own for k, own in enumerate(labels) if name in (None, own, family(own))}
    if not chosen:
        raise unknown(f"{node.name} hands on no state", str(name), labels)
    return index, chosen


def visits_to(policy: AppliedPolicy, index: int, paths: int) -> Floats:
    """Return the columns of an instance on sampled paths, at the first stage that can reach it.

    Where no path comes to it, those of the stage's other instances with equal names serve.
    """
    nodes, stage = policy.graph.nodes, depths(policy.graph)[index] + 1
    levels = sample_paths(policy.flat, paths, np.random.default_rng(0), stage)
    labels = list(nodes[index].columns)
    for step in islice(policy.rule(with_duals=True).follow(levels, paths), stage - 1, stage):
        at, feasible = step.level.node, step.decided.feasible
        alike = [n for n in np.unique(at).tolist() if list(nodes[n].columns) == labels]
        for chosen in at == index, np.isin(at, alike):
            if (feasible & chosen).any():
                return np.asarray(step.decided.x[feasible & chosen])
    raise UsageError(
        f"none of {paths} sampled paths came to {nodes[index].name}, so its usual states are not"
        " known; smagic.cuts gives its future cost as a table"
    )
