"""The compiled pass agrees with the Python one."""

import numpy as np
import pytest

from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.lower_bounds import with_lower_bounds
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import TRAINING
from smagic.benders.sddp.algorithm import Sddp
from smagic.benders.sddp.compiled.backward import reweight
from smagic.benders.sddp.compiled.structs import CostToGoData, Lane
from smagic.benders.strategies.cut_selection import level_one
from smagic.benders.strategies.sampling.scheme import Exploring
from smagic.graph import Cvar
from smagic.graph.paths import Transition, inverse_cdf
from tests.benders.sddp.lakes import RISKS, SHAPES, lakes
from tests.benders.solving import close, engines, new_run, unaided, written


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
    lane = Lane(weights=np.zeros(9), ranked=np.zeros(9))
    reweight(lane, cost_to_go, np.arange(9), values)
    assert lane.weights @ values == close(expected)


ITERATIONS = 6


class CompiledDraws(Exploring):
    """Takes the path that the compiled pass takes, from the same uniform numbers.

    The first number ends a path on a cycle, and each of the others draws one realization.
    """

    def start(self, rng):
        self.rng = self.run.rng(TRAINING, self.run.iteration, 1)
        self.least_weight = self.rng.random() * self.graph.cyclic

    def __call__(self, cost_to_go, paths, weights):
        p, share = cost_to_go.probabilities, self.uniform_share
        p = (p + self.backward.risk_adjusted.get(cost_to_go, p)) / 2
        rows = np.flatnonzero(weights >= self.least_weight)
        drawn = inverse_cdf((1 - share) * p + share * p.mean(), self.rng.random(len(rows)))
        return Transition(rows, *cost_to_go.locate(drawn), weights[rows] * p.sum())


def trained_pools(source, compiled):
    run, graph = new_run(paths=1), with_lower_bounds(PolicyGraph(source, engines("kernel")))
    run.heuristics = unaided(compiled_pass=compiled, covering_pass=False)
    run.strategies = {} if compiled else {"path_sampling": CompiledDraws}
    # With a rule of selection, which is never applied here, the pools keep their trial states.
    method = Sddp(graph, BackwardPass(run, select=level_one))
    if compiled:
        method.backward.stage = lambda _: pytest.fail("a cut was left to the Python pass")
    for run.iteration in range(ITERATIONS):
        method.iterate()
    return [cost_to_go.pool for cost_to_go in graph.costs_to_go]


@pytest.mark.parametrize("risk", RISKS)
@pytest.mark.parametrize("shape", SHAPES)
def test_both_passes_make_the_same_cuts(shape, risk, tmp_path):
    graph = written(tmp_path, lakes(shape, risk))
    pools = trained_pools(graph, compiled=True)
    for ours, theirs in zip(pools, trained_pools(graph, compiled=False), strict=True):
        states = np.concatenate(ours.trial_states)
        assert len(states) >= ITERATIONS  # in a lattice, only because its nodes share their cuts
        assert states == close(np.concatenate(theirs.trial_states))
        assert ours.optimality.intercepts == close(theirs.optimality.intercepts)
        assert ours.optimality.slopes == close(theirs.optimality.slopes)
        assert len(ours) > 2
