"""Three heuristics that make cuts at the trial states that SDDP's own paths miss."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from smagic.benders import tuning
from smagic.benders.core.batches import ColdStart
from smagic.benders.core.forward import distinct_states, merged_states, sampled_pass, states_visited
from smagic.benders.core.run import TIES
from smagic.benders.loop import Method, train
from smagic.benders.nested.algorithm import NestedBenders
from smagic.benders.options import Options
from smagic.benders.result import relative
from smagic.benders.sddp.compiled.driver import CompiledPasses
from smagic.benders.strategies.initial_cuts import covering_pass
from smagic.benders.strategies.sampling.scheme import Exploring
from smagic.benders.strategies.stopping import rise
from smagic.graph import Floats


class ExtraTrialStates:
    """Decides when the covering pass, the exact finish and the tie breaking are due."""

    def __init__(self, method: Method, update_bound: Callable[[], None]) -> None:
        self.update_bound = update_bound  # which also decides the first stage anew
        self.method, self.graph, self.backward = method, method.graph, method.backward
        self.run, self.due = method.run, tuning.FLAT_FIRST
        self.compiled: CompiledPasses | None = None  # once the method has them
        integers = any(subproblem.lp.has_integers for subproblem in self.graph.subproblems)
        small = self.graph.tree_size <= tuning.FINISH_TREE
        deep = len(self.graph.levels) >= tuning.FINISH_STAGES
        self.may_finish = small and deep and not integers and self.run.heuristics.exact_finish

    def before_iteration(self) -> None:
        """Make the covering pass while there is no bound, and now and then look for a flat one."""
        bounds = self.method.bounds
        # Sampling may never reach a rare cost-to-go, and without its cut there may be no bound.
        lacking = self.method.bound == -math.inf and self.run.heuristics.covering_pass
        if lacking and (bounds or self._branches_without_bounds()):
            covering_pass(self.graph, self.backward, {})
        if len(bounds) >= self.due:
            self.due = math.ceil(tuning.FLAT_GROWTH * len(bounds))
            self.on_a_flat_bound()

    def _branches_without_bounds(self) -> bool:
        bounded = all(cost_to_go.pool.bounded for cost_to_go in self.graph.costs_to_go)
        return not bounded and any(len(level) > 1 for level in self.graph.levels)

    def on_a_flat_bound(self) -> None:
        """Run the exact finish and the tie breaking, if the bound has all but ceased to rise.

        While it rises, new cuts break ties anyway. After a failed test, it acts sooner.
        """
        method, run = self.method, self.run
        if len(method.bounds) < tuning.FLAT_FIRST:
            return
        risen = relative(rise(method.bounds), method.bound)
        if risen <= tuning.FINISH_RISE and self.may_finish:
            self._exact_finish()
            self.update_bound()
        stalled = run.options.tolerance(exact=False) / tuning.STALL_DIVISOR
        flat = max(tuning.TIES_RISE, stalled if method.estimator.tests else 0.0)
        if risen <= flat and run.heuristics.tie_breaking:
            self._break_ties()

    def _exact_finish(self) -> None:
        """Run nested Benders on a small tree, whose last unlikely path sampling would long miss."""
        run = self.run.side_run(Options(iterations=tuning.FINISH_ITERATIONS, gap=tuning.FINISH_GAP))
        end = train(NestedBenders(self.graph, replace(self.backward, run=run, select=None)))
        self.run.count(run.lp_solves)
        self.may_finish = end.status == "stopped"

    def _break_ties(self) -> None:
        """Make cuts along paths that start cold, until such a pass gives no new cut.

        Training starts each LP from its last basis, so among equally good decisions it keeps to
        those whose cost-to-go it knows. A policy starts cold, and may take one that only seems as
        good. The bound can then be optimal while the policy is poor, however long it is trained.
        """
        graph, run, before = self.graph, self.run, self.backward.added
        for turn in range(tuning.TIES_PASSES):
            if self.compiled:
                self.compiled.cold_pass(tuning.COMPILED_TIES_PATHS, turn, self.method.first_stage())
            if not self.compiled or len(graph.levels) <= tuning.LONGEST_PYTHON_PASS:
                visited, solves = run.workers.once(partial(self._cold_pass, turn))
                run.count(solves)
                self.backward([[(graph.costs_to_go[index], states)] for index, states in visited])
            if self.backward.added == before or run.halted():
                return
            before = self.backward.added
            self.update_bound()

    def _cold_pass(self, turn: int) -> tuple[list[tuple[int, Floats]], int]:
        """Return the trial states by the index of their cost-to-go, and the number of solves."""
        graph, solve = self.graph, ColdStart(self.graph.cyclic)
        scheme = Exploring(graph, self.backward)
        scheme.start(self.run.rng(TIES, self.run.iteration, turn))
        steps = list(
            sampled_pass(graph, tuning.TIES_PATHS, scheme, solve, self.method.first_stage())
        )
        visited = merged_states([states_visited(graph, step) for step in steps[1:]])
        return [(c.index, states) for c, states in distinct_states(visited)], solve.solves
