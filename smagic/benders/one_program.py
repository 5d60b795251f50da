"""Takes the deterministic equivalent where `auto` finds it cheaper, and gives it up where not.

Work is counted in the efforts of the work model and never timed, so the choices repeat.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from smagic.benders import tuning
from smagic.benders.auto import choose_thetas
from smagic.benders.core.lower_bounds import with_lower_bounds
from smagic.benders.core.policy_graph import Engines, PolicyGraph
from smagic.benders.core.run import Run
from smagic.benders.core.traits import Traits
from smagic.benders.extensive import attempt, logged
from smagic.benders.nested.tree_pass import TreeTooLargeError
from smagic.benders.policy_cuts import add_cuts_from_duals, completed
from smagic.benders.result import Termination
from smagic.benders.verification import fault_in, withdrawn
from smagic.errors import HaltedError, NumericalError
from smagic.graph import Floats, Graph

Result = tuple[Termination, PolicyGraph | None]
"""A termination, with the graph that holds its cuts if it has any."""


@dataclass(eq=False)
class OneProgram:
    """Solves the deterministic equivalent of one job. Its results have passed the usual check."""

    source: Graph
    traits: Traits
    run: Run
    due: float = 0.0  # the effort of nested Benders at which the program may be tried again

    def with_cuts(self, engines: Engines) -> Result | None:
        """Solve the program, and make the cuts for a policy. Return None if the solve fails."""
        with suppress(NumericalError):
            end, duals = self._attempt()
            if end.status != "stopped" or self.run.halted():
                return self._completed(end, engines, duals)
        return None

    def in_place_of_nested(self, graph: PolicyGraph) -> Result | None:
        """Try the program once nested Benders has spent as much on a root with integers.

        No count tells beforehand which of the two is quicker. This way a try costs a bounded
        multiple of what has been spent, and the cuts so far are kept. Return None to go on.
        """
        root, iterations = graph.subproblem_of(0), self.run.iteration
        suits = root.lp.has_integers and self.source.root.outcomes == 1
        if not (suits and self.traits.size and iterations >= tuning.ROOT_MIP_ITERATIONS):
            return None
        spent = iterations * tuning.mip_effort(root.lp, len(root.solver.pool) // 2)
        if spent < max(self.due, tuning.PROGRAM_EFFORT * self.traits.size.nonzeros):
            return None
        patience = max(tuning.FREE_EFFORT, tuning.PROGRAM_PATIENCE * spent)
        self.due = 2 * patience
        with suppress(NumericalError):
            end, _ = self._attempt(patience)
            if end.status == "optimal":
                return self._completed(end, graph, None)
        return None

    def while_it_progresses(self) -> Termination:
        """Solve the MIP, but end with the reason NO_PROGRESS if a wide gap does not close."""
        content = max(self.run.options.tolerance(exact=False), tuning.CONTENT_GAP)
        return self._attempt(tuning.MIP_PATIENCE, content)[0]

    def after_sddp(self, mip: Termination, end: Termination, graph: PolicyGraph) -> Result:
        """Return the cheaper of SDDP's policy and the MIP's decisions, with the better bound.

        If SDDP has stalled before any limit, the MIP is taken up again and left to finish.
        """
        if end.no_optimum:
            return end, graph
        bound = max(end.bound, mip.bound)
        if end.status == "stopped" and not self.run.limit():
            again = logged(self._attempt()[0], self.run)
            if again.status != "stopped":
                return again, None
            bound, end = max(bound, again.bound), replace(end, reason=again.reason)
            mip = again if again.objective <= mip.objective else mip
        cost = end.estimate.mean if end.estimate else math.inf
        if end.status == "converged" or cost <= mip.objective:
            return replace(end, bound=bound), graph
        return replace(mip, reason=end.reason, bound=min(bound, mip.objective)), None

    def _attempt(
        self, patience: float = math.inf, content: float | None = None
    ) -> tuple[Termination, list[Floats] | None]:
        end, duals = attempt(self.source, self.run, patience, content)
        fault = fault_in(self.source, end)
        return (withdrawn(end, fault), None) if fault else (end, duals)

    def _completed(
        self, end: Termination, start: PolicyGraph | Engines, duals: list[Floats] | None
    ) -> Result:
        """Log a result, and if it is optimal complete the cuts of a graph, or of a new one."""
        run, graph = self.run, None
        with suppress(HaltedError, NumericalError, TreeTooLargeError):
            if end.status == "optimal" and end.decisions:
                if isinstance(start, Engines):
                    thetas = choose_thetas(self.source, run.options, "nested")
                    start = with_lower_bounds(PolicyGraph(self.source, start, thetas, run.halted))
                if duals:
                    x = [values[0] for values in end.decisions.values]
                    add_cuts_from_duals(start, x, duals)
                graph = completed(start, run, end)
        return logged(end, run, graph.cuts if graph else 0), graph
