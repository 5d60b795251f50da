"""Small conveniences for the solver's tests."""

from functools import cache

import pytest

from smagic.benders import Options, solve
from smagic.benders.auto import EngineChoice
from smagic.benders.core.run import Run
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


def report(graph, **options):
    return solve(graph, Options(**{"threads": 1, **options})).report


def new_run(**options):
    return Run(Options(**options), Workers(1))


def engines(name):
    """Return the engines that `--engine NAME` gives."""
    return EngineChoice(name)(0)


def close(value):
    return pytest.approx(value, rel=2e-6, abs=2e-6)


@cache
def problem(seed, scaled=False, **switches):
    """A random graph with its status and optimum, by the oracle on its well-scaled twin."""
    status, value = oracle(random_graph(seed, **switches))
    if scaled and status == "optimal":
        value *= cost_scale(seed)
    return random_graph(seed, scaled=scaled, **switches), status, value
