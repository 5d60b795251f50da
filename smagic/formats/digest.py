"""A digest of a graph's numbers, which tells whether saved cuts still hold for it."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from smagic.graph import Graph, Node, Successors

_PARTS = ("costs", "sides", "bounds", "matrix", "random data", "links")
_SHOWN = 3


def fingerprint(graph: Graph) -> dict[str, Any]:
    """For each node, by name, a hash of each part. Labels and source lines do not count."""
    names = [node.identity for node in graph.nodes]
    known: dict[int, bytes] = {}
    digests: dict[Successors | None, str] = {None: ""}

    def array(values: Any) -> bytes:
        if id(values) not in known:
            plain = np.asarray(values, "<f8") + 0.0  # -0.0 is 0.0
            known[id(values)] = hashlib.sha256(plain.tobytes()).digest()
        return known[id(values)]

    def digest(*arrays: Any, extra: object = "") -> str:
        return hashlib.sha256(b"".join(map(array, arrays)) + repr(extra).encode()).hexdigest()[:12]

    def parts(node: Node) -> list[str]:
        program, matrix, successors = node.program, node.program.matrix, node.successors
        if successors is not None and successors not in digests:
            children = [names[child] for child in successors.children.tolist()]
            risk = tuple(successors.risk.to_json().values())
            digests[successors] = digest(
                successors.weights, *successors.maps, extra=(children, risk)
            )
        random = [(f.probabilities, f.target, f.row, f.column, f.changes) for f in node.factors]
        return [
            digest(program.cost, extra=(float(program.offset) + 0.0, bool(node.maximize))),
            digest(program.row_lower, program.row_upper),
            digest(program.lower, program.upper, program.integer, extra=int(node.parameters)),
            digest(matrix.start, matrix.row, matrix.value),
            digest(*(values for factor in random for values in factor)),
            digests[successors],
        ]

    nodes = {
        name: dict(zip(_PARTS, parts(node), strict=True))
        for name, node in zip(names, graph.nodes, strict=True)
    }
    return {"version": 1, "root": names[0], "initial": graph.initial.tolist(), "nodes": nodes}


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """What changed between two fingerprints, in words; empty if they are of one problem."""
    before, after, found = old["nodes"], new["nodes"], []
    if old["root"] != new["root"]:
        found.append(f"the root was {old['root']} and is now {new['root']}")
    if old["initial"] != new["initial"]:
        found.append("the initial state changed")
    if gone := [name for name in before if name not in after]:
        found.append(f"{_some(gone)} {'is' if len(gone) == 1 else 'are'} gone")
    if added := [name for name in after if name not in before]:
        found.append(f"{_some(added)} {'is' if len(added) == 1 else 'are'} new")
    for part in _PARTS:
        if changed := [n for n in after if n in before and before[n][part] != after[n][part]]:
            found.append(f"the {part} of {_some(changed)} changed")
    return found


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _SHOWN} more" if len(names) > _SHOWN else ""
    return ", ".join(names[:_SHOWN]) + more
