"""The cost of the policy as it stands, from paths that it was not trained on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from smagic.benders.forward import ColdStart, walk
from smagic.benders.importance import Tilted, Trail
from smagic.benders.network import Network
from smagic.benders.result import Estimate
from smagic.benders.run import Run
from smagic.benders.sampling import Nominal, rarest
from smagic.benders.upkeep import Upkeep
from smagic.graph import Floats
from smagic.graph.walk import visits
from smagic.lp.batch import INFEASIBLE

BLOCK_EFFORT = 2000.0  # microseconds of solving at each stage, which hides the cost of a step
WAVE = 16  # blocks between looks at the clock
SMALL_TREE = 100  # nodes; its paths mostly coincide, so large blocks save solves
FORWARD_EFFORT = 3.0  # an LP on a fresh path costs about as much as this many in a backward step
PATH_STEP_EFFORT = 1.5  # microseconds of bookkeeping for one path at one stage
BRIEF = 5e5  # microseconds; a sample that takes no longer is always affordable
FEWEST = 200  # paths, for the mean of skewed costs to be about normal


@dataclass(frozen=True)
class Sample:
    costs: Floats  # infinite for a path that turned out infeasible
    dead_ends: list[tuple[int, Floats]]  # a future's index, and a state from which one did
    solves: int
    trails: list[Trail] = field(default_factory=list)  # of the first importance-sampled paths

    @property
    def infeasible(self) -> int:
        return int(np.isinf(self.costs).sum())


def student(freedom: int, tail: float = 0.025) -> float:
    """The value that Student's t exceeds with the chance `tail`."""
    from scipy.special import stdtrit

    return -float(stdtrit(freedom, tail))


def estimate_of(costs: Floats) -> Estimate:
    error = costs.std(ddof=1) / np.sqrt(len(costs))
    return Estimate(float(costs.mean()), float(student(len(costs) - 1) * error), len(costs))


def block_size(network: Network, count: int) -> int:
    """It depends on the problem alone, so that the number of workers changes nothing."""
    most = max(500, count / 64)
    if tree_size(network) <= SMALL_TREE:
        return int(most)
    return int(np.clip(max(BLOCK_EFFORT / solve_effort(network), count / WAVE), 8, most))


def tree_size(network: Network) -> float:
    return sum(counts) if (counts := visits(network.graph)) else math.inf


def sample_costs(
    network: Network,
    run: Run,
    count: int,
    stream: Sequence[int],
    halted: Callable[[], object],
    upkeep: Upkeep | None = None,
) -> Sample | None:
    """None if it was halted. With an `upkeep`, paths are drawn by importance, and their costs are
    reweighted: only the mean is then that of the policy."""
    size = block_size(network, count)

    def block(first: int) -> Sample:
        rng = np.random.default_rng([run.options.seed, *stream, first])
        costs, dead_ends, solve = np.zeros(min(size, count - first)), [], ColdStart(network)
        tilted = Tilted(upkeep.model, rng, len(costs)) if upkeep else None
        for step in walk(network, len(costs), tilted or Nominal(rng, network.cyclic), solve):
            costs[step.paths] += step.weights * step.solved.cost
            if (failed := step.solved.status == INFEASIBLE).any():
                costs[step.paths[failed]] = np.inf
                dead_ends.append((step.future.index, step.states[failed][:1]))
        if not (upkeep and tilted):
            return Sample(costs, dead_ends, solve.solves)
        trail = tilted.trail(costs)
        trails = [trail] if first < upkeep.window else []
        return Sample(tilted.unbiased(trail), dead_ends, solve.solves, trails)

    blocks: list[Sample] = []
    firsts, wave = range(0, count, size), 2 * run.workers.threads * run.workers.ranks
    for start in range(0, len(firsts), wave):
        if halted():
            return None
        blocks += run.workers.map(block, firsts[start : start + wave])
    costs, ends = [b.costs for b in blocks], [end for b in blocks for end in b.dead_ends]
    sample = Sample(np.concatenate(costs), ends, sum(b.solves for b in blocks))
    run.lp_solves += sample.solves
    if upkeep:
        upkeep.observe([trail for b in blocks for trail in b.trails])
    return sample


def path_length(network: Network) -> float:
    """Roughly, the solves on a path that is costed."""
    if not network.cyclic:
        return len(network.levels)
    totals = [min(float(future.links.weights.sum()), 1.0) for future in network.futures]
    return len(network.levels) + 5 / max(1e-3, 1 - float(np.mean(totals)))


def solve_effort(network: Network) -> float:
    """Roughly, the microseconds of a solve. Effort is counted and never timed, so runs repeat."""
    return float(np.mean([stage.effort for stage in network.stages]))


def forward_effort(network: Network) -> float:
    """Of a solve on a fresh path. With integers, no solve has a warm start to lose."""
    stages = network.stages
    factors = [1.0 if stage.form.has_integers else FORWARD_EFFORT for stage in stages]
    return float(np.mean([f * s.effort for f, s in zip(factors, stages, strict=True)]))


def sample_effort(network: Network, paths: int, solves: float = math.inf) -> float:
    """Of so many fresh paths, with at most so many solves.

    Paths of a block that coincide are solved once, so a small tree is cheap to sample.
    """
    steps, blocks = paths * path_length(network), math.ceil(paths / block_size(network, paths))
    solves = min(solves, steps, blocks * tree_size(network))
    return solves * forward_effort(network) + steps * PATH_STEP_EFFORT


def fewest_paths(network: Network) -> int:
    """For an estimate: enough to meet the rarest outcome a few times, as far as that is brief."""
    paths = int(min(5 / rarest(network.graph), BRIEF))
    while paths > FEWEST and sample_effort(network, paths) > BRIEF:
        paths //= 2
    return max(FEWEST, paths)
