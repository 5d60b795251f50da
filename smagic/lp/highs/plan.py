"""Decides by a plan: an LP of the coming stages, which takes the place of the optimality cuts."""

import numpy as np

from smagic.graph import Floats
from smagic.halting import Halt
from smagic.lp.batch import STATUS, UNSOLVED, Batch
from smagic.lp.cuts import CutPool
from smagic.lp.highs.resolve import HighsEngine
from smagic.lp.lookahead import Lookahead


class PlanEngine(HighsEngine):
    """Solves an LP with a plan and the pool's feasibility cuts.

    A plan need not lie below the cost-to-go, so its values bound nothing, and it proves no
    infeasibility. An LP that has no optimum with it is left to the next engine.
    """

    def __init__(self, plan: Lookahead, pool: CutPool, mip_gap: float | None, halt: Halt) -> None:
        feasible = CutPool(len(plan.columns), pool.groups)
        feasible.feasibility, feasible.bounded = pool.feasibility, True  # the plan gives a value
        super().__init__(plan.lp, feasible, mip_gap, halt, plan)

    def solve(self, batch: Batch, results: Floats) -> int:
        """Fill the rows of `results` that have an optimum. See `engine.Engine`."""
        self.sync()
        for state, outcome, row in zip(batch.state_of, batch.outcome_of, results, strict=True):
            self.set_data(batch.states[state], batch.table[outcome])
            if self._write_optimum(batch.detail, row):
                row *= self.lp.result_scales(batch.detail)
        return int(np.sum(results[:, STATUS] == UNSOLVED))
