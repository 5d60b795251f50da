"""Finds the cuts of an earlier run that are valid for another problem.

A cost-to-go may have the cuts of every earlier one that is the same function, if they are valid at
all states that can now arise. `graph/futures.py` proves the first, and `validity.py` the second.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smagic.benders.core.policy_graph import Engines, PolicyGraph
from smagic.benders.core.run import Run
from smagic.benders.result import Solution, StoredCuts
from smagic.benders.validity import valid_domains
from smagic.benders.verification import CROSSED
from smagic.graph import Graph, Ints
from smagic.graph.futures import future_classes, passing_order
from smagic.graph.sharing import share
from smagic.lp.engine import Settings
from smagic.lp.highs.lagrangian import StateDomain


@dataclass(frozen=True, eq=False)
class Match:
    """An earlier cost-to-go that is the same function as a new one."""

    number: int
    places: Ints  # for each entry of the new state, its place in the earlier one
    cuts: StoredCuts  # those that were proved, in the order of the new state


class EarlierCuts:
    """The cuts of a solution, as another graph may use them."""

    def __init__(self, solution: Solution, source: Graph, run: Run) -> None:
        self.solution, self.source, self.run = solution, source, run

    @property
    def objection(self) -> str:
        """Why no optimality cut of the run can be kept, whatever the problem; or else ""."""
        report = self.solution.report
        if self.solution.cuts is None:
            return "the earlier run solved the deterministic equivalent, and has no cuts"
        if report.reason == CROSSED:
            return "the earlier run found that one of its cuts is wrong"
        if report.method == "sampled":
            return "the earlier run's optimality cuts come from samples, and prove no bound"
        return ""

    @cached_property
    def matches(self) -> list[list[Match]]:
        """For each new cost-to-go, the earlier ones that are the same function."""
        old_classes, new_classes = future_classes(self.solution.graph, self.source)
        in_class: dict[int, list[int]] = {}
        for number, own in enumerate(old_classes):
            in_class.setdefault(own, []).append(number)
        old_sets, found = share(self.solution.graph).successor_sets, []
        for links, own in zip(share(self.source).successor_sets, new_classes, strict=True):
            rank = np.argsort(passing_order(links))
            numbers = in_class.get(own, ())
            found.append([self._match(n, passing_order(old_sets[n])[rank]) for n in numbers])
        return found

    def _match(self, number: int, places: Ints) -> Match:
        if self.solution.cuts is None or self.solution.report.reason == CROSSED:
            none, no_slopes = np.zeros(0), np.zeros((0, len(places)))
            parts = none, no_slopes, np.zeros(0, np.int64), none, no_slopes
            return Match(number, places, StoredCuts(0, np.full(1, -np.inf), *parts))
        stored = self.solution.cuts[number]
        slopes, feasibility = stored.slopes[:, places], stored.feasibility_slopes[:, places]
        cuts = replace(stored, slopes=slopes, feasibility_slopes=feasibility)
        return Match(number, places, _feasibility_only(cuts) if self.objection else cuts)

    def thetas(self, node: int) -> int | None:
        """Return the number of thetas that a node's cuts were made for, if it has any cuts."""
        matches = self.matches[share(self.source).successors_of[node]]
        pools = [match.cuts for match in matches if len(match.cuts.intercepts)]
        return len(max(pools, key=lambda pool: pool.count).lower_bound) if pools else None

    def valid(self, number: int, needed: StateDomain, thetas: int) -> list[Match]:
        """Return the matches of a cost-to-go that have cuts, and are valid on the needed domain.

        An optimality cut bounds the realizations of its own theta, so it fits no other number.
        """
        found = []
        for match in self.matches[number]:
            if match.cuts.count and needed <= self._domains[match.number][match.places]:
                fits = len(match.cuts.lower_bound) == thetas
                found.append(match if fits else replace(match, cuts=_feasibility_only(match.cuts)))
        return found

    @cached_property
    def _domains(self) -> list[StateDomain]:
        engines = Engines(Settings(halt=self.run.halt))
        earlier = PolicyGraph.restored(self.solution.graph, self.solution.cuts or (), engines)
        return valid_domains(earlier)


def _feasibility_only(cuts: StoredCuts) -> StoredCuts:
    return replace(
        cuts, intercepts=cuts.intercepts[:0], slopes=cuts.slopes[:0], groups=cuts.groups[:0]
    )
