"""SDDP that turns to the mean-value LP where its cuts learn too slowly."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.batches import ColdStart
from smagic.benders.core.lookahead import Lookaheads, MeanValueModel
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.loop import UnboundedCheck
from smagic.benders.result import LookaheadPolicy, Termination, relative
from smagic.benders.sddp.algorithm import Sddp
from smagic.benders.sddp.safety_margin import MarginSearch
from smagic.benders.strategies.stopping import rise
from smagic.errors import HaltedError, NumericalError, UsageError, warn
from smagic.graph import Floats
from smagic.graph.jensen import objection_to_means
from smagic.lp.batch import DECISIONS, Batch, Solved
from smagic.lp.highs.linear import Answer


class LookaheadSddp(Sddp):
    """Is plain SDDP until it decides to look ahead. `saved` is the policy of a run that did."""

    def __init__(
        self,
        graph: PolicyGraph,
        backward: BackwardPass,
        unbounded: UnboundedCheck | None = None,
        saved: LookaheadPolicy | None = None,
    ) -> None:
        super().__init__(graph, backward, unbounded)
        option = self.run.options.lookahead
        if option == "always" and (objection := objection_to_means(graph.source)):
            raise UsageError(f"--lookahead always cannot serve this problem: {objection}")
        self.saved = saved
        self.search: MarginSearch | None = None
        self._by_cuts: Floats | None = None  # the root's decisions in training
        self.forced = option == "always" or (option == "auto" and saved is not None)
        states = max((len(cost_to_go.state) for cost_to_go in graph.costs_to_go), default=0)
        # Under risk, the mean cost of paths cannot say whether a plan is better than the cuts.
        suitable = states >= tuning.MANY_STATES and not self.risk_averse and not graph.cyclic
        wanted = self.forced or (option == "auto" and suitable)
        self.undecided = wanted and bool(graph.costs_to_go)
        # Cuts are slow to cross a long horizon, but that passes. Many states are there to stay.
        stages_per_state = len(graph.levels) / max(1, states)
        self.probation = max(tuning.PROBATION, tuning.PROBATION_FACTOR * stages_per_state)

    def advance(self) -> Termination | None:
        if self.undecided and (self.forced or (self._is_due() and self._learns_slowly())):
            self._look_ahead()
        if self.search and self.search.is_due:
            self.search.make_round()
            self._follow_plan_at_root()
        return super().advance()

    def finish(self, end: Termination) -> Termination:
        if self.search:  # a halt may have ended a round, and left the root with another margin
            seconds = max(self.run.halt.seconds_left, tuning.LAST_ROOT_SECONDS)
            with suppress(HaltedError), self.run.overtime(seconds):
                self._follow_plan_at_root()
        return super().finish(end)

    @cached_property
    def model(self) -> MeanValueModel:
        """The mean-value LP. All ranks agree on a halt while it is built."""
        return MeanValueModel(self.graph.source, self.run.halt, self.run.halted)

    @cached_property
    def answer(self) -> Answer:
        """The solution of the mean-value LP, whose value is Jensen's bound."""
        try:
            return self.run.workers.once(self.model.solve)
        except NumericalError:
            return Answer("failed")

    def _is_due(self) -> bool:
        """Say whether the probation is over, and the training dwarfs the mean-value LP's effort."""
        source, effort = self.graph.source, self.estimator.training_effort()
        if len(self.bounds) < self.probation or effort < tuning.FREE_EFFORT:
            return False
        fewest = sum(len(level[0].subproblems[0].lp.row) for level in self.graph.levels)
        if effort < self.probation * tuning.cold_effort(fewest):
            return False
        # A MIP with a lookahead is too dear to solve at every stage of every path.
        if objection_to_means(source) or any(n.program.integer.any() for n in source.nodes[1:]):
            self.undecided = False
            return False
        return effort >= self.probation * tuning.cold_effort(self.model.entries)

    def _learns_slowly(self) -> bool:
        """Say whether the bound lies far below Jensen's, and at its pace would long stay there."""
        lacking = self.answer.bound - self.bound
        tolerance = max(self.run.options.tolerance(exact=False), tuning.LEAST_LACKING)
        if self.answer.status != "optimal" or relative(lacking, self.answer.bound) <= tolerance:
            self.undecided = False
            return False
        return self.bound == -np.inf or lacking > tuning.SLOW_PACE * rise(self.bounds)

    def _look_ahead(self) -> None:
        """Attach the lookaheads, with the deterministic plan or the saved one as the policy."""
        graph, self.undecided = self.graph, False
        if self.answer.status != "optimal":
            warn("the run does not look ahead, because the mean-value LP has no optimum")
            return
        first = self.saved or LookaheadPolicy(self.model.horizon, None if self.risk_averse else 0.0)
        adopt = Lookaheads(self.model, self.answer).attach(graph, first.horizon)
        adopt(first.margin)
        self.compiled = self.extra.compiled = self.estimator.compiled = None
        self.bound = max(self.bound, self.answer.bound)
        if not self.risk_averse:
            self.search = MarginSearch(graph, self.run, adopt, first.margin or 0.0)
        self.update_bound()

    def update_bound(self) -> None:
        """Solve the root for the bound. Under a plan, its decisions are the plan's."""
        before = self.root
        super().update_bound()
        self._by_cuts = self.root
        if self._has_planned_root():
            self.root = before  # in case the plan's solve is halted
        self._follow_plan_at_root()

    def _has_planned_root(self) -> bool:
        planned = self.graph.lookahead and self.graph.lookahead.margin is not None
        return bool(planned) and self._by_cuts is not None and self.graph.source.root.outcomes == 1

    def _follow_plan_at_root(self) -> None:
        planned = self._has_planned_root()
        self.root = self.run.workers.once(self._planned_root) if planned else self._by_cuts

    def _planned_root(self) -> Floats | None:
        root, first = self.graph.subproblem_of(0), np.zeros(1, np.int64)
        table = root.lp.values(self.graph.members[:1], self.graph.source.root.indices(first))
        batch = Batch(self.graph.initial[None, :], first, table, first, DECISIONS)
        solved = Solved(root.lp, ColdStart(cyclic=False)([(root, batch)])[0])
        return None if solved.infeasible[0] else solved.decisions[0]
