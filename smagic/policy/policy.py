"""A trained policy, made ready to run on its own graph or on another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from smagic.activities import activity
from smagic.benders.auto import EngineChoice
from smagic.benders.core.policy_graph import Engines, PolicyGraph
from smagic.benders.result import StoredCuts
from smagic.errors import KernelError, UsageError
from smagic.formats import differences, fingerprint
from smagic.graph import Floats, Graph
from smagic.graph.auxiliary import has_maxima, tightened
from smagic.graph.paths import FlatGraph
from smagic.graph.sharing import share
from smagic.lp.highs.program import solve_program
from smagic.policy.maxima import with_true_maxima
from smagic.policy.named import initial_values, initial_with
from smagic.policy.quantities import Catalogue
from smagic.policy.replay import DecisionRule
from smagic.policy.trained import Trained, only_decisions, unfolded_as_run
from smagic.policy.transfer import looking_as_trained, transferred
from smagic.sources import ModelSource


class AppliedPolicy:
    """A trained run, applied to the graph that it was trained on or to `other`."""

    @activity("preparing the policy")
    def __init__(
        self,
        trained: Trained,
        other: Graph | None = None,
        source: str = "",
        model: ModelSource | None = None,
        start: Mapping[str, Any] | None = None,
    ) -> None:
        """`model` is the other graph's, and `start` replaces entries of the initial state."""
        if not trained.has_policy:
            status = trained.solution.report.status
            why = "it stopped too soon" if status == "stopped" else f"its problem is {status}"
            raise UsageError(f"this run has no policy: {why}")
        self.trained, self.graph = trained, trained.graph
        self.cuts: Sequence[StoredCuts] | None = trained.cuts
        self._lp_graph, self._restored = self.graph, dict[int, PolicyGraph]()
        self._engine_note = ""
        self.same_problem = True  # whether the problem is the one that was solved
        if other is not None:
            self.graph = unfolded_as_run(trained, other)
            self.same_problem = _same_problem(trained.graph, self.graph)
            if trained.cuts is not None:
                moved = transferred(trained.graph, trained.cuts, self.graph, source)
                self._lp_graph, self.cuts = moved
            elif not self.same_problem:
                raise only_decisions("it cannot run on another model or other data")
        self.model = trained.model if other is None else model
        self.started = initial_values(self.graph.root, {} if start is None else start)
        self.other_data = not self.same_problem  # whatever the initial state
        self._start()
        proved = trained.solution.decisions if self.same_problem else None
        self.proved = with_true_maxima(self.graph, proved) if proved else None
        self.flat, self.catalogue = FlatGraph(self.graph), Catalogue(self.graph)

    def _start(self) -> None:
        """Put the given values in the initial state. No cut depends on that."""
        initial = initial_with(self.graph, self.started)
        if not np.array_equal(initial, self.graph.initial):
            if self.cuts is None:
                raise only_decisions("it cannot start from another state")
            self.graph = replace(self.graph, initial=initial)
            self._lp_graph = replace(self._lp_graph, initial=initial)
            self.same_problem = False

    def cuts_after(self, node: int) -> StoredCuts:
        """Return the cuts of the cost-to-go of a node that has successors."""
        return self._cuts_by_set[share(self._lp_graph).successors_of[node]]

    @cached_property
    def _cuts_by_set(self) -> dict[int, StoredCuts]:
        successors_of = share(self._lp_graph).successors_of
        return {successors_of[stored.node]: stored for stored in self.cuts or ()}

    @activity("preparing the policy")
    def rule(self, with_duals: bool, solves: float = 0, engine: str = "auto") -> DecisionRule:
        """Return the decision rule for a job of so many solves."""
        graph = None
        if self.cuts is not None and (with_duals or not self.proved):
            engines = self.engines(engine, solves)
            if (size := engines.largest_basis) not in self._restored:
                graph = PolicyGraph.restored(self._lp_graph, self.cuts, engines)
                self._restored[size] = looking_as_trained(graph, self.trained.solution)
            graph = self._restored[size]
        return DecisionRule(self.flat, graph, self.proved, self.first_stage, with_duals)

    def engines(self, engine: str, solves: float) -> Engines:
        """Choose the engines, and load the kernel on all ranks. If that fails, HiGHS serves."""
        engines = EngineChoice(engine)(solves)
        try:
            if engines.kernel:
                with activity("compiling the kernel"):
                    engines.kernel.load()
        except KernelError as error:
            self._engine_note = f"the LPs were solved by HiGHS, because {error}"
            return Engines(engines.settings)
        return engines

    @cached_property
    def first_stage(self) -> Floats | None:
        """The root's columns as `solve` reported them. Solving again might break a tie anew."""
        reported, root = self.trained.solution.report.first_stage, self.graph.root
        if self.proved or reported is None or len(reported) != len(root.variables):
            return None
        if not (self.same_problem or _same_root(self.trained.graph, self.graph)):
            return None
        x = np.concatenate([self.graph.initial, list(reported.values())])
        if len(x) == len(root.columns):
            return x
        if has_maxima(root):
            x = np.append(x, np.zeros(len(root.columns) - len(x)))
            return tightened(root, np.zeros((1, len(root.factors)), np.int64), x[None, :]).ravel()
        fixed = root.with_fixed(np.append(np.arange(root.parameters), root.variables), x)
        return solve_program(replace(fixed, parameters=0, successors=None), 1e-9).x

    @property
    def notes(self) -> list[str]:
        """What a reader of its results must know."""
        solution, notes = self.trained.solution, []
        if self.cuts is None:
            notes.append("an extensive run holds only decisions: no prices or water values")
        elif self.same_problem and not self.proved and solution.report.method == "nested":
            notes.append(
                "the run holds no proved decisions (its tree is too large, or it stopped early),"
                " so they are made from its cuts, and may cost more than its objective"
            )
        elif not self.same_problem and solution.report.method == "nested":
            notes.append("on another problem, later decisions are made from the run's cuts")
        if self.cuts is not None and any(node.program.integer.any() for node in self.graph.nodes):
            notes.append("where there are integers, prices are those with the integers held fixed")
        if solution.lookahead and solution.lookahead.margin is not None:
            notes.append(
                "the policy follows a plan with a safety margin: future costs, prices and water"
                " values are those of that plan"
            )
        if self.graph.risk_averse:
            notes.append(
                "the policy is risk-averse: the mean of its paths is not its objective, and says"
                " nothing about its gap; prices include the aversion"
            )
        return notes + [self._engine_note] * bool(self._engine_note)


def _same_root(one: Graph, other: Graph) -> bool:
    """Say whether the first stage is posed alike, whatever follows it."""
    alone = [replace(g, nodes=(replace(g.root, successors=None),)) for g in (one, other)]
    return _same_problem(*alone) and list(one.root.columns) == list(other.root.columns)


def _same_problem(one: Graph, other: Graph) -> bool:
    return not differences(fingerprint(one), fingerprint(other)) and all(
        mine.name == theirs.name for mine, theirs in zip(one.nodes, other.nodes, strict=True)
    )
