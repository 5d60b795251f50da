"""Restates StochOptFormat 0.1 to 0.3 in the terms of 1.0."""

from typing import Any

from msgspec import Struct, field

from smagic.formats.document import Document
from smagic.formats.sof.schema import Chance

_IN_SUBPROBLEM = ("state_variables", "random_variables", "subproblem")


class _Initial(Struct):
    initial_value: float


class _Root(Struct):
    state_variables: dict[str, float | _Initial]
    name: str = ""
    successors: Any = None


class _Edge(Struct):
    origin: str = field(name="from")
    to: str
    probability: Chance


class _File(Struct):
    root: _Root
    nodes: dict[str, dict[str, Any]]
    edges: list[_Edge] = []
    subproblems: dict[str, Any] | None = None


def restated(document: Document) -> dict[str, Any]:
    """Return the file's content as version 1.0 would have it.

    Before 0.3 an initial state was an object. In 0.1 each node held its own subproblem, and the
    links were one list of edges.
    """
    file = document.convert(document.content, _File)
    nodes, subproblems, first = file.nodes, file.subproblems, file.root.successors
    if subproblems is None:
        subproblems = {
            name: {key: node.pop(key) for key in _IN_SUBPROBLEM if key in node}
            for name, node in nodes.items()
        }
        nodes = {name: node | {"subproblem": name} for name, node in nodes.items()}
    if first is None:
        successors = _successors(document, file)
        first = successors.pop(file.root.name)
        nodes = {name: node | {"successors": successors[name]} for name, node in nodes.items()}
    _rename_types(subproblems)
    initial = {
        name: value.initial_value if isinstance(value, _Initial) else value
        for name, value in file.root.state_variables.items()
    }
    root = {"state_variables": initial, "successors": first}
    return {"root": root, "nodes": nodes, "subproblems": subproblems}


def _successors(document: Document, file: _File) -> dict[str, dict[str, float]]:
    """Return the successors of the root and of each node, from the edges."""
    if file.root.name in file.nodes:
        raise document.error(("root", "name"), f"a node has the root's name, {file.root.name}")
    successors: dict[str, dict[str, float]] = {name: {} for name in (file.root.name, *file.nodes)}
    for n, edge in enumerate(file.edges):
        for end, name, known in ("from", edge.origin, successors), ("to", edge.to, file.nodes):
            if name not in known:
                raise document.error(("edges", n, end), f"there is no node {name}")
        if edge.to in successors[edge.origin]:
            message = f"the edge from {edge.origin} to {edge.to} is listed twice"
            raise document.error(("edges", n), message)
        successors[edge.origin][edge.to] = edge.probability
    return successors


def _rename_types(subproblems: dict[str, Any]) -> None:
    """Before MathOptFormat 1.0, a type was a `head`, and a `Variable` was a `SingleVariable`."""
    waiting: list[Any] = [subproblems]
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict):
            if isinstance(value.get("head"), str):
                value["type"] = value.pop("head")
            if value.get("type") == "SingleVariable":
                value |= {"type": "Variable", "name": value.get("variable")}
            waiting += value.values()
        elif isinstance(value, list):
            waiting += value
