"""Benders' decomposition of a model link graph, exact and sampled."""

from smagic.benders.methods import solve
from smagic.benders.options import Options
from smagic.benders.solution import Solution

__all__ = ["Options", "Solution", "solve"]
