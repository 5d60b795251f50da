"""SDDP that also bounds the optimum from above, and under risk stops by that bound."""

import math
from contextlib import suppress
from dataclasses import replace

from smagic.benders import tuning
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.inner.schedule import InnerRounds
from smagic.benders.loop import UnboundedCheck
from smagic.benders.result import INTERRUPTED, LookaheadPolicy, Termination, relative, relative_gap
from smagic.benders.sddp.lookahead import LookaheadSddp
from smagic.benders.strategies.stopping import StoppingRule, is_brief, rise
from smagic.benders.verification import CROSSED, crosses, withdrawn
from smagic.errors import HaltedError, NumericalError, warn
from smagic.wording import percent

NOT_FINITE = (
    "no finite inner bound was found: in some outcome, no decision leads into the hull of the"
    " states from which every later outcome is feasible"
)


class TwoSidedSddp(LookaheadSddp):
    """Makes rounds of the inner bound between iterations, and one at the end."""

    def __init__(
        self,
        graph: PolicyGraph,
        backward: BackwardPass,
        unbounded: UnboundedCheck | None = None,
        saved: LookaheadPolicy | None = None,
    ) -> None:
        super().__init__(graph, backward, unbounded, saved)
        options, self.rounds = self.run.options, InnerRounds(graph, self.run)
        self.gap = max(options.tolerance(exact=False), 1e-9)
        tests = options.stop not in ("none", "stall") and not self.run.has_own_rule
        self.decides = self.risk_averse and tests  # whether the inner bound ends the run
        self.failed = False  # whether an LP of a round could not be solved
        self._trained_at_round = 0.0  # the training's effort at the last round
        self._idle_rounds = 0  # in a row, that hardly narrowed the gap

    @property
    def inner_bound(self) -> float:
        return self.rounds.value

    def check(self, rule: StoppingRule) -> Termination | None:
        """Make a round if one is due. A stalled bound ends the run only once rounds do not help."""
        end = super().check(rule)
        if not self.decides:
            if not end and self.run.options.inner_bound:
                self._round(self._due())
            return end
        points = self._worth_waiting_for() if end else self._due()
        self._round(points)
        if relative_gap(self.bound, self.inner_bound) <= self.gap:
            reason = f"the inner bound is within {percent(self.gap)} of the bound"
            return Termination("converged", reason)
        return None if points else end

    def _due(self) -> int:
        """Return the points of a round that is due while the bound still rises, or 0."""
        rounds, training = self.rounds, self.estimator.training_effort()
        if is_brief(len(self.bounds), self.estimator):
            return 0
        wanted, in_time = rounds.next_size(), rounds.effort_in_time(training)
        # While the bound rises fast, the policy gains from training, and no round closes the gap.
        settled = relative(rise(self.bounds), self.bound) <= tuning.SETTLED_RISE
        share = tuning.INNER_PER_TRAINING if settled and self.decides else tuning.EARLY_INNER_SHARE
        allowed = share * training - rounds.effort
        if tuning.ROUNDS_IN_TIME * rounds.effort_of(wanted) > in_time:
            return self._last_size(in_time) if tuning.LAST_ROUND * in_time <= allowed else 0
        return wanted if rounds.effort_of(wanted) <= allowed else 0

    def _worth_waiting_for(self) -> int:
        """Return the points of a round that may narrow the gap of a stalled bound, or 0."""
        rounds, training = self.rounds, self.estimator.training_effort()
        wanted, in_time = rounds.next_size(), rounds.effort_in_time(training)
        most = max(tuning.LONGEST_ROUND, tuning.INNER_PER_TRAINING * training)
        if self._idle_rounds >= tuning.IDLE_ROUNDS or wanted == rounds.points:
            return 0
        if tuning.ROUNDS_IN_TIME * rounds.effort_of(wanted) > min(most, in_time):
            return self._last_size(min(most, in_time))
        return wanted

    def _last_size(self, effort: float) -> int:
        """Return the points of the largest round within an effort, or 0 if it would add little."""
        points = self.rounds.within(effort)
        fits = self.rounds.effort_of(points) <= effort
        return points if fits and points >= tuning.LEAST_POINTS_GROWTH * self.rounds.points else 0

    def _round(self, points: int, with_cuts: bool = True) -> None:
        """Make a round, unless it has no points or there is no bound to set it beside."""
        if not points or self.failed or not math.isfinite(self.bound):
            self._idle_rounds += bool(points)
            return
        before = self.inner_bound - self.bound
        try:
            self.rounds.make(points, self.backward if with_cuts else None)
        except NumericalError as error:
            self.failed = True
            warn(f"the inner bound is given up, because {error}")
        narrowed = self.inner_bound - self.bound < tuning.NARROWED * before
        self._idle_rounds = 0 if narrowed else self._idle_rounds + 1
        self._trained_at_round = self.estimator.training_effort()

    def result(self, end: Termination) -> Termination:
        return replace(super().result(end), inner_bound=self.inner_bound)

    def finish(self, end: Termination) -> Termination:
        """Make a last round if training has left the others behind, and check the two bounds."""
        end = super().finish(end)
        if end.no_optimum or end.reason == CROSSED:
            return end
        training, asked = self.estimator.training_effort(), self.run.options.inner_bound
        passed = self.decides and end.status == "converged"
        # Where rounds are the stopping test, a run that is limited to less work gets none unasked.
        untested = self.decides and not self.rounds.rounds and self.run.iterations_left <= 0
        if untested and not asked and is_brief(len(self.bounds), self.estimator):
            return end
        stale = self.inner_bound == math.inf or training > 2 * self._trained_at_round
        if stale and not passed and end.reason != INTERRUPTED:
            share = tuning.ASKED_INNER_SHARE if asked else tuning.FINAL_INNER_SHARE
            with suppress(HaltedError), self.run.evaluating():
                effort = max(tuning.FIRST_ROUND_EFFORT, share * training)
                effort = min(effort, self.rounds.effort_in_time(training))
                self._round(self.rounds.within(effort), with_cuts=False)
        if self.inner_bound == math.inf:
            if math.isfinite(self.bound) and not self.failed and end.reason != INTERRUPTED:
                warn(NOT_FINITE if self.rounds.rounds else "no time was left for an inner bound")
        elif crosses(end.bound, self.inner_bound):
            return withdrawn(end, CROSSED)
        return replace(end, inner_bound=self.inner_bound)
