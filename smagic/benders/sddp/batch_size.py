"""Chooses how many paths SDDP trains on at once.

A cut inherits the error of all the stages below it. That error keeps falling, so on a long horizon
a cut is soon overtaken, and it pays to make many at once against a stage below that is equally
fresh. With many states, cuts stay useful for long, and it is the number of passes that counts. The
share of the cuts that selection drops, and the number of states, tell the two apart.
"""

from smagic.benders import tuning
from smagic.benders.core.run import Run
from smagic.benders.sddp.compiled.driver import CompiledPasses
from smagic.parallel import mpi


class BatchSize:
    """Gives each batch a share of the paths so far, which grows with the share of stale cuts."""

    def __init__(self, run: Run, passes: CompiledPasses) -> None:
        self.run, self.passes = run, passes
        self._last = run.seconds, 0  # when the last batch began, and its size

    def __call__(self) -> tuple[int, int]:
        """Return the number of trial states for each stage, and of the paths to pick them from."""
        run, passes = self.run, self.passes
        if run.options.paths or not run.heuristics.batches:
            return run.options.paths or 1, run.options.paths or 1
        stale = passes.dropped / max(1, passes.made)
        simple = min(1.0, tuning.FEW_STATES / max(1, passes.data.width)) ** tuning.STATES_POWER
        wanted = max(tuning.BATCH_GROWTH * stale**tuning.STALE_POWER * simple * run.iteration, 1)
        wanted = max(wanted, min(tuning.SMALLEST_BATCH, run.iteration / tuning.SINGLE_PATHS))
        wanted = max(wanted, run.inherited_batch)
        size = int(
            min(
                wanted,
                tuning.LARGEST_BATCH,
                passes.most_paths,
                run.iterations_left,
                self._in_time(),
            )
        )
        size -= size % 2 if size > 1 else 0
        self._last = run.seconds, size
        more = min(tuning.MORE_PATHS, 1 + passes.compiled.children // tuning.CHILDREN_PER_PATH)
        return size, size * int(more) if size > tuning.SMALLEST_PICKED else size

    def _in_time(self) -> float:
        """Return the size of a batch that should end before the time limit, with one to follow."""
        (began, size), run = self._last, self.run
        if not size or run.options.time_limit is None:
            return float("inf")
        fits = size * run.halt.seconds_left / (run.seconds - began)
        return max(1.0, min(mpi.gathered(tuning.LAST_BATCH * fits)))
