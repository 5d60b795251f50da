"""On random graphs, any combination of options gives the deterministic equivalent's optimum."""

from dataclasses import fields
from itertools import product

import numpy as np
import pytest

from smagic.benders import Options
from smagic.benders.sddp.algorithm import Sddp
from smagic.benders.sddp.compiled.driver import CompiledPasses
from smagic.errors import UsageError
from tests.benders.solving import calls_of, close, problem, report, unaided

VARIANTS = (
    *("engine", "cuts", "hot_start", "warm_start", "pruning", "traversal", "fold"),
    *("local_convergence", "state_stability", "regularize"),
)


def drawn_options(seed):
    rng = np.random.default_rng([seed, 7])
    choices = {f.name: f.metadata.get("choices", (True, False)) for f in fields(Options)}
    return {name: choices[name][rng.integers(len(choices[name]))] for name in VARIANTS}


def check_exact(found, status, value):
    assert found.status == status
    if status == "optimal":
        assert found.objective == close(value)
        assert found.bound == close(value)


@pytest.fixture(autouse=True)
def select_cuts_in_small_pools(monkeypatch):
    monkeypatch.setattr("smagic.benders.tuning.SMALLEST_POOL", 2)


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.parametrize("scaled", [False, True])
def test_methods_and_engines_agree_with_the_oracle(seed, scaled):
    graph, status, value = problem(seed, scaled)
    check_exact(report(graph, method="extensive"), status, value)
    for engine in "highs", "kernel":
        check_exact(report(graph, method="nested", engine=engine), status, value)


@pytest.mark.parametrize("seed", range(100, 220))
def test_any_variant_of_nested(seed):
    integers = (None, None, None, "root", "root", "anywhere")[seed % 6]
    graph, status, value = problem(seed, seed % 5 == 0, risk=seed % 4 == 0, integers=integers)
    options = drawn_options(seed)
    below = any(node.program.integer.any() for node in graph.nodes[1:])
    if below or (options["regularize"] == "trust" and graph.root.factors):
        with pytest.raises(UsageError):
            report(graph, method="nested", **options)
        check_exact(report(graph, method="extensive"), status, value)
    else:
        check_exact(report(graph, method="nested", **options), status, value)


@pytest.mark.parametrize(
    ("way", "seed"),
    [*product(["python", "compiled"], range(300, 340)), *product(["aided"], range(300, 340, 3))],
)
def test_any_variant_of_sddp(way, seed, monkeypatch):
    """Each pass must reach the optimum alone, and the heuristics that aid it must do no harm.

    The reported bound is a running maximum, so the root's own values are checked too.
    """
    compiled = way == "compiled"
    graph, status, value = problem(seed, seed % 5 == 0, risk=seed % 2 == 0, tree_nodes=40)
    limits = {"iterations": 40, "paths": 4, "stop": "none", "evaluate": 0}
    options = drawn_options(seed) | ({"engine": "kernel", "cuts": "single"} if compiled else {})
    values = calls_of(monkeypatch, Sddp, "update_bound", lambda method: method.root_value)
    passes = calls_of(monkeypatch, CompiledPasses, "__call__")
    heuristics = None if way == "aided" else unaided(compiled_pass=compiled)
    found = report(graph, method="sddp", heuristics=heuristics, **limits, **options)
    assert found.status == ("stopped" if status == "optimal" else status)
    if status == "optimal":
        assert found.bound == close(value)
        bounds = [graph.root.sign * line.bound for line in found.log if line.bound is not None]
        assert bounds == sorted(bounds)
        assert way == "aided" or bool(passes) == (compiled and len(graph.nodes) > 1)
        assert values[-1] == close(graph.root.sign * value)
        assert max(values) == close(graph.root.sign * value)
        if options["pruning"] == "none":
            assert values == close(np.maximum.accumulate(values).tolist())


def test_a_tail_measure_ignores_a_branch_that_is_unbounded():
    graph, status, value = problem(53, risk=True)
    check_exact(report(graph, method="nested"), status, value)


@pytest.mark.parametrize("seed", [51, 143, 159])
def test_sddp_proves_unboundedness_with_integers_below_the_root(seed):
    switches = {"trouble": True, "integers": "anywhere", "risk": seed % 3 == 0, "tree_nodes": 60}
    graph, status, _ = problem(seed, **switches)
    assert report(graph, method="sddp").status == status == "unbounded"
