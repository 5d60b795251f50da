"""The way in: choose a method, train it, and report what it found."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from threading import Event
from typing import Any

from smagic.benders import tuning
from smagic.benders.auto import (
    ONE_SCENARIO,
    EngineChoice,
    choose_method,
    choose_thetas,
    may_take_one_program,
    sure_solves,
)
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.lower_bounds import with_lower_bounds
from smagic.benders.core.policy_graph import Engines, PolicyGraph
from smagic.benders.core.run import Run
from smagic.benders.core.traits import Traits
from smagic.benders.explain import explain
from smagic.benders.extensive import NO_PROGRESS, extensive, logged
from smagic.benders.ignored import ignored_options
from smagic.benders.loop import Method, train
from smagic.benders.nested.algorithm import NestedBenders
from smagic.benders.nested.tree_pass import TreeTooLargeError
from smagic.benders.one_program import OneProgram, Result
from smagic.benders.options import Options
from smagic.benders.reporting import report_of
from smagic.benders.result import INTERRUPTED, UNFINISHED, Progress, Solution, Termination
from smagic.benders.sddp.lookahead import LookaheadSddp
from smagic.benders.strategies.cut_families.families import CUT_FAMILIES
from smagic.benders.strategies.cut_families.strengthening import Strengthening
from smagic.benders.strategies.cut_selection import CUT_SELECTIONS
from smagic.benders.strategies.initial_cuts import INITIAL_CUTS
from smagic.benders.strategies.stopping import STOPPING_RULES, BoundStalling
from smagic.benders.unbounded import UnboundednessCheck
from smagic.benders.verification import CROSSED, fault_in, withdrawn
from smagic.errors import HaltedError, KernelError, NumericalError, UsageError, warn
from smagic.graph import Graph
from smagic.graph.unfold import unfolded
from smagic.limits import Limits
from smagic.lp.engine import Settings
from smagic.parallel.workers import Workers

Checkpoint = Callable[[Callable[[], Solution]], None]
"""Is called after each iteration, with a function that gives the solution so far."""


def solve(
    graph: Graph,
    options: Options | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: Event | None = None,
    *,
    limits: Limits | None = None,
    start: Solution | None = None,
    checkpoint: Checkpoint | None = None,
    heuristics: tuning.Heuristics | None = None,
    strategies: Mapping[str, Any] | None = None,
    warn_of_options: bool = False,
) -> Solution:
    """Solve a graph. Setting `stop` ends the run with the best so far.

    `start` is a solution to go on from. `strategies` maps the name of an option to a strategy that
    takes the place of that option's choice.
    """
    options, heuristics = options or Options(), heuristics or tuning.Heuristics()
    with Workers(options.threads) as workers:
        sign, stop = graph.root.sign, stop or Event()
        run = Run(options, workers, sign, progress, stop, heuristics, strategies or {})
        job = _Job(graph, run, limits or Limits(), start, checkpoint)
        traits = job.name, job.traits, graph.risk_averse, start is not None
        for sentence in ignored_options(options, *traits) if warn_of_options else ():
            warn(sentence)
        return job.solve()


class _TooSlowError(Exception):
    """Nested Benders has used up the iterations that `auto` gives it."""


class _SolvedError(Exception):
    """The one program, tried between two iterations of nested Benders, has given the optimum."""

    def __init__(self, result: Result) -> None:
        self.result = result


class _Job:
    """Puts a method together from the options, and looks after it between iterations."""

    def __init__(
        self,
        graph: Graph,
        run: Run,
        limits: Limits,
        start: Solution | None,
        save: Checkpoint | None,
    ) -> None:
        self.run, self.options, self.start, self.save = run, run.options, start, save
        self.traits = Traits.of(graph)
        given, iterative = (graph, self.traits, run.options, limits), bool(run.strategies or start)
        self.name, self.why = choose_method(*given, iterative)
        self.source = graph if run.options.fold or self.name == "extensive" else unfolded(graph)
        # Cuts make the better policy, so the one large program is only the last resort.
        chosen = self.name == "nested" and run.options.method == "auto"
        self.may_fall_back = chosen and self.traits.fits_one_program and not run.has_own_rule
        self.may_try_program = chosen and not iterative and may_take_one_program(*given)
        self.program = OneProgram(self.source, self.traits, run)
        self._take(self.name, self.why)

    def _take(self, method: str, why: str) -> None:
        """Choose a method, and set up the engines and the backward pass for it."""
        run, self.name, self.why = self.run, method, why
        mip_gap = run.options.tolerance(exact=self.name == "nested") / tuning.INNER_GAP_DIVISOR
        settings = Settings(run.options.hot_start, mip_gap, run.halt)
        # The engine bears on a statistical result, so there the cache must not choose it.
        repeatable = self.name in ("sddp", "sampled")
        self.engines = EngineChoice(run.options.engine, settings, repeatable)
        self.backward = BackwardPass(run, select=run.strategy("pruning", CUT_SELECTIONS))

    def solve(self) -> Solution:
        """Run the chosen method. Under `auto`, a failed nested run hands over to `extensive`."""
        try:
            if self.name == "sampled":
                return self._solution(*self._sample())
            if self.name == "extensive" and (found := self._one_program_or_hand_over()):
                return self._solution(*found)
            if self.name != "extensive" and (found := self._decompose_or_hand_over()):
                return self._solution(*found)
        except HaltedError:  # before the first iteration
            return self._solution(Termination("stopped", self.run.halted() or INTERRUPTED), None)
        return self._solution(self._verified(extensive(self.source, self.run)), None)

    def _one_program_or_hand_over(self) -> Result | None:
        """Solve the one program as `auto` does, or return None to leave the job to `self.name`."""
        if self.options.method == "auto" and self.traits.integer_recourse:
            if (mip := self.program.while_it_progresses()).reason != NO_PROGRESS:
                return logged(mip, self.run), None
            self._take("sddp", f"there are integers below the root, and {NO_PROGRESS}")
            end, graph = self.program.after_sddp(mip, *self._decompose())
            if not graph:
                self._take("extensive", "there are integers below the root, and sddp did no better")
            return end, graph
        # A run that is resumed must not lose its cuts.
        resumed = self.start and self.start.cuts and not self.traits.integer_recourse
        if self.why == ONE_SCENARIO or resumed:
            if found := self.program.with_cuts(self.engines(0)):
                return found
            self._take("nested", "the one program could not be solved")
        return None

    def _decompose_or_hand_over(self) -> Result | None:
        """Return the result, or None with `extensive` as the method and the reason for that."""
        try:
            end, graph = self._decompose()
            if not self.may_fall_back or end.status != "stopped" or self.run.limit():
                return end, graph
            why = f"nested Benders stopped: {end.reason}"
        except _SolvedError as solved:
            self.name, self.why = "extensive", "the tree is small, and its root is a slow MIP"
            return solved.result
        except _TooSlowError:
            why = "nested Benders did not close the gap"
        except NumericalError as error:
            if not self.may_fall_back:
                raise
            why = "nested Benders met an LP that could not be solved"
            warn(f"{error}; the deterministic equivalent is solved instead, and gives no cuts")
        self.name, self.why = "extensive", why
        return None

    def _decompose(self) -> tuple[Termination, PolicyGraph]:
        """Train by nested Benders or by SDDP. A small tree that fails is tried with checks."""
        start = self.start
        if start and start.report.method == "sampled":
            raise UsageError(
                f"the saved cuts come from samples, so {self.name} cannot prove a bound with"
                " them; resume with --method sampled, or start afresh"
            )
        end, graph = self._train_on(self._first_graph(self._first_engines()))
        failed = self.name == "nested" and end.status == "stopped" and not self.run.limit()
        if failed and graph.tree_size <= tuning.MOST_REPAIRED and not self.run.has_own_rule:
            careful = Engines(replace(self.engines.settings, careful=True))
            graph = self._first_graph(careful) if end.reason == CROSSED else graph
            graph.use(careful)
            return self._train_on(graph)
        return end, graph

    def _first_graph(self, engines: Engines) -> PolicyGraph:
        """Return the policy graph with the cuts of the run to go on from, or with initial cuts."""
        run, start = self.run, self.start
        if start and start.cuts is not None:
            graph = PolicyGraph.restored(self.source, start.cuts, engines)
            run.resume(start.report)
        else:
            thetas = choose_thetas(self.source, self.options, self.name)
            graph = with_lower_bounds(PolicyGraph(self.source, engines, thetas, run.halted))
        families = run.strategy("integer_cuts", CUT_FAMILIES)
        if families and self.traits.integer_recourse:
            self.backward.strengthen = Strengthening(graph, run, families)
        if not (start and start.cuts is not None):
            with suppress(HaltedError):
                run.strategy("warm_start", INITIAL_CUTS)(graph, self.backward)
        return graph

    def _train_on(self, graph: PolicyGraph) -> tuple[Termination, PolicyGraph]:
        sddp = partial(LookaheadSddp, saved=self.start.lookahead if self.start else None)
        kind = NestedBenders if self.name == "nested" else sddp
        try:
            return self._train(kind(graph, self.backward, UnboundednessCheck(graph, self.run)))
        except TreeTooLargeError:
            raise UsageError("a level of the tree does not fit in memory; use sddp") from None

    def _verified(self, end: Termination) -> Termination:
        """Return the result if it passes the check against the model, and else why it did not."""
        fault = fault_in(self.source, end)
        return withdrawn(end, fault) if fault else end

    def _sample(self) -> tuple[Termination, PolicyGraph]:
        """Train by Infanger's method if it was asked for and can serve, or else by replications."""
        # Most runs need none of these, and should not wait for them to load.
        from smagic.benders.infanger.algorithm import Infanger, NeedsReplicationsError
        from smagic.benders.saa.algorithm import SampleAverageApproximation
        from smagic.benders.saa.candidate import TrueProblem

        problem, earlier = TrueProblem(self.source, self.backward, self._first_engines()), None
        if self.start and self.start.cuts is not None:
            earlier = problem.resume(self.start.cuts)
            self.run.resume(self.start.report)
        if self.options.sampling == "importance":
            try:
                return self._train(Infanger(problem, earlier))
            except NeedsReplicationsError as cause:
                warn(f"--sampling importance gives way to whole samples, because {cause}")
        two_stage = self.traits.master_and_recourse
        return self._train(SampleAverageApproximation(problem, earlier, two_stage))

    def _train(self, method: Method) -> tuple[Termination, PolicyGraph]:
        """Run the loop. Only SDDP needs a stopping rule, but one that is passed in serves any."""
        rule = STOPPING_RULES[self.options.stop] if self.name == "sddp" else None
        if rule and self.source.risk_averse:
            rule = BoundStalling  # the mean cost of paths says nothing about a risk-averse bound
        rule = self.run.strategies.get("stop", rule)
        end = train(method, rule(self.options) if rule else None, self._between_iterations)
        declined = method.graph.engine_counts()[1]
        if declined > max(tuning.WORTH_LOADING, self.run.lp_solves / 2):
            warn(f"the kernel left {declined:,} LPs to HiGHS, so --engine highs may be faster")
        return self._verified(end), method.policy()

    def _first_engines(self) -> Engines:
        work = sure_solves(self.source, self.traits, self.options, self.name, self.engines.cached)
        return self._loaded(self.engines(work))

    def _loaded(self, engines: Engines) -> Engines:
        """Load the kernel, or leave the run on HiGHS if that fails.

        Compiling it, once on a machine, does not use up the time limit.
        """
        if engines.kernel:
            before = self.run.seconds
            try:
                engines.kernel.load(halt=self.run.stop.is_set)
            except KernelError as error:
                warn(f"the LPs are solved by HiGHS, because {error}")
                self.engines.requested, engines = "highs", Engines(engines.settings)
            self.run.halt.deadline += self.run.seconds - before
        return engines

    def _between_iterations(self, method: Method) -> None:
        """Move a long job to the kernel, offer a checkpoint, and give up if it is too slow."""
        run, graph = self.run, method.graph
        if self.name != "sampled" and not (graph.engines.kernel or graph.engines.settings.careful):
            # HiGHS carries every cut as a row, so its solves grow dearer as the pools fill.
            cuts = run.log[-1].cuts / len(graph.subproblems)
            engines = self.engines(run.lp_solves * (1 + cuts / tuning.CUTS_THAT_DOUBLE))
            if any(s.lp.basis_size < engines.largest_basis for s in graph.subproblems):
                graph.use(self._loaded(engines))
        if self.save:
            self.save(lambda: self._solution(method.result(UNFINISHED), method.policy()))
        if self.may_try_program and (found := self.program.in_place_of_nested(graph)):
            raise _SolvedError(found)
        slow = run.iteration - run.resumed_at >= tuning.NESTED_ITERATIONS
        if self.may_fall_back and slow and self.options.iterations is None:
            raise _TooSlowError

    def _solution(self, end: Termination, graph: PolicyGraph | None) -> Solution:
        report = report_of(end, self.source.root, self.run, self.name, self.why)
        if end.no_optimum:
            # A feasibility cut from a lookahead does not say which child is infeasible.
            plain = None if graph and graph.lookahead else graph
            report = replace(report, explanation=explain(self.source, end.status, plain, self.run))
        if graph is None:
            return Solution(self.source, report, None, end.decisions)
        report = replace(report, engine=graph.engine)
        if graph.lookahead:
            report = replace(
                report, choice="; ".join(filter(None, [self.why, str(graph.lookahead)]))
            )
        cuts, (pivots, fallbacks) = graph.stored_cuts(), graph.engine_counts()
        return Solution(
            self.source, report, cuts, end.decisions, pivots, fallbacks, graph.lookahead
        )
