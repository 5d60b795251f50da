"""Sampled and listed paths have the graph's own probabilities."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy.stats import chisquare

from smagic.graph.paths import (
    FlatGraph,
    PathSampler,
    inverse_cdf,
    latin_hypercube,
    list_paths,
    sample_paths,
)
from tests.benders.solving import written

# The root has two alternatives. The first has two factors, and the second is a plain sum.
MIXED = """MODEL A OBJECTIVE minimize c = 0.9*(0.7*B() + 0.3*BOTH()); END MODEL
MODEL B RANDOM a ~ discrete([1, 2], [0.4, 0.6]), b ~ discrete([1, 2, 3], [0.2, 0.3, 0.5]);
VARS y >= a, z >= b; OBJECTIVE minimize c = y + z; END MODEL
MODEL BOTH OBJECTIVE minimize c = C(1) + 2*C(2); END MODEL
MODEL C(k) parameter data k; RANDOM d ~ discrete([1, 2], [0.25, 0.75]);
VARS y >= k*d; OBJECTIVE minimize c = y; END MODEL"""
ENDLESS = "MODEL S VARS y >= 1; OBJECTIVE minimize c = y + 0.8*S(); END MODEL generate S();"


@pytest.fixture
def flat(tmp_path):
    return FlatGraph(written(tmp_path, MIXED))


def spelled(flat, levels, count):
    """Return each path as the nodes that it visits, with their outcomes and weights."""
    paths = [() for _ in range(count)]
    for level in levels:
        rows = level.path, level.node, level.indices, level.weight.round(9)
        for path, node, indices, weight in zip(*(own.tolist() for own in rows), strict=True):
            paths[path] += ((node, *indices[: len(flat.graph.nodes[node].factors)], weight),)
    return paths


def test_every_path_is_listed_once_with_its_probability(flat):
    levels, probabilities = list_paths(flat, 0, flat.paths)
    first, second = np.outer([0.4, 0.6], [0.2, 0.3, 0.5]), np.outer([0.25, 0.75], [0.25, 0.75])
    assert probabilities == pytest.approx([*0.7 * first.ravel(), *0.3 * second.ravel()])
    paths = spelled(flat, levels, flat.paths)
    assert len(set(paths)) == 10
    assert [visit[-1] for visit in paths[-1]] == [1, 0.9, 0.9, 1.8]
    assert spelled(flat, list_paths(flat, 5, 3)[0], 3) == paths[5:8]


def test_sampled_paths_have_the_frequencies_of_the_listed_ones(flat):
    levels, probabilities = list_paths(flat, 0, flat.paths)
    drawn = Counter(spelled(flat, sample_paths(flat, 10_000, np.random.default_rng(0)), 10_000))
    counts = [drawn[path] for path in spelled(flat, levels, flat.paths)]
    assert sum(counts) == 10_000
    assert chisquare(counts, 10_000 * probabilities).pvalue > 0.001


@pytest.mark.parametrize("threshold", [0.01, 0.5, 1.0])
def test_the_roulette_is_unbiased(threshold, tmp_path):
    """The weights along a path add up to 1 / (1 - 0.8) on average."""
    flat, count = FlatGraph(written(tmp_path, ENDLESS)), 20_000
    sampler = PathSampler(flat, np.random.default_rng(0), threshold)
    paths, weights, totals = np.arange(count), np.ones(count), np.ones(count)
    while len(paths):
        draw = sampler.draw(np.ones(len(paths), np.int64), weights)
        paths, weights = paths[draw.rows], draw.weights
        totals[paths] += weights
    assert abs(totals.mean() - 5) <= 3.3 * totals.std() / count**0.5


def test_the_inverse_distribution_never_draws_an_impossible_outcome():
    uniforms = np.array([0.0, 0.24, 0.25, 0.99])
    assert inverse_cdf(np.array([0.0, 1.0, 0.0, 3.0, 0.0]), uniforms).tolist() == [1, 1, 3, 3]


def test_a_latin_hypercube_has_one_draw_in_each_slice():
    slices = (20 * latin_hypercube(np.random.default_rng(0), 2, 20)).astype(int)
    assert (np.sort(slices) == np.arange(20)).all()
    assert (slices[0] != slices[1]).any()


def test_indices_and_outcome_numbers_are_inverse(flat):
    [node] = [node for node in flat.graph.nodes if node.model == "B"]
    indices = node.indices(np.arange(6), width=3)
    assert indices.tolist() == [[a, b, 0] for a, b in product(range(2), range(3))]
    assert node.outcome_numbers(indices).tolist() == list(range(6))
