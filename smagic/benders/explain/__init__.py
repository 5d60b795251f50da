"""Why a problem is infeasible or unbounded, in the user's names."""

from smagic.benders.network import Network
from smagic.benders.result import Status
from smagic.benders.run import Run
from smagic.graph import Graph


def explain(graph: Graph, status: Status, network: Network | None, run: Run) -> str | None:
    return None
