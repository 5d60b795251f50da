"""HiGHS solves what the kernel declines, and those solves are counted."""

import numpy as np
import pytest

from smagic.lp.highs import calls
from smagic.lp.highs.resolve import HighsEngine
from smagic.lp.kernel.engine import KernelEngine
from tests.benders.solving import case, close, solution

FARMER = 108_390  # Birge and Louveaux, section 1.1


def test_the_kernel_declines_nothing_of_a_plain_problem():
    found = solution(case("farmer"), method="nested", engine="kernel")
    assert (found.report.objective, found.fallbacks) == (close(FARMER), 0)


def test_a_kernel_that_declines_all_costs_no_correctness(monkeypatch):
    monkeypatch.setattr(KernelEngine, "solve", lambda self, batch, results: len(batch))
    found = solution(case("farmer"), method="nested", engine="kernel")
    assert found.report.objective == close(FARMER)
    assert found.fallbacks == found.report.lp_solves > 0


@pytest.mark.parametrize("engine", ["kernel", "highs"])
def test_a_wrong_optimum_from_highs_is_not_believed(engine, monkeypatch):
    """HiGHS is made to stop at a vertex that is optimal for other costs, and to call it optimal."""

    def misled(self):
        highs, costs = self.highs, calls.program_in(self.highs).cost
        columns = np.arange(len(costs), dtype=np.int32)
        highs.changeColsCost(len(costs), columns, np.abs(costs))
        status, wrong = calls.run(highs), highs.getSolution()
        highs.changeColsCost(len(costs), columns, costs)
        highs.setSolution(wrong)
        return status

    monkeypatch.setattr(KernelEngine, "solve", lambda self, batch, results: len(batch))
    monkeypatch.setattr(HighsEngine, "run", misled)
    found = solution(case("farmer"), method="nested", engine=engine, iterations=50)
    assert (found.report.bound, found.report.objective) == (close(FARMER), close(FARMER))
