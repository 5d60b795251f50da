"""Cuts at the states that a policy reaches when it breaks ties its own way.

Training starts each LP from its last basis, so among equally good decisions it keeps to those
whose future it knows. A policy starts cold, and may take one that only seems as good. The bound
can then be optimal while the policy is poor, and no amount of further training would mend it.
"""

import numpy as np

from smagic.benders.backward import backward_step
from smagic.benders.forward import ColdStart, walk
from smagic.benders.network import Network
from smagic.benders.run import Run
from smagic.benders.sampling import TIES, Exploring
from smagic.benders.tree import distinct_rows
from smagic.graph import Floats

PATHS, ROUNDS = 8, 5


def cut_off_ties(network: Network, run: Run) -> None:
    """Passes from a cold start, until one gives no new cut."""

    def visit(turn: int) -> tuple[list[tuple[int, Floats]], int]:
        rng = np.random.default_rng([run.options.seed, TIES, run.iteration, turn])
        solve = ColdStart(network)
        steps = walk(network, PATHS, Exploring(rng, network.cyclic), solve)
        return [(step.future.index, step.states) for step in steps if step.depth], solve.solves

    for turn in range(ROUNDS):
        [(visits, solves)] = run.workers.map(visit, [turn])
        run.lp_solves += solves
        visited: dict[int, list[Floats]] = {}
        for index, states in visits:
            visited.setdefault(index, []).append(states)
        cuts = run.cuts
        for index in reversed(visited):
            states = np.concatenate(visited[index])
            backward_step(run, [(network.futures[index], states[distinct_rows(states)[0]])])
        if run.cuts == cuts or run.halted():
            return
