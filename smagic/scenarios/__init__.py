"""Markov chains, scenario trees and autoregressions, fitted to a history."""

from smagic.scenarios.history import HistoricalSeries, read_history
from smagic.scenarios.join import read_histories
from smagic.scenarios.markov import Chain, fit_markov
from smagic.scenarios.par import Par, fit_par
from smagic.scenarios.source import HistoryFile
from smagic.scenarios.tree import Tree, fit_tree
from smagic.scenarios.write import write_chain, write_par, write_tree

__all__ = [
    "Chain",
    "HistoricalSeries",
    "HistoryFile",
    "Par",
    "Tree",
    "fit_markov",
    "fit_par",
    "fit_tree",
    "read_histories",
    "read_history",
    "write_chain",
    "write_par",
    "write_tree",
]
