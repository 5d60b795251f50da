"""Repeats the sampling experiments of Infanger and of Buchanan, and prints Markdown tables.

    python benchmarks/sampling.py EXPERIMENT ... [--seeds N] [--threads N]
                                  [--stages N ...] [--rules RULE ...]

Only `published` and `hydro` report times; the other figures depend on the seeds alone.
`published` reads other people's problems, which are not in the project.
"""

import argparse
import re
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np
from common import PROJECT, SHARED

import smagic
from smagic.benders import Options, solve
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.feasibility import solve_outcomes
from smagic.benders.core.forward import monte_carlo
from smagic.benders.core.lower_bounds import with_lower_bounds
from smagic.benders.core.policy_graph import Engines, PolicyGraph
from smagic.benders.core.run import Run
from smagic.benders.estimate import OutOfSample
from smagic.benders.infanger.additive import AdditiveModel
from smagic.benders.loop import train
from smagic.benders.saa.candidate import Candidate, TrueProblem
from smagic.benders.saa.samples import UNIFORMS
from smagic.benders.sddp.algorithm import Sddp
from smagic.benders.sddp.compiled.library import KERNEL
from smagic.benders.strategies.sampling.model_updates import Recalibration, Regression
from smagic.benders.tuning import Heuristics
from smagic.graph.paths import PathSampler
from smagic.parallel.workers import Workers

ENGINES = Engines(kernel=KERNEL, largest_basis=250)
Rows = Iterator[list[str]]

APL1P = 24642.3205807
# Infanger's tables 2 and 3: the columns of `apl1p`.
INFANGER = {
    20: ["7.6", "0.3%", "-", "2.1%", "1.5%", "1.9%", "90%"],
    200: ["7.9", "0.1%", "-", "0.4%", "0.4%", "0.7%", "95%"],
}
# The gap to reach, and the outer ends of Linderoth, Shapiro and Wright's two intervals.
PUBLISHED = {
    "20term": (0.005, 254298.57 - 38.74, 254311.55 + 5.56),
    "storm": (0.005, 15498657.8 - 73.9, 15498739.41 + 19.11),
    "ssn": (0.1, 9.84 - 0.10, 9.913 + 0.022),
}
# Buchanan's table 4.1: windows of 25, 100 and 1000 paths; then 1 and 10 calibrations.
DEVIATIONS = {
    4: (2178.83, 2632.41, 2872.47, 4391.86, 1985.27),
    6: (409.89, 404.55, 407.00, 412.84, 435.35),
    12: (7146.40, 7128.34, 6183.13, 7384.06, 6209.34),
}
# His tables 4.2 to 4.7, by stages and gap: coverage, and the paths of Morton's last test.
MORTON = {
    (4, 0.1): "100%, 46 paths",
    (4, 0.05): "100%, 50 paths",
    (6, 0.1): "100%, 40 paths",
    (6, 0.05): "100%, 37 paths",
    (12, 0.1): "96%, 68 paths",
    (12, 0.05): "97%, 116 paths",
}
FIXED = dict.fromkeys(MORTON, "100%, 200 paths") | {(4, 0.05): "99%, 200 paths"}
PAPERS = {"interval": FIXED, "morton": MORTON, "auto": {}}


def model(name: str, **data: int) -> smagic.Problem:
    return smagic.load(PROJECT / "models" / f"{name}.smg", data)


def new_run(**options: object) -> Run:
    return Run(Options(**options), Workers(1))


def apl1p(options: argparse.Namespace) -> Rows:
    """APL1P. A gap of 1 stops at the first t-test that passes, as in Infanger's tables."""
    yield [
        *("Method", "Iterations", "Bias", "True excess cost", "95% spread"),
        *("Left", "Right", "Coverage"),
    ]
    problem = model("apl1p")
    for size, paper in INFANGER.items():
        yield [f"Infanger's table, {size}", *paper]
        ours = {"sampling": "importance", "samples": size, "gap": 1.0}
        yield [f"`importance`, {size}", *_apl1p_row(problem, options.seeds, **ours)]
    yield ["Defaults (`latin`, gap 1%)", *_apl1p_row(problem, options.seeds)]


def _apl1p_row(problem: smagic.Problem, seeds: int, **options: object) -> list[str]:
    figures = []
    for seed in range(seeds):
        chosen = Options(method="sampled", seed=seed, threads=1, **options)
        solution = solve(problem.graph, chosen)
        report, true = solution.report, TrueProblem(problem.graph, BackwardPass(new_run()), ENGINES)
        exact = Candidate(true, solution.cuts).exact_cost().mean
        figures.append([report.iterations, report.objective, exact, *report.interval])
    iterations, objective, exact, low, high = np.array(figures).T
    errors = objective / APL1P - 1
    return [
        f"{iterations.mean():.1f}",
        f"{errors.mean():.2%} ± {1.96 * errors.std(ddof=1) / np.sqrt(seeds):.2%}",
        f"{exact.mean() / APL1P - 1:.2%}",
        f"{1.96 * errors.std(ddof=1):.1%}",
        f"{(objective - low).mean() / APL1P:.1%}",
        f"{(high - objective).mean() / APL1P:.1%}",
        f"{((low <= APL1P) & (high >= APL1P)).mean():.0%}",
    ]


def variance(options: argparse.Namespace) -> Rows:
    """The standard deviation of the estimate of APL1P's second-stage cost, at the optimum."""
    yield ["Sample", "Crude", "Latin hypercube", "Importance", "Variance, crude over importance"]
    graph = PolicyGraph(model("apl1p").graph, ENGINES)
    [cost_to_go] = graph.costs_to_go
    run, state = new_run(), np.array([1800, 11000 / 7])
    additive = AdditiveModel(run, cost_to_go, state, [np.zeros(graph.flat.width, np.int64)])

    def estimates(size: int, seed: int) -> Iterator[float]:
        rng = np.random.default_rng(seed)
        for name in "crude", "latin":
            sampler = PathSampler(graph.flat, rng, uniforms=UNIFORMS[name])
            indices = monte_carlo(sampler)(cost_to_go, np.arange(size), np.ones(size)).indices
            yield solve_outcomes(run, cost_to_go, 0, state, indices)[0][:, 0].mean()
        yield additive.cut(size, rng).value

    for size in INFANGER:
        spread = np.std([list(estimates(size, s)) for s in range(options.seeds)], axis=0, ddof=1)
        yield [str(size), *(f"{s:.0f}" for s in spread), f"{(spread[0] / spread[2]) ** 2:.0f}"]


def paths(options: argparse.Namespace) -> Rows:
    """The standard deviation of the mean of 1000 paths of one trained policy, over the seeds."""
    yield [
        *("Stages", "Crude", "Regression, 25", "Regression, 100", "Regression, 1000"),
        *("Re-calibration", "Control variate"),
        *("Thesis: regression", "Thesis: 1 and 10 calibrations"),
    ]
    for stages in options.stages:
        plain, controlled = (_trained_valley(stages, on) for on in (False, True))
        means = [list(_path_means(plain, controlled, seed)) for seed in range(options.seeds)]
        paper = [f"{figure:.0f}" for figure in DEVIATIONS[stages]]
        spreads = (f"{spread:.0f}" for spread in np.std(means, axis=0, ddof=1))
        yield [str(stages), *spreads, ", ".join(paper[:3]), ", ".join(paper[3:])]


def _trained_valley(stages: int, control_variate: bool) -> PolicyGraph:
    graph = with_lower_bounds(PolicyGraph(model("valley", T=stages).graph, ENGINES))
    run = new_run(stop="none", iterations=200, evaluate=0)
    run.heuristics = Heuristics(control_variate=control_variate)
    train(Sddp(graph, BackwardPass(run)))
    return graph


def _path_means(graph: PolicyGraph, controlled: PolicyGraph, seed: int) -> Iterator[float]:
    run = new_run(seed=seed)
    regressions = []
    for window in 25, 100, 1000:
        regressions.append(Regression(graph, BackwardPass(run)))
        regressions[-1].window = window
    for scheme in None, *regressions, Recalibration(graph, BackwardPass(run)):
        out_of_sample = OutOfSample(graph, run, scheme)
        if scheme:
            out_of_sample.test(scheme.window)
            scheme.update()
        yield out_of_sample.final(1000).costs.mean()
    yield OutOfSample(controlled, new_run(seed=seed)).final(1000).costs.mean()


def rules(options: argparse.Namespace) -> Rows:
    """Coverage is the share of converged runs with the optimum between bound and far end.

    The optimum lies between the bound and the objective of `nested`, 1e-8 apart or, at 12 stages,
    1e-5. A run covers unless that range shows that it does not.
    """
    yield ["Stages", "Gap", "Rule", "Converged", "Coverage", "Iterations", "Last test", "Thesis"]
    for stages in options.stages:
        problem = model("valley", T=stages)
        close = 1e-8 if stages < 12 else 1e-5
        exact = smagic.solve(problem, method="nested", gap=close, threads=options.threads)
        for rule in options.rules:
            paper = PAPERS[rule]
            for gap in (0.1, 0.05) if paper else (0.05,):
                chosen = {"method": "sddp", "stop": rule, "gap": gap, "engine": "kernel"}
                if rule == "interval":  # the thesis's 200 paths are too few for this model's spread
                    chosen |= {"samples": round(8 / gap**2)}
                results = [
                    smagic.solve(problem, seed=s, threads=1, **chosen) for s in range(options.seeds)
                ]
                cells = _coverage(results, exact)
                yield [
                    str(stages),
                    f"{gap:.0%}",
                    f"`{rule}`",
                    *cells,
                    paper.get((stages, gap), "-"),
                ]


def _coverage(results: list[smagic.Result], exact: smagic.Result) -> list[str]:
    passed = [result for result in results if result.status == "converged"]
    if not passed:
        return ["0", "-", "-", "-"]
    covered = [
        r.bound <= exact.objective * (1 + 1e-9)
        and exact.bound <= r.objective + r.estimate.half_width
        for r in passed
    ]
    tested = [int(re.findall(r"(\d+) fresh paths", result.reason)[0]) for result in passed]
    return [
        f"{len(passed)} of {len(results)}",
        f"{np.mean(covered):.0%}",
        f"{np.mean([result.iterations for result in passed]):.0f}",
        f"{np.mean(tested):.0f} paths",
    ]


def _timed(problem: smagic.Problem, **options: object) -> tuple[smagic.Result, list[str]]:
    """The kernel is compiled first, which happens once on a machine."""
    smagic.solve(model("apl1p"), engine="kernel")
    began = time.process_time()
    result = smagic.solve(problem, **options)
    seconds = f"{time.process_time() - began:.0f}"
    return result, [result.status, f"{result.gap:.3%}", f"{result.lp_solves:,}", seconds]


def published(options: argparse.Namespace) -> Rows:
    yield ["Problem", "Interval", "Published", "Status", "Gap", "LP solves", "CPU seconds"]
    for name, (gap, *ends) in PUBLISHED.items():
        if not (path := SHARED / "public" / "smps" / f"{name}.cor").exists():
            print(f"skipped: third-party data is absent: {path}", file=sys.stderr)
            continue
        result, cells = _timed(smagic.load(path), gap=gap, threads=options.threads)
        intervals = (f"{low:,.2f} to {high:,.2f}" for low, high in (result.interval, ends))
        yield [f"{name}, `--gap {gap}`", *intervals, *cells]


def hydro(options: argparse.Namespace) -> Rows:
    yield ["Nodes", "Iterations", "Bound", "Estimate", "Status", "Gap", "LP solves", "CPU seconds"]
    problem = model("hydro")
    result, cells = _timed(problem, gap=0.05, threads=options.threads)
    estimate = f"{result.objective:,.0f} ± {result.estimate.half_width:,.0f}"
    yield [str(problem.nodes), str(result.iterations), f"{result.bound:,.0f}", estimate, *cells]


EXPERIMENTS: dict[str, Callable[[argparse.Namespace], Rows]] = {
    run.__name__: run for run in (apl1p, variance, paths, rules, published, hydro)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("experiments", nargs="*", help=", ".join(EXPERIMENTS))
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--stages", type=int, nargs="+", choices=DEVIATIONS, default=[*DEVIATIONS])
    parser.add_argument("--rules", nargs="+", choices=PAPERS, default=[*PAPERS])
    options = parser.parse_args()
    for name in options.experiments or EXPERIMENTS:
        for number, cells in enumerate(EXPERIMENTS[name](options)):
            print(f"| {' | '.join(cells)} |", flush=True)
            if not number:
                print(f"|{'---|' * len(cells)}")
        print()


if __name__ == "__main__":
    main()
