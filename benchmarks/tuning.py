"""Measures the evidence for the solver's work model and its heuristics. Prints Markdown tables.

    python benchmarks/tuning.py [effort] [heuristics]

`effort` is timed. The figures of `heuristics` depend on the seeds alone.
"""

import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import PROJECT, model, table

import smagic
from smagic.benders import Options, solve
from smagic.benders.auto import EngineChoice
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.result import Report
from smagic.benders.sddp.compiled.library import KERNEL
from smagic.benders.tuning import Heuristics
from smagic.graph import Graph

SEEDS = range(10)
TRAINING = {"method": "sddp", "stop": "none", "evaluate": 0}
# Synthetic: every second day needs more than one day can buy.
PEAKS = """MODEL DAY(t, before) parameter data t; parameter vars before;
RANDOM loss ~ discrete([0, 0.1]);
VARS buy <= 1, level <= 5;
OBJECTIVE minimize cost = (2 - t/80)*buy + (if t < 60 then DAY(t + 1, level) else 0);
CONSTRAINTS level = before + buy - loss - (if t mod 2 = 0 then 1.6 else 0);
END MODEL generate DAY(1, 0);"""
# Synthetic: no variable bounds the revenue, and one market is rare.
MARKETS = """MODEL TRADE(t, rare, stock) parameter data t, rare; parameter vars stock;
VARS sell, left;
OBJECTIVE minimize cost = -(t + 9*rare)*sell + (if t = 4 then 0 else
  if rare > 0 then TRADE(t + 1, 2, left)
  else 0.99*TRADE(t + 1, 0, left) + 0.01*TRADE(t + 1, 1, left));
CONSTRAINTS sell + left = stock;
END MODEL generate TRADE(1, 0, 10);"""


def bundled(name: str, **data: int) -> Graph:
    return smagic.load(PROJECT / "models" / f"{name}.smg", data).graph


def written(text: str) -> Graph:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "model.smg").write_text(text)
        return smagic.load(path).graph


def effort() -> None:
    """Times 100 iterations of SDDP, and divides by their solves."""

    def row(name: str, source: Graph, engine: str) -> list[str]:
        options = Options(iterations=100, engine=engine, threads=1, **TRAINING)
        report, graph = solve(source, options).report, PolicyGraph(source, EngineChoice(engine)(0))
        modelled = statistics.mean(subproblem.effort for subproblem in graph.subproblems)
        measured = 1e6 * report.seconds["solve"] / report.lp_solves
        return [name, engine, f"{modelled:.0f}", f"{measured:.0f}"]

    graphs = {
        "apl1p": bundled("apl1p"),
        "gas, 30 days": bundled("gas", T=30),
        "hydro, 12 stages": bundled("hydro", T=12),
        "cascade, 12 stages": smagic.load(model("cascade"), {"T": 12}).graph,
    }
    rows = (row(*item, engine) for item in graphs.items() for engine in ("kernel", "highs"))
    table(("Problem", "Engine", "Modelled (µs)", "Measured (µs)"), rows)


def heuristics() -> None:
    """Gives the mean over the seeds, with one heuristic on and off."""
    valley, small = bundled("valley", T=7), bundled("valley", T=4)
    best, least = (solve(g, Options(method="extensive")).report.objective for g in (valley, small))

    def error(report: Report) -> float:
        return abs(1 - report.bound / best)

    def first_bound(report: Report) -> float:
        return next((line.iteration for line in report.log if line.bound is not None), np.inf)

    def nearly_there(report: Report) -> float:
        return next(line.iteration for line in report.log if line.bound >= 0.99 * report.bound)

    def row(name: str, what: str, graph: Graph, figure, others=None, **options) -> list[str]:
        def mean(on: bool) -> str:
            switches = Heuristics(**{name: on}, **others or {})
            runs = (Options(seed=seed, engine="kernel", threads=1, **options) for seed in SEEDS)
            found = [figure(solve(graph, own, heuristics=switches).report) for own in runs]
            return f"{statistics.mean(found):.3g}"

        return [name.replace("_", " ").capitalize(), what, mean(True), mean(False)]

    alone = {"exact_finish": False}
    after = "valley, 7 stages: relative error of the bound after 100 iterations"
    rows = [
        row(
            "uniform_exploration",
            f"{after}, with no exact finish",
            valley,
            error,
            alone,
            iterations=100,
            **TRAINING,
        ),
        row("exact_finish", after, valley, error, iterations=100, **TRAINING),
        row(
            "tie_breaking",
            "valley, 4 stages: relative excess of the estimated cost, with no exact finish",
            *(small, lambda report: report.objective / least - 1, alone),
            **TRAINING | {"iterations": 300, "evaluate": 20_000},
        ),
        row(
            "covering_pass",
            "A rare market: iterations until there is a bound",
            *(written(MARKETS), first_bound),
            iterations=1000,
            **TRAINING,
        ),
        row(
            "feasibility_lookahead",
            "Peaks of demand in 60 stages: iterations until the bound is 99% of its last",
            *(written(PEAKS), nearly_there),
            iterations=200,
            **TRAINING,
        ),
        row("polishing", "valley, 7 stages: the final gap of `nested`", valley, lambda r: r.gap),
    ]
    table(("Heuristic", "Figure", "On", "Off"), rows)


if __name__ == "__main__":
    KERNEL.load()
    for experiment in effort, heuristics:
        if experiment.__name__ in (sys.argv[1:] or [experiment.__name__]):
            experiment()
