"""The work that nested Benders saves."""

import pytest

from smagic.benders import Options, solve
from smagic.benders.core.backward import BackwardPass
from smagic.benders.nested import tree_pass
from smagic.benders.nested.search import TreeSearch
from tests.benders.solving import calls_of, case, close, report


def test_work_is_saved_by_hot_starts_and_by_the_tests_of_convergence():
    def run(**options):
        return solve(case("valley", T=7), Options(engine="kernel", gap=1e-6, **options))

    usual = run()
    assert 2 * usual.pivots < run(hot_start=False).pivots
    plain = run(local_convergence=False, state_stability=False)
    assert usual.report.lp_solves < plain.report.lp_solves
    assert usual.pivots < run(fold=False).pivots


def states_in(trial_states):
    return sum(len(states) for _, states in trial_states)


@pytest.mark.parametrize("local_convergence", [False, True])
@pytest.mark.parametrize("state_stability", [False, True])
def test_each_test_of_convergence_skips_its_own_work(
    local_convergence, state_stability, monkeypatch
):
    """State stability skips states on the way down, and local convergence on the way up."""
    reached, arrivals = [], tree_pass.TreePass.arrivals

    def noting_arrivals(one):
        reached.append(states_in(found := arrivals(one)))
        return found

    def states_of(search, layers):
        return sum(len(layer.children.states) for layer in layers)

    monkeypatch.setattr(tree_pass.TreePass, "arrivals", noting_arrivals)
    solved = calls_of(monkeypatch, tree_pass, "solve_children", lambda _, own, __: states_in(own))
    passed = calls_of(monkeypatch, TreeSearch, "cut", states_of)
    cut_at = calls_of(monkeypatch, BackwardPass, "add", lambda _, cuts: len(cuts.states))
    switches = {"local_convergence": local_convergence, "state_stability": state_stability}
    found = report(case("valley"), method="nested", engine="kernel", **switches)
    assert found.objective == close(28821.2415252)
    assert (sum(solved) < sum(reached)) == state_stability
    assert (sum(cut_at) < sum(passed)) == local_convergence
