"""Gives a policy graph's subproblems the mean-value LP of the stages after them.

It serves twice. As it stands it lies below the cost-to-go, so with it the bound starts at Jensen's
and every new cut stays valid. With its random right-hand sides moved by a safety margin it is the
*plan*, which bounds nothing, and by which only the policy decides.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.result import LookaheadPolicy
from smagic.errors import HaltedError, NumericalError
from smagic.graph import Floats, Graph, Ints, Program, Successors
from smagic.graph.jensen import Copy, MeanValueLps, Sides
from smagic.halting import NEVER, Halt
from smagic.lp.checks import reduced_costs
from smagic.lp.engine import Solver
from smagic.lp.highs.linear import LP_GAP, Answer, Gap, solve_scaled
from smagic.lp.lookahead import Lookahead

SAME_TRACE = 1e-9  # sides whose traces, in standard deviations, agree so well move together
KEPT_MARGINS = 3  # whose plans stay built: the best, and its neighbour on each side

Origin = Callable[[int], tuple[int, Ints]]
"""Gives for a node of another graph the node that it was trained as, and for each entry of its
outgoing state the place that this had there."""


class MeanValueModel:
    """The mean-value LP of a whole graph, and the lookaheads that follow from its solution."""

    def __init__(
        self, source: Graph, halt: Halt = NEVER, halted: Callable[[], object] = lambda: None
    ) -> None:
        """`halt` ends its solve. A large graph asks `halted` now and then while it is built."""

        def pause() -> None:
            if halted():
                raise HaltedError

        self.source, self.halt = source, halt
        self.lps = MeanValueLps(source, pause)
        self.copies = self.lps.copies(source.entry, int(self.lps.heights[0]) + 1)
        sizes = [self.lps.entries(copy) for copy in self.copies]
        self.entries = sum(sizes)
        self._entries_up_to = np.cumsum(np.bincount([c.depth for c in self.copies], sizes))

    @property
    def horizon(self) -> int:
        """The most stages that a lookahead can afford."""
        fewest, most = tuning.HORIZON
        stages = range(fewest, most + 1)
        fitting = [n for n in stages if self.largest(n) <= tuning.HORIZON_ENTRIES]
        return min(max(fitting, default=fewest), int(self.lps.heights[0]))

    def largest(self, stages: int) -> int:
        """Return the most coefficients that so many stages in a row have."""
        totals = self._entries_up_to
        return int((totals[stages:] - totals[:-stages]).max(initial=totals[:stages][-1]))

    @cached_property
    def sides(self) -> list[Sides]:
        return [self.lps.sides(copy) for copy in self.copies]

    @cached_property
    def program(self) -> Program:
        initial = self.source.initial
        program = self.lps.program(len(initial), self.copies, [s.mean for s in self.sides])
        program.lower[: len(initial)] = program.upper[: len(initial)] = initial
        return program

    def solve(self) -> Answer:
        """Solve the mean-value LP from the initial state. Its optimum bounds the problem's."""
        return solve_scaled(self.program, Gap(LP_GAP, LP_GAP), self.halt)


class Lookaheads:
    """Attaches the lookaheads of a solved mean-value model to a policy graph.

    Since the whole LP has an optimum, the part of it after any node has no ray.
    """

    def __init__(self, model: MeanValueModel, answer: Answer) -> None:
        assert answer.x is not None and answer.duals is not None
        self.model, self.lps, self.nodes = model, model.lps, model.source.nodes
        self._incoming: dict[int, Floats] = {}  # of each node, in the mean-value solution
        harms: dict[object, Floats] = {}  # of a rise in each side, over all stages
        reduced = reduced_costs(model.program, answer.duals)[0]
        top, left = 0, len(model.source.initial)
        for copy, sides in zip(model.copies, model.sides, strict=True):
            node = self.nodes[copy.node]
            height, width = node.program.matrix.shape
            self._incoming |= dict.fromkeys(copy.weights, answer.x[left : left + node.parameters])
            duals = np.append(reduced[left : left + width], answer.duals[top : top + height])
            by_duals = _harm(sides, np.append(np.maximum(duals, 0), np.minimum(duals, 0)))
            by_tightness = _harm(sides, np.repeat([1.0, -1.0], len(duals)))
            family = self._family(copy)
            harms[family] = harms.get(family, 0.0) + np.array([by_duals, by_tightness])
            top, left = top + height, left + width
        # A limit that never binds at its mean has no dual, and does harm by being tighter.
        self._adverse = {key: np.sign(np.where(h[0], h[0], h[1])) for key, h in harms.items()}

    def _family(self, copy: Copy) -> object:
        """Return a key that the copies share whose sides have the same meanings."""
        node = self.nodes[copy.node]
        return node.model, node.program.matrix.shape

    def attach(
        self, graph: PolicyGraph, horizon: int, origin: Origin | None = None
    ) -> Callable[[float | None], None]:
        """Let a graph look ahead in its training, and return what sets the margin of its policy.

        Training takes only a lookahead that reaches the last stage. A shorter one leaves out costs
        that the cuts know of, and would seldom lie above them.
        """
        builders: dict[Solver, Callable[[float], Program]] = {}
        at_the_mean: dict[Solver, Lookahead] = {}
        for subproblem in (s for s in graph.subproblems if s.cost_to_go):
            lp, solver, member = subproblem.lp, subproblem.solver, next(iter(subproblem.member))
            node, places = origin(member) if origin else (member, np.arange(len(lp.state)))
            incoming = np.resize(np.append(self._incoming[node], 0.0), lp.parameters)
            stages = min(horizon, int(self.lps.heights[node]))
            builders[solver] = partial(self._program, self.nodes[node].successors, stages)
            rest = lp.state[np.argsort(places)], incoming, self.model.largest(stages)
            at_the_mean[solver] = Lookahead(lp, partial(builders[solver], 0.0), *rest)
            if stages == self.lps.heights[node]:
                solver.lookahead = at_the_mean[solver]
                for workspace in subproblem.workspaces.values():
                    workspace.drop_bases()
        graph.use(graph.engines)

        @lru_cache(KEPT_MARGINS)
        def plans(margin: float) -> dict[Solver, Lookahead]:
            return {
                solver: replace(
                    mean, build=partial(builders[solver], margin), near=mean, basis=None
                )
                for solver, mean in at_the_mean.items()
            }

        def adopt(margin: float | None) -> None:
            chosen = {} if margin is None else plans(margin) if margin else at_the_mean
            for solver in at_the_mean:
                solver.plan = chosen.get(solver)
            graph.lookahead = LookaheadPolicy(horizon, margin)

        return adopt

    def _program(self, successors: Successors | None, stages: int, margin: float) -> Program:
        assert successors
        copies = self.lps.copies(successors, stages)
        sides = [self._shifted(copy, margin) for copy in copies]
        return self.lps.program(len(successors.state), copies, sides)

    def _shifted(self, copy: Copy, margin: float) -> Floats:
        """Return a copy's sides, moved from their means towards harm as far as their range allows.

        The sum of k independent draws deviates by the root of k. So the shifts of the first k
        stages add up to `margin` times that many standard deviations.
        """
        sides = self.lps.sides(copy)
        if not margin:
            return sides.mean
        step = margin * (math.sqrt(copy.depth) - math.sqrt(copy.depth - 1))
        shift = step * self._adverse.get(self._family(copy), 0.0) * np.sqrt(sides.variance)
        return np.asarray(np.clip(sides.mean + shift, sides.least, sides.most))


def restore_lookahead(
    graph: PolicyGraph, trained: Graph, policy: LookaheadPolicy, origin: Origin
) -> None:
    """Let a restored graph look ahead as its run did, with the data of the `trained` graph."""
    model = MeanValueModel(trained, graph.engines.settings.halt)
    if (answer := model.solve()).status != "optimal":
        raise NumericalError("the policy looks ahead, but its mean-value LP was not solved")
    Lookaheads(model, answer).attach(graph, policy.horizon, origin)(policy.margin)


def _harm(sides: Sides, duals: Floats) -> Floats:
    """Return what a rise of each side by one standard deviation costs, by the sides' duals.

    Sides that move in proportion are one random number, such as a demand that stands in two rows.
    They rise together, so that a plan never has two values for it.
    """
    harm, random = np.zeros(len(duals)), np.flatnonzero(sides.variance > 0)
    traces = np.abs(sides.trace[random]) / np.sqrt(sides.variance[random])
    random, traces = random[np.argsort(traces)], np.sort(traces)
    number = np.cumsum(np.diff(traces, prepend=0.0) > SAME_TRACE)
    signs = np.sign(sides.trace[random])
    totals = np.bincount(number, signs * np.sqrt(sides.variance[random]) * duals[random])
    harm[random] = signs * totals[number]
    return harm
