"""A solve that starts from an earlier run. Whatever has changed, what it keeps must be valid."""

from dataclasses import replace

import numpy as np
import pytest

from smagic.benders import Options, solve
from smagic.benders.core.policy_graph import Engines, PolicyGraph
from smagic.benders.result import Termination
from smagic.benders.reuse import EarlierRun
from smagic.benders.strategies.stopping import StoppingRule
from smagic.benders.verification import CROSSED
from smagic.graph import Cvar, Graph, Matrix, Names, Node, Program
from smagic.limits import Limits
from smagic.policy.earlier import earlier_run
from smagic.policy.record import Record
from smagic.policy.trained import Trained
from tests.benders.solving import case, close, solution, written
from tests.oracle import oracle
from tests.random_graphs import random_graph


def started(graph, before, strategies=None, **options):
    earlier = earlier_run(Trained(before, "", Record(), True, Limits()))
    options = Options(**{"threads": 1, "engine": "highs", "evaluate": 0} | options)
    return solve(graph, options, earlier=earlier, strategies=strategies)


def with_node(graph, index, **parts):
    nodes = list(graph.nodes)
    nodes[index] = replace(nodes[index], **parts)
    return replace(graph, nodes=tuple(nodes))


def from_node(graph, root, initial, rng):
    """Return the part of a graph that a node reaches, in another order and under other names."""
    found = [root]
    for index in found:
        links = graph.nodes[index].successors
        found += sorted(set(links.children.tolist()) - set(found)) if links else []
    order = [root, *rng.permutation(found[1:]).tolist()]
    nodes = []
    for place, index in enumerate(order):
        node = replace(graph.nodes[index], arguments={"t": 1, "k": place})
        if links := node.successors:
            children = np.array([order.index(child) for child in links.children])
            node = replace(node, successors=replace(links, children=children))
        nodes.append(node)
    return Graph(tuple(nodes), initial)


def changed(graph, rng):
    """Make one random change. Most lower the future cost, so that an old cut would be too high."""
    index = int(rng.integers(len(graph.nodes)))
    node, kind = graph.nodes[index], rng.integers(10)
    program, links, factors = node.program, node.successors, node.factors
    own = np.arange(len(program.cost)) >= node.parameters
    if kind == 0:
        return replace(graph, initial=graph.initial + rng.integers(-1, 2, len(graph.initial)))
    if kind == 1:
        later = min(index, 2)
        return from_node(graph, later, np.full(graph.nodes[later].parameters, 1.0), rng)
    if kind == 2 and links:
        return with_node(graph, index, successors=replace(links, weights=0.7 * links.weights))
    if kind == 3 and links and links.alternatives:
        risk = Cvar(0.3, 0.5) if links.risk.neutral else Cvar()
        return with_node(graph, index, successors=replace(links, risk=risk))
    if kind == 4 and factors:
        other = replace(factors[0], probabilities=rng.dirichlet(np.ones(len(factors[0]))))
        return with_node(graph, index, factors=(other, *factors[1:]))
    if kind == 5:
        program = replace(program, integer=np.zeros(len(own), bool), offset=program.offset - 3)
    elif kind == 6:
        program = replace(program, row_lower=program.row_lower - 2, row_upper=program.row_upper + 2)
    elif kind == 7:
        program = replace(program, cost=program.cost * rng.choice([0.5, 1.0], len(own)))
    else:  # the root may hand on states that it could not before
        index, program = 0, graph.root.program
        own = np.arange(len(program.cost)) >= graph.root.parameters
        program = replace(
            program,
            lower=program.lower - 3 * own,
            upper=program.upper + 3 * own,
            row_lower=program.row_lower - 5,
            row_upper=program.row_upper + 5,
            integer=program.integer & (kind == 8),
        )
    return with_node(graph, index, program=program)


def true_future(graph, links, state):
    """Return the oracle's value of some links at a state, or inf where that is infeasible."""
    width, none = len(state), np.zeros(0)
    empty = Matrix.from_entries((0, width), *np.zeros((2, 0), np.int64), none)
    free = np.full(width, np.inf)
    program = Program(np.zeros(width), -free, free, np.zeros(width, bool), empty, none, none)
    nodes = [
        replace(n, successors=replace(n.successors, children=n.successors.children + 1))
        if n.successors
        else n
        for n in graph.nodes
    ]
    first = replace(links, children=links.children + 1, maps=tuple(links.passed))
    names = Names.plain([f"s{j}" for j in range(width)])
    root = Node("AT", {}, program, width, names, Names(), successors=first)
    status, value = oracle(Graph((root, *nodes), state))
    return {"infeasible": np.inf, "unbounded": -np.inf}.get(status, value)


def check_random_change(seed, probes=1):
    """Solve a graph, change it, solve from there, and return how many cuts were kept."""
    rng = np.random.default_rng([seed, 7])
    integers = [None, None, "root", "anywhere"][seed % 4]
    old = random_graph(seed, depth=3, risk=seed % 3 == 0, integers=integers, tree_nodes=30)
    new = changed(old, rng)
    brief = {"method": "sddp", "iterations": 6, "stop": "none", "evaluate": 0, "engine": "highs"}
    exact = {"method": "nested", "engine": "highs", "fold": bool(rng.random() < 0.8)}
    first, second = (brief if integers == "anywhere" or rng.random() < 0.3 else exact for _ in "12")
    found = started(new, solution(old, **first), **second)
    status, optimum = oracle(new)
    report, sign = found.report, new.root.sign
    if second is exact:
        assert (report.status, report.objective) == (status, optimum and close(optimum))
    elif status == "optimal":
        assert report.status == "stopped"
        assert report.bound is None or sign * (report.bound - optimum) <= 1e-5 * (1 + abs(optimum))
    if integers != "anywhere":  # or else cuts are valid only at states that can arise
        graph = PolicyGraph.restored(found.graph, found.cuts, Engines())
        for cost_to_go in graph.costs_to_go[:2] * probes:
            state = rng.uniform(-2, 5, len(cost_to_go.state)).clip(*cost_to_go.box)
            truth, pool = true_future(found.graph, cost_to_go.successors, state), cost_to_go.pool
            assert pool.thetas(state[None]).sum() <= truth + 1e-5 * (1 + min(abs(truth), 1e9))
            assert truth == np.inf or (pool.feasibility.values_at(state[None]) <= 1e-6).all()
    return report.kept.cuts


def test_random_changes():
    kept = [check_random_change(seed) for seed in range(16)]
    assert 5 <= np.count_nonzero(kept) < len(kept)


DAM = """MODULE d DATA price[4] = [1, 3, 2, {last}]; END MODULE
MODEL {name}(t, a, b) use module d; parameter data t; parameter vars a, b;
RANDOM need ~ discrete([2, 5]); VARS x <= 6, y <= 6, buy, out;
OBJECTIVE minimize c = price[t + {shift}]*buy + 0.1*y
  + (if t + {shift} < 4 then {name}(t + 1, x, y) else 0);
CONSTRAINTS x + out = a + buy, y = 0.5*b + out - need; END MODEL
generate {name}(1, {start}, 1);"""


def dam(folder, name="S", shift=0, last=7, start=3, edit=("", "")):
    text = DAM.format(name=name, shift=shift, last=last, start=start)
    return written(folder, text.replace(*edit))


def cuts_of(found):
    return [pool.count for pool in found.cuts]


def test_a_new_initial_state_keeps_every_cut_and_no_bound(tmp_path):
    before, new = solution(dam(tmp_path, start=0)), dam(tmp_path, start=6)
    assert oracle(new)[1] < before.report.bound - 1
    for method in "nested", "sddp":
        report = started(new, before, method=method, iterations=30).report
        assert (report.kept.cuts, report.kept.trial_states) == (sum(cuts_of(before)), 0)
        assert report.bound == close(oracle(new)[1]) and report.log[0].iteration == 1


def test_a_rolled_horizon_keeps_its_cuts_under_other_names(tmp_path):
    before, new = solution(dam(tmp_path)), dam(tmp_path, name="LATER", shift=1)
    report = started(new, before).report
    assert (report.kept.cuts, report.kept.unchanged) == (sum(cuts_of(before)[1:]), 2)
    assert report.objective == close(oracle(new)[1])


def test_equal_names_keep_nothing_of_a_changed_future(tmp_path):
    before, new = solution(dam(tmp_path)), dam(tmp_path, last=0.5)
    report = started(new, before).report
    assert (report.kept.cuts, report.kept.unchanged, report.kept.restarted) == (0, 0, 3)
    assert report.objective == close(oracle(new)[1])


def test_trial_states_give_a_first_bound_that_a_fresh_pass_does_not(tmp_path):
    before, new = solution(dam(tmp_path), method="extensive"), dam(tmp_path, last=7.5)
    once = {"method": "sddp", "iterations": 1, "evaluate": 0}
    assert solution(new, **once).report.bound < started(new, before, **once).report.bound


TWO = """MODEL A VARS {}; OBJECTIVE minimize c = x + y + B(x, y); END MODEL
MODEL B(x, y) parameter vars x, y; VARS u, v; OBJECTIVE minimize c = 5*u + 0.5*v;
CONSTRAINTS x + u >= 2, y + v >= 7; END MODEL"""


def test_slopes_follow_their_states_into_another_order(tmp_path):
    before = solution(written(tmp_path, TWO.format("x <= 9, y <= 9")), method="nested")
    report = started(
        written(tmp_path, TWO.format("y <= 9, x <= 9")), before, method="nested"
    ).report
    assert (report.kept.cuts, report.objective) == (sum(cuts_of(before)), close(2 + 3.5))


SELL = """MODEL A VARS x <= {}; OBJECTIVE minimize c = x + B(x); END MODEL
MODEL B(x) parameter vars x; OBJECTIVE minimize c = -3*x; END MODEL"""


def test_a_lower_bound_from_the_old_callers_bounds_is_not_kept(tmp_path):
    before = solution(written(tmp_path, SELL.format(1)), method="nested")
    assert before.cuts[0].lower_bound == [-3]
    report = started(written(tmp_path, SELL.format(10)), before, method="nested").report
    assert report.objective == close(-20)


# A truck costs 10 and carries 4. For a load of 0 or 1 the future is 10 x, and for 4 it is 10.
TRUCKS = """MODEL A VARS x integer <= {}; OBJECTIVE minimize c = -{}*x + B(x); END MODEL
MODEL B(x) parameter vars x; VARS n integer; OBJECTIVE minimize c = 10*n;
CONSTRAINTS 4*n >= x; END MODEL"""


@pytest.mark.parametrize(("most", "gain", "optimum"), [(4, 6, -14), (1, 12, -2)])
def test_integer_cuts_are_kept_only_on_their_domain(most, gain, optimum, tmp_path):
    brief = {"method": "sddp", "iterations": 5, "evaluate": 0}
    before = solution(written(tmp_path, TRUCKS.format(1, 6)), **brief)
    assert before.cuts[0].slopes.max() == pytest.approx(10)
    report = started(written(tmp_path, TRUCKS.format(most, gain)), before, **brief).report
    assert report.bound == close(optimum)
    assert bool(report.kept.cuts) == (most == 1) != bool(report.kept.note)


CYCLE = "MODEL Y(x, y) parameter vars x, y; {}; END MODEL generate Y({});"
# From x = y nothing moves, and the value is 10 x. From x > y it has no limit.
BALANCED = "OBJECTIVE maximize g = x + 0.9*Y(2*x - y, y)"
DECAYING = "VARS n; OBJECTIVE maximize g = x + 0.9*Y(n, y); CONSTRAINTS n = 0.5*x"


@pytest.mark.parametrize(
    ("body", "start", "value", "keeps"),
    [
        (BALANCED, "5, 5", 50, False),
        (BALANCED, "1, 1", 10, True),
        (DECAYING, "5, 5", 5 / 0.55, True),
    ],
)
def test_a_cycle_keeps_cuts_unless_they_rest_on_the_old_start(body, start, value, keeps, tmp_path):
    brief = {"iterations": 2, "stop": "none", "evaluate": 0}
    before = solution(written(tmp_path, CYCLE.format(body, "1, 1")), **brief)
    report = started(written(tmp_path, CYCLE.format(body, start)), before, **brief).report
    assert (report.bound, bool(report.kept.cuts)) == (close(value), keeps)


def test_a_cycle_is_matched_from_any_of_its_stages():
    old = case("forever")
    new = from_node(old, 1, np.zeros(1), np.random.default_rng(0))
    before = solution(old, iterations=12, stop="none", evaluate=0)
    report = started(new, before, iterations=3, stop="none").report
    assert report.kept.cuts == sum(cuts_of(before))
    assert report.bound == pytest.approx(4 + 0.9 * 2.5 / (1 - 0.9**2), rel=1e-4)
    dearer = with_node(old, 1, program=replace(old.nodes[1].program, offset=1.0))
    kept = started(dearer, before, iterations=1, stop="none").report.kept
    assert (kept.cuts, kept.unchanged, kept.restarted) == (0, 0, 2)


NEWS = """MODEL A VARS x <= 9; OBJECTIVE minimize c = x + B(x); END MODEL
MODEL B(x) parameter vars x; RANDOM d ~ discrete([1, 2, 3, 7]); VARS short <= 2;
OBJECTIVE minimize c = 3*short; CONSTRAINTS x + short >= d; END MODEL"""


@pytest.mark.parametrize("methods", [("sampled", "nested"), ("nested", "sampled")])
def test_samples_give_and_take_only_feasibility_cuts(methods, tmp_path):
    graph = written(tmp_path, NEWS)
    before = solution(graph, method=methods[0], iterations=3, evaluate=0)
    report = started(graph, before, method=methods[1], iterations=5).report
    assert 0 < report.kept.cuts == len(before.cuts[0].feasibility_intercepts) < before.cuts[0].count
    assert "sampl" in report.kept.note and report.first_stage["x"] == close(5)


def test_a_run_with_a_wrong_cut_gives_none(tmp_path):
    graph = written(tmp_path, NEWS)
    before = solution(graph, method="nested")
    wrong = replace(before.cuts[0], intercepts=before.cuts[0].intercepts + 100)
    before = replace(before, cuts=(wrong,), report=replace(before.report, reason=CROSSED))
    report = solve(graph, Options(method="nested"), earlier=EarlierRun(before)).report
    assert (report.kept.cuts, report.objective) == (0, close(5 + 1.5))


def test_a_chain_of_runs_is_tested_at_once_and_trains_in_batches():
    class Stop(StoppingRule):
        def check(self, bounds, estimator):
            seen.append((len(bounds), estimator.training_effort()))
            return Termination("stopped", "seen")

    graph, seen = case("autoregressive", T=4), []
    found = solution(graph, method="sddp", engine="kernel", iterations=300, stop="none", evaluate=0)
    batch = max(np.diff([line.iteration for line in found.report.log]))
    for share in 0.5, 0.2:
        new = replace(graph, initial=share * graph.initial)
        found = started(new, found, {"stop": Stop}, method="sddp", engine="kernel")
        assert found.report.iterations == batch > 1
    assert seen[0] == pytest.approx(seen[1], rel=0.05) and seen[0][0] > 2 * batch
