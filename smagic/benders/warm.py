"""Cuts made before the first forward pass, so that it is not myopic."""

from copy import copy

import numpy as np

from smagic.benders.backward import backward_step
from smagic.benders.branching import respond
from smagic.benders.network import Network
from smagic.benders.run import Run, relative_gap
from smagic.benders.stage import CostToGo, Fan
from smagic.benders.tree import root_value
from smagic.graph import Floats, Ints
from smagic.lp.batch import INFEASIBLE

DEAD_ENDS = 3
MEAN_PASSES = 30
MEAN_GAIN = 1e-3  # of the bound in a pass, below which the mean-value start ends


def preliminary_cuts(network: Network, run: Run) -> None:
    """Buchanan's backward pass from trial states: everything empty, half full, and full."""
    for level in reversed(network.levels[1:]):
        if not run.halted():
            backward_step(run, [(future, _trial_states(future)) for future in level])


class Lookahead:
    """Passes that keep ending infeasible may get only one stage further each time.

    A backward pass from the leaves then gives every stage a feasibility cut at once.
    """

    def __init__(self, network: Network, run: Run) -> None:
        self.network, self.run = network, run
        self.cuts, self.streak = 0, 0

    def check(self) -> None:
        """Called after each iteration."""
        if self.run.iteration > 50 or len(self.network.levels) < 2 * DEAD_ENDS:
            return
        cuts = sum(future.pool.feasibility.count for future in self.network.futures)
        self.cuts, self.streak = cuts, self.streak + (cuts > self.cuts)
        if self.streak == DEAD_ENDS:
            self.streak += 1
            preliminary_cuts(self.network, self.run)


def _trial_states(future: CostToGo) -> Floats:
    low, high = future.box
    low = np.where(np.isfinite(low), low, np.minimum(high, 0.0))
    high = np.where(np.isfinite(high), high, low)
    return np.unique(low + np.array([[0.0], [0.5], [1.0]]) * (high - low), axis=0)


def cover(network: Network, run: Run, stand_ins: dict[CostToGo, CostToGo] | None = None) -> float:
    """Visit every future once, however unlikely it is, and make a cut there. Returns the bound."""
    reached: dict[CostToGo, Floats] = {network.top: network.graph.initial[None, :]}
    visited, bound = [], -np.inf
    for level in network.levels:
        if run.halted():
            return bound
        requests = [((stand_ins or {}).get(f, f), reached[f]) for f in level if f in reached]
        visited.append(requests)
        calling = [
            (f, x) for f, x in requests if f is network.top or any(s.future for s in f.stages)
        ]
        for response in respond(run, calling, relaxed=True):
            if response.future is network.top:
                bound = root_value(response)
            for fan, solved in zip(response.future.fans, response.solved, strict=True):
                states = solved.state[solved.status != INFEASIBLE]
                if fan.stage.future and len(states):
                    reached.setdefault(fan.stage.future, states[None, len(states) // 2])
    for requests in reversed(visited[1:]):
        backward_step(run, requests)
    return bound


def mean_value_cuts(network: Network, run: Run) -> None:
    """Pfeiffer's start: solve with outcomes replaced by their mean, and keep the cuts.

    By Jensen's inequality such a cut is valid if the LP's value is convex in what varies: sides,
    bounds, and whatever multiplies the incoming state. Other outcomes stay as they are.
    """
    stand_ins = {future: _at_the_mean(future) for future in network.futures}
    last = -np.inf
    for _ in range(MEAN_PASSES):
        bound = cover(network, run, stand_ins)
        if bound == np.inf or relative_gap(last, bound) <= MEAN_GAIN or run.halted():
            break
        last = bound


def _at_the_mean(future: CostToGo) -> CostToGo:
    """A future with the same pool, and a branch for each part of a fan that one theta covers."""
    group_of = np.searchsorted(future.group_starts, np.arange(len(future.shares)), "right") - 1
    parts: list[tuple[int, Fan, Ints]] = []
    for fan in future.fans:
        kind = group_of[fan.branches] if _convex(fan) else fan.branches
        order = np.argsort(kind, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
            parts.append((int(group_of[fan.branches[own[0]]]), fan, own))
    if len(parts) == len(future.shares):
        return future
    parts.sort(key=lambda part: part[0])
    mean = copy(future)
    mean.shares = np.array([future.shares[fan.branches[own]].sum() for _, fan, own in parts])
    mean.group_starts = np.searchsorted([part[0] for part in parts], np.arange(future.pool.groups))
    mean.followers = [(mean, slice(None))]
    mean.plain, mean.fans = False, []
    for fan in future.fans:
        branches = np.array([b for b, part in enumerate(parts) if part[1] is fan])
        table = np.array([_mean_outcome(future, fan, parts[b][2]) for b in branches])
        mean.fans.append(Fan(fan.stage, fan.passed, table, np.arange(len(table)), branches))
    return mean


def _mean_outcome(future: CostToGo, fan: Fan, own: Ints) -> Floats:
    shares, rows = future.shares[fan.branches[own]], fan.table[fan.outcomes[own]]
    # The clip keeps what all outcomes agree on exact.
    mean: Floats = np.clip(shares / shares.sum() @ rows, rows.min(axis=0), rows.max(axis=0))
    return mean


def _convex(fan: Fan) -> bool:
    form = fan.stage.form
    at, varying = form.layout, form.varying
    columns = [varying[varying < at.lower], form.column[varying[varying >= at.matrix] - at.matrix]]
    return bool((np.concatenate(columns) < form.parameters).all())


WARM_STARTS = {"preliminary": preliminary_cuts, "mean": mean_value_cuts}
