"""Small conveniences for the solver's tests."""

from functools import cache

import pytest

from smagic.benders import Options, solve
from smagic.benders.auto import EngineChoice
from smagic.benders.core.children import solve_root
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import Run
from smagic.benders.tuning import Heuristics
from smagic.expand import compile_model
from smagic.parallel.workers import Workers
from tests.oracle import oracle
from tests.paths import case_file
from tests.random_graphs import cost_scale, random_graph


def case(name, **data):
    return compile_model(case_file(name), data=data).graph


def written(folder, text):
    (folder / "model.smg").write_text(text)
    return compile_model(folder / "model.smg").graph


def solution(graph, heuristics=None, strategies=None, **options):
    options = Options(**{"threads": 1, **options})
    return solve(graph, options, heuristics=heuristics, strategies=strategies)


def report(graph, **options):
    return solution(graph, **options).report


def unaided(**switches):
    """Return the heuristics with which nothing mends a bound that SDDP's own passes leave short."""
    return Heuristics(**{"exact_finish": False, "tie_breaking": False} | switches)


def calls_of(monkeypatch, owner, name, note=lambda *arguments: arguments):
    """Return a list that gets a note of the arguments after each call of a method."""
    notes, method = [], getattr(owner, name)

    def noting(*arguments):
        result = method(*arguments)
        notes.append(note(*arguments))
        return result

    monkeypatch.setattr(owner, name, noting)
    return notes


def new_run(**options):
    return Run(Options(**options), Workers(1))


def engines(name):
    """Return the engines that `--engine NAME` gives."""
    return EngineChoice(name)(0)


def root_value(found):
    """Return the root's value under the saved cuts of a solution, in the model's own sense."""
    graph = PolicyGraph.restored(found.graph, found.cuts, engines("highs"))
    return found.graph.root.sign * solve_root(graph, new_run()).bound()


def close(value):
    return pytest.approx(value, rel=2e-6, abs=2e-6)


@cache
def problem(seed, scaled=False, **switches):
    """A random graph with its status and optimum, by the oracle on its well-scaled twin."""
    status, value = oracle(random_graph(seed, **switches))
    if scaled and status == "optimal":
        value *= cost_scale(seed)
    return random_graph(seed, scaled=scaled, **switches), status, value
