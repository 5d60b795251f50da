"""HiGHS solves what the kernel declines, and those solves are counted."""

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
