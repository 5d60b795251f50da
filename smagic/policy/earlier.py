"""Makes a trained run ready for another solve to start from.

A run holds no trial states. They are found again by following its policy along sampled paths.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from smagic.benders.earlier_states import Visits
from smagic.benders.reuse import EarlierRun
from smagic.graph.arrays import groups
from smagic.graph.paths import FlatGraph, Level, PathSampler
from smagic.policy.policy import AppliedPolicy
from smagic.policy.trained import Trained


def earlier_run(trained: Trained) -> EarlierRun:
    """Return what the solver takes. A run with no policy may still have cuts that are valid."""
    return EarlierRun(trained.solution, partial(_visits, trained) if trained.has_policy else None)


def _visits(
    trained: Trained, paths: int, rng: np.random.Generator, engine: str
) -> Iterator[Visits]:
    """Yield for each stage the states that the policy hands on."""
    policy = AppliedPolicy(trained)
    flat, rule = policy.flat, policy.rule(with_duals=False, engine=engine)
    for step in rule.follow(_levels(flat, paths, rng), paths):
        sets, outgoing = step.level.set_number, step.decided.outgoing
        going = np.flatnonzero(step.decided.feasible & (sets > 0))
        # The flat graph counts its successor sets from 1.
        yield {
            number - 1: outgoing[going[rows], : flat.state_widths[number]]
            for number, rows in groups(sets[going])
        }


def _levels(flat: FlatGraph, paths: int, rng: np.random.Generator) -> Iterator[Level]:
    """Draw paths as training does: none splits, and on a cycle the discount ends them."""
    sampler, level = PathSampler(flat, rng, threshold=1.0), Level.origin(paths)
    while len(going := np.flatnonzero(level.set_number >= 0)):
        draw = sampler.draw(level.set_number[going], level.weight[going])
        if not len(draw.rows):
            return
        level = flat.after(level, draw._replace(rows=going[draw.rows]))
        yield level
