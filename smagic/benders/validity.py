"""Says at which states the cuts of a policy graph are known to be valid.

A Benders cut is valid at every state, if the approximations below it are valid at all that its
children can hand on. Three things are proved for some states only:

- A constant lower bound holds for what the callers can hand on. Every later instance keeps to that,
  so it limits no cut above it. The bound itself is never moved to another graph.
- The cuts of children with integers hold on the domain of `cut_families/domains.py`.
- The affine bounds of a cycle hold on boxes, which may rest on the initial state.

No decision leads out of those domains and boxes. So all the cuts of a cost-to-go are valid on its
own. A graph takes over cuts only if they are valid on the whole of what this module gives for it,
and the statement therefore stays true along a chain of runs.
"""

import numpy as np

from smagic.benders.core.cost_to_go import CostToGo
from smagic.benders.core.lower_bounds import boxes_of_affine_bounds
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.strategies.cut_families.domains import domains
from smagic.lp.highs.lagrangian import StateDomain


def valid_domains(graph: PolicyGraph) -> list[StateDomain]:
    """Return the domain of each cost-to-go. The graph must have its lower bounds."""
    boxes = boxes_of_affine_bounds(graph)
    above_integers = _above_integers(graph)
    propagated = domains(graph) if above_integers else {}
    found = []
    for cost_to_go in graph.costs_to_go:
        free = np.full(len(cost_to_go.state), np.inf)
        low, high = boxes[cost_to_go.index] if boxes else (-free, free)
        integer = np.zeros(len(free), bool)
        if cost_to_go in above_integers:
            own = propagated[cost_to_go]
            low, high, integer = np.maximum(low, own.low), np.minimum(high, own.high), own.integer
        found.append(StateDomain(low, high, integer))
    return found


def _above_integers(graph: PolicyGraph) -> set[CostToGo]:
    """Return the costs-to-go that have an integer variable anywhere in their future."""
    callers: dict[CostToGo | None, list[CostToGo]] = {}
    waiting = []
    for cost_to_go in graph.costs_to_go:
        for child in dict.fromkeys(cost_to_go.subproblems):
            callers.setdefault(child.cost_to_go, []).append(cost_to_go)
            if child.lp.has_integers:
                waiting.append(cost_to_go)
    found: set[CostToGo] = set()
    while waiting:
        if (cost_to_go := waiting.pop()) not in found:
            found.add(cost_to_go)
            waiting += callers.get(cost_to_go, ())
    return found
