"""RANDOM: the points and probabilities of distributions."""

import numpy as np
import pytest
from scipy import integrate, stats

from tests.expand.models import root


def drawn(distribution, declarations=""):
    (factor,) = root(
        f"{declarations} RANDOM d ~ {distribution}; VARS x free; CONSTRAINTS x >= d;"
    ).factors
    assert factor.changes[:, 0].tolist() == factor.draws["d"].tolist()
    return factor.draws["d"].tolist(), factor.probabilities.tolist()


@pytest.mark.parametrize(
    ("text", "distribution", "count"),
    [
        ("normal(100, 20) samples 5", stats.norm(100, 20), 5),
        ("lognormal(1, 0.5) samples 4", stats.lognorm(0.5, scale=np.e), 4),
        ("uniform(2, 12)", stats.uniform(2, 10), 20),
    ],
    ids=["normal", "lognormal", "uniform"],
)
def test_points_are_the_means_of_equally_likely_slices(text, distribution, count):
    edges = distribution.ppf(np.linspace(0, 1, count + 1))
    means = [
        count * integrate.quad(lambda x: x * distribution.pdf(x), *edges[k : k + 2])[0]
        for k in range(count)
    ]
    assert drawn(text) == (pytest.approx(means), pytest.approx([1 / count] * count))


def test_probabilities_are_rescaled_and_impossible_outcomes_dropped():
    assert drawn("discrete(1..9, (#9)1/9)")[1] == pytest.approx([1 / 9] * 9)
    values, chances = drawn("discrete([1, 2, 3, 4], [0.3333333, 0, 0.3333333, 0.3333333])")
    assert (values, chances) == ([1, 3, 4], pytest.approx([1 / 3] * 3, abs=1e-15))


def test_probabilities_go_by_index_where_they_have_it():
    assert drawn("discrete({2, 1}, p)", "DATA p[2] = [0.1, 0.9];") == ([2, 1], [0.9, 0.1])
    assert drawn("discrete({20, 10}, p)", "DATA p[2] = [0.1, 0.9];") == ([20, 10], [0.1, 0.9])
