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
    """The measure of each row. A row with an infinite value is infinite."""
    finite = np.isfinite(values)
    if finite.all():
        return np.einsum("sb,sb->s", reweighted(shares, values, risk), values)
    result = measure(shares, np.where(finite, values, 0.0), risk)
    result[(values == -np.inf).any(axis=1)] = -np.inf
    result[(values == np.inf).any(axis=1)] = np.inf
    return result
