"""Moves a policy's cuts to another graph that has the same instances and states."""

from dataclasses import replace

import numpy as np

from smagic.benders.core.lookahead import restore_lookahead
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.result import Solution, StoredCuts
from smagic.errors import InputError
from smagic.graph import Graph, Ints, Node
from smagic.graph.sharing import share


def transferred(
    graph: Graph, cuts: tuple[StoredCuts, ...], other: Graph, source: str
) -> tuple[Graph, list[StoredCuts]]:
    """Return a graph from which to build the other's LPs, and cuts for each cost-to-go."""

    def refusal(reason: str) -> InputError:
        note = "a policy runs on a model with the instances and states that it was trained on"
        return InputError.at(source, f"the policy does not fit this model: {reason}", notes=(note,))

    number = {node.identity: index for index, node in enumerate(graph.nodes)}
    successors_of = share(graph).successors_of
    by_successors = {successors_of[stored.node]: stored for stored in cuts}
    kinds: dict[tuple[int, tuple[int, ...]], int] = {}
    nodes, origins = [], []
    for node in other.nodes:
        if node.identity not in number:
            raise refusal(f"it has no instance {node.name}")
        old = graph.nodes[number[node.identity]]
        if old.maximize != node.maximize:
            raise refusal(f"{node.name} has the other sense")
        before, now = _passed(old), _passed(node)
        if sorted(before) != sorted(now) or bool(old.successors) != bool(node.successors):
            raise refusal(f"{node.name} {_listed(old)} in it, and {_listed(node)} here")
        origins.append((successors_of[number[node.identity]], _places(before, now)))
        if node.successors:
            # Nodes whose links are equal only in the other graph must keep their own cuts.
            tag = kinds.setdefault(origins[-1], len(kinds))
            node = replace(node, successors=replace(node.successors, tag=tag))
        nodes.append(node)
    tagged, moved = replace(other, nodes=tuple(nodes)), list[StoredCuts]()
    for index, successors in enumerate(share(tagged).successors_of):
        if successors == len(moved):
            stored, columns = by_successors[origins[index][0]], list(origins[index][1])
            slopes, feasibility = stored.slopes[:, columns], stored.feasibility_slopes[:, columns]
            moved.append(replace(stored, node=index, slopes=slopes, feasibility_slopes=feasibility))
    return tagged, moved


def looking_as_trained(restored: PolicyGraph, solution: Solution) -> PolicyGraph:
    """Let a graph with a solution's cuts look ahead as that did, with the data of its training.

    Other data are what happens to the policy, and not what it expects.
    """
    if not solution.lookahead:
        return restored
    graph, other = solution.graph, restored.source
    number = {node.identity: index for index, node in enumerate(graph.nodes)}

    def origin(index: int) -> tuple[int, Ints]:
        old = number[other.nodes[index].identity]
        places = _places(_passed(graph.nodes[old]), _passed(other.nodes[index]))
        return old, np.array(places, np.int64)

    restore_lookahead(restored, graph, solution.lookahead, origin)
    return restored


def _places(before: list[str], now: list[str]) -> tuple[int, ...]:
    place = {label: position for position, label in enumerate(before)}
    return tuple(range(len(now)) if before == now else [place[label] for label in now])


def _passed(node: Node) -> list[str]:
    state = node.successors.state.tolist() if node.successors else []
    return list(map(node.columns.identity, state))


def _listed(node: Node) -> str:
    if not node.successors:
        return "calls nothing"
    labels = [node.columns[j] for j in node.successors.state.tolist()]
    more = f" and {len(labels) - 6} more" if len(labels) > 6 else ""
    return f"passes on {', '.join(labels[:6]) or 'nothing'}{more}"
