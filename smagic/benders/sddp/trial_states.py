"""Three heuristics that make cuts at the trial states that SDDP's own paths miss."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.batches import Nudged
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
        """Make cuts along paths that take the far ends of ties, until that gives no new cut.

        Training starts each LP from its last basis, so among equally good decisions it keeps to
        those whose cost-to-go it knows. A saved policy may take one that only seems as good. The
        bound can then be optimal while the policy is poor, however long it is trained. If the cuts
        are exact at the ends of a tie, then by convexity they are exact between them.
        """
        graph, run, idle = self.graph, self.run, 0
        width = max((len(cost_to_go.state) for cost_to_go in graph.costs_to_go), default=0)
        for turn in range(tuning.TIES_PASSES):
            before, rng = self.backward.added, run.rng(TIES, run.iteration, turn, 1)
            signs = (1, -1)[turn] * np.ones(width) if turn < 2 else rng.choice([-1.0, 1.0], width)
            signs *= rng.uniform(0.5, 1.0, width)
            if self.compiled:
                paths = tuning.COMPILED_TIES_PATHS
                self.compiled.nudged_pass(paths, turn, self.method.first_stage(), signs)
            else:
                visited, solves = run.workers.once(partial(self._nudged_pass, turn, signs))
                run.count(solves)
                self.backward([[(graph.costs_to_go[index], states)] for index, states in visited])
            idle = idle + 1 if self.backward.added == before else 0
            if not idle:
                self.update_bound()
            if idle == tuning.TIES_IDLE or run.halted():
                return

    def _nudged_pass(self, turn: int, signs: Floats) -> tuple[list[tuple[int, Floats]], int]:
        """Return the trial states by the index of their cost-to-go, and the number of solves."""
        graph, solve, root = self.graph, Nudged(signs), self.method.first_stage()
        scheme = Exploring(graph, self.backward)
        scheme.start(self.run.rng(TIES, self.run.iteration, turn))
        steps = list(sampled_pass(graph, tuning.TIES_PATHS, scheme, solve, root))
        visited = merged_states([states_visited(graph, step) for step in steps[1:]])
        return [(c.index, states) for c, states in distinct_states(visited)], solve.solves
