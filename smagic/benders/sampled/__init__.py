"""Benders' method on samples of the outcomes, for nodes that have too many to list."""

from smagic.benders.network import Network
from smagic.benders.run import Run
from smagic.benders.solution import Solution, Verdict
from smagic.errors import UsageError
from smagic.graph import Graph
from smagic.lp.solver import Settings


def sampled(
    graph: Graph, run: Run, kernel_size: int, settings: Settings, start: Solution | None
) -> tuple[Verdict, Network]:
    raise UsageError("the sampled method is not available")
