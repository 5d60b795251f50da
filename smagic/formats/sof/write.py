"""Writes a graph as a StochOptFormat 1.0 file."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from smagic.formats.export import distinct, require_expectation
from smagic.formats.patch import handing_on
from smagic.formats.sof.model import Model
from smagic.formats.source import check_limit
from smagic.graph import Graph, Names, Node, Successors
from smagic.limits import Limits
from smagic.output import replacing_file

MARK = "Written by smagic"
_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


def write_sof(graph: Graph, path: Path, limits: Limits) -> list[Path]:
    require_expectation(graph, "StochOptFormat")
    listed = sum(n.outcomes * sum(len(f.target) or 1 for f in n.factors) for n in graph.nodes)
    what = "random values, as StochOptFormat lists every joint outcome"
    check_limit(limits, "size", listed, what, None)
    with replacing_file(path, MARK.encode()) as stream:
        stream.writelines(piece.encode() for piece in _pieces(graph))
    return [path]


def _pieces(graph: Graph) -> Iterator[str]:
    """The file a node at a time. State i is the i-th parameter of whichever node comes next."""
    nodes = _with_relays(graph)
    names = distinct(node.name for node in nodes)
    states = [f"state{n + 1}" for n in range(max(node.parameters for node in nodes))]
    initial = dict.fromkeys(states, 0.0) | dict(zip(states, graph.initial.tolist(), strict=False))
    head = {
        "description": MARK,
        "name": graph.root.model,
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": initial, "successors": {names[0]: 1.0}},
    }
    yield _encode(head)[:-1] + ',\n"nodes":{'
    subproblems: dict[str, str] = {}
    for n, (name, node) in enumerate(zip(names, nodes, strict=True)):
        model = Model(node, states, _outgoing(node) or [], graph.root.sign)
        subproblem = subproblems.setdefault(_encode(model.subproblem()), name)
        entry = {"subproblem": subproblem, "successors": _successors(node, names)}
        yield f"{',' if n else ''}\n{_encode(name)}:{_encode(entry)[:-1]}"
        yield from _realizations(model)
        yield "}"
    yield '},\n"subproblems":{\n'
    yield ",\n".join(f"{_encode(name)}:{text}" for text, name in subproblems.items())
    yield "}}\n"


def _successors(node: Node, names: list[str]) -> dict[str, float]:
    chances: dict[str, float] = {}
    if node.successors:
        for child, weight in zip(
            node.successors.children, node.successors.weights.tolist(), strict=True
        ):
            chances[names[child]] = min(1.0, chances.get(names[child], 0.0) + weight)
    return chances


def _realizations(model: Model) -> Iterator[str]:
    if not model.drawn:
        return
    values = np.stack(list(model.drawn.values()), axis=1)
    for k, chance in enumerate(model.chances.tolist()):
        support = dict(zip(model.drawn, values[k].tolist(), strict=True))
        opening = "," if k else ',"realizations":['
        yield f"{opening}\n" + _encode({"probability": min(chance, 1.0), "support": support})
    yield "]"


def _outgoing(node: Node) -> list[int] | None:
    """The one map that serves all the node's links, if there is one."""
    if not node.successors:
        return []
    longest = max(node.successors.maps, key=len)
    serves = all(m is longest or np.array_equal(m, longest[: len(m)]) for m in node.successors.maps)
    return list(longest.tolist()) if serves else None


def _with_relays(graph: Graph) -> list[Node]:
    """The format gives all successors one state. Where ours differ, a relay picks each one's."""
    nodes = list(graph.nodes)
    for index, node in enumerate(graph.nodes):
        if not (successors := node.successors) or _outgoing(node) is not None:
            continue
        passed, first = np.unique(np.concatenate(successors.maps)), len(nodes)
        names = Names.plain([node.columns[j] for j in passed.tolist()]), Names()
        for link, columns in enumerate(successors.maps):
            onward = Successors(
                successors.children[[link]], np.ones(1), (np.searchsorted(passed, columns),)
            )
            model = f"{node.name}.link{link + 1}"
            nodes.append(Node(model, {}, handing_on(len(passed)), len(passed), *names, (), onward))
        relayed = Successors(
            np.arange(first, len(nodes)), successors.weights, (passed,) * len(successors)
        )
        nodes[index] = replace(node, successors=relayed)
    return nodes
