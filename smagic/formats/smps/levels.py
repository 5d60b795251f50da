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
        self.labels = cache(distinct)
        root = State(graph.root, (), 1.0)
        self.periods: list[Level] = [{IDLE: {root: 1.0}}] if graph.root.factors else []
        states, total = [root], 0
        while any(state.node.future for state in states):
            level = {state: self._below(graph, len(self.periods), state) for state in states}
            self.periods.append(level)
            states = list(dict.fromkeys(state for below in level.values() for state in below))
            total += len(states)
            check_limit(limits, "instances", total, "nodes or more when unfolded for SMPS", None)
        self.periods.append({state: {} for state in states})

    @property
    def independent(self) -> bool:
        """Whether what happens in a period tells nothing of the next."""
        return all(
            below == next(iter(level.values()))
            for level in self.periods
            for below in level.values()
        )

    def tree_sizes(self) -> list[int]:
        """The nodes of the scenario tree in each period."""
        arrivals, sizes = dict.fromkeys(self.periods[0], 1), []
        for level in self.periods:
            copies = {state: arrivals[state] * state.node.outcomes for state in level}
            sizes.append(sum(copies.values()))
            arrivals = {}
            for state, below in level.items():
                for child in below:
                    arrivals[child] = arrivals.get(child, 0) + copies[state]
        return sizes

    def columns(self, period: int, state: State) -> list[Column]:
        """The core's column for each of the node's."""
        node, skip = state.node, len(state.given)
        own = zip(self.labels(node.columns), node.program.integer.tolist(), strict=True)
        return [*state.given, *(Column(period, *column) for column in list(own)[skip:])]

    def _below(self, graph: Graph, period: int, state: State) -> dict[State, float]:
        future = state.node.future
        if not future:
            return {IDLE: 1.0}
        columns, total = self.columns(period, state), float(future.weights.sum())
        discount = float(f"{state.discount * total:.14g}")  # rounding must not split a state
        below: dict[State, float] = {}
        for child, weight, passed in zip(future.children, future.weights, future.maps, strict=True):
            given = tuple(map(columns.__getitem__, passed.tolist()))
            following = State(graph.nodes[child], given, discount)
            below[following] = below.get(following, 0.0) + float(weight) / total
        return below
