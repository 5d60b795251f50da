"""A graph as periods, each with the distinct states in which it can be entered."""

from functools import cache
from typing import NamedTuple

from smagic.formats.export import distinct
from smagic.formats.patch import handing_on
from smagic.formats.source import check_limit
from smagic.graph import Graph, Names, Node
from smagic.limits import Limits


class Column(NamedTuple):
    """A column of the core. Nodes of one period share those that have the same label."""

    period: int
    label: str
    integer: bool = False


class State(NamedTuple):
    node: Node
    given: tuple[Column, ...]  # for its parameters; empty at the root, where they are fixed
    discount: float


Level = dict[State, dict[State, float]]  # each state's chances of the next period's

# Fills a period that a path does not reach, and comes before a root that has random outcomes.
IDLE = State(Node("", {}, handing_on(0), 0, Names(), Names()), (), 1.0)


class Levels:
    def __init__(self, graph: Graph, limits: Limits) -> None:
        self.graph, self.labels = graph, cache(distinct)
        self.periods: list[Level] = []
        self.independent = True  # whether what happens in a period tells nothing of the next
        self.tree_sizes: list[int] = []  # the nodes of the scenario tree in each period
        arrivals = {IDLE if graph.root.factors else State(graph.root, (), 1.0): 1}
        while arrivals:
            copies = {state: count * state.node.outcomes for state, count in arrivals.items()}
            self.tree_sizes.append(sum(copies.values()))
            if not self.independent:
                what = "tree nodes or more, which SMPS must list as the stages are dependent"
                check_limit(limits, "instances", sum(self.tree_sizes), what, None)
            level = self._level(list(copies))
            self.periods.append(level)
            first, arrivals = next(iter(level.values())), {}
            self.independent &= all(below == first for below in level.values())
            for state, below in level.items():
                for child in below:
                    arrivals[child] = arrivals.get(child, 0) + copies[state]

    def columns(self, period: int, state: State) -> list[Column]:
        """The core's column for each of the node's."""
        node, skip = state.node, len(state.given)
        own = zip(self.labels(node.columns), node.program.integer.tolist(), strict=True)
        return [*state.given, *(Column(period, *column) for column in list(own)[skip:])]

    def _level(self, states: list[State]) -> Level:
        if states == [IDLE] and not self.periods:
            return {IDLE: {State(self.graph.root, (), 1.0): 1.0}}
        last = not any(state.node.successors for state in states)
        return {state: {} if last else self._below(state) for state in states}

    def _below(self, state: State) -> dict[State, float]:
        successors = state.node.successors
        if not successors:
            return {IDLE: 1.0}
        columns, total = self.columns(len(self.periods), state), float(successors.weights.sum())
        discount = float(f"{state.discount * total:.14g}")  # rounding must not split a state
        maps = {id(passed): passed for passed in successors.maps}
        given = {key: tuple(columns[j] for j in passed.tolist()) for key, passed in maps.items()}
        below: dict[State, float] = {}
        for child, weight, passed in zip(
            successors.children, successors.weights, successors.maps, strict=True
        ):
            following = State(self.graph.nodes[child], given[id(passed)], discount)
            below[following] = below.get(following, 0.0) + float(weight) / total
        return below
