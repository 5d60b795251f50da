"""Draws the samples that stand in for the outcomes of a graph."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import starmap

import numpy as np

from smagic.benders.strategies.sampling.tilting import Tilt
from smagic.graph import Factor, Floats, Graph, Ints, Node
from smagic.graph.paths import independent, inverse_cdf, latin_hypercube

# How the uniform numbers are drawn. Infanger's method tests its policy on Latin hypercubes too.
UNIFORMS = dict.fromkeys(("auto", "latin", "importance"), latin_hypercube) | {"crude": independent}


def sampled_graph(
    graph: Graph, size: int, uniforms: Callable[[int, int], Floats], tilt: Tilt | None = None
) -> Graph:
    """Return the graph with `size` draws in place of each node's outcomes.

    Nodes and links keep their numbers. A node with at most `size` outcomes keeps them all. Draws
    from a tilt are weighted by their likelihood ratios, which are scaled to add up to 1. The bias
    of that falls as 1 / size, and so faster than the sampling error.
    """

    def sampled(index: int, node: Node) -> Node:
        if node.outcomes <= size:
            return node
        if tilt:
            indices, weights = tilt(index, uniforms(1 + len(node.factors), size))
        else:
            pairs = zip(node.factors, uniforms(len(node.factors), size), strict=True)
            drawn = [inverse_cdf(factor.probabilities, u) for factor, u in pairs]
            indices, weights = np.column_stack(drawn), np.ones(size)
        return replace(node, factors=(_joint(node.factors, indices, weights),))

    return replace(graph, nodes=tuple(starmap(sampled, enumerate(graph.nodes))))


def _joint(factors: Sequence[Factor], indices: Ints, weights: Floats) -> Factor:
    """Return one factor whose outcomes are the distinct rows of `indices`, by their weight."""
    indices, kind = np.unique(indices, axis=0, return_inverse=True)
    counts = np.bincount(kind.ravel(), weights)
    entries = np.concatenate([np.column_stack([f.target, f.row, f.column]) for f in factors])
    entries, place = np.unique(entries, axis=0, return_inverse=True)
    places = np.split(place.ravel(), np.cumsum([len(factor.target) for factor in factors]))
    changes = np.zeros((len(indices), len(entries)))
    for factor, index, columns in zip(factors, indices.T, places, strict=False):
        changes[:, columns] += factor.changes[index]
    target, row, column = entries.T.copy()
    return Factor(counts / counts.sum(), target, row, column, changes)
