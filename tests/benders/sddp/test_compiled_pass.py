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


# Two synthetic lakes. Their irregular numbers leave no ties in decisions, duals or values.
LAKES = """MODEL S(t, w, before) parameter data t, w; parameter vars before[2];
DATA move[2, 2] = [[0.7, 0.3], [0.45, 0.55]];
RANDOM k ~ discrete([1, 2, 3], [0.2, 0.5, 0.3]);
VARS level[2] <= 90, hydro[2], spill[2], fuel[2, 12] <= 3.1, short[2], sent >= -4.3 <= 3.7;
{risk}
OBJECTIVE minimize c = {later} + 0.13*sent + sum{{i IN 1..2}} (400*short[i] + 0.7*spill[i]
  + 0.011*i*level[i] + sum{{u IN 1..12}} (u*u + sin(3*u + 5*i + t + w))*fuel[i,u]);
CONSTRAINTS FOR {{i IN 1..2}} {{
  level[i] + hydro[i] + spill[i] = before[i] + 3*k + 2*w + 2*sin(7*k + 3*i + t),
  hydro[i] + short[i] + (3 - 2*i)*sent + sum{{u IN 1..12}} fuel[i,u] = 33 + 5*cos(2*i + t)}};
END MODEL generate S(1, 1, [31.3, 22.9]);"""
SHAPES = {
    "chain": "(if t < 5 then 0.97*S(t + 1, 1, level) else 0)",
    "lattice": "sum{v IN 1..2, t < 5} 0.97*move[w,v]*S(t + 1, v, level)",
    "cycle": "0.8*S(3 - t, 1, level)",
}
RISKS = {
    "mean": "",
    "cvar": "RISK cvar(tail = 0.4, weight = 0.6);",
    "worst case": "RISK worst_case;",
}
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
    graph = written(tmp_path, LAKES.format(later=SHAPES[shape], risk=RISKS[risk]))
    pools = trained_pools(graph, compiled=True)
    for ours, theirs in zip(pools, trained_pools(graph, compiled=False), strict=True):
        states = np.concatenate(ours.trial_states)
        assert len(states) >= ITERATIONS  # in a lattice, only because its nodes share their cuts
        assert states == close(np.concatenate(theirs.trial_states))
        assert ours.optimality.intercepts == close(theirs.optimality.intercepts)
        assert ours.optimality.slopes == close(theirs.optimality.slopes)
        assert len(ours) > 2
