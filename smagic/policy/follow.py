"""What a policy decides along given routes: replayed where it was proved, and else from cuts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from smagic.benders.forward import ColdStart
from smagic.benders.network import Network
from smagic.benders.solution import Decisions
from smagic.benders.stage import Stage
from smagic.benders.tree import distinct_rows
from smagic.graph import Bools, Floats, Ints, Node, Target
from smagic.graph.arrays import distinct
from smagic.lp.batch import DECISIONS, DUALS, INFEASIBLE, SOLVED, Batch, Solved
from smagic.policy.routes import Atlas, Level


@dataclass(eq=False)
class Steps:
    """Decisions and their worth, as a minimization. Rows are padded, and NaN is for unknown."""

    feasible: Bools
    cost: Floats
    value: Floats  # with the future cost, as the cuts have it
    x: Floats
    prices: Floats
    slopes: Floats  # of the future cost, in the columns of the outgoing state
    boxed: int = 0  # steps whose LP the cuts leave unbounded

    @classmethod
    def blank(cls, count: int, columns: int, rows: int, states: int) -> "Steps":
        shapes = (count,), (count,), (count, columns), (count, rows), (count, states)
        cost, value, x, prices, slopes = (np.full(shape, np.nan) for shape in shapes)
        return cls(np.zeros(count, bool), cost, value, x, prices, slopes)


def groups(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Each label, and where it stands."""
    for label in distinct(labels).tolist():
        yield label, np.flatnonzero(labels == label)


class Decider:
    """Threads may share one. `network` is None where there are no cuts, or none are needed."""

    def __init__(
        self,
        atlas: Atlas,
        network: Network | None,
        proved: Decisions | None,
        first_stage: Floats | None,
        priced: bool,
    ) -> None:
        self.atlas, self.network, self.proved = atlas, network, proved
        self.first_stage, self.priced = first_stage, priced
        nodes = atlas.graph.nodes
        self._shapes = np.array([node.program.matrix.shape for node in nodes])
        stages = [network.stage_of(node) for node in range(len(nodes))] if network else []
        self._stages = {stage.index: stage for stage in stages}
        self._stage_of = np.array([stage.index for stage in stages], np.int64)
        self._member = np.array([s.member[node] for node, s in enumerate(stages)], np.int64)
        self._states = max((len(stage.form.state) for stage in stages), default=0)

    def follow(self, levels: Iterable[Level]) -> Iterator[tuple[Level, Ints, Steps]]:
        """Each level, which of its steps are reached, and their results. A failure ends a path."""
        atlas, solve = self.atlas, ColdStart(self.network) if self.network else None
        x, feasible = atlas.graph.initial[None, :], np.ones(1, bool)
        visits = nodes = np.zeros(0, np.int64)
        for depth, level in enumerate(levels):
            reached = np.flatnonzero(feasible[level.parent])
            if not len(reached):
                return
            height, width = self._shapes[level.node].max(axis=0).tolist()
            steps = Steps.blank(len(level.node), width, height * self.priced, self._states)
            for number, own in groups(atlas.map_of[level.link[reached]]):
                passed, own = atlas.maps[number], reached[own]
                steps.x[own, : len(passed)] = x[level.parent[own, None], passed]
            if self.proved:
                visits = self._replay(self.proved, level, steps, nodes, visits)
            elif depth == 0 and self.first_stage is not None:
                self.adopt(steps, reached, 0, level.picks, self.first_stage[None, :])
            if solve:
                self.solve(solve, steps, reached, level.node, level.picks)
            yield level, reached, steps
            x, feasible, nodes = steps.x, steps.feasible, level.node

    def _replay(
        self, proved: Decisions, level: Level, steps: Steps, above: Ints, earlier: Ints
    ) -> Ints:
        """Returns the visit that each step is. `above` and `earlier` are of the level before."""
        atlas, visits = self.atlas, np.zeros(len(level.node), np.int64)
        sizes = atlas.outcomes.size[atlas.factors_of[level.node]]
        for size, pick in zip(sizes.T, level.picks.T, strict=True):
            visits = visits * size + pick
        for node, own in groups(above[level.parent]) if len(above) else ():
            links = level.link[own] - atlas.links_of(node).start
            visits[own] += proved.below[node][earlier[level.parent[own]], links]
        for node, own in groups(level.node):
            self.adopt(steps, own, node, level.picks, proved.values[node][visits[own]])
        return visits

    def adopt(self, steps: Steps, own: Ints, node: int, picks: Ints, x: Floats) -> None:
        """Take given decisions for some steps of one node."""
        steps.x[own, : x.shape[1]], steps.feasible[own] = x, True
        nodes = self.atlas.graph.nodes
        steps.cost[own] = _costs(nodes[node], picks[own], steps.x[own, : x.shape[1]])

    def solve(self, solve: ColdStart, steps: Steps, which: Ints, nodes: Ints, picks: Ints) -> None:
        """Decide where nothing was adopted, and price. `steps.x` has the incoming states."""
        given = steps.feasible.copy()
        which = which if self.priced else which[~given[which]]
        for index, own in groups(self._stage_of[nodes[which]]):
            stage, own = self._stages[index], which[own]
            form, member = stage.form, self._member[nodes[own]]
            states = steps.x[own, : form.parameters]
            whole = np.nan_to_num(steps.x[own, : form.own][:, form.integer[: form.own]])
            # Like follows like, and equal steps are solved once.
            first, same = distinct_rows(np.column_stack([whole, states, picks[own], member]))
            each, table = np.arange(len(first)), form.values(member[first], picks[own[first]])
            detail = DUALS if self.priced and not form.has_integers else DECISIONS
            batch = Batch(states[first], each, table, each, detail)
            if not (form.has_integers and given[own[0]]):
                solved = Solved(form, solve([(stage, batch)])[0][same])
                if not given[own[0]]:
                    _take_decisions(steps, own, solved)
            if self.priced and form.has_integers:
                solved = Solved(form, _with_integers_fixed(stage, batch, steps.x[own[first]])[same])
            if self.priced:
                _take_prices(steps, own, solved)


def _take_decisions(steps: Steps, own: Ints, solved: Solved) -> None:
    form, found = solved.lp, solved.status != INFEASIBLE
    steps.boxed += int((found & (solved.status != SOLVED)).sum())
    own, solved = own[found], Solved(form, solved.rows[found])
    steps.feasible[own], steps.cost[own] = True, solved.cost
    steps.x[own, form.parameters : form.own] = solved.decisions[:, form.parameters :]
    steps.x[own[:, None], form.state] = solved.state


def _take_prices(steps: Steps, own: Ints, solved: Solved) -> None:
    found = solved.status == SOLVED
    own, solved = own[found], Solved(solved.lp, solved.rows[found])
    prices = solved.duals
    steps.prices[own, : prices.shape[1]] = prices
    steps.slopes[own, : len(solved.lp.state)] = solved.cost_to_go_subgradient
    steps.value[own] = np.where(np.isfinite(solved.value), solved.value, np.nan)


def _with_integers_fixed(stage: Stage, batch: Batch, x: Floats) -> Floats:
    """An integer program has no duals, but the LP that is left at its decisions has."""
    form, units = stage.form, stage.form.result_scales(DUALS)
    columns, results = np.flatnonzero(form.integer), np.zeros((len(batch), len(units)))
    results[:, 0] = INFEASIBLE
    with stage.solver.borrowed() as worker:
        engine = worker.highs(integer=False)
        for step in np.flatnonzero(~np.isnan(x[:, columns[0]])).tolist():
            fixed = columns, x[step, columns], x[step, columns]
            results[step] = engine.solve_within(
                batch.states[step], batch.table[step], *fixed, DUALS, stage.solver.radius
            )
    return results


def _costs(node: Node, picks: Ints, x: Floats) -> Floats:
    costs: Floats = x @ node.program.cost + node.program.offset
    for factor, pick in zip(node.factors, picks.T, strict=False):
        cost, offset = factor.target == Target.COST, factor.target == Target.OFFSET
        costs += (factor.changes[:, cost][pick] * x[:, factor.column[cost]]).sum(axis=1)
        costs += factor.changes[:, offset].sum(axis=1)[pick]
    return costs


def named_columns(node: Node) -> Ints:
    """The user's own variables: no parameters, and none that we made."""
    blocks = node.columns.blocks
    shown = np.repeat([not block.auxiliary for block in blocks], list(map(len, blocks)))
    return node.parameters + np.flatnonzero(shown[node.parameters :])


def with_fixed(node: Node, columns: Ints, values: Sequence[float] | Floats) -> Node:
    lower, upper = node.program.lower.copy(), node.program.upper.copy()
    lower[columns] = upper[columns] = values
    return replace(node, program=replace(node.program, lower=lower, upper=upper))
