"""A policy's cuts, for another graph that has the same instances and states."""

from dataclasses import replace

from smagic.benders.solution import FutureCuts
from smagic.errors import InputError
from smagic.graph import Graph, Node, Risk
from smagic.graph.sharing import share
from smagic.policy.trained import state_columns


def transferred(
    graph: Graph, cuts: tuple[FutureCuts, ...], other: Graph, source: str
) -> tuple[Graph, list[FutureCuts]]:
    """A graph from which to build the other's LPs, and cuts for each of its futures."""

    def refusal(reason: str) -> InputError:
        note = "a policy runs on a model with the instances and states that it was trained on"
        return InputError.at(source, f"the policy does not fit this model: {reason}", notes=(note,))

    number = {node.name: index for index, node in enumerate(graph.nodes)}
    future_of = share(graph).future_of
    by_future = {future_of[own.node]: own for own in cuts}
    kinds: dict[tuple[int, tuple[int, ...]], int] = {}
    nodes, origins = [], []
    for node in other.nodes:
        if node.name not in number:
            raise refusal(f"it has no instance {node.name}")
        old = graph.nodes[number[node.name]]
        if old.maximize != node.maximize:
            raise refusal(f"{node.name} has the other sense")
        before, now = _passed(old), _passed(node)
        if sorted(before) != sorted(now) or bool(old.future) != bool(node.future):
            raise refusal(
                f"{node.name} {_listed(old, before)} in it, and {_listed(node, now)} here"
            )
        place = {label: position for position, label in enumerate(before)}
        order = range(len(now)) if before == now else [place[label] for label in now]
        origins.append((future_of[number[node.name]], tuple(order)))
        if node.future:
            # Nodes whose links are equal only here must keep their own cuts. With a tail of 1 a
            # risk's weight has no effect, so it can tell their futures apart.
            tag = Risk(1.0, kinds.setdefault(origins[-1], len(kinds)))
            node = replace(node, future=replace(node.future, risk=tag))
        nodes.append(node)
    tagged, moved = replace(other, nodes=tuple(nodes)), list[FutureCuts]()
    for index, future in enumerate(share(tagged).future_of):
        if future == len(moved):
            own, columns = by_future[origins[index][0]], list(origins[index][1])
            slopes, limits = own.slopes[:, columns], own.feasibility_slopes[:, columns]
            moved.append(replace(own, node=index, slopes=slopes, feasibility_slopes=limits))
    return tagged, moved


def _passed(node: Node) -> list[str]:
    return [node.columns[j] for j in state_columns(node.future).tolist()] if node.future else []


def _listed(node: Node, labels: list[str]) -> str:
    if not node.future:
        return "calls nothing"
    more = f" and {len(labels) - 6} more" if len(labels) > 6 else ""
    return f"passes on {', '.join(labels[:6]) or 'nothing'}{more}"
