"""One forward pass over the whole scenario tree, level by level, and the cost of its decisions.

Tree nodes that reach the same future in the same state have the same subtree, and are solved once.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from smagic.benders.branching import Response, respond
from smagic.benders.network import Network
from smagic.benders.risk import measure
from smagic.benders.run import Run
from smagic.benders.solution import Decisions
from smagic.benders.stage import CostToGo
from smagic.graph import Bools, Floats, Ints
from smagic.lp.batch import DECISIONS, INFEASIBLE, STATUS, VALUE, Solved

RESOLUTION = 2.0**33  # scaled states that agree to 1e-10 are one state, far within any tolerance
MOST_NUMBERS = 200_000_000  # in the results of one level


class TreeTooLargeError(Exception):
    pass


@dataclass(eq=False)
class Layer:
    """A future's branches, solved at each state in which the pass reaches it."""

    response: Response
    versions: list[tuple[int, int, int]]  # of each fan's pool, when it was solved
    reused: bool = False  # whether some of it was taken over from an earlier pass
    # For each fan, (state, outcome) -> the row in the layer below, or -1 if infeasible.
    below: dict[int, Ints] = field(default_factory=dict)
    upper: Floats = field(default_factory=lambda: np.zeros(0))  # the cost from each state on

    @property
    def stale(self) -> bool:
        return self.reused or self.versions != pool_versions(self.response.future)


def pool_versions(future: CostToGo) -> list[tuple[int, int, int]]:
    return [fan.stage.solver.pool.version for fan in future.fans]


def keys_of(future: CostToGo, states: Floats) -> Floats:
    return np.round(states * (RESOLUTION / future.unit)) + 0.0


def distinct_rows(keys: Floats) -> tuple[Ints, Ints]:
    """One row of each kind, in sorted order, and the kind of each row."""
    if len(keys) < 2 or not keys.shape[1]:
        return np.arange(min(1, len(keys))), np.zeros(len(keys), np.int64)
    order = np.lexsort(keys.T)
    fresh = np.ones(len(keys), bool)
    fresh[1:] = (keys[order[1:]] != keys[order[:-1]]).any(axis=1)
    kind = np.empty(len(keys), np.int64)
    kind[order] = np.cumsum(fresh) - 1
    return order[fresh], kind


Settled = Callable[[CostToGo], tuple[Layer, Bools] | None]
"""For a future, an earlier layer and which of its states need not be solved again."""


class Pass:
    def __init__(self, network: Network, run: Run, detail: int) -> None:
        self.network, self.run, self.detail = network, run, detail
        self.layers: dict[CostToGo, Layer] = {}
        self.reached = 0  # the number of levels solved

    def copy(self, levels: int) -> "Pass":
        """A pass that shares the first levels with this one."""
        other = Pass(self.network, self.run, self.detail)
        for level in self.network.levels[:levels]:
            for future in level:
                old = self.layers[future]
                other.layers[future] = Layer(
                    old.response, old.versions, old.reused, dict(old.below)
                )
        other.reached = levels
        return other

    def arrivals(self, feeders: "Feeders") -> list[tuple[CostToGo, Floats]]:
        """The distinct states of each future of the next level."""
        if not self.reached:
            return [(self.network.top, self.network.graph.initial[None, :])]
        requests, numbers = [], 0
        for future in self.network.levels[self.reached]:
            sources = [(self.layers[above], fan) for above, fan in feeders[future]]
            solved = [layer.response.solved[fan] for layer, fan in sources]
            feasible = [part.status != INFEASIBLE for part in solved]
            states = np.concatenate([s.state[ok] for s, ok in zip(solved, feasible, strict=True)])
            rows, kind = distinct_rows(keys_of(future, states))
            for (layer, fan), ok in zip(sources, feasible, strict=True):
                layer.below[fan] = np.full(ok.shape, -1)
                layer.below[fan][ok], kind = np.split(kind, [np.count_nonzero(ok)])
            requests.append((future, states[rows]))
            widths = [
                len(f.outcomes) * len(f.stage.form.result_scales(self.detail)) for f in future.fans
            ]
            numbers += len(rows) * sum(widths)
        if numbers > MOST_NUMBERS:
            raise TreeTooLargeError
        return requests

    def lower(self) -> float:
        """The root's value: +inf if it is infeasible, and -inf if nothing bounds it yet."""
        return root_value(self.layers[self.network.top].response)

    def upper(self) -> float:
        """The exact cost of a finished pass, which is infinite if it met an infeasible node."""
        for level in reversed(self.network.levels):
            for future in level:
                layer, parts = self.layers[future], []
                for number, solved in enumerate(layer.response.solved):
                    cost = np.where(solved.status == INFEASIBLE, np.inf, solved.cost)
                    if after := future.fans[number].stage.future:
                        cost += np.append(self.layers[after].upper, 0.0)[layer.below[number]]
                    parts.append(cost)
                layer.upper = measure(
                    future.shares, layer.response.by_branch(parts), future.links.risk
                )
        return float(self.layers[self.network.top].upper[0])

    def root(self) -> Floats:
        return root_decisions(self.layers[self.network.top].response)

    def decisions(self) -> Decisions | None:
        """Of a finished, feasible pass."""
        if self.detail < DECISIONS:
            return None
        nodes = self.network.graph.nodes
        first: dict[CostToGo, list[int]] = {}  # for each link, the child's first visit from here
        visits = [0] * len(nodes)
        for future, layer in self.layers.items():
            first[future] = []
            for child in future.links.children.tolist():
                first[future].append(visits[child])
                visits[child] += len(layer.response.states) * nodes[child].outcomes
        values = [np.empty((n, len(node.columns))) for n, node in zip(visits, nodes, strict=True)]
        below = [
            np.empty((n, len(v.successors or ())), int) for n, v in zip(visits, nodes, strict=True)
        ]
        for future, layer in self.layers.items():
            for number, fan in enumerate(future.fans):
                order = np.argsort(fan.branches)
                links = np.searchsorted(future.first_branch, fan.branches[order], "right") - 1
                for link, start, count in zip(
                    *np.unique(links, True, return_counts=True), strict=True
                ):
                    child, own = future.links.children[link], order[start : start + count]
                    x = layer.response.solved[number].decisions[:, own]
                    rows = slice(first[future][link], first[future][link] + len(x) * count)
                    values[child][rows] = x.reshape(len(x) * count, x.shape[2])
                    if after := fan.stage.future:
                        states = layer.below[number][:, own].reshape(-1, 1)
                        below[child][rows] = first[after] + states * np.diff(after.first_branch)
        return Decisions(values, below)


Feeders = dict[CostToGo, list[tuple[CostToGo, int]]]


def feeders_of(network: Network) -> Feeders:
    """For each future, the fans whose outgoing states reach it."""
    feeders: Feeders = {future: [] for future in network.futures}
    for future in (network.top, *network.futures):
        for number, fan in enumerate(future.fans):
            if fan.stage.future:
                feeders[fan.stage.future].append((future, number))
    return feeders


def root_decisions(response: Response) -> Floats:
    """In the root's first outcome."""
    x: Floats = response.solved[0].decisions[0, response.future.fans[0].branches.argmin()]
    return x


def root_value(response: Response) -> float:
    values = np.where(response.column(STATUS) == INFEASIBLE, np.inf, response.column(VALUE))
    return float(measure(response.future.shares, values, response.future.links.risk)[0])


def advance(passes: Sequence[Pass], feeders: Feeders, settled: Settled) -> list[Layer]:
    """Solve the next level of each pass, all at once, and return the new layers."""
    run = passes[0].run
    wanted = [(one, *request) for one in passes for request in one.arrivals(feeders)]
    known = [_known(future, states, settled) for _, future, states in wanted]
    requests = [
        (future, states if old is None else states[old[1] < 0])
        for (_, future, states), old in zip(wanted, known, strict=True)
    ]
    # The root's decisions are the answer, so they are kept even where the others are not.
    detail = DECISIONS if any(not one.reached for one in passes) else passes[0].detail
    layers = []
    responses = respond(run, requests, detail)
    for (one, future, states), old, response in zip(wanted, known, responses, strict=True):
        if old is not None:
            response = _merged(states, response, *old)
        one.layers[future] = Layer(response, pool_versions(future), old is not None)
        layers.append(one.layers[future])
    for one in passes:
        one.reached += 1
    return layers


def _known(future: CostToGo, states: Floats, settled: Settled) -> tuple[Response, Ints] | None:
    """An earlier response, and its row for each state that it settled, or -1."""
    if not (earlier := settled(future)):
        return None
    old, rows = earlier[0].response, np.flatnonzero(earlier[1])
    _, kind = distinct_rows(keys_of(future, np.concatenate([old.states[rows], states])))
    row_of_kind = np.full(len(kind), -1)
    row_of_kind[kind[: len(rows)]] = rows
    found = row_of_kind[kind[len(rows) :]]
    return (old, found) if (found >= 0).any() else None


def _merged(states: Floats, fresh: Response, old: Response, rows: Ints) -> Response:
    solved = []
    for new, earlier in zip(fresh.solved, old.solved, strict=True):
        whole = earlier.rows[rows]
        whole[rows < 0] = new.rows
        solved.append(Solved(new.lp, whole))
    states = np.where((rows < 0)[:, None], states, old.states[rows])
    return Response(fresh.future, states, solved)
