from functools import partial

import numpy as np
import pytest

import smagic
from smagic.benders.saa.samples import sampled_graph
from smagic.graph.paths import latin_hypercube
from tests.paths import case_file


def test_a_latin_sample_keeps_the_means():
    graph = smagic.load(case_file("apl1p")).graph
    sample = sampled_graph(graph, 20, partial(latin_hypercube, np.random.default_rng(0)))
    [joint] = sample.nodes[1].factors
    means = [factor.probabilities @ factor.changes for factor in graph.nodes[1].factors]
    assert sorted(joint.probabilities @ joint.changes) == pytest.approx(
        sorted(np.concatenate(means))
    )
