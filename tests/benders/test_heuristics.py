"""Each switch of the heuristics changes what it says it does."""

from dataclasses import fields

import pytest

from smagic.benders import tuning
from smagic.benders.core.backward import BackwardPass
from smagic.benders.sddp.algorithm import Sddp
from smagic.benders.sddp.compiled.driver import CompiledPasses
from smagic.benders.strategies.cut_families.families import lagrangian, strengthened
from smagic.benders.strategies.stopping import StoppingRule
from smagic.benders.tuning import Heuristics
from tests.benders.models import SQUARE
from tests.benders.solving import calls_of, case, close, report, solution, written

SDDP = {"method": "sddp", "engine": "kernel", "stop": "none", "evaluate": 0}
pytestmark = pytest.mark.parametrize("on", [False, True], ids=["off", "on"])

# Paths that are drawn by their probabilities all but never leave y = 1, and make only its tangent.
RARELY = SQUARE.format(probabilities=[0.9998, 0.0001, 0.0001])
RARE_BOUNDS = {False: 0.9998 + 0.0001 * (3 + 5), True: 0.9998 + 0.0001 * (4 + 9)}

NEWSVENDOR = """MODEL BUY VARS x; OBJECTIVE minimize c = {constant} + x + SELL(x); END MODEL
MODEL SELL(x) parameter vars x; RANDOM d ~ discrete([2, 6]); VARS s;
OBJECTIVE minimize c = 3*s; CONSTRAINTS s >= d - x; END MODEL"""


def only(**switches):
    """Return the heuristics with all the other switches off."""
    return Heuristics(**{own.name: False for own in fields(Heuristics)} | switches)


@pytest.mark.parametrize("compiled", [False, True], ids=["python", "compiled"])
def test_uniform_exploration_reaches_unlikely_outcomes(on, compiled, tmp_path):
    heuristics = only(uniform_exploration=on, compiled_pass=compiled)
    found = report(written(tmp_path, RARELY), iterations=30, heuristics=heuristics, **SDDP)
    assert found.bound == close(RARE_BOUNDS[on])


def test_risk_adjusted_sampling_reaches_the_worst_outcome(on, tmp_path):
    graph = written(tmp_path, RARELY.replace("MODEL FIRST", "MODEL FIRST RISK worst_case;"))
    found = report(graph, iterations=30, heuristics=only(risk_adjusted_sampling=on), **SDDP)
    assert found.bound == close(9 if on else 5)


def test_the_exact_finish_visits_every_path_once_the_bound_is_flat(on, tmp_path):
    options = {"iterations": tuning.FLAT_FIRST + 1, "heuristics": only(exact_finish=on), **SDDP}
    *_, before, after = report(written(tmp_path, RARELY), **options).log
    assert (before.bound, after.bound) == (close(RARE_BOUNDS[False]), close(RARE_BOUNDS[on]))


def test_the_covering_pass_bounds_a_cost_to_go_that_no_path_visits(on, tmp_path):
    """Only a constraint limits the gain, so neither branch has a bound before its first cut."""
    text = """MODEL A OBJECTIVE minimize c = 0.9999*B(1) + 0.0001*B(1000); END MODEL
    MODEL B(k) parameter data k; OBJECTIVE minimize c = C(k); END MODEL
    MODEL C(k) parameter data k; VARS y, z; OBJECTIVE minimize c = -y;
    CONSTRAINTS y + z = k; END MODEL"""
    found = report(written(tmp_path, text), iterations=3, heuristics=only(covering_pass=on), **SDDP)
    assert found.bound == (close(-0.9999 - 0.1) if on else None)


def test_the_lookahead_gives_every_stage_its_feasibility_cut_at_once(on, tmp_path):
    """Each stage uses all that it may, so without it a pass gets only one stage further."""
    stages = tuning.LOOKAHEAD_STAGES + tuning.LOOKAHEAD_AFTER
    text = f"""MODEL F(t, s) parameter data t; parameter vars s; VARS left, used;
    OBJECTIVE maximize c = used + (if t < {stages} then 0.9*F(t + 1, left) else 0);
    CONSTRAINTS left = s - used, used >= 1; END MODEL generate F(1, {stages});"""
    heuristics = only(feasibility_lookahead=on)
    found = report(written(tmp_path, text), method="nested", heuristics=heuristics)
    assert found.objective == close((1 - 0.9**stages) / 0.1)
    first_feasible = next(line.iteration for line in found.log if line.objective is not None)
    assert first_feasible <= tuning.LOOKAHEAD_AFTER + 2 if on else first_feasible >= stages


def test_polishing_goes_on_to_the_vertex(on, tmp_path):
    """Beside the constant, buying nothing is within 1e-6 of buying the best amount, which is 6."""
    text = NEWSVENDOR.format(constant=1e8)
    found = report(written(tmp_path, text), method="nested", heuristics=only(polishing=on))
    assert (found.status, found.first_stage["x"]) == ("optimal", close(6 if on else 0))


def test_the_compiled_pass_takes_the_place_of_the_python_one(on, monkeypatch):
    compiled = calls_of(monkeypatch, CompiledPasses, "__call__")
    python = calls_of(monkeypatch, Sddp, "sample_forward")
    report(case("valley"), iterations=3, heuristics=only(compiled_pass=on), **SDDP)
    assert (len(compiled), len(python)) == ((3, 0) if on else (0, 3))


def test_tie_breaking_mends_a_policy_whose_bound_is_already_optimal(on, tmp_path):
    """With no fee, the two sources tie until a cut shows that the second one costs 5 later.

    Training may keep to the first, from its last basis, where a cold start takes the second. Which
    one that takes depends on the order of the columns, so both orders are tried.
    """
    text = """MODEL A OBJECTIVE minimize c = B(); END MODEL
    MODEL B RANDOM fee ~ discrete([0, 1]); VARS {}; CONSTRAINTS first + second >= 1;
    OBJECTIVE minimize c = C(first) + 2*first + (2 + fee)*second; END MODEL
    MODEL C(x) parameter vars x; VARS y; OBJECTIVE minimize c = y;
    CONSTRAINTS y >= 5 - 10*x; END MODEL"""
    options = SDDP | {"iterations": tuning.FLAT_FIRST + 1, "evaluate": 20}
    graphs = [written(tmp_path, text.format(order)) for order in ("first, second", "second, first")]
    found = [
        report(graph, seed=seed, heuristics=only(tie_breaking=on), **options)
        for graph in graphs
        for seed in range(4)
    ]
    assert all(one.bound == close(2) for one in found)
    assert all(one.objective == close(2) for one in found) == on


def test_an_infeasible_path_of_a_test_gives_a_cut(on, tmp_path):
    """Only the rare outcome needs y above 0. One training path misses it, and the test does not."""
    text = """MODEL A OBJECTIVE minimize c = B(); END MODEL
    MODEL B RANDOM d ~ discrete([1, 2], [0.999, 0.001]); VARS y, seen;
    OBJECTIVE minimize c = y + C(y, seen); CONSTRAINTS seen = d; END MODEL
    MODEL C(y, seen) parameter vars y, seen; VARS z; OBJECTIVE minimize c = z;
    CONSTRAINTS y - z >= 10*seen - 15; END MODEL"""

    class LargeTest(StoppingRule):
        def check(self, bounds, estimator):
            estimator(20_000)

    options = {"iterations": 1, "strategies": {"stop": LargeTest}, **SDDP}
    found = solution(written(tmp_path, text), heuristics=only(cuts_from_tests=on), **options)
    assert sum(len(cuts.feasibility_intercepts) for cuts in found.cuts) == on


def test_the_in_out_step_stops_short_of_the_masters_solution(on, tmp_path, monkeypatch):
    """The first cut, at 0, is 3 (4 - x), so the master's second solution is 4."""
    text = NEWSVENDOR.format(constant=0)
    states = calls_of(monkeypatch, BackwardPass, "add", lambda _, cuts: cuts.states.item())
    options = {"method": "sampled", "cuts": "single", "heuristics": only(in_out=on)}
    assert report(written(tmp_path, text), **options).objective == close(6)
    step = tuning.IN_OUT_FIRST * tuning.IN_OUT_UP if on else 1
    assert states[:2] == [0, close(4 * step)]


def test_the_back_off_spaces_lagrangian_cuts_that_gain_nothing(on, tmp_path, monkeypatch):
    """The child costs x rounded up. Between 0 and 1 no valid cut rises above x, its relaxation."""
    text = """MODEL A RANDOM d ~ discrete(0..1000); VARS x <= 1; OBJECTIVE minimize c = B(x);
    CONSTRAINTS x = d/1000; END MODEL
    MODEL B(x) parameter vars x; VARS y integer; OBJECTIVE minimize c = y;
    CONSTRAINTS y >= x; END MODEL"""
    iterations, tried = calls_of(monkeypatch, Sddp, "iterate"), []

    def noted(*arguments):
        tried.append(len(iterations) + 1)
        return lagrangian(*arguments)

    strategies = {"integer_cuts": (strengthened, noted)}
    options = {"iterations": 10, "heuristics": only(lagrangian_backoff=on), **SDDP}
    assert report(written(tmp_path, text), strategies=strategies, **options).bound == close(0.5)
    # In the first iteration the cheaper cut gains enough. The pauses are then 1 and 3.
    assert tried == ([2, 4, 8] if on else list(range(2, 11)))
