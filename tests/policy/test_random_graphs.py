"""Trees, lattices, discounts, plain sums, and random data in every place."""

from pathlib import Path

import numpy as np
import pytest

import smagic
from tests.random_graphs import random_graph


@pytest.mark.parametrize("seed", range(12))
def test_paths_and_values_agree_with_the_deterministic_equivalent(seed, tmp_path):
    graph = random_graph(seed, trouble=False, depth=1 + seed % 3)
    problem = smagic.Problem(Path("random"), (), 0.0, None, smagic.Limits(), graph)
    whole = smagic.solve(problem, method="extensive")
    assert whole.status == "optimal"
    optimum = pytest.approx(whole.objective, rel=1e-5, abs=1e-5)
    smagic.solve(problem, method="nested", output=tmp_path / "run")
    for policy in whole.policy, smagic.load_policy(tmp_path / "run"):
        paths = policy.simulate()
        if paths.mode == "all":
            assert paths.cost @ paths.probability == optimum
        else:
            assert abs(paths.estimate.mean - whole.objective) <= 2 * paths.estimate.half_width
    # The decisions are optimal at every step, so what is expected next is what comes.
    first = paths["stage_cost"][:, 0] + paths["future_cost"][:, 0]
    if paths.mode == "all":
        assert np.average(first, weights=paths.probability) == optimum
    if paths.mode == "all" and len(paths) < 50 and alternatives(graph):
        found, sign = smagic.value(problem), graph.root.sign
        order = found.wait_and_see.value, whole.objective, found.mean_value_cost.value
        known = [sign * value for value in order if value is not None]
        assert (np.diff(known) >= -1e-5 * max(1, abs(whole.objective))).all()


def alternatives(graph):
    return all(node.successors.alternatives for node in graph.nodes if node.successors)
