"""Explanations of random graphs, checked by the oracle."""

from functools import cache

import numpy as np
import pytest

from smagic.benders.explain.infeasible import conflict_from, find_conflict
from smagic.benders.explain.origins import from_own_cuts
from smagic.benders.explain.ray import find_ray
from smagic.expand import compile_model
from tests.benders.explain.checks import check_conflict, check_ray, found_by
from tests.oracle import oracle
from tests.random_graphs import random_graph

# Each stage can be met alone, so a conflict spans stages, and often outcomes.
TANKS = """
MODULE site
DATA rain[4,2,2] = 0, pump[4,2] = 0, top[4] = 0, start = 0;
END MODULE
MODEL DAY(t, before)
use module site;
parameter data t;
parameter vars before[2];
RANDOM sky ~ discrete({1, 2});
VARS out[i IN 1..2] <= pump[t,i] KIND, moved <= 1, level[2] <= top[t];
OBJECTIVE minimize cost = out[1] - level[2]
  + (if t < 4 then DAY(t+1, [level[1], level[2] - 1]) else 0);
CONSTRAINTS
  first: level[1] = before[1] + rain[t,sky,1] - out[1] - moved,
  second: level[2] = before[2] + rain[t,sky,2] - 2*out[2] + moved;
END MODEL
generate DAY(1, [start, start]);
"""


def tanks(folder, seed, integer):
    rng = np.random.default_rng(seed)
    (folder / "tanks.smg").write_text(TANKS.replace("KIND", "integer" if integer else ""))
    data = {
        "rain": rng.integers(-2, 8, (4, 2, 2)) / 2,
        "pump": rng.integers(0, 3, (4, 2)),
        "top": rng.integers(3, 7, 4),
        "start": 2,
    }
    return compile_model(folder / "tanks.smg", data=data).graph


def by_cuts_alone(graph, policy, budget):
    return conflict_from(from_own_cuts(policy, budget.search), budget)


def test_conflicts_are_followed_through_the_cuts(tmp_path, monkeypatch):
    deep = branching = 0
    for seed in [*range(12), 20, 38]:  # the last two need several outcomes of one stage
        graph = tanks(tmp_path, seed, integer=False)
        method = ("nested", "sddp")[seed % 2]
        options = {"method": method, "iterations": 30, "evaluate": 0}
        status, conflict = found_by(by_cuts_alone, graph, monkeypatch, **options)
        if status == "infeasible":
            check_conflict(graph, conflict)
            deep += len(conflict.instances) >= 3
            branching += any(one.caller != i - 1 for i, one in enumerate(conflict.instances))
    assert deep >= 3
    assert branching >= 1


@cache
def troubled(seed):
    """Its true status, the graph, the same in other units for some seeds, and a method for it."""
    switches = {"integers": [None, "root", "anywhere"][seed % 3], "risk": seed % 2 == 0}
    switches |= {"trouble": True, "tree_nodes": 20}
    graph, scaled = (random_graph(seed, scaled=s, **switches) for s in (False, seed % 5 == 0))
    whole = switches["integers"] == "anywhere" or seed % 4 == 0
    return oracle(graph)[0], graph, scaled, "extensive" if whole else "nested"


@pytest.mark.parametrize(
    ("status", "find", "check"),
    [("infeasible", find_conflict, check_conflict), ("unbounded", find_ray, check_ray)],
)
def test_every_member_is_needed_and_no_other(status, find, check, monkeypatch):
    cases = [case[1:] for case in map(troubled, range(50)) if case[0] == status]
    assert len(cases) >= 3
    for graph, scaled, method in cases:
        check(graph, found_by(find, scaled, monkeypatch, method=method)[1])
