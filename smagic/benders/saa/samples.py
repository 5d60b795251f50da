"""Draws the samples that stand in for the outcomes of a graph."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from smagic.graph import Factor, Floats, Graph, Ints, Node
from smagic.graph.paths import independent, inverse_cdf, latin_hypercube

# How the uniform numbers are drawn. Infanger's method tests its policy on Latin hypercubes too.
UNIFORMS = dict.fromkeys(("auto", "latin", "importance"), latin_hypercube) | {"crude": independent}


def sampled_graph(graph: Graph, size: int, uniforms: Callable[[int, int], Floats]) -> Graph:
    """Return the graph with `size` draws in place of each node's outcomes.

    Nodes and links keep their numbers. A node with at most `size` outcomes keeps them all.
    """

    def sampled(node: Node) -> Node:
        if node.outcomes <= size:
            return node
        pairs = zip(node.factors, uniforms(len(node.factors), size), strict=True)
        indices = np.column_stack([inverse_cdf(factor.probabilities, u) for factor, u in pairs])
        return replace(node, factors=(_joint(node.factors, indices),))

    return replace(graph, nodes=tuple(map(sampled, graph.nodes)))


def _joint(factors: Sequence[Factor], indices: Ints) -> Factor:
    """Return one factor whose outcomes are the distinct rows of `indices`, by their frequency."""
    indices, counts = np.unique(indices, axis=0, return_counts=True)
    entries = np.concatenate([np.column_stack([f.target, f.row, f.column]) for f in factors])
    entries, place = np.unique(entries, axis=0, return_inverse=True)
    places = np.split(place.ravel(), np.cumsum([len(factor.target) for factor in factors]))
    changes = np.zeros((len(indices), len(entries)))
    for factor, index, columns in zip(factors, indices.T, places, strict=False):
        changes[:, columns] += factor.changes[index]
    target, row, column = entries.T.copy()
    return Factor(counts / counts.sum(), target, row, column, changes)
