"""One forward pass over the whole scenario tree, level by level, and the cost of its decisions.

Tree nodes that reach the same cost-to-go in the same state have the same subtree, and are solved
once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.children import Children, TrialStates, solve_children
from smagic.benders.core.cost_to_go import CostToGo
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import Run
from smagic.benders.result import ProvedDecisions
from smagic.graph import Bools, Floats, Ints
from smagic.graph.arrays import distinct_rows, groups
from smagic.lp.batch import DECISIONS, Solved

RESOLUTION = 2.0**33  # scaled states that agree to 1e-10 are one state, far within any tolerance


class TreeTooLargeError(Exception):
    """A level of the tree does not fit in memory."""


@dataclass(eq=False)
class Layer:
    """The children of one cost-to-go, solved at each state in which a pass reaches it."""

    children: Children
    versions: list[tuple[int, int, int]]  # of each bunch's pool, when it was solved
    reused: bool = False  # whether some of it was taken over from an earlier pass
    # For each bunch, (state, outcome) -> the row in the layer below, or -1 if infeasible.
    below: dict[int, Ints] = field(default_factory=dict)
    upper: Floats = field(default_factory=lambda: np.zeros(0))  # the cost from each state on

    @property
    def stale(self) -> bool:
        """Whether the children have gained cuts since they were solved."""
        return self.reused or self.versions != _versions(self.children.cost_to_go)


Converged = Mapping[CostToGo, tuple[Layer, Bools]]
"""For each cost-to-go, a layer of a finished pass, and at which states its subtrees are solved."""


class TreePass:
    """The layers of one pass, of which the first `reached` levels have been solved."""

    def __init__(self, graph: PolicyGraph, detail: int) -> None:
        self.graph, self.detail, self.reached = graph, detail, 0
        self.layers: dict[CostToGo, Layer] = {}

    def copy(self, levels: int) -> "TreePass":
        """Return a pass that shares its first levels with this one."""
        other = TreePass(self.graph, self.detail)
        for cost_to_go in chain(*self.graph.levels[:levels]):
            layer = self.layers[cost_to_go]
            other.layers[cost_to_go] = replace(layer, below=dict(layer.below))
        other.reached = levels
        return other

    @property
    def root(self) -> Layer:
        return self.layers[self.graph.entry]

    def root_decisions(self) -> Floats:
        return self.root.children.first_decisions()

    def arrivals(self) -> TrialStates:
        """Return the distinct states of each cost-to-go of the next level, and link them up."""
        if not self.reached:
            return [(self.graph.entry, self.graph.initial[None, :])]
        found, numbers = [], 0
        for cost_to_go in self.graph.levels[self.reached]:
            sources = [(self.layers[c], n) for c, n in self.graph.incoming_bunches[cost_to_go]]
            solved = [layer.children.solved[bunch] for layer, bunch in sources]
            feasible = [~part.infeasible for part in solved]
            states = np.concatenate([s.state[ok] for s, ok in zip(solved, feasible, strict=True)])
            rows, kind = _distinct_states(cost_to_go, states)
            for (layer, bunch), ok in zip(sources, feasible, strict=True):
                layer.below[bunch] = np.full(ok.shape, -1)
                layer.below[bunch][ok], kind = np.split(kind, [np.count_nonzero(ok)])
            found.append((cost_to_go, states[rows]))
            for one in cost_to_go.bunches:
                width = len(one.subproblem.lp.result_scales(self.detail))
                numbers += len(rows) * len(one.outcomes) * width
        if numbers > tuning.MOST_IN_LEVEL:
            raise TreeTooLargeError
        return found

    def cost(self) -> float:
        """Return the exact cost of a finished pass, which is +inf if it met an infeasible node."""
        for cost_to_go in chain(*reversed(self.graph.levels)):
            layer, parts = self.layers[cost_to_go], []
            for number, solved in enumerate(layer.children.solved):
                parts.append(np.where(solved.infeasible, np.inf, solved.cost))
                if after := cost_to_go.bunches[number].subproblem.cost_to_go:
                    parts[-1] += np.append(self.layers[after].upper, 0.0)[layer.below[number]]
            costs = layer.children.by_realization(parts)
            layer.upper = cost_to_go.risk.evaluate(cost_to_go.probabilities, costs)
        return float(self.root.upper[0])

    def decisions(self) -> ProvedDecisions | None:
        """Return the decisions of a finished, feasible pass, unless it did not keep them."""
        if self.detail < DECISIONS:
            return None
        nodes = self.graph.source.nodes
        first: dict[CostToGo, list[int]] = {}  # for each link, the child's first visit from here
        visits = [0] * len(nodes)
        for cost_to_go, layer in self.layers.items():
            for child in cost_to_go.successors.children.tolist():
                first.setdefault(cost_to_go, []).append(visits[child])
                visits[child] += len(layer.children.states) * nodes[child].outcomes
        counted = list(zip(visits, nodes, strict=True))
        values = [np.empty((count, len(node.columns))) for count, node in counted]
        below = [np.empty((n, len(node.successors or ())), np.int64) for n, node in counted]
        for cost_to_go, layer in self.layers.items():
            for number, bunch in enumerate(cost_to_go.bunches):
                order = np.argsort(bunch.realizations)
                for link, places in groups(cost_to_go.link_of(bunch.realizations[order])):
                    child, outcomes = cost_to_go.successors.children[link], order[places]
                    x = layer.children.solved[number].decisions[:, outcomes]
                    rows = slice(start := first[cost_to_go][link], start + len(x) * len(outcomes))
                    values[child][rows] = x.reshape(len(x) * len(outcomes), x.shape[2])
                    if after := bunch.subproblem.cost_to_go:
                        states = layer.below[number][:, outcomes].reshape(-1, 1)
                        sizes = np.diff(after.first_realization)
                        below[child][rows] = first[after] + states * sizes
        return ProvedDecisions(values, below)


def advance(passes: Sequence[TreePass], run: Run, converged: Converged) -> list[Layer]:
    """Solve the next level of each pass, all at once, and return the new layers.

    A converged subtree that is reached in the same state again is taken over, and not solved.
    """
    wanted = [(one, cost_to_go, states) for one in passes for cost_to_go, states in one.arrivals()]
    known = [_known(cost_to_go, states, converged) for _, cost_to_go, states in wanted]
    pairs = list(zip(wanted, known, strict=True))
    unknown = [(c, states[old[1] < 0] if old else states) for (_, c, states), old in pairs]
    # The root's decisions are the answer, so they are kept even where the others are not.
    detail = DECISIONS if any(not one.reached for one in passes) else passes[0].detail
    solved = solve_children(run, unknown, detail)
    for ((one, cost_to_go, states), old), new in zip(pairs, solved, strict=True):
        children = _merged(states, new, *old) if old else new
        one.layers[cost_to_go] = Layer(children, _versions(cost_to_go), reused=old is not None)
    for one in passes:
        one.reached += 1
    return [one.layers[cost_to_go] for one, cost_to_go, _ in wanted]


def _versions(cost_to_go: CostToGo) -> list[tuple[int, int, int]]:
    return [bunch.subproblem.solver.pool.version for bunch in cost_to_go.bunches]


def _distinct_states(cost_to_go: CostToGo, states: Floats) -> tuple[Ints, Ints]:
    return distinct_rows(np.round(states * (RESOLUTION / cost_to_go.scale)) + 0.0)


def _known(
    cost_to_go: CostToGo, states: Floats, converged: Converged
) -> tuple[Children, Ints] | None:
    """Return earlier children, with their row for each state at which they converged, or -1."""
    if cost_to_go not in converged:
        return None
    old, rows = converged[cost_to_go][0].children, np.flatnonzero(converged[cost_to_go][1])
    _, kind = _distinct_states(cost_to_go, np.concatenate([old.states[rows], states]))
    row_of_kind = np.full(len(kind), -1)
    row_of_kind[kind[: len(rows)]] = rows
    found = row_of_kind[kind[len(rows) :]]
    return (old, found) if (found >= 0).any() else None


def _merged(states: Floats, new: Children, old: Children, rows: Ints) -> Children:
    """Take the old children's rows where there are any, and the new children for the rest."""
    solved = [Solved(part.lp, part.results[rows]) for part in old.solved]
    for whole, part in zip(solved, new.solved, strict=True):
        whole.results[rows < 0] = part.results
    return Children(new.cost_to_go, np.where((rows < 0)[:, None], states, old.states[rows]), solved)
