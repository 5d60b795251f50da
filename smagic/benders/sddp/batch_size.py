"""Chooses how many paths SDDP trains on at once.

A cut inherits the error of all the stages below it. That error keeps falling, so on a long horizon
a cut is soon overtaken, and it pays to make many at once against a stage below that is equally
fresh. The share of the cuts that selection drops shows that. But it is the number of passes that
counts where there are many states, or where each pass takes the policy to other states than the
last one did: the paths of a batch then all cut where the next policy will not go.
"""

import math

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.run import DRIFT, Run
from smagic.benders.sddp.compiled.driver import BatchPlan, CompiledPasses
from smagic.benders.sddp.compiled.forward import Paths
from smagic.benders.sddp.compiled.structs import ENDED
from smagic.graph import Floats
from smagic.parallel import mpi


class BatchSize:
    """Gives each batch a share of the paths so far."""

    def __init__(self, run: Run, passes: CompiledPasses) -> None:
        self.run, self.passes, self.noise = run, passes, NoiseShare(run, passes)
        self._last = run.seconds, 0  # when the last batch began, and its size

    def __call__(self, root: Floats | None) -> BatchPlan:
        """Return the plan of the next batch, whose paths start from these decisions if any."""
        run, passes = self.run, self.passes
        if run.options.paths or not run.heuristics.batches:
            return BatchPlan(run.options.paths or 1, run.options.paths or 1)
        limits = tuning.LARGEST_BATCH, passes.most_paths, run.iterations_left, self._in_time()
        size = int(min(max(self._wanted(root), run.inherited_batch), *limits))
        size -= size % 2 if size > 1 else 0
        self._last = run.seconds, size
        more = min(tuning.MORE_PATHS, 1 + passes.compiled.children // tuning.CHILDREN_PER_PATH)
        paths = size * int(more) if size > tuning.SMALLEST_PICKED else size
        earlier = float(np.clip(1 - self.noise.share, *tuning.EARLIER_IN_BATCH))
        return BatchPlan(size, paths, earlier)

    def _wanted(self, root: Floats | None) -> float:
        passes, iteration = self.passes, self.run.iteration
        if iteration < tuning.SINGLE_PATHS:
            return 1.0
        states = max(1, passes.data.width)
        stale = (passes.dropped / max(1, passes.made)) ** tuning.STALE_POWER
        simple = min(1.0, tuning.FEW_STATES / states) ** tuning.STATES_POWER
        noisy = self.noise(root) ** (states / tuning.DRIFT_STATES)
        fewest = tuning.SMALLEST_BATCH if noisy > tuning.LEAST_NOISE else 1
        share = tuning.BATCH_GROWTH * stale * simple * noisy
        return float(max(share * iteration, fewest))

    def _in_time(self) -> float:
        """Return the size of a batch that should end before the time limit, with one to follow."""
        (began, size), run = self._last, self.run
        if not size or run.options.time_limit is None:
            return math.inf
        fits = size * run.halt.seconds_left / (run.seconds - began)
        return max(1.0, min(mpi.gathered(tuning.LAST_BATCH * fits)))


class NoiseShare:
    """Measures, now and then, how far trial states differ by the outcomes and not by the policy.

    A few paths are followed before a batch, and again after it. Their *spread* is the distance from
    one to another, and their *drift* the distance by which the batch has moved each one.
    """

    def __init__(self, run: Run, passes: CompiledPasses) -> None:
        self.run, self.passes = run, passes
        self.share = 0.0  # so paths go one at a time until it is measured
        self._measured_at = 0  # the iteration
        self._before: Paths | None = None

    def __call__(self, root: Floats | None) -> float:
        """Return the spread over the sum of spread and drift. Call it before each batch."""
        if before := self._before:
            after, paths = self._follow(root), np.arange(tuning.DRIFT_PATHS)
            spread = _distance(after, after, np.roll(paths, 1))
            drift = _distance(after, before, paths)
            self.share = spread / (spread + drift) if drift else 1.0
            self._before = None
        elif self.run.iteration > tuning.DRIFT_GROWTH * self._measured_at:
            self._measured_at = self.run.iteration
            self._before = self._follow(root)
        return self.share

    def _follow(self, root: Floats | None) -> Paths:
        rng = self.run.rng(DRIFT, self._measured_at)
        return self.passes.forward(rng, tuning.DRIFT_PATHS, 0.0, root)


def _distance(paths: Paths, others: Paths, partners: np.ndarray) -> float:
    """Add up |(x - y) . (slope at x - slope at y)| over the visits of paths and their partners."""
    both_go_on = (paths.reached != ENDED) & (others.reached[:, partners] != ENDED)
    products = (paths.states - others.states[:, partners]) * (
        paths.slopes - others.slopes[:, partners]
    )
    return float(np.abs(products.sum(axis=2))[both_go_on].sum())
