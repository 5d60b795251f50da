"""Warns where a finer grid of a continuous distribution changes the result by more than the gap.

A small problem is solved again on the finer grid. On a larger one, `policy.regridding` estimates
what its policy would cost there. The reported result stays that of the model as it was compiled.
"""

import logging
import math
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from threading import Event

import numpy as np

from smagic import benders
from smagic.activities import activity
from smagic.benders import Options, Solution, tuning
from smagic.benders.auto import EngineChoice
from smagic.benders.core.policy_graph import Engines, PolicyGraph
from smagic.benders.result import StoredCuts, relative
from smagic.errors import Diagnostic, HaltedError, InputError
from smagic.expand.compiler import Discretization
from smagic.expand.values.grids import Grid
from smagic.graph import Graph, Node
from smagic.graph.names import family
from smagic.graph.unfold import deterministic_equivalent, extensive_size
from smagic.halting import Halt
from smagic.lp.engine import Settings
from smagic.lp.highs.linear import Answer
from smagic.lp.highs.program import solve_program
from smagic.parallel import mpi
from smagic.policy.regridding import change_of_cost
from smagic.policy.transfer import looking_as_trained, transferred
from smagic.wording import counted

REGRIDDING = 23  # a stream of random numbers
TAILS = tuple(step * 10.0**power for power in range(-6, -1) for step in (1, 2, 5))  # CVaR's too
GRIDS = Grid(40, TAILS), Grid(0, TAILS[::3])  # the first whose outcomes can be listed is taken
FINER_SLICES = 1000, 100  # where the problem can be solved whole with so many
RARE = 1e-3  # the probability below which an infeasible tail is let pass
SMALLEST_GAP = 1e-6  # a smaller change may be the LPs' tolerances
LARGEST_TABLES = 3_000_000  # numbers in the outcomes of a finer graph
LARGEST_PROGRAM, LARGEST_INTEGER_PROGRAM = 60_000, 3000  # columns and nonzeros, to be solved whole
EFFORT, WORK_SHARE = 3e5, 0.1  # of an estimate: the least, and its share of the solve's work
TRAINING_ITERATIONS = 30  # of SDDP, where the run has left no cuts
MOST_BLAMED = 6  # distributions that are refined one by one, to find which matters
# Work is counted, so that runs repeat. These only end a check that the count has misjudged.
SECONDS, TIME_SHARE, OVERTIME = 3.0, 0.25, 0.5  # the least; of the solve's; beyond a time limit


@activity("checking the result on a finer grid")
def check_grid(
    model: Discretization | None, graph: Graph, solution: Solution, options: Options, stop: Event
) -> None:
    """Log a warning if the grid of a solved graph is too coarse. The first rank does the work."""
    report = solution.report
    if not model or report.status in ("infeasible", "unbounded"):
        return
    if not graph.law_invariant:  # on more points, the same RISK would be another measure
        return
    spent = sum(report.seconds.values())
    seconds = max(SECONDS, TIME_SHARE * spent)
    if options.time_limit is not None:
        seconds = min(seconds, options.time_limit + OVERTIME - spent)

    def check() -> None:
        try:
            halt = Halt(stop, time.perf_counter() + seconds)
            if warning := _Check(model, graph, solution, options, halt).warning():
                logging.getLogger("smagic").warning("%s", warning)
        except (HaltedError, InputError):  # out of time, or the model has no finer grid
            pass
        except Exception:
            if os.environ.get("SMAGIC_DEBUG"):
                raise
            logging.getLogger("smagic").debug("the check of the grid failed", exc_info=True)

    mpi.on_first(check)


@dataclass(frozen=True)
class _Finding:
    """What a finer grid does to the result."""

    size: float  # for ranking: the change, or inf if the problem fails
    text: str  # follows "a finer grid of ..."
    solved: Grid | None = None  # the grid on which the problem was solved again, if it was


class _Check:
    """Compares a solution with finer grids. All figures are those of a minimization."""

    def __init__(
        self, model: Discretization, graph: Graph, solution: Solution, options: Options, halt: Halt
    ) -> None:
        self.model, self.graph, self.solution, self.options = model, graph, solution, options
        self.halt, self.report = halt, solution.report
        exact = self.report.method in ("nested", "extensive")
        self.gap = max(SMALLEST_GAP, options.tolerance(exact))
        self._beyond_gap = f"which is more than the gap of {self.gap:g}"

    def warning(self) -> Diagnostic | None:
        """Return the warning, at the distribution that matters most, or None if all is well."""
        if not (grid := next(filter(self._fits, GRIDS), None)):
            return None
        try:
            finding = self._compare(grid)
        except InputError:  # such as the logarithm of a tail that is negative
            finding = self._compare(grid := _without_rare_tails(grid))
        if not finding:
            return None
        blamed = list(self.model.samples)
        if 1 < len(blamed) <= MOST_BLAMED:
            with suppress(HaltedError):
                alone = {one: self._compare(replace(grid, only=one)) for one in blamed}
                sizes = {one: found.size for one, found in alone.items() if found}
                blamed = sorted(sizes, key=lambda one: -sizes[one]) or blamed
        first, count = blamed[0], self.model.samples[blamed[0]]
        basis = "the policy was followed on sampled paths, and not trained again"
        if finding.solved:
            basis = f"the problem was solved again with {_points(finding.solved, count):,} points"
        points = counted(count, "point")
        notes = [
            basis,
            f"the result is that of the model as written, in which {first.name} has {points}",
            f"for more, write `{first.text} samples {10 * count}`",
            *(f"so too for {one.name}, at {one.location}" for one in blamed[1:MOST_BLAMED]),
        ]
        names = ", ".join(dict.fromkeys(one.name for one in blamed[:MOST_BLAMED]))
        message = f"a finer grid of {names} {finding.text}"
        return Diagnostic(message, first.location, notes=tuple(notes), severity="warning")

    def _fits(self, grid: Grid) -> bool:
        """Say whether the outcomes would be few enough to list, without listing them."""
        growth = {one.name: (len(grid.edges(n)) - 1) / n for one, n in self.model.samples.items()}
        factors = {factor for node in self.graph.nodes for factor in node.factors}
        joint, tables = {one.name for one in self.model.samples if one.joint}, 0.0
        for factor in factors:
            names = list(map(family, factor.draws))
            draws = [*(name for name in names if name not in joint), *joint.intersection(names)]
            tables += factor.changes.size * math.prod(growth.get(name, 1) for name in draws)
        return tables <= LARGEST_TABLES

    def _refined(self, grid: Grid) -> Graph:
        return replace(self.model.refined(grid, self.halt), initial=self.graph.initial)

    def _compare(self, grid: Grid) -> _Finding | None:
        """Compare with the finest grid that can be solved whole, or else estimate on this one."""
        fine = self._refined(grid)
        if _room(fine) < 1:
            return self._estimated(fine)
        # The tree grows about as a power of the number of points.
        count = min(self.model.samples.values())
        points = _points(grid, count)
        power = math.log(_room(self.graph) / _room(fine)) / math.log(max(points / count, 1.1))
        for finer in (replace(grid, slices=slices) for slices in FINER_SLICES):
            likely = power * math.log(_points(finer, count) / points) <= math.log(_room(fine))
            if likely and self._fits(finer) and _room(candidate := self._refined(finer)) >= 1:
                return self._solved(candidate, finer)
        return self._solved(fine, grid)

    def _solved(self, fine: Graph, grid: Grid) -> _Finding | None:
        """Solve on a finer grid, and compare what the two solves prove."""
        found = self._optimum(fine)
        if found.status == "infeasible":
            # A normal demand is negative somewhere in its tail, which no user needs to be told.
            found = self._optimum(self._refined(grid := _without_rare_tails(grid)))
        if found.status in ("infeasible", "unbounded"):
            own = self.graph.root.sign * self._coarse.objective
            text = f"makes the problem {found.status}, whose optimum as written is {own:.6g}"
            return _Finding(math.inf, text, grid)
        coarse = self._coarse
        change = max(found.bound - coarse.objective, coarse.bound - found.objective)
        if not relative(change, coarse.objective) > self.gap:
            return None
        before, after = self._figures(coarse.objective, found.objective)
        text = f"changes the optimum from {before} to {after}, {self._beyond_gap}"
        return _Finding(change, text, grid)

    @cached_property
    def _coarse(self) -> Answer:
        """The optimum of the model as written. The report may have it only within a gap."""
        report, sign = self.report, self.graph.root.sign
        if report.status == "optimal" and (report.gap or 0.0) <= SMALLEST_GAP / 10:
            assert report.bound is not None and report.objective is not None
            return Answer("optimal", sign * report.bound, sign * report.objective)
        return self._optimum(self.graph)

    def _optimum(self, graph: Graph) -> Answer:
        whole = deterministic_equivalent(graph)
        node = Node("a finer grid", {}, whole.program, 0, whole.columns, whole.rows)
        found = solve_program(node, min(self.gap / 10, 1e-4), self.halt)
        if found.status in ("stopped", "failed"):
            raise HaltedError
        return found

    def _estimated(self, fine: Graph) -> _Finding | None:
        """Estimate what the policy costs on a finer grid, and test that against gap and noise."""
        report, sign = self.report, self.graph.root.sign
        result = report.bound if report.objective is None else report.objective
        if result is None or self._cuts is None:
            return None
        fine, cuts = transferred(self.graph, self._cuts, fine, "")
        # The solves are too few to wait for the kernel to be compiled, and enough to load it.
        choice = EngineChoice(self.options.engine, Settings(halt=self.halt))
        engines = choice(tuning.WORTH_LOADING)
        coarse = self._policy(self.graph, self._cuts, engines)
        each = float(np.mean([subproblem.effort for subproblem in coarse.subproblems]))
        effort = max(EFFORT, WORK_SHARE * report.lp_solves * each)
        rng = np.random.default_rng([self.options.seed, REGRIDDING])
        finer = self._policy(fine, cuts, engines)
        if not (change := change_of_cost(coarse, finer, rng, effort, self.halt)):
            return None
        # Cuts that are still far from the cost-to-go say little of smaller changes.
        if relative(abs(change.mean) - change.noise, result) > max(self.gap, report.gap or 0.0):
            before, after = self._figures(sign * result, sign * result + change.mean, change.noise)
            figure = "the bound" if report.objective is None else "the policy's objective"
            text = f"changes {figure} from {before} to about {after}, {self._beyond_gap}"
            return _Finding(abs(change.mean), text)
        if change.infeasible > RARE:
            text = f"leaves the policy, which gives {result:.6g}, with no feasible decisions"
            return _Finding(
                math.inf, f"{text} on about {100 * change.infeasible:.2g}% of its paths"
            )
        return None

    def _policy(self, graph: Graph, cuts: Sequence[StoredCuts], engines: Engines) -> PolicyGraph:
        """Return the policy on a grid. It looks ahead as the run did, if the cuts are the run's."""
        restored = PolicyGraph.restored(self._decided(graph), cuts, engines)
        own = self._cuts is self.solution.cuts
        return looking_as_trained(restored, self.solution) if own else restored

    @cached_property
    def _cuts(self) -> tuple[StoredCuts, ...] | None:
        """The run's cuts. If it has none for this graph, those of a short training."""
        if self.solution.cuts is not None and self.solution.graph is self.graph:
            return self.solution.cuts
        if not self.graph.root.successors:
            return ()
        short = Options(
            method="sddp",
            iterations=TRAINING_ITERATIONS,
            time_limit=self.halt.seconds_left,
            stop="none",
            evaluate=0,
            inner_bound=False,
            engine="highs",
            seed=self.options.seed,
        )
        return benders.solve(self.graph, short, stop=self.halt.stop).cuts

    def _decided(self, graph: Graph) -> Graph:
        """Fix the first stage as it was reported, since the cuts alone may give another."""
        root, chosen = graph.root, self.report.first_stage
        if not chosen or root.outcomes > 1 or not extensive_size(graph):
            return graph
        fixed = root.with_fixed(root.variables, np.array(list(chosen.values())))
        return replace(graph, nodes=(fixed, *graph.nodes[1:]))

    def _figures(self, before: float, after: float, noise: float = 0.0) -> tuple[str, str]:
        """Write two figures in the model's own sense, with enough digits to tell them apart."""
        sign, apart = self.graph.root.sign, max(abs(before), abs(after)) / abs(after - before)
        digits = max(6, math.ceil(math.log10(apart)) + 2)
        spread = f" +/- {noise:.2g}" if noise > abs(after) * 10.0**-digits else ""
        return f"{sign * before + 0.0:.{digits}g}", f"{sign * after + 0.0:.{digits}g}{spread}"


def _without_rare_tails(grid: Grid) -> Grid:
    return replace(grid, tails=tuple(tail for tail in grid.tails if tail >= RARE))


def _points(grid: Grid, count: int) -> int:
    return len(grid.edges(count)) - 1


def _room(graph: Graph) -> float:
    """Return how many times the graph's deterministic equivalent fits into what is solved whole."""
    size = extensive_size(graph)
    if not size or not graph.linear_risk:
        return 0.0
    integers = any(node.program.integer.any() for node in graph.nodes[1:] or graph.nodes)
    most = LARGEST_INTEGER_PROGRAM if integers else LARGEST_PROGRAM
    return most / (size.nodes + size.columns + size.nonzeros)
