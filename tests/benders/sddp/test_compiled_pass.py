"""The compiled pass agrees with the Python one."""

import numpy as np
import pytest

from smagic.benders.sddp.compiled.passes import CostToGoData, PathData, reweight
from smagic.graph import Cvar
from tests.benders.solving import close


@pytest.mark.parametrize("risk", [Cvar(0.3, 0.5), Cvar(0.0, 1.0), Cvar(0.9, 1.0)], ids=str)
def test_both_reweightings_give_the_measure(risk):
    """By Rockafellar and Uryasev, CVaR is the least over levels of level + E[excess] / tail."""
    rng = np.random.default_rng(0)
    p, values = rng.dirichlet(np.ones(9)), rng.normal(size=9)
    tail = risk.tail or 1e-12
    cvar = min(level + p @ np.maximum(values - level, 0) / tail for level in values)
    expected = 0.9 * ((1 - risk.weight) * p @ values + risk.weight * cvar)
    assert risk.weights(0.9 * p, values[None])[0][0] @ values == close(expected)
    cost_to_go = CostToGoData(
        count=9, probabilities=0.9 * p, total=0.9, tail=risk.tail, aversion=risk.weight
    )
    path = PathData(weights=np.zeros(9))
    reweight(path, cost_to_go, values.copy())
    assert path.weights @ values == close(expected)
