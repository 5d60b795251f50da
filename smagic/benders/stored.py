"""Cuts out of a network, and back into one."""

from collections.abc import Sequence

from smagic.benders.network import Network
from smagic.benders.solution import FutureCuts
from smagic.graph import Graph
from smagic.lp.engine import Settings


def cuts_of(network: Network) -> tuple[FutureCuts, ...]:
    """A copy, which further training leaves as it is."""
    stored = []
    for node, future in zip(network.owners, network.futures, strict=True):
        cuts, limits = future.pool.optimality, future.pool.feasibility
        optimality = cuts.intercepts.copy(), cuts.slopes.copy(), cuts.groups.copy()
        feasibility = limits.intercepts.copy(), limits.slopes.copy()
        stored.append(FutureCuts(node, future.pool.lower_bound.copy(), *optimality, *feasibility))
    return tuple(stored)


def network_with(
    graph: Graph, cuts: Sequence[FutureCuts], kernel_size: int, settings: Settings | None = None
) -> Network:
    """`cuts` must have an entry for the first node of each of the graph's futures."""
    by_node = {own.node: own for own in cuts}
    network = Network(graph, lambda node: len(by_node[node].floor), kernel_size, settings)
    for node, future in zip(network.owners, network.futures, strict=True):
        own, pool = by_node[node], future.pool
        pool.optimality.append(own.intercepts, own.slopes, own.groups)
        pool.feasibility.append(own.feasibility_intercepts, own.feasibility_slopes)
        pool.set_lower_bound(own.floor)
        future.inherited = len(own.intercepts)
    return network
