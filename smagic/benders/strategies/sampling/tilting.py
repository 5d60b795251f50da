"""Draws paths from a mixture of distributions that lean towards bad outcomes.

A *choice* is a link, or an outcome of a factor, and its *group* is all its alternatives. A *score*
ranks the choices of each group from good to bad. An exponential tilt, q ~ p exp(t x score), then
makes the bad ones likelier. Component 0 of the mixture has the model's own probabilities. Some
others tilt a whole path, each to a given relative entropy r, and so reach events whose probability
is about exp(-r). The rest tilt hard, in bursts that start and end at random, as a drought does.

A path's likelihood ratio is its own probability over that of the mixture. It is at most one over
the share of component 0, so the mixture can cost no more than that factor in variance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.cost_to_go import CostToGo
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.graph import Factor, Floats, Ints
from smagic.graph.paths import PathSampler, Transition, inverse_cdf, latin_hypercube

LARGEST_RATIO = 1e200


class Choices:
    """All the choices of a graph, end to end: first the links, and then the factors' outcomes."""

    def __init__(self, graph: PolicyGraph) -> None:
        self.flat = flat = graph.flat
        self.first_factor = len(flat.sets)  # the group of the flat graph's factor 0
        self.size = np.append(flat.links.size, flat.outcomes.size)
        self.start = np.cumsum(self.size) - self.size
        self.group = np.repeat(np.arange(len(self.size)), self.size)
        self.probability = np.append(flat.links.probability, flat.outcomes.probability)
        self.ending = 1 - graph.mean_discount if graph.cyclic else 0.0  # of a path, at each stage
        turns = max(1.0, 1 / (self.ending * len(graph.levels))) if graph.cyclic else 1.0
        sets = np.zeros(len(flat.sets))
        for level in graph.levels:
            sets[[cost_to_go.set_number for cost_to_go in level]] = turns / len(level)
        nodes = np.bincount(flat.child, sets[flat.owner] * flat.links.probability)
        drawn = np.repeat(nodes, flat.width)
        factors = np.bincount(flat.factors_of.ravel(), drawn, len(flat.outcomes.size))
        self.visits = np.append(sets, factors)  # roughly, of each group by one path
        self.stages = turns * len(graph.levels)

    def sums(self, values: Floats) -> Floats:
        """Return for each choice the sum of the values of its group."""
        return np.add.reduceat(values, self.start)[self.group]

    def highest(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.start)[self.group]

    def blind_scores(self) -> list[Floats]:
        """Return the scores that need no LP: rarity, and each way along the factors' data."""
        nodes = self.flat.graph.nodes
        factors = dict.fromkeys(factor for node in nodes for factor in node.factors)
        along = np.concatenate([np.zeros(len(self.flat.child) + 1), *map(_amount, factors)])
        return [-np.log(self.probability), along, -along]

    def tilted(self, score: Floats, strength: Floats | float) -> Floats:
        """Return the probabilities p exp(strength x score), normalized in each group."""
        logarithms = np.log(self.probability) + strength * score
        weights: Floats = np.exp(logarithms - self.highest(logarithms))
        return weights / self.sums(weights)

    def entropy(self, tilted: Floats) -> float:
        """Return about the relative entropy of a whole path that is drawn by these."""
        terms = tilted * np.log(np.maximum(tilted / self.probability, 1 / LARGEST_RATIO))
        return float(self.visits[self.group] @ terms)


def _amount(factor: Factor) -> Floats:
    """Return the sum of each outcome's changes, each in units of its own range."""
    changes = np.where(np.isfinite(factor.changes), factor.changes, 0.0)
    ranges = np.ptp(changes, axis=0)
    return np.asarray((changes / np.where(ranges > 0, ranges, 1.0)).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Component:
    """Tilted probabilities, and the chances that the tilt is on at first, begins, and ends."""

    probability: Floats
    first: float
    begins: float
    ends: float


def components(
    choices: Choices, score: Floats, entropies: Sequence[float], bursts: Sequence[float]
) -> list[Component]:
    """Return a score's tilts of whole paths, and its bursts. Each burst keeps a share of p."""
    below = score - choices.highest(score)
    ranges = choices.highest(-below)
    if not ranges.any():
        return []
    below, ranges, found = below / ranges.max(), ranges / ranges.max(), []
    for entropy in entropies:
        tilted = choices.tilted(below, _strength(choices, below, entropy))
        found.append(
            Component(_mixed(choices, tilted, tuning.KEPT_SHARE), 1.0, 0.0, choices.ending)
        )
    # The worst choice of each group then leads, however rare it is.
    lift = tuning.BURST_LEAD + choices.highest(-np.log(choices.probability))
    worst = choices.tilted(below, np.divide(lift, ranges, out=0 * lift, where=ranges > 1e-9))
    begins, ends = min(0.5, 1 / choices.stages), 1 / tuning.BURST_STAGES
    return found + [
        Component(_mixed(choices, worst, kept), begins, begins, ends) for kept in bursts
    ]


def _mixed(choices: Choices, tilted: Floats, kept: float) -> Floats:
    return np.asarray(kept * choices.probability + (1 - kept) * tilted)


def _strength(choices: Choices, score: Floats, entropy: float) -> float:
    """Return about the strength at which a tilt has this relative entropy, by bisection."""
    low, high = tuning.TILT_EXPONENTS
    for _ in range(tuning.TILT_STEPS):
        middle = (low + high) / 2
        too_weak = choices.entropy(choices.tilted(score, 2.0**middle)) < entropy
        low, high = (middle, high) if too_weak else (low, middle)
    return float(2.0 ** ((low + high) / 2))


class Mixture:
    """Holds the components as arrays, with the model's own probabilities first."""

    def __init__(self, choices: Choices, tilts: Sequence[Component]) -> None:
        self.choices, every = choices, [Component(choices.probability, 1.0, 0.0, 0.0), *tilts]
        tables = np.array([component.probability for component in every])
        self.ratios = (tables / choices.probability).T.copy()  # for each choice and component
        self.first, self.begins, self.ends = np.array(
            [(c.first, c.begins, c.ends) for c in every]
        ).T
        totals = np.cumsum(tables, axis=1)
        totals -= (totals - tables)[:, choices.start][:, choices.group]
        lanes = np.arange(len(every))[:, None] * len(choices.size) + choices.group
        self._totals = (lanes + np.minimum(totals, 1.0)).ravel()

    def __len__(self) -> int:
        return len(self.first)

    def draw(self, component: Ints, groups: Ints, uniforms: Floats) -> Ints:
        """Return the place within its group of the choice that each uniform number draws."""
        choices = self.choices
        places = component * len(choices.size) + groups + uniforms
        first = component * len(choices.group) + choices.start[groups]
        drawn = np.searchsorted(self._totals, places, "right") - first
        return np.asarray(np.clip(drawn, 0, choices.size[groups] - 1))

    def likelihoods(self, groups: Ints, drawn: Ints) -> Floats:
        """Return q / p of each row's choices together, under each component's tilt."""
        logarithms = np.log(self.ratios[self.choices.start[groups] + drawn]).sum(axis=1)
        return np.asarray(np.exp(np.minimum(logarithms, np.log(LARGEST_RATIO) / 2)))

    def ratios_of(self, links: Ints, indices: Ints) -> Floats:
        """Return q / p of each link of the flat graph with an outcome, under each component."""
        choices, ratios = self.choices, self.ratios[links]
        factors = choices.first_factor + choices.flat.factors_of[choices.flat.child[links]]
        for groups, drawn in zip(factors.T, indices.T, strict=True):
            ratios *= self.ratios[choices.start[groups] + drawn]
        return np.asarray(ratios)

    def outcomes(self, node: int, shares: Floats, uniforms: Floats) -> tuple[Ints, Floats]:
        """Draw outcomes of one node, and return their likelihood ratios too.

        `uniforms` has a row for the component, and one for each factor.
        """
        choices, component = self.choices, inverse_cdf(shares, uniforms[0])
        factors = choices.first_factor + choices.flat.factors_of[node, : len(uniforms) - 1]
        groups = np.tile(factors, (len(component), 1))
        indices = self.draw(component[:, None], groups, uniforms[1:].T)
        return indices, 1 / (self.likelihoods(groups, indices) @ shares)


def first_components(
    mixture: Mixture, shares: Floats, rng: np.random.Generator, count: int
) -> tuple[Ints, Ints]:
    """Deal paths to the components by their shares, and draw whether each starts tilted."""
    component = inverse_cdf(shares, latin_hypercube(rng, 1, count)[0])
    return component, (rng.random(count) < mixture.first[component]).astype(np.int64)


class MixtureSampler:
    """Draws one block of paths from a mixture, and keeps their likelihoods under each component.

    Whether a burst is on is a hidden Markov chain, so its likelihood is found by the forward
    algorithm: `_off` and `_on` hold the likelihood so far with the tilt off, and with it on.
    """

    def __init__(self, mixture: Mixture, shares: Floats, sampler: PathSampler, count: int) -> None:
        self.mixture, self.sampler = mixture, sampler
        self.component, self.tilting = first_components(mixture, shares, sampler.rng, count)
        self._on = np.tile(mixture.first, (count, 1))
        self._off = 1 - self._on

    @property
    def likelihoods(self) -> Floats:
        """For each path and component, the path's probability there over its own."""
        return np.asarray(self._off + self._on)

    def __call__(self, cost_to_go: CostToGo, paths: Ints, weights: Floats) -> Transition:
        mixture, rng, flat = self.mixture, self.sampler.rng, self.sampler.flat
        rows, weights = self.sampler.survivors(weights * cost_to_go.successors.weights.sum())
        paths, width = paths[rows], cost_to_go.most_factors
        component = self.component[paths]
        table, sets = component * self.tilting[paths], np.full(len(paths), cost_to_go.set_number)
        links = mixture.draw(table, sets, rng.random(len(paths)))
        children = cost_to_go.successors.children[links]
        groups = mixture.choices.first_factor + flat.factors_of[children, :width]
        indices = mixture.draw(table[:, None], groups, rng.random(groups.shape))
        drawn = np.column_stack([sets, groups]), np.column_stack([links, indices])
        on = np.minimum(self._on[paths] * mixture.likelihoods(*drawn), LARGEST_RATIO)
        moved = self._off[paths] * mixture.begins - on * mixture.ends
        self._on[paths], self._off[paths] = on + moved, self._off[paths] - moved
        change = np.where(self.tilting[paths], mixture.ends[component], mixture.begins[component])
        self.tilting[paths] ^= rng.random(len(paths)) < change
        return Transition(rows, links, indices, weights)


Tilt = Callable[[int, Floats], tuple[Ints, Floats]]
"""Draws a node's outcomes from uniform numbers, as `Mixture.outcomes` does with given shares."""
