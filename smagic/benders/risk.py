"""A risk measure as a reweighting of branches."""

import numpy as np

from smagic.graph import Floats, Risk


def reweighted(shares: Floats, values: Floats, risk: Risk) -> Floats:
    """For each row of values, the weights whose weighted sum is the measure of that row."""
    if risk.neutral:
        return np.broadcast_to(shares, values.shape)
    total = shares.sum()
    order = np.argsort(-values, axis=1, kind="stable")
    if risk.tail == 0:
        ranked = np.zeros(values.shape)
        ranked[:, 0] = total
    else:
        filled = np.minimum(np.cumsum(shares[order], axis=1) / risk.tail, total)
        ranked = np.diff(filled, axis=1, prepend=0.0)
    tail = np.empty(values.shape)
    np.put_along_axis(tail, order, ranked, axis=1)
    weights: Floats = (1 - risk.weight) * shares + risk.weight * tail
    return weights


def measure(shares: Floats, values: Floats, risk: Risk) -> Floats:
    """The measure of each row. An infeasible branch, of value +inf, counts whatever its weight."""
    weights, infeasible = reweighted(shares, values, risk), values == np.inf
    result: Floats = (weights * np.where((weights > 0) & ~infeasible, values, 0.0)).sum(axis=1)
    result[infeasible.any(axis=1)] = np.inf
    return result
