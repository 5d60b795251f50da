"""Branch and bound on the kernel, against closed forms and the oracle."""

import itertools

import numpy as np
import pytest

from smagic.benders.core.children import solve_children
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.lp import branching
from smagic.lp.batch import DECISIONS
from smagic.lp.highs.resolve import HighsEngine
from tests.benders.solving import calls_of, close, engines, new_run, report, written
from tests.oracle import oracle
from tests.random_graphs import random_graph

CHILD = """MODEL TOP VARS x <= 100; OBJECTIVE minimize c = NEXT(x); END MODEL
MODEL NEXT(x) parameter vars x; {} END MODEL"""
COVER = """DATA size[5] = [3, 5, 7, 11, 13], price[5] = [4, 6, 9, 13, 14]; VARS y[5] binary;
OBJECTIVE minimize c = sum{i IN 1..5} price[i]*y[i];
CONSTRAINTS sum{i IN 1..5} size[i]*y[i] >= x;"""
CHOICES = np.array(list(itertools.product((0, 1), repeat=5)))
SIZES, PRICES = CHOICES @ [3, 5, 7, 11, 13], CHOICES @ [4, 6, 9, 13, 14]


@pytest.fixture
def by_highs(monkeypatch):
    """A list that gets an entry for each batch that reaches HiGHS."""
    return calls_of(monkeypatch, HighsEngine, "solve")


def solved_at(folder, child, states):
    graph = PolicyGraph(written(folder, CHILD.format(child)), engines("kernel"))
    graph.engines.kernel.load()
    trial_states = [(graph.costs_to_go[0], np.array(states, float)[:, None])]
    return solve_children(new_run(), trial_states, DECISIONS)[0]


def test_empty_branches_are_proved_so_without_highs(tmp_path, by_highs):
    needs = np.arange(0.5, 39)
    children = solved_at(tmp_path, COVER, needs)
    assert children.values()[:, 0] == close([PRICES[need <= SIZES].min() for need in needs])
    y = children.solved[0].decisions[:, 0, 1:]
    assert np.array_equal(y, np.round(y)) and (y @ [3, 5, 7, 11, 13] >= needs).all()
    assert not by_highs


def test_a_general_integer_with_no_upper_bound(tmp_path, by_highs):
    child = "VARS y integer; OBJECTIVE minimize c = 2*y; CONSTRAINTS 3*y >= x;"
    assert solved_at(tmp_path, child, [0, 1, 3, 100]).values()[:, 0] == close([0, 2, 2, 68])
    assert not by_highs


def test_infeasibility_is_left_to_highs(tmp_path):
    child = "VARS y integer <= 2; OBJECTIVE minimize c = y; CONSTRAINTS 2*y = x;"
    found = solved_at(tmp_path, child, [1, 2, 5]).infeasible()
    assert found[:, 0].tolist() == [True, False, True]


@pytest.mark.parametrize("big", [1e3, 1e6, 1e9, 1e12])
def test_a_tiny_fraction_buys_nothing_beside_a_big_m(tmp_path, big):
    child = f"VARS y binary; OBJECTIVE minimize c = 7*y; CONSTRAINTS {big:.0f}*y >= x;"
    assert solved_at(tmp_path, child, [0, 1e-3, 1]).values()[:, 0] == close([0, 7, 7])


@pytest.mark.parametrize(("name", "value"), [("WHOLE", 0.45), ("MOST_WAVES", 1)])
def test_a_false_solution_or_a_search_cut_short_goes_to_highs(
    tmp_path, monkeypatch, by_highs, name, value
):
    monkeypatch.setattr(branching, name, value)
    assert solved_at(tmp_path, COVER, [14.5]).values()[0, 0] == close(PRICES[SIZES >= 15].min())
    assert by_highs


@pytest.mark.parametrize("seed", range(8))
def test_nested_is_exact_with_its_root_on_the_kernel(seed):
    graph = random_graph(seed, integers="root", risk=seed % 3 == 0, tree_nodes=20)
    found, (status, optimum) = report(graph, method="nested", engine="kernel"), oracle(graph)
    assert (found.status, found.objective) == (status, pytest.approx(optimum, rel=3e-6, abs=3e-6))
