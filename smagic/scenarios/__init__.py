"""Markov chains and scenario trees, fitted to a history."""

from smagic.scenarios.history import HistoricalSeries, read_history
from smagic.scenarios.markov import Chain, fit_markov
from smagic.scenarios.tree import Tree, fit_tree
from smagic.scenarios.write import write_chain, write_tree

__all__ = [
    "Chain",
    "HistoricalSeries",
    "Tree",
    "fit_markov",
    "fit_tree",
    "read_history",
    "write_chain",
    "write_tree",
]
