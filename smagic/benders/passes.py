"""An iteration of SDDP: a forward pass along sampled paths, and a backward pass over them."""

from functools import partial

import numpy as np

from smagic.benders.backward import backward_step
from smagic.benders.forward import Step, walk
from smagic.benders.lanes import solve_batches
from smagic.benders.network import Network
from smagic.benders.run import Run
from smagic.benders.sampling import TRAINING, Exploring, Sampler
from smagic.benders.stage import CostToGo
from smagic.benders.sweeps import Sweeps, suits_sweeps
from smagic.benders.tree import distinct_rows
from smagic.graph import Floats


def forward_and_back(network: Network, run: Run, sampler: Sampler) -> list[Step]:
    """For any graph, engine and sampler. Returns the steps of the forward pass."""
    steps = list(walk(network, run.options.paths, sampler, partial(solve_batches, run)))
    visited: dict[int, dict[CostToGo, list[Floats]]] = {}
    for step in steps:
        if step.depth:
            visited.setdefault(step.depth, {}).setdefault(step.future, []).append(step.states)
    for depth in sorted(visited, reverse=True):
        states = {future: np.concatenate(parts) for future, parts in visited[depth].items()}
        backward_step(run, [(f, x[distinct_rows(x)[0]]) for f, x in states.items()])
    return steps


class Passes:
    """Iterations, in the kernel where they suit it.

    Paths are drawn by their own chances while they give cuts. As the cuts dry up they are drawn
    more evenly, since what is left to learn then lies on the unlikely ones.
    """

    def __init__(self, network: Network, run: Run) -> None:
        self.network, self.run = network, run
        self.sweeps: Sweeps | None = None
        self.evenness, self.most_cuts = 0.0, 1

    def iterate(self) -> None:
        before = self.run.cuts
        self._iterate()
        gained = self.run.cuts - before
        self.most_cuts = max(self.most_cuts, gained)
        self.evenness = min(1.0, max(0.0, 2 - 2.5 * gained / self.most_cuts))

    def _iterate(self) -> None:
        network, run = self.network, self.run
        if not self.sweeps and suits_sweeps(network, run.options.paths):
            self.sweeps = Sweeps(network, run)
        if self.sweeps:
            swept = self.sweeps.iterate(self.evenness)
            for path in swept:
                for index, state in reversed(path.left or ()):
                    backward_step(run, [(network.futures[index], state)])
            if all(path.left is not None for path in swept):
                return
        rng = np.random.default_rng([run.options.seed, TRAINING, run.iteration])
        forward_and_back(network, run, Exploring(rng, network.cyclic, self.evenness))
