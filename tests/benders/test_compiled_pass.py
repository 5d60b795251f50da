"""The compiled pass agrees with the Python one."""

import numpy as np
import pytest

from smagic.benders.compiled_pass import Branches, Walker, reweight
from smagic.benders.risk import reweighted
from smagic.graph import Cvar
from tests.benders.solving import close


@pytest.mark.parametrize("risk", [Cvar(0.3, 0.5), Cvar(0.0, 1.0), Cvar(0.9, 1.0)], ids=str)
def test_both_reweightings_give_the_measure(risk):
    """By Rockafellar and Uryasev, CVaR is the least over levels of level + E[excess] / tail."""
    rng = np.random.default_rng(0)
    chances, values = rng.dirichlet(np.ones(9)), rng.normal(size=9)
    tail = risk.tail or 1e-12
    cvar = min(level + chances @ np.maximum(values - level, 0) / tail for level in values)
    expected = 0.9 * ((1 - risk.weight) * chances @ values + risk.weight * cvar)
    assert reweighted(0.9 * chances, values[None], risk)[0] @ values == close(expected)
    future = Branches(
        count=9, shares=0.9 * chances, total=0.9, tail=risk.tail, aversion=risk.weight
    )
    walker = Walker(weights=np.zeros(9))
    reweight(walker, future, values.copy())
    assert walker.weights @ values == close(expected)
