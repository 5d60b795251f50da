"""Lays a policy graph out for the compiled passes, where every LP of it suits them."""

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.cost_to_go import CostToGo
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.references import References
from smagic.benders.sddp.compiled.structs import ENDED, BunchData, CostToGoData, GraphData, Lane
from smagic.graph import Floats
from smagic.lp.kernel.engine import new_workspace
from smagic.lp.kernel.jit.primitives import SPAN
from smagic.lp.kernel.simplex.separation import BLOCK

_NO_REFERENCES = References(0, 0, 0)


def suits_compiled_passes(graph: PolicyGraph) -> bool:
    """Say whether all LPs are continuous and on the kernel, with one bounded theta under CVaR.

    A cost-to-go with very many children is left to Python too, which divides them among workers.
    """
    every = graph.costs_to_go
    if not every or any(s.lp.has_integers or not s.solver.kernel for s in graph.subproblems):
        return False
    if any(c.pool.groups > 1 or not c.pool.bounded or not c.risk.as_cvar() for c in every):
        return False
    return max(map(_effort, every)) < tuning.HEAVY_STAGE


def _effort(cost_to_go: CostToGo) -> float:
    return sum(len(bunch.outcomes) * bunch.subproblem.effort for bunch in cost_to_go.bunches)


class CompiledGraph:
    """Holds the structs of a policy graph, and makes lanes for it."""

    def __init__(self, graph: PolicyGraph, hot_start: bool) -> None:
        self.graph, self.every = graph, [*graph.costs_to_go, graph.entry]
        counts = [len(cost_to_go.probabilities) for cost_to_go in self.every]
        self.firsts = np.cumsum([0, *counts])
        self.bunch_of, self.place_of = np.zeros((2, self.firsts[-1]), np.int64)
        pairs = zip(self.every, self.firsts.tolist(), strict=False)
        self.data = GraphData(
            initial=graph.initial,
            size=len(graph.costs_to_go),
            costs_to_go=[self._data(*pair) for pair in pairs],
            width=max(len(cost_to_go.state) for cost_to_go in self.every),
            most_children=max(counts),
            cyclic=graph.cyclic,
            hot=hot_start,
            bunch_of=self.bunch_of,
            place_of=self.place_of,
            adjusted=np.concatenate([cost_to_go.probabilities for cost_to_go in self.every]),
        )
        self.children = float(np.mean(counts[:-1]))
        self.cut_effort = float(np.mean([_effort(c) for c in graph.costs_to_go]))
        self.solve_effort = tuning.COLD_FACTOR * self.cut_effort / self.children

    def _data(self, cost_to_go: CostToGo, first: int) -> CostToGoData:
        count, risk, bunches = len(cost_to_go.probabilities), cost_to_go.risk.as_cvar(), []
        assert risk
        every = np.arange(count)
        for number, bunch in enumerate(cost_to_go.bunches):
            children, after = bunch.realizations, bunch.subproblem.cost_to_go
            self.bunch_of[first + children] = number
            self.place_of[first + children] = every[: len(children)]
            bunches.append(
                BunchData(
                    subproblem=bunch.subproblem.index,
                    after=after.index if after else ENDED,
                    count=len(children),
                    passed=bunch.passed,
                    table=bunch.table,
                    outcomes=bunch.outcomes,
                    children=children,
                    objective_scale=bunch.subproblem.lp.objective_scale,
                )
            )
        sharers = [
            part for other, its in cost_to_go.sharers for part in ([other.index], every[its])
        ]
        return CostToGoData(
            pool=cost_to_go.pool,
            references=cost_to_go.references or _NO_REFERENCES,
            states=len(cost_to_go.state),
            count=count,
            first=first,
            probabilities=cost_to_go.probabilities,
            total=cost_to_go.probabilities.sum(),
            tail=risk.tail,
            aversion=0.0 if risk.neutral else risk.weight,
            bunch_count=len(bunches),
            bunches=bunches,
            sharer_count=len(cost_to_go.sharers),
            sharers=np.concatenate(sharers),
        )

    def after_root(self, root: Floats | None) -> tuple[int, Floats]:
        """Return the cost-to-go and the state that the root's decisions lead to, or the entry's."""
        if root is not None and (after := self.graph.subproblem_of(0).cost_to_go):
            return after.index, root[after.state]
        return self.data.size, self.graph.initial

    def new_lane(self, signs: Floats | None = None) -> Lane:
        """Return a lane with no bases. With `signs`, its LPs are nudged by those."""
        subproblems, data = self.graph.subproblems, self.data
        lps = [s.lp if signs is None else s.lp.nudged(signs) for s in subproblems]
        shared = [subproblem.solver.kernel_lp for subproblem in subproblems]
        lane = Lane(workspaces=list(map(new_workspace, lps, shared)))
        widest = max(subproblem.lp.parameters for subproblem in subproblems)
        lengths = {"passed": widest, "values": BLOCK + SPAN, "cut": 1 + data.width}
        lane.allocate(lengths | dict.fromkeys(("ranked", "weights"), data.most_children))
        return lane
