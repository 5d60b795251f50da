"""Once the bound is flat: cuts at the states that training's own paths miss.

Training starts each LP from its last basis, so among equally good decisions it keeps to those
whose future it knows. A policy starts cold, and may take one that only seems as good. The bound
can then be optimal while the policy is poor, and no amount of further training would mend it.
"""

import numpy as np

from smagic.benders.backward import backward_step
from smagic.benders.forward import ColdStart, walk
from smagic.benders.nested import nested
from smagic.benders.network import Network
from smagic.benders.options import Options
from smagic.benders.run import Run
from smagic.benders.sampling import TIES, Exploring
from smagic.benders.tree import distinct_rows
from smagic.graph import Floats
from smagic.graph.walk import visits

PATHS, ROUNDS = 8, 5
SMALL_TREE = 1500  # nodes


def cut_off_ties(network: Network, run: Run) -> None:
    """Passes from a cold start, until one gives no new cut."""

    def visit(turn: int) -> tuple[list[tuple[int, Floats]], int]:
        rng = np.random.default_rng([run.options.seed, TIES, run.iteration, turn])
        solve = ColdStart(network)
        steps = walk(network, PATHS, Exploring(rng, network.cyclic), solve)
        return [(step.future.index, step.states) for step in steps if step.depth], solve.solves

    for turn in range(ROUNDS):
        [(seen, solves)] = run.workers.map(visit, [turn])
        run.lp_solves += solves
        visited: dict[int, list[Floats]] = {}
        for index, states in seen:
            visited.setdefault(index, []).append(states)
        cuts = run.cuts
        for index in reversed(visited):
            states = np.concatenate(visited[index])
            backward_step(run, [(network.futures[index], states[distinct_rows(states)[0]])])
        if run.cuts == cuts or run.halted():
            return


def visit_every_path(network: Network, run: Run) -> bool:
    """A few passes over the whole of a small tree, whose last unlikely path sampling would take
    long to find. Returns whether there is nothing more to gain by it."""
    count = visits(network.graph)
    integers = any(stage.form.has_integers for stage in network.stages)
    if count is None or sum(count) > SMALL_TREE or len(network.levels) < 3 or integers:
        return True
    aside = run.aside(Options(iterations=ROUNDS, gap=1e-9))
    verdict = nested(network, aside)
    run.lp_solves, run.cuts = run.lp_solves + aside.lp_solves, run.cuts + aside.cuts
    return verdict.status != "stopped"
