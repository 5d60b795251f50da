"""Integers below the root under sddp, against the oracle."""

import itertools
from dataclasses import replace
from threading import Event

import numpy as np
import pytest

from smagic.benders import Options, solve, tuning
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.strategies.cut_families.domains import domains
from smagic.benders.strategies.cut_families.ledger import Ledger
from smagic.benders.strategies.cut_families.strengthening import CORNERS
from smagic.expand import compile_model
from smagic.graph import Graph, Matrix, Names, Node, Program
from smagic.lp.highs.lagrangian import Relaxation
from tests.oracle import oracle
from tests.paths import case_file
from tests.random_graphs import cost_scale, random_graph

# The state is binary: `on` as it stands, `1 - on` as an expression, and `built` handed on.
PLANT = """
MODULE site
DATA need[3,2] = 1, size[2] = 1, fixed[2] = 1, aversion = 0;
END MODULE
MODEL BUILD
VARS built binary;
OBJECTIVE minimize cost = 9*built + HOUR(1, built, 0, 1);
END MODEL
MODEL HOUR(t, built, was_on, was_off)
use module site;
parameter data t;
parameter vars built, was_on, was_off;
RANDOM k ~ discrete({1, 2});
VARS on[2] binary, start[2], made[2], bought integer;
OBJECTIVE minimize cost = sum{i IN 1..2} (fixed[i]*(on[i] + start[i]) + i*made[i]) + 17*bought
  + (if t < 3 then HOUR(t+1, built, on[1], 1 - on[2]) else 0);
RISK cvar(tail = 0.5, weight = aversion);
CONSTRAINTS
  FOR {i IN 1..2} {0.4*size[i]*on[i] <= made[i], made[i] <= size[i]*on[i]},
  made[1] <= 0.5*size[1]*(1 + built),
  start[1] >= on[1] - was_on, start[2] >= on[2] + was_off - 1,
  made[1] + made[2] + 3*bought >= need[t,k];
END MODEL
"""

TWO_STAGES = """
MODEL FIRST
VARS {declared};
OBJECTIVE minimize cost = {goal} + NEXT(x);
END MODEL
MODEL NEXT(x)
parameter vars x;
VARS y integer <= 2;
OBJECTIVE minimize cost = y;
CONSTRAINTS {rule};
END MODEL
"""


@pytest.fixture
def model(tmp_path):
    def load(text, **data):
        (tmp_path / "m.smg").write_text(text)
        return compile_model(tmp_path / "m.smg", data=data).graph

    return load


def plant(model, seed, aversion=0.0):
    rng = np.random.default_rng(seed)
    sizes = {"size": rng.uniform(4, 9, 2), "fixed": rng.uniform(3, 8, 2)}
    return model(PLANT, need=rng.uniform(1, 12, (3, 2)), aversion=aversion, **sizes)


def train(graph, iterations=10, **options):
    usual = {"method": "sddp", "engine": "highs", "threads": 1, "evaluate": 0, "gap": 1e-6}
    return solve(graph, Options(iterations=iterations, **usual | options))


def true_cost_to_go(graph, node, state):
    """Return a node's cost-to-go at a state, by the oracle; infinite where it is infeasible."""
    successors, count = graph.nodes[node].successors, len(state)
    columns = np.unique(np.concatenate(successors.maps))
    maps = tuple(np.searchsorted(columns, passed) for passed in successors.maps)
    free, matrix = np.full(count, np.inf), Matrix.from_entries((0, count), [], [], [])
    program = Program(0 * state, -free, free, np.zeros(count, bool), matrix, free[:0], free[:0])
    top = Node("TOP", {}, program, count, Names(), Names(), (), replace(successors, maps=maps))
    status, value = oracle(Graph((top, *graph.nodes[1:]), state))
    return {"optimal": value, "infeasible": np.inf, "unbounded": -np.inf}[status]


def check_cuts(graph, solution, states_of):
    for cuts in solution.cuts:
        for state in states_of(cuts.node):
            truth = true_cost_to_go(graph, cuts.node, state)
            if truth == np.inf:
                continue
            thetas = cuts.lower_bound.copy()
            np.maximum.at(thetas, cuts.groups, cuts.intercepts + cuts.slopes @ state)
            assert thetas.sum() <= truth + 1e-5 * max(1, abs(truth))
            assert (cuts.feasibility_intercepts + cuts.feasibility_slopes @ state <= 1e-5).all()


@pytest.mark.parametrize(
    ("seed", "aversion", "options"),
    [
        (0, 0.0, {}),
        (1, 0.0, {"integer_cuts": "lagrangian", "cuts": "multi", "warm_start": "mean"}),
        (2, 0.7, {"integer_cuts": "lagrangian", "warm_start": "preliminary"}),
    ],
)
def test_binary_states_reach_the_optimum(model, seed, aversion, options):
    graph = plant(model, seed, aversion)
    optimum, solution = oracle(graph)[1], train(graph, 14, **options)
    assert solution.report.bound == pytest.approx(optimum, rel=1e-6)
    assert train(graph, 5, integer_cuts="benders").report.bound < 0.99 * optimum
    corners = [np.array(x, float) for x in itertools.product((0, 1), repeat=3)]
    check_cuts(graph, solution, lambda node: corners if node == 2 else [])


def test_states_without_bounds_of_their_own_get_a_domain(model):
    found = domains(PolicyGraph(plant(model, 0))).values()
    assert [len(domain.low) for domain in found] == [3, 3, 3]
    first, *later = found
    assert (first.low.tolist(), first.high.tolist()) == ([0, 0, 1], [1, 0, 1])
    for domain in later:
        assert (domain.low.tolist(), domain.high.tolist()) == ([0, 0, 0], [1, 1, 1])
        assert domain.integer.all()


def test_each_kind_of_cut_gains_on_the_one_before(model):
    """y >= 0.6 - 0.5 x is 1 at both x. The relaxation gives 0.6 - 0.5 x, raised to 1 - 0.5 x."""
    text = TWO_STAGES.format(declared="x binary", goal="0.1*x", rule="y >= 0.6 - 0.5*x")
    kinds = {"benders": 0.2, "strengthened": 0.6, "lagrangian": 1.0, "auto": 1.0}
    for kind, bound in kinds.items():
        assert train(model(text), 5, integer_cuts=kind).report.bound == pytest.approx(bound)


def test_a_relaxation_is_not_called_optimal(model):
    graph = model("""MODEL S(t)
        parameter data t;
        VARS y binary;
        OBJECTIVE minimize cost = y + (if t < 2 then S(t+1) else 0);
        CONSTRAINTS y >= 0.6;
        END MODEL
        generate S(1);""")
    weak, tight = (train(graph, 3, evaluate=2, integer_cuts=k).report for k in ("benders", "auto"))
    assert (weak.status, weak.bound, weak.objective) == ("stopped", pytest.approx(1.6), 2)
    assert (tight.bound, tight.objective) == (pytest.approx(2), 2)


def test_an_endless_box():
    graph = compile_model(case_file("aircon")).graph
    weak, tight = (train(graph, integer_cuts=kind) for kind in ("benders", "auto"))
    assert weak.report.bound + 1000 < tight.report.bound <= 68250
    check_cuts(graph, tight, lambda node: np.array([[0.0], [50], [150], [300], [5000]]))


def test_a_sharer_with_a_wider_box_gets_no_cut_that_is_false_there(model):
    graph = model("""MODEL TOP
        OBJECTIVE minimize cost = 0.5*PICK(1) + 0.5*PICK(4);
        END MODEL
        MODEL PICK(most)
        parameter data most;
        VARS x integer <= most;
        OBJECTIVE minimize cost = 0.1*x + (if most = 1 then 1 else 0.9)*NEXT(x);
        END MODEL
        MODEL NEXT(x)
        parameter vars x;
        VARS y binary;
        OBJECTIVE minimize cost = y;
        CONSTRAINTS y >= 0.6 - 0.2*x;
        END MODEL""")
    bound = train(graph, integer_cuts="lagrangian").report.bound
    assert 0.5 < bound <= 0.5 * 1 + 0.5 * 0.3 + 1e-9


def test_a_cycle(model):
    """Staying on costs 3 a period. The relaxation would stay 0.6 on."""
    graph = model("""MODEL RUN(was)
        parameter vars was;
        VARS on binary, start;
        OBJECTIVE minimize cost = 3*on + 4*start + 0.5*RUN(on);
        CONSTRAINTS on >= 0.6, start >= on - was;
        END MODEL
        generate RUN(0);""")
    assert 9.99 < train(graph, 20).report.bound <= 4 + 3 / (1 - 0.5) + 1e-9


@pytest.mark.parametrize("kind", ["auto", "strengthened"])
@pytest.mark.parametrize(
    ("declared", "goal", "rule"),
    [
        ("x binary", "-3*x", "2*y = x"),
        ("x <= 9", "-2*x", "x <= 2*y, 2*y <= 3"),  # the hull ends at 2, the relaxation at 3
        ("x", "-2*x", "x <= 2*y, 2*y <= 3"),
        ("x binary", "x", "2*y = 1 + 2*x"),  # no state will do
    ],
)
def test_a_child_that_only_its_integers_make_infeasible(model, kind, declared, goal, rule):
    graph = model(TWO_STAGES.format(declared=declared, goal=goal, rule=rule))
    (status, optimum), report = oracle(graph), train(graph, 6, integer_cuts=kind, evaluate=2).report
    if status == "infeasible":
        assert (report.status, "y is integer" in report.explanation) == ("infeasible", True)
    else:
        assert report.objective == pytest.approx(optimum)
        assert report.bound <= optimum + 1e-9


def test_no_cut_reaches_inside_the_hull_and_the_run_says_so(model):
    text = TWO_STAGES.format(declared="x integer <= 2, far", goal="9*far", rule="2*y = x").replace(
        "END MODEL", "CONSTRAINTS far >= x - 1, far >= 1 - x;\nEND MODEL", 1
    )
    report = train(model(text), None, evaluate=10, stop="stall").report
    assert (report.status, report.objective) == ("stopped", None)
    assert "10 of 10 fresh paths were infeasible" in report.reason
    assert report.bound <= 9


def test_threads_change_nothing(model):
    graph = plant(model, 3)
    one, three = (train(graph, 3, threads=n, integer_cuts="lagrangian").cuts for n in (1, 3))
    for mine, theirs in zip(one, three, strict=True):
        assert np.array_equal(mine.intercepts, theirs.intercepts)
        assert np.array_equal(mine.slopes, theirs.slopes)


def test_an_interrupt_within_a_warm_start(model, monkeypatch):
    stop, evaluate = Event(), Relaxation.dual_function
    monkeypatch.setattr(Relaxation, "dual_function", lambda *args: stop.set() or evaluate(*args))
    options = Options(method="sddp", integer_cuts="lagrangian", warm_start="preliminary")
    report = solve(plant(model, 0), options, stop=stop).report
    assert (report.status, report.interrupted) == ("stopped", True)


@pytest.mark.parametrize("seed", range(12))
def test_bounds_and_cuts_of_random_graphs_are_valid(seed):
    switches = {"integers": "anywhere", "risk": seed % 3 == 0, "tree_nodes": 12, "depth": 3}
    graph, scaled = random_graph(seed, **switches), seed % 4 == 3
    kind, cuts = ("lagrangian", "auto", "strengthened")[seed % 3], ("single", "multi")[seed % 2]
    solution = train(random_graph(seed, scaled=scaled, **switches), 4, integer_cuts=kind, cuts=cuts)
    (status, optimum), report = oracle(graph), solution.report
    assert report.status in ({"stopped"} if status == "optimal" else {"stopped", status})
    if status != "optimal":
        return
    bound = report.bound / (cost_scale(seed) if scaled else 1)
    assert graph.root.sign * (bound - optimum) <= 1e-5 * max(1, abs(optimum))
    policy, rng = PolicyGraph(graph), np.random.default_rng(seed)
    found = domains(policy)

    def states_of(node):
        domain = found[policy.subproblem_of(node).cost_to_go]
        states = np.clip(rng.uniform(-2, 6, (2, len(domain.low))), domain.low, domain.high)
        return [] if scaled else np.where(domain.integer, np.round(states), states)

    check_cuts(graph, solution, states_of)


@pytest.mark.parametrize("seed", range(6))
def test_nested_is_exact_when_only_the_root_has_integers(seed):
    graph = random_graph(seed, integers="root", risk=seed % 3 == 0, tree_nodes=20)
    report = solve(graph, Options(method="nested", engine="highs", threads=1)).report
    status, optimum = oracle(graph)
    assert (report.status, report.objective) == (status, pytest.approx(optimum, rel=3e-6, abs=3e-6))


@pytest.mark.parametrize(("seed", "aversion", "engine"), [(0, 0.0, "kernel"), (2, 0.7, "highs")])
def test_integer_optimality_cuts_alone_reach_the_optimum(
    model, monkeypatch, seed, aversion, engine
):
    monkeypatch.setattr(Ledger, "trials", lambda *_: 0)
    monkeypatch.setattr(Ledger, "admits", lambda _, kind, effort, most: most * (kind == CORNERS))
    monkeypatch.setattr(Relaxation, "__init__", None)
    graph = plant(model, seed, aversion)
    solution = train(graph, 30, engine=engine)
    assert solution.report.bound == pytest.approx(oracle(graph)[1], rel=1e-6)
    corners = [np.array(x, float) for x in itertools.product((0, 1), repeat=3)]
    check_cuts(graph, solution, lambda node: corners if node == 2 else [])


def test_with_no_free_trials_auto_still_finds_what_only_integers_cause(model, monkeypatch):
    monkeypatch.setattr(tuning, "FREE_CUT_EFFORT", 0.0)
    graph = model(TWO_STAGES.format(declared="x binary", goal="-3*x", rule="2*y = x"))
    assert train(graph, 120, stop="none").report.bound == pytest.approx(0)


def test_a_dearer_kind_is_admitted_once_it_gains_more_for_its_work():
    ledger, dear = Ledger(2), tuning.FREE_CUT_EFFORT
    ledger.enter(0, np.ones(1), dear / 1000)
    assert ledger.admits(1, dear / 2, 8) == 2
    ledger.enter(1, np.full(2, 25.0), dear)
    assert ledger.admits(1, dear / 2, 8) == 0
    for _ in range(100):
        ledger.enter(0, np.zeros(1), dear / 1000)
    assert ledger.admits(1, dear / 2, 8) == 8
