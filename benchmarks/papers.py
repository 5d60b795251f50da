"""The experiments of Buchanan, Santos and Pfeiffer, repeated in kind. Prints Markdown tables.

    python benchmarks/papers.py [NAME ...]

One run each, on one thread and on the kernel. Solves and pivots do not depend on the machine.
"""

import sys
import tempfile
import time
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from common import MODELS, PROJECT, SHARED, model, table

import smagic
from smagic.benders import Options, Solution, solve
from smagic.benders.auto import EngineChoice
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import Run
from smagic.benders.estimate import OutOfSample
from smagic.benders.sddp.compiled.library import KERNEL
from smagic.graph import Factor, Graph
from smagic.parallel.workers import Workers

WORK = "Iterations", "LP solves", "Pivots", "Cuts", "Seconds"
LIMIT = 30.0  # seconds; a run that it ends shows its gap
PLAIN = {"local_convergence": False, "state_stability": False}
# Santos's four shapes: the branches of each stage after the first.
SHAPES = [2] * 6, [5] * 4, [1] * 5 + [300], [20] + [1] * 10


def load(path: Path, **data: float) -> Graph:
    return smagic.load(path, data).graph


def hydro(stages: int) -> Graph:
    return load(PROJECT / "models" / "hydro.smg", T=stages)


def solved(graph: Graph, **options) -> Solution:
    usual = {"method": "nested", "engine": "kernel", "threads": 1, "time_limit": LIMIT}
    return solve(graph, Options(**usual | options))


def work(graph: Graph, gap: float = 1e-6, **options) -> list[str]:
    solution = solved(graph, gap=gap, **options)
    report = solution.report
    counts = report.iterations, report.lp_solves, solution.pivots, report.log[-1].cuts
    unfinished = "" if report.status == "optimal" else f" (gap {report.gap or float('inf'):.0e})"
    return [*(f"{count:,}" for count in counts), f"{report.seconds['solve']:.2f}{unfinished}"]


def thesis() -> None:
    """Tables 3.1 and 3.2: cuts, hot starts and traversals."""
    graphs = {"hydro, 4 stages": hydro(4), "valley, 6 stages": load(MODELS / "valley.smg", T=6)}
    variants = [
        *product(("multi", "single"), (True, False), ("fffb", "ff"), ["none"]),
        ("multi", True, "bf", "none"),
        ("multi", True, "fffb", "preliminary"),
    ]
    names = "cuts", "hot_start", "traversal", "warm_start"
    table(
        ("Problem", "Cuts", "Hot starts", "Traversal", "Start", *WORK),
        (
            [
                name,
                v[0],
                "yes" if v[1] else "no",
                *v[2:],
                *work(graph, **dict(zip(names, v, strict=True)), **PLAIN),
            ]
            for (name, graph), v in product(graphs.items(), variants)
        ),
    )


def folding() -> None:
    """Table 3.8."""
    graph = hydro(4)
    table(
        ("Gap", "Graph", *WORK),
        (
            [f"{gap:.0e}", "folded" if fold else "unfolded", *work(graph, gap, fold=fold)]
            for gap, fold in product((1e-2, 1e-4, 1e-6), (False, True))
        ),
    )


def shaped(branches: list[int]) -> Graph:
    """The valley as a tree, with synthetic rain: each node scales its month's by its own factor."""
    text = (MODELS / "valley.smg").read_text()
    for old, new in {
        "n_state = 3;": f"n_state = 3, branches[{len(branches) + 1}] = {[*branches, 1]};",
        "MONTH(t,state,before)": "MONTH(t,node,before)",
        "parameter data state, t;": "parameter data node, t;",
        "season*rain[state,d]": "season*(1 + 0.8*sin(37*node + 11*t + d))*rain[2,d]",
        "sum{next IN W} move[state,next]*MONTH(t+1,next,level)": (
            "sum{k IN 1..branches[t]} MONTH(t+1, branches[t]*node + k, level)/branches[t]"
        ),
    }.items():
        if old not in text:
            raise RuntimeError(f"valley.smg no longer holds {old!r}")
        text = text.replace(old, new)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "shaped.smg").write_text(text)
        return smagic.load(path, {"T": len(branches) + 1}, data_dir=MODELS).graph


def santos() -> None:
    """Chapter 7: the two tests and the asynchronous schemes, on four shapes of tree."""
    variants = {
        "plain": PLAIN,
        "local convergence": {"state_stability": False},
        "and state stability": {},
        "async": {"traversal": "async"},
        "partial-async, 2 workers": {"traversal": "partial-async", "threads": 2},
    }
    graphs = map(shaped, SHAPES)
    table(
        ("Branches", "Nodes", "Variant", *WORK),
        (
            [" ".join(map(str, shape)), len(graph.nodes), name, *work(graph, 1e-5, **options)]
            for shape, graph in zip(SHAPES, graphs, strict=True)
            for name, options in variants.items()
        ),
    )


def trained(graph: Graph, seconds: float, **options) -> list[str]:
    sampling = {"method": "sddp", "stop": "none", "evaluate": 0, "time_limit": seconds}
    solution = solved(graph, **sampling, **options)
    policy = PolicyGraph.restored(graph, solution.cuts, EngineChoice("kernel")(0))
    report = solution.report
    start = time.perf_counter()
    OutOfSample(policy, Run(Options(), Workers(1))).final(1000)
    counts = report.iterations, report.lp_solves, policy.cuts // len(policy.costs_to_go)
    figures = f"{report.bound:,.0f}", f"{time.perf_counter() - start:.2f}"
    return [*(f"{count:,}" for count in counts), *figures]


def pfeiffer() -> None:
    """Section 7: pruning and the mean-value start, by the bound reached in equal time."""
    graphs = {
        "gas, 60 days": load(PROJECT / "models" / "gas.smg", T=60),
        "hydro, 12 stages": hydro(12),
    }
    if model("cascade").with_name("brazil").is_dir():
        graphs["brazil, 12 stages"] = load(model("brazil"), T=12)
    prunings = "auto", "none", "territory", "usefulness"
    variants = [*product(prunings, ["none"]), ("auto", "mean")]
    table(
        (
            "Problem",
            "Pruning",
            "Start",
            *WORK[:2],
            "Cuts a pool",
            "Bound at 10 s",
            "1,000 paths (s)",
        ),
        (
            [name, pruning, start, *trained(graph, 10, pruning=pruning, warm_start=start)]
            for (name, graph), (pruning, start) in product(graphs.items(), variants)
        ),
    )


def with_sample(graph: Graph, count: int) -> Graph:
    """The two-stage problem with that many joint draws in place of its independent outcomes."""
    rng, (root, child) = np.random.default_rng(0), graph.nodes
    entries = (
        np.concatenate([getattr(factor, part) for factor in child.factors])
        for part in ("target", "row", "column")
    )
    changes = np.hstack([rng.choice(f.changes, count, p=f.probabilities) for f in child.factors])
    sample = Factor(np.full(count, 1 / count), *entries, changes)
    return Graph((root, replace(child, factors=(sample,))), graph.initial)


def regularized() -> None:
    """A trust region at the root of two-stage problems."""
    folder = SHARED / "public" / "smps"
    if not folder.is_dir():
        print("skipped: third-party data is absent: public/smps", file=sys.stderr)
        return
    graphs = {
        f"{n}, 30 draws": with_sample(load(folder / f"{n}.cor"), 30) for n in ("20term", "ssn")
    }
    graphs["stormG2_8"] = load(folder / "stormG2_8.cor")
    table(
        ("Problem", "Cuts", "Root", *WORK),
        (
            [name, cuts, root, *work(graph, cuts=cuts, regularize=root, engine="auto")]
            for (name, graph), cuts, root in product(
                graphs.items(), ("single", "auto"), ("none", "trust")
            )
        ),
    )


if __name__ == "__main__":
    KERNEL.load()
    for experiment in thesis, folding, santos, pfeiffer, regularized:
        if experiment.__name__ in (sys.argv[1:] or [experiment.__name__]):
            print(f"{experiment.__name__}: {experiment.__doc__}\n")
            experiment()
