"""The cost of the policy as it stands, from paths that it was not trained on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from smagic.benders.forward import ColdStart, walk
from smagic.benders.network import Network
from smagic.benders.result import Estimate
from smagic.benders.run import Run
from smagic.benders.sampling import Nominal
from smagic.graph import Floats
from smagic.lp.batch import INFEASIBLE

BLOCK_EFFORT = 2000.0  # microseconds of solving at each stage, which hides the cost of a step
WAVE = 16  # blocks between looks at the clock


@dataclass(frozen=True)
class Sample:
    costs: Floats  # infinite for a path that turned out infeasible
    dead_ends: list[tuple[int, Floats]]  # a future's index, and a state from which one did
    solves: int

    @property
    def infeasible(self) -> int:
        return int(np.isinf(self.costs).sum())


def estimate_of(costs: Floats) -> Estimate:
    from scipy.special import stdtrit

    error = costs.std(ddof=1) / np.sqrt(len(costs))
    return Estimate(float(costs.mean()), float(stdtrit(len(costs) - 1, 0.975) * error), len(costs))


def block_size(network: Network, count: int) -> int:
    """It depends on the problem alone, so that the number of workers changes nothing."""
    effort = np.mean([stage.solver.effort for stage in network.stages])
    return int(np.clip(max(BLOCK_EFFORT / effort, count / WAVE), 8, max(500, count / 64)))


def sample_costs(
    network: Network, run: Run, count: int, stream: Sequence[int], halted: Callable[[], object]
) -> Sample | None:
    """None if it was halted."""
    size = block_size(network, count)

    def block(first: int) -> Sample:
        rng = np.random.default_rng([run.options.seed, *stream, first])
        costs, dead_ends, solve = np.zeros(min(size, count - first)), [], ColdStart(network)
        for step in walk(network, len(costs), Nominal(rng, network.cyclic), solve):
            costs[step.paths] += step.weights * step.solved.cost
            if (failed := step.solved.status == INFEASIBLE).any():
                costs[step.paths[failed]] = np.inf
                dead_ends.append((step.future.index, step.states[failed][:1]))
        return Sample(costs, dead_ends, solve.solves)

    blocks: list[Sample] = []
    firsts, wave = range(0, count, size), 2 * run.workers.threads * run.workers.ranks
    for start in range(0, len(firsts), wave):
        if halted():
            return None
        blocks += run.workers.map(block, firsts[start : start + wave])
    costs, ends = [b.costs for b in blocks], [end for b in blocks for end in b.dead_ends]
    sample = Sample(np.concatenate(costs), ends, sum(b.solves for b in blocks))
    run.lp_solves += sample.solves
    return sample


def path_length(network: Network) -> float:
    """Roughly, the solves on a path that is costed."""
    if not network.cyclic:
        return len(network.levels)
    totals = [min(float(future.links.weights.sum()), 1.0) for future in network.futures]
    return len(network.levels) + 5 / max(1e-3, 1 - float(np.mean(totals)))
