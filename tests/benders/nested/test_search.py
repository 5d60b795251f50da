"""The work that nested Benders saves."""

from smagic.benders import Options, solve
from tests.benders.solving import case


def test_work_is_saved_by_hot_starts_and_by_the_tests_of_convergence():
    def run(**options):
        return solve(case("valley", T=7), Options(engine="kernel", gap=1e-6, **options))

    usual = run()
    assert 2 * usual.pivots < run(hot_start=False).pivots
    plain = run(local_convergence=False, state_stability=False)
    assert usual.report.lp_solves < plain.report.lp_solves
    assert usual.pivots < run(fold=False).pivots
