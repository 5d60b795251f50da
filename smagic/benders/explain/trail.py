"""Feasibility cuts with their origins: those of a solve, or new ones where it could list none."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from smagic.benders.branching import respond
from smagic.benders.forward import Step, walk
from smagic.benders.lanes import solve_batches
from smagic.benders.network import Network
from smagic.benders.run import Run
from smagic.benders.sampled.outcomes import neighbours, solve_outcomes
from smagic.benders.sampling import Nominal, named
from smagic.benders.stage import CostToGo
from smagic.graph import Floats, Ints
from smagic.lp.batch import INFEASIBLE, STATUS, VALUE

PATHS, MOST_PATHS = 20, 5000
CLIMBS = 4


class Branch(NamedTuple):
    link: int
    picks: tuple[int, ...]  # an outcome for each of the child's factors, and padding


@dataclass(frozen=True, eq=False)
class Trail:
    network: Network
    root: Branch  # an outcome in which the root is infeasible with its cuts
    origins: Callable[[CostToGo], dict[int, Branch]]  # of the cuts for which that is known


def recorded(network: Network, run: Run) -> Trail | None:
    """From the outcome that is furthest from feasible, whose conflict is likely to be short."""
    outcome = np.zeros(1, np.int64)
    if network.graph.root.outcomes > 1:
        [top] = respond(run, [(network.top, network.graph.initial[None, :])])
        violation = np.where(top.column(STATUS) == INFEASIBLE, top.column(VALUE), -1.0)
        if violation.max() < 0:
            return None
        outcome = violation.argmax(axis=1)

    @cache
    def origins(future: CostToGo) -> dict[int, Branch]:
        numbers = np.array([branch for branch, _ in future.origins.values()], np.int64)
        return dict(zip(future.origins, _branches(future, numbers), strict=True))

    return Trail(network, _branches(network.top, outcome)[0], origins)


def _branches(future: CostToGo, numbers: Ints) -> list[Branch]:
    links, picks = named(future, numbers) if len(numbers) else (numbers, numbers)
    return list(map(Branch, links.tolist(), map(tuple, picks.tolist())))


def drawn(network: Network, run: Run) -> Trail | None:
    """Follow random paths, and cut back along one that fails, until the root does."""
    origins: dict[CostToGo, dict[int, Branch]] = {future: {} for future in network.futures}
    sampler, paths = Nominal(np.random.default_rng(0), network.cyclic), PATHS
    while paths <= MOST_PATHS and not run.halted():
        steps, cuts = list(walk(network, paths, sampler, partial(solve_batches, run))), network.cuts
        failed = [step.paths[step.solved.status == INFEASIBLE] for step in steps]
        for step, row in _way_back(steps, np.concatenate(failed)[:1]):
            future, link, state = step.future, int(step.links[row]), step.states[row]
            picks, plane = _worst(run, future, link, state, step.picks[row])
            if plane[0] <= 0:
                break
            branch, made = Branch(link, tuple(picks.tolist())), future.pool.feasibility
            if future is network.top:
                return Trail(network, branch, origins.__getitem__)
            plane /= np.abs(plane[1:] * future.unit).max(initial=0.0) or plane[0]
            origins[future][made.count] = branch
            made.append(plane[:1] - plane[1:] @ state, plane[None, 1:])
        paths *= 1 if network.cuts > cuts else 4
    return None


def _way_back(steps: list[Step], path: Ints) -> list[tuple[Step, int]]:
    return [
        (s, int(row)) for s in reversed(steps) for row in np.flatnonzero(np.isin(s.paths, path))
    ]


def _worst(
    run: Run, future: CostToGo, link: int, state: Floats, picks: Ints
) -> tuple[Ints, Floats]:
    """Climb to an outcome of locally greatest violation. Returns it with the violation's plane."""
    best, plane = picks, np.zeros(1 + len(state))
    for _ in range(CLIMBS):
        rows, starts = neighbours(future.children[link], picks)
        rows = np.vstack([rows, picks])
        planes, infeasible = solve_outcomes(run, future, link, state, rows)
        # A root that only its integers make infeasible has no violation to measure.
        planes[:, 0] = np.where(infeasible, np.maximum(planes[:, 0], np.finfo(float).tiny), 0.0)
        if planes[top := planes[:, 0].argmax(), 0] <= plane[0]:
            break
        best, plane, picks = rows[top], planes[top], picks.copy()
        worst = [own.argmax() for own in np.split(planes[:, 0], starts[1:])[:-1]]
        picks[: len(worst)] = worst
    return best, plane
