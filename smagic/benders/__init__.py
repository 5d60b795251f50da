"""Benders decomposition of a model link graph, exact and sampled."""

from smagic.benders.options import Options
from smagic.benders.result import Solution
from smagic.benders.solve import solve

__all__ = ["Options", "Solution", "solve"]
