"""Why a problem is infeasible or unbounded, in the user's names."""

from smagic.benders.network import Network
from smagic.benders.result import Status
from smagic.benders.run import Run
from smagic.graph import Graph


def explain(graph: Graph, status: Status, network: Network | None, run: Run) -> str | None:
    """All ranks call it alike. The verdict stands whatever happens here, so it never raises."""
    from smagic.benders.explain import wording
    from smagic.benders.explain.effort import Effort
    from smagic.benders.explain.infeasible import find_conflict
    from smagic.benders.explain.runaway import find_runaway

    effort = Effort(run)
    try:
        if status == "infeasible":
            if conflict := find_conflict(graph, network, effort):
                return wording.conflict_text(conflict)
        elif runaway := find_runaway(graph, network, effort):
            return wording.runaway_text(graph, runaway)
    except Exception as error:
        return wording.nothing_found(status, effort.search.halted() or str(error) or repr(error))
    return wording.nothing_found(status, effort.search.halted())
