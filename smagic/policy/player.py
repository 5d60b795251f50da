"""A trained policy, made ready to run on its own graph or on another."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from smagic.benders.choice import KERNEL_BASIS, WORTH_COMPILING, WORTH_LOADING
from smagic.benders.compiled_pass import KERNEL
from smagic.benders.network import Network
from smagic.benders.solution import FutureCuts
from smagic.benders.stored import network_with
from smagic.errors import UsageError
from smagic.formats import differences, fingerprint
from smagic.graph import Floats, Graph
from smagic.lp.highs.program import solve_program
from smagic.policy import team
from smagic.policy.follow import Decider, named_columns, with_fixed
from smagic.policy.quantities import Catalogue
from smagic.policy.resume import like
from smagic.policy.routes import Atlas
from smagic.policy.trained import Trained, only_decisions
from smagic.policy.transfer import transferred


class Player:
    def __init__(self, trained: Trained, other: Graph | None = None, source: str = "") -> None:
        if not trained.has_policy:
            status = trained.solution.report.status
            why = "it stopped too soon" if status == "stopped" else f"its problem is {status}"
            raise UsageError(f"this run has no policy: {why}")
        self.trained, self.graph = trained, trained.graph
        self.cuts: Sequence[FutureCuts] | None = trained.cuts
        self._lps, self._networks = self.graph, dict[int, Network]()
        self.at_home = True  # whether the problem is the one that was solved
        if other is not None:
            self.graph = like(trained, other)
            self.at_home = _same_problem(trained.graph, self.graph)
            if trained.cuts is not None:
                self._lps, self.cuts = transferred(trained.graph, trained.cuts, self.graph, source)
            elif not self.at_home:
                raise only_decisions("it cannot run on another model or other data")
        self.proved = trained.solution.decisions if self.at_home else None
        self.atlas, self.catalogue = Atlas(self.graph), Catalogue(self.graph)

    def decider(self, priced: bool, solves: float = 0, engine: str = "auto") -> Decider:
        """`solves` is the size of the job: a small one never waits for the kernel to compile."""
        network = None
        if self.cuts is not None and (priced or not self.proved):
            if engine == "auto" and solves >= WORTH_LOADING:
                worth = solves >= WORTH_COMPILING or all(team.gathered(KERNEL.is_cached()))
                engine = "kernel" if worth else "highs"
            size = KERNEL_BASIS if engine == "kernel" else 0
            if size not in self._networks:
                self._networks[size] = network_with(self._lps, self.cuts, size)
            network = self._networks[size]
        return Decider(self.atlas, network, self.proved, self.first_stage, priced)

    @cached_property
    def first_stage(self) -> Floats | None:
        """The root's columns as `solve` reported them. Solving again might break a tie anew."""
        reported, root = self.trained.solution.report.first_stage, self.graph.root
        named = named_columns(root)
        if self.proved or reported is None or len(reported) != len(named):
            return None
        if not (self.at_home or _same_root(self.trained.graph, self.graph)):
            return None
        x = np.concatenate([self.graph.initial, list(reported.values())])
        if len(x) == len(root.columns):
            return x
        fixed = with_fixed(root, np.append(np.arange(root.parameters), named), x)
        return solve_program(replace(fixed, parameters=0, successors=None), 1e-9, lambda: False).x

    @property
    def notes(self) -> list[str]:
        """What a reader of its results must know."""
        solution, notes = self.trained.solution, []
        if self.cuts is None:
            notes.append("an extensive run holds only decisions: no prices or water values")
        elif self.at_home and not self.proved and solution.report.method == "nested":
            notes.append(
                "the run holds no proved decisions (its tree is too large, or it stopped early),"
                " so they are made from its cuts, and may cost more than its objective"
            )
        elif not self.at_home and solution.report.method == "nested":
            notes.append("on another problem, later decisions are made from the run's cuts")
        if self.cuts is not None and any(node.program.integer.any() for node in self.graph.nodes):
            notes.append("where there are integers, prices are those with the integers held fixed")
        if any(node.successors and not node.successors.risk.neutral for node in self.graph.nodes):
            notes.append(
                "the policy is risk-averse: the mean of its paths is not its objective, and says"
                " nothing about its gap; prices include the aversion"
            )
        return notes


def _same_root(one: Graph, other: Graph) -> bool:
    """Whether the first stage is posed alike, whatever follows it."""
    alone = [replace(g, nodes=(replace(g.root, successors=None),)) for g in (one, other)]
    return _same_problem(*alone) and list(one.root.columns) == list(other.root.columns)


def _same_problem(one: Graph, other: Graph) -> bool:
    return not differences(fingerprint(one), fingerprint(other)) and all(
        mine.name == theirs.name for mine, theirs in zip(one.nodes, other.nodes, strict=True)
    )
