"""Says why a problem is infeasible or unbounded, in the user's names."""

from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import Run
from smagic.graph import Graph


def explain(source: Graph, status: str, graph: PolicyGraph | None, run: Run) -> str:
    """Return the explanation. The status stands whatever happens here, so this never raises."""
    # Most runs have an optimum, and should not wait for these to load.
    from smagic.benders.explain import budget, infeasible, ray, wording

    time = budget.Budget(run)
    try:
        if status == "infeasible":
            if conflict := infeasible.find_conflict(source, graph, time):
                return wording.conflict_text(conflict)
        elif found := ray.find_ray(source, graph, time):
            return wording.ray_text(source, found)
    except Exception as error:
        return wording.nothing_found(status, time.search.halted() or str(error) or repr(error))
    return wording.nothing_found(status, time.search.halted())
