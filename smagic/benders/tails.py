"""Finds out how bad the outcomes are that a plain sample would not see.

A *probe* follows the policy along paths that lean towards bad outcomes. At first it does not know
which those are, and leans every way that the data suggest. The LPs along its worst path then give
each choice a score, and it leans by those too. From the weighted costs it finds their skewness g.
By Cochran's rule, the mean of n plain paths is about normal only if n > 25 g^2. Where that fails,
estimates draw from the probe's mixture, with the shares that give the least variance.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.feasibility import ChildAtState, neighbours, solve_outcomes
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import PROBING, Run
from smagic.benders.path_costs import Followed, PathCosts, in_blocks
from smagic.benders.strategies.sampling.tilting import (
    Choices,
    Component,
    Mixture,
    components,
)
from smagic.errors import HaltedError
from smagic.graph import Floats, Ints

Follow = Callable[[int, np.random.Generator, Mixture, Floats, bool], Followed]
"""A `Follower` that has been given the root's decisions."""

COCHRAN = 25
NO_SPREAD = 1e-9  # of the costs; differences below this are the LPs' tolerances


@dataclass(frozen=True, eq=False)
class Tail:
    """What a probe found, and how to sample in the light of it."""

    sample: PathCosts  # the probe's own costs, unweighted
    mixture: Mixture
    shares: Floats
    baseline: float = 0.0  # a usual cost; only the difference from it is weighted
    skewness: float = 0.0
    variance: float = 0.0

    def matters(self, paths: int) -> bool:
        """Say whether so many plain paths are too few for their interval to hold."""
        return COCHRAN * self.skewness**2 > paths

    def weighted(self, block: Followed) -> PathCosts:
        """Return baseline + (cost - baseline) x likelihood ratio for each path. It is unbiased."""
        excess = (block.sample.costs - self.baseline) / (block.likelihoods @ self.shares)
        return replace(block.sample, costs=self.baseline + excess)

    def outcomes(self, node: int, uniforms: Floats) -> tuple[Ints, Floats]:
        """Draw a node's outcomes to train on, half of them plain, with their likelihood ratios."""
        plain = np.arange(len(self.shares)) == 0
        return self.mixture.outcomes(node, (plain + self.shares) / 2, uniforms)


class TailProbe:
    """Probes the policies of one graph. The scores that it has learned serve the later ones too."""

    def __init__(self, graph: PolicyGraph, run: Run) -> None:
        self.run, self.choices = run, Choices(graph)
        self.latest: Tail | None = None
        self._learned: list[Component] = []
        self._mixture: Mixture | None = None
        self._scored_at = self._rounds = 0

    @cached_property
    def _blind(self) -> list[Component]:
        settings = tuning.BLIND_ENTROPIES, tuning.BLIND_BURSTS
        return [
            c for s in self.choices.blind_scores() for c in components(self.choices, s, *settings)
        ]

    def __call__(
        self, graph: PolicyGraph, follow: Follow, paths: int, sizes: Callable[[int], list[int]]
    ) -> Tail | None:
        """Probe with about so many paths. Returns None if nothing is random; a halt raises."""
        if self.choices.size.max() == 1:
            return None
        due = self.run.iteration >= tuning.RESCORING * self._scored_at
        if due and len(graph.levels) <= tuning.LONGEST_SCORED:
            first, blocks = self._round(follow, sizes(paths // 2), trace=True)
            if first.sample.infeasible:
                return first
            self.latest = first
            self._score(graph, max(blocks, key=lambda block: block.sample.costs.max()).worst)
        self.latest = self._round(follow, sizes(paths))[0]
        return self.latest

    def _round(
        self, follow: Follow, sizes: list[int], trace: bool = False
    ) -> tuple[Tail, list[Followed]]:
        """Follow paths from all components alike, with a share of plain ones."""
        run, mixture = self.run, self._mixture or Mixture(self.choices, self._blind + self._learned)
        shares = np.full(len(mixture), (1 - tuning.PLAIN_SHARE) / len(mixture))
        shares[0] += tuning.PLAIN_SHARE
        self._rounds, self._mixture = self._rounds + 1, mixture

        def block(first: int, count: int) -> Followed:
            rng = run.rng(PROBING, run.iteration, self._rounds, first)
            return follow(count, rng, mixture, shares, trace)

        if len(blocks := in_blocks(run, block, sizes)) < len(sizes):
            raise HaltedError
        sample = PathCosts.joined([block.sample for block in blocks])
        run.count(sample.solves)
        likelihoods = np.concatenate([block.likelihoods for block in blocks])
        return _fitted(Tail(sample, mixture, shares), likelihoods), blocks

    def _score(self, graph: PolicyGraph, path: list[ChildAtState]) -> None:
        """Score each choice by the value of its LP, at the states of a path."""
        choices, flat = self.choices, graph.flat
        sums, counts = np.zeros((2, len(choices.group)))
        of_nodes = np.full(len(flat.successors_of), np.nan)
        for child in path[: max(len(graph.levels), tuning.SCORED_STAGES)]:
            cost_to_go = graph.of_set(child.set_number)
            nodes, values = cost_to_go.successors.children, []
            for link, node in enumerate(cost_to_go.children):
                sizes = np.array([len(factor) for factor in node.factors], np.int64)
                base = np.minimum(np.resize(np.append(child.indices, 0), len(sizes)), sizes - 1)
                whole = link == child.link and sizes.sum() <= tuning.MOST_SCORED
                rows = neighbours(node, base)[0] if whole else base[None, :]
                found, infeasible = solve_outcomes(self.run, cost_to_go, link, child.state, rows)
                known = np.where(infeasible | np.isinf(found[:, 0]), np.nan, found[:, 0])
                values.append(known[-1])
                if whole and len(sizes) and np.isfinite(known).all():
                    groups = choices.first_factor + flat.factors_of[nodes[link], : len(sizes)]
                    places = np.repeat(choices.start[groups] - np.cumsum(sizes) + sizes, sizes)
                    np.add.at(sums, places + np.arange(len(places)), _above(known[:-1], known[-1]))
                    np.add.at(counts, places + np.arange(len(places)), 1)
            if np.isfinite(values).all():
                of_nodes[nodes] = np.fmax(of_nodes[nodes], _above(np.array(values), min(values)))
        score = sums / np.maximum(counts, 1)
        score[: len(flat.child)] = np.nan_to_num(of_nodes[flat.child])
        self._learned = components(choices, score, tuning.ENTROPIES, tuning.BURSTS) or self._learned
        self._mixture, self._scored_at = None, self.run.iteration if self._learned else 0


def _above(values: Floats, base: float) -> Floats:
    """Return the differences from a base, with zero for those that are only rounding."""
    return np.where(np.abs(values - base) > NO_SPREAD * abs(base), values - base, 0.0)


def _fitted(tail: Tail, likelihoods: Floats) -> Tail:
    """Return the tail with the skewness of its costs, and the shares that suit them best.

    The variance of the weighted costs is convex in the shares. Each step multiplies a share by the
    square root of what the variance gains by it, and a floor keeps every component in play.
    """
    if tail.sample.infeasible:
        return tail
    costs, ratios = tail.sample.costs, 1 / (likelihoods @ tail.shares)
    usual = float(costs[ratios.argmax()])
    costs = _above(costs, usual)
    if not (size := np.abs(costs).max()):
        return replace(tail, baseline=usual)
    weights = ratios / ratios.sum()
    errors = (costs - weights @ costs) / size
    skewness = weights @ errors**3 / max(weights @ errors**2, 1e-200) ** 1.5
    baseline, shares = float(np.average(costs, weights=weights**2)), tail.shares
    squares = weights * ((costs - baseline) / size) ** 2
    for _ in range(tuning.SHARE_STEPS):
        density = likelihoods @ shares
        best = shares * np.sqrt((squares / density) @ (likelihoods / density[:, None]))
        shares = tuning.SHARE_FLOOR * tail.shares + (1 - tuning.SHARE_FLOOR) * best / best.sum()
    variance = float(weights @ errors**2 * size**2)
    return Tail(tail.sample, tail.mixture, shares, usual + baseline, float(skewness), variance)
