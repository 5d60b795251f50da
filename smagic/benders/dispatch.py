"""Runs the chosen method, and under `auto` hands the job over to another where that does better.

A *step* is a method's try at the job. It returns the result, or raises `HandOverError` with the
step that follows. That is the only way for the method to change, also between two iterations.
"""

from collections.abc import Callable

from smagic.benders import tuning
from smagic.benders.auto import ONE_SCENARIO, choose_method, may_take_one_program
from smagic.benders.core.run import Run
from smagic.benders.core.traits import Traits
from smagic.benders.extensive import NO_PROGRESS, extensive, logged
from smagic.benders.loop import Method
from smagic.benders.one_program import OneProgram, Result
from smagic.benders.result import INTERRUPTED, Solution, Termination
from smagic.benders.reuse import EarlierRun, Reuse
from smagic.benders.training import Job, Training
from smagic.benders.verification import verified
from smagic.errors import HaltedError, NumericalError, warn
from smagic.graph import Graph
from smagic.graph.unfold import unfolded
from smagic.limits import Limits

Step = Callable[[], Result]


class HandOverError(Exception):
    """Ends a step. The job goes on with `step`, and is reported as `method`'s for that reason."""

    def __init__(self, method: str, why: str, step: Step) -> None:
        self.method, self.why, self.step = method, why, step


class Dispatcher:
    """Knows which `method` has the job, and `why` if it was not given."""

    def __init__(
        self,
        graph: Graph,
        run: Run,
        limits: Limits,
        resumed: Solution | None,
        earlier: EarlierRun | None,
    ) -> None:
        options, traits = run.options, Traits.of(graph)
        iterative = bool(run.strategies or resumed)
        self.method, self.why = choose_method(graph, traits, options, limits, iterative)
        source = graph if options.fold or self.method == "extensive" else unfolded(graph)
        reuse = Reuse(earlier, source, run) if earlier else None
        self.job, self.run = Job(source, traits, run, resumed, reuse), run
        self.program = OneProgram(source, traits, run)
        # Cuts make the better policy, so the one large program is only the last resort.
        chosen = self.method == "nested" and options.method == "auto"
        self.may_fall_back = chosen and traits.fits_one_program and not run.has_own_rule
        self.may_try_program = (
            chosen and not iterative and may_take_one_program(graph, traits, options, limits)
        )
        self.checkpoint: Callable[[Method], None] | None = None  # is called after each iteration

    def solve(self) -> Result:
        """Take steps until one gives the result."""
        step = self._first_step()
        while True:
            try:
                return step()
            except HandOverError as following:
                self.method, self.why, step = following.method, following.why, following.step
            except HaltedError:  # before the first iteration
                return Termination("stopped", self.run.halted() or INTERRUPTED), None

    def _first_step(self) -> Step:
        resumed, integers = self.job.resumed, self.job.traits.integer_recourse
        if self.method == "sampled":
            return self._training().sample
        if self.method != "extensive":
            return self._decompose
        if self.run.options.method == "auto" and integers:
            return self._mip_while_it_progresses
        # A run that is resumed must not lose its cuts.
        if self.why == ONE_SCENARIO or (resumed and resumed.cuts and not integers):
            return self._one_program_with_cuts
        return self._one_program

    def _training(self) -> Training:
        return Training(self.job, self.method, self._after_iteration)

    def _one_program(self) -> Result:
        return verified(self.job.source, extensive(self.job.source, self.run)), None

    def _one_program_with_cuts(self) -> Result:
        if found := self.program.with_cuts(self._training().engines(0)):
            return found
        raise HandOverError("nested", "the one program could not be solved", self._decompose)

    def _mip_while_it_progresses(self) -> Result:
        mip = self.program.while_it_progresses()
        if mip.reason != NO_PROGRESS:
            return logged(mip, self.run), None
        why = f"there are integers below the root, and {NO_PROGRESS}"
        raise HandOverError("sddp", why, lambda: self._sddp_after(mip))

    def _sddp_after(self, mip: Termination) -> Result:
        end, graph = self.program.after_sddp(mip, *self._training().decompose())
        if graph:
            return end, graph
        why = "there are integers below the root, and sddp did no better"
        raise HandOverError("extensive", why, lambda: (end, None))

    def _decompose(self) -> Result:
        """Train by nested Benders or by SDDP. Under `auto`, a failed nested run hands over."""
        try:
            end, graph = self._training().decompose()
        except NumericalError as error:
            if not self.may_fall_back:
                raise
            warn(f"{error}; the deterministic equivalent is solved instead, and gives no cuts")
            raise self._fall_back("nested Benders met an LP that could not be solved") from None
        if self.may_fall_back and end.status == "stopped" and not self.run.limit():
            raise self._fall_back(f"nested Benders stopped: {end.reason}")
        return end, graph

    def _fall_back(self, why: str) -> HandOverError:
        return HandOverError("extensive", why, self._one_program)

    def _after_iteration(self, method: Method) -> None:
        """Offer a checkpoint, and end nested Benders if the one program does better."""
        run = self.run
        if self.checkpoint:
            self.checkpoint(method)
        if self.may_try_program and (found := self.program.in_place_of_nested(method.graph)):
            why = "the tree is small, and its root is a slow MIP"
            raise HandOverError("extensive", why, lambda: found)
        slow = run.iteration - run.resumed_at >= tuning.NESTED_ITERATIONS
        if self.may_fall_back and slow and run.options.iterations is None:
            raise self._fall_back("nested Benders did not close the gap")
