"""Makes cuts for changed costs-to-go, at the states that an earlier policy visits.

A cut is valid wherever it is made. So here names may say which states go with which cost-to-go,
and a poor match costs only time.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.children import TrialStates
from smagic.benders.core.cost_to_go import CostToGo
from smagic.benders.core.forward import distinct_states
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.errors import HaltedError
from smagic.graph import Floats, Graph, Ints, Node
from smagic.graph.sharing import share
from smagic.graph.walk import depths
from smagic.lp.highs.lagrangian import StateDomain

Visits = Mapping[int, Floats]
"""The states that some paths hand on at one stage, by the number of their cost-to-go."""


class Counterpart(NamedTuple):
    """The earlier cost-to-go whose states a new one takes."""

    number: int
    places: Ints  # for each entry of the new state, its place in the earlier one


def counterparts(old: Graph, graph: PolicyGraph) -> dict[CostToGo, Counterpart]:
    """Pair costs-to-go whose states have the same names.

    The earlier one is that of the instance with the same name, or else the nearest in its stage.
    """
    by_name: dict[tuple[frozenset[str], str], int] = {}
    by_stage: dict[frozenset[str], dict[int, int]] = {}
    for index, (node, stage) in enumerate(zip(old.nodes, depths(old), strict=True)):
        if node.successors:
            names = frozenset(_state_names(node))
            by_name[names, node.name] = index
            by_stage.setdefault(names, {}).setdefault(stage, index)
    found, stages = {}, depths(graph.source)
    for cost_to_go, owner in zip(graph.costs_to_go, graph.owners, strict=True):
        node = graph.source.nodes[owner]
        wanted = _state_names(node)
        if alike := by_stage.get(names := frozenset(wanted)):
            index = by_name.get((names, node.name), alike.get(stages[owner], -1))
            if index < 0:
                index = alike[min(alike, key=lambda stage: abs(stage - stages[owner]))]
            place = {name: at for at, name in enumerate(_state_names(old.nodes[index]))}
            places = np.array([place[name] for name in wanted], np.int64)
            found[cost_to_go] = Counterpart(share(old).successors_of[index], places)
    return found


def _state_names(node: Node) -> list[str]:
    return [node.columns[j] for j in node.successors.state.tolist()] if node.successors else []


class EarlierStates:
    """Makes backward passes for some costs-to-go, and counts their trial states as it goes."""

    def __init__(
        self,
        graph: PolicyGraph,
        paired: Mapping[CostToGo, Counterpart],
        domains: Sequence[StateDomain],
    ) -> None:
        self.graph, self.paired, self.domains = graph, paired, domains
        self.counts: dict[CostToGo, int] = {}

    def cut(self, stages: Iterable[Visits], backward: BackwardPass) -> None:
        """Cut from the last stage to the first. A cycle has no last, so there the paths say."""
        graph, visits = self.graph, []
        for stage in islice(stages, max(tuning.LONGEST_CYCLE, len(graph.levels))):
            visits.append(stage)
            if backward.run.halted():
                raise HaltedError
        if graph.cyclic:
            everyone = self._takers(graph.costs_to_go)
            steps = [(everyone, stage) for stage in visits]
        else:
            merged = _merged(visits)
            steps = [(self._takers(level), merged) for level in graph.levels[1:]]
        for takers, states in reversed(steps):
            if backward.run.halted():
                raise HaltedError
            if trial_states := self._dealt(takers, states):
                backward.stage(trial_states)
            for cost_to_go, rows in trial_states:
                self.counts[cost_to_go] = self.counts.get(cost_to_go, 0) + len(rows)

    def _takers(self, costs_to_go: Iterable[CostToGo]) -> dict[int, list[CostToGo]]:
        """Group those that have a counterpart by its number."""
        takers: dict[int, list[CostToGo]] = {}
        for cost_to_go in filter(self.paired.__contains__, costs_to_go):
            takers.setdefault(self.paired[cost_to_go].number, []).append(cost_to_go)
        return takers

    def _dealt(self, takers: Mapping[int, list[CostToGo]], visits: Visits) -> TrialStates:
        """Deal each earlier cost-to-go's states out among its takers, at least one to each."""
        dealt = []
        for number in sorted(takers.keys() & visits.keys()):
            states, some = visits[number], takers[number]
            for turn, cost_to_go in enumerate(some):
                own = states[turn % len(states) :: len(some), self.paired[cost_to_go].places]
                dealt.append((cost_to_go, self._within_bounds(cost_to_go, own)))
        return distinct_states(dealt)

    def _within_bounds(self, cost_to_go: CostToGo, states: Floats) -> Floats:
        """Move states to where they can now lie. An integer cut needs that of a corner."""
        domain = self.domains[cost_to_go.index]
        states = states.clip(*cost_to_go.box)
        return np.where(domain.integer, states.round(), states).clip(domain.low, domain.high)


def _merged(stages: Sequence[Visits]) -> Visits:
    parts: dict[int, list[Floats]] = {}
    for stage in stages:
        for number, states in stage.items():
            parts.setdefault(number, []).append(states)
    return {number: np.concatenate(some) for number, some in parts.items()}
