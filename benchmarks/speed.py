"""Speed beside a peer in the same run. Prints a Markdown table.

    python benchmarks/speed.py [--repeats N] [NAME ...]

Every figure is the median over fresh processes, with the kernel's cache warm.
"""

import argparse
import csv
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

from common import BENCH, MODELS, SMAGIC, AbsentError, medians, model, process, table
from published import by_highs

import smagic
from smagic.benders.sddp.compiled.library import KERNEL

Rows = Iterator[tuple[str, str, str, str]]
TRAINING = "--method", "sddp", "--stop", "none", "--evaluate", 0, "--json"
REPEATS = 3


def train(name: str, stages: int, iterations: int, *more: object, launcher=()) -> list[float]:
    command = *launcher, *SMAGIC, "solve", model(name), "-D", f"T={stages}", *TRAINING
    result = process(*command, "--iterations", iterations, *(more or ("--threads", 1))).json
    return [result["seconds"]["solve"], result["bound"]]


def baseline(name: str, stages: int, iterations: int) -> list[float]:
    model(name)
    result = process(sys.executable, BENCH / "baseline.py", name, stages, iterations).json
    return [result["seconds"], result["bound"]]


@cache
def side_by_side(*work) -> list[list[float]]:
    return medians(REPEATS, lambda: train(*work), lambda: baseline(*work))


def training() -> Rows:
    for work in ("cascade", 12, 200), ("brazil", 12, 200), ("brazil", 120, 50):
        (ours, bound), (theirs, their_bound) = side_by_side(*work)
        ratio = f"{theirs / ours:.1f} times faster, {bound / their_bound:.1%} of its bound"
        name = "{}, {} stages, {} iterations".format(*work)
        yield name, f"{ours:.2f} s", f"baseline, {theirs:.1f} s", ratio


def logged(stages: int, **options) -> tuple:
    problem = smagic.load(model("brazil"), {"T": stages})
    return smagic.solve(problem, method="sddp", stop="none", evaluate=0, threads=1, **options).log


def bound() -> Rows:
    theirs = side_by_side("brazil", 120, 50)[1][0]

    def reach() -> list[float]:
        lines = logged(120, iterations=1200)
        return [next((line.seconds for line in lines if line.bound >= 190e6), float("inf"))]

    [[ours]] = medians(REPEATS, reach)
    peer = f"baseline's first 50 iterations, {theirs:.1f} s"
    name = "brazil, 120 stages, to a bound of 190e6"
    yield name, f"{ours:.1f} s", peer, f"{ours / theirs:.2f} of its time"


def growth() -> Rows:
    """How the time of an iteration grows with the iterations, and with the stages."""

    def milliseconds(name: str, stages: int, iterations: int) -> list[float]:
        return [1000 * train(name, stages, iterations)[0] / iterations]

    for name, peer, large, small in (
        (
            "brazil, 12 stages, an iteration in a run of 2,000",
            "in a run of 200",
            ("brazil", 12, 2000),
            ("brazil", 12, 200),
        ),
        (
            "hourly, an iteration of 100 at 8,760 stages",
            "at 876 stages",
            ("hourly", 8760, 100),
            ("hourly", 876, 100),
        ),
        (
            "brazil, an iteration of 100 at 1,200 stages",
            "at 120 stages",
            ("brazil", 1200, 100),
            ("brazil", 120, 100),
        ),
    ):
        measures = (partial(milliseconds, *work) for work in (large, small))
        [slow], [quick] = medians(REPEATS, *measures)
        yield name, f"{slow:.1f} ms", f"{peer}, {quick:.1f} ms", f"{slow / quick:.1f} times"


def workers() -> Rows:
    """Two separate runs at once show what the machine's second core is worth."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    for work in ("brazil", 120, 1500), ("cascade", 120, 400):
        on = partial(train, *work, "--threads")

        def twice(on=on) -> list[float]:
            with ThreadPoolExecutor(2) as pool:
                seconds, reached = max(pool.map(on, (1, 1)))
            return [seconds / 2, reached]

        ways = {"two threads": partial(on, 2), "half of two separate runs at once": twice}
        if mpiexec:
            ways = {"two ranks": partial(on, 1, launcher=(mpiexec, "-n", 2))} | ways
        (alone, same), *others = medians(REPEATS, partial(on, 1), *ways.values())
        for way, (seconds, reached) in zip(ways, others, strict=True):
            name = "{}, {} stages, {} iterations, ".format(*work) + way
            alike = "the same" if reached == same else "ANOTHER"
            ratio = f"{alone / seconds:.2f} times faster, {alike} bound"
            yield name, f"{seconds:.2f} s", f"one, {alone:.2f} s", ratio


def again() -> Rows:
    """The time to a gap of 1% on all cores, once every region has a third less or more water."""
    with (model("brazil").with_suffix("") / "regions.csv").open() as stream:
        usual = [float(row["storage_start"]) for row in csv.DictReader(stream)]

    def seconds(factor: float, **options: object) -> list[float]:
        began = time.perf_counter()
        problem = smagic.load(model("brazil"), {"storage_start": [factor * x for x in usual]})
        converged = smagic.solve(problem, **options).status == "converged"
        return [time.perf_counter() - began if converged else float("inf")]

    with tempfile.TemporaryDirectory() as folder:
        seconds(1.0, output=(run := Path(folder) / "run"))
        for factor, change in (2 / 3, "less"), (4 / 3, "more"):
            fresh = partial(seconds, factor)
            [ours], [theirs] = medians(REPEATS, partial(fresh, start_from=run), fresh)
            name = f"brazil `--from` a run, with a third {change} water at the start"
            ratio = f"{theirs / ours:.1f} times faster"
            yield name, f"{ours:.1f} s", f"afresh, {theirs:.1f} s", ratio


def exact() -> Rows:
    path = MODELS / "valley.smg"
    graph = smagic.load(path, {"T": 10}).graph

    def nested() -> list[float]:
        command = "solve", path, "-D", "T=10", "--method", "nested", "--json"
        return [process(*SMAGIC, *command).json["seconds"]["solve"]]

    [ours], [theirs] = medians(REPEATS, nested, lambda: [by_highs(graph, 3600)[1]])
    peer = f"HiGHS on the deterministic equivalent, {theirs:.1f} s"
    yield (
        "valley, 10 stages, `nested`",
        f"{ours:.2f} s",
        peer,
        f"{theirs / ours:.1f} times faster",
    )


def in_scratch(*command: object) -> list[float]:
    """Seconds and megabytes of a command whose last word is a name to write to."""
    with tempfile.TemporaryDirectory() as folder:
        done = process(*command[:-1], Path(folder) / str(command[-1]))
    return [done.seconds, done.megabytes]


def generated(name: str, setting: str) -> list[float]:
    return in_scratch(*SMAGIC, "generate", model(name), "-D", setting, "-o", "out")


def generate() -> Rows:
    if not find_spec("linopy"):
        raise AbsentError("linopy is not installed")
    peer = sys.executable, Path(__file__).with_name("linopy_network.py"), 20_000, "network.mps"
    ours, theirs = medians(
        REPEATS, lambda: generated("network", "N=20000"), lambda: in_scratch(*peer)
    )
    ratio = f"{theirs[0] / ours[0]:.1f} times faster, {ours[1] / theirs[1]:.0%} of its memory"
    costs = ["{:.1f} s, {:.0f} MB".format(*figures) for figures in (ours, theirs)]
    yield "`generate` network, 1e6 columns", costs[0], f"linopy, {costs[1]}", ratio


def scaling() -> Rows:
    for name, size, usual in ("network", "N", 20_000), ("cascade", "T", 120):
        sizes = [
            lambda n=n, work=(name, size): generated(work[0], f"{work[1]}={n}")
            for n in (usual, 10 * usual)
        ]
        small, large = medians(REPEATS, *sizes)
        ratio = f"{large[0] / small[0]:.1f} times the time, {large[1] / small[1]:.1f} the memory"
        costs = ["{:.1f} s, {:.0f} MB".format(*figures) for figures in (large, small)]
        yield (
            f"`generate` {name} at ten times the size",
            costs[0],
            f"usual size, {costs[1]}",
            ratio,
        )


def compiling() -> Rows:
    def check() -> list[float]:
        return [process(*SMAGIC, "check", model("cascade"), "--json").json["seconds"]["compile"]]

    [ours], [theirs, _] = medians(REPEATS, check, lambda: baseline("cascade", 120, 5))
    peer = f"5 iterations of the baseline, {theirs:.1f} s"
    yield (
        "Compiling cascade, 120 stages",
        f"{ours:.2f} s",
        peer,
        f"{ours / theirs:.2f} of its time",
    )


def startup() -> Rows:
    imports = "import highspy, scipy.sparse, lark, click"
    [ours], [theirs] = medians(
        5 * REPEATS,
        lambda: [process(*SMAGIC, "solve", MODELS / "farmer.smg").seconds],
        lambda: [process(sys.executable, "-c", imports).seconds],
    )
    name, peer = "`smagic solve farmer.smg`, whole process", f"`{imports}`, {theirs:.2f} s"
    yield name, f"{ours:.2f} s", peer, f"{ours / theirs:.2f} times"


PARTS = training, bound, growth, workers, again, exact, generate, scaling, compiling, startup


def rows(names: list[str]) -> Rows:
    for part in PARTS:
        try:
            yield from part() if not names or part.__name__ in names else ()
        except AbsentError as reason:
            print(f"{part.__name__}: skipped, as {reason}", file=sys.stderr)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", help=", ".join(part.__name__ for part in PARTS))
    parser.add_argument("--repeats", type=int, default=REPEATS)
    options = parser.parse_args()
    REPEATS = options.repeats
    KERNEL.load()
    table(("Work", "smagic", "Beside", "Ratio"), rows(options.names))
