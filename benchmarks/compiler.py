"""The compiler's time and memory, each at a usual size and at ten times that.

    python benchmarks/compiler.py [--bench FOLDER] [--repeats N] [NAME ...]

Every run is a fresh process. Seconds are CPU time inside `compile_model`, and the median is shown.
"""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import BENCH

SIZES = {"network": 20_000, "cascade": 120, "chain": 1000, "terms": 2000}
SIZED_BY = {"network": "N", "cascade": "T"}
CHAIN = """MODEL F(t, s) parameter data t; parameter vars s; VARS x;
OBJECTIVE minimize cost = t*x + (if t < {size} then F(t + 1, x) else 0);
CONSTRAINTS x >= s + t; END MODEL generate F(1, 0);"""


def synthetic(name: str, size: int) -> str:
    if name == "chain":
        return CHAIN.format(size=size)
    terms = " + ".join(f"{k}*x[{k}]" for k in range(1, size + 1))
    return f"MODEL M VARS x[{size}]; OBJECTIVE minimize cost = {terms}; END MODEL"


def measure(name: str, size: int, bench: Path) -> dict[str, float]:
    from smagic.expand import compile_model

    with tempfile.TemporaryDirectory() as scratch:
        path = (bench if name in SIZED_BY else Path(scratch)) / f"{name}.smg"
        if name not in SIZED_BY:
            path.write_text(synthetic(name, size), encoding="utf-8")
        start = time.process_time()
        graph = compile_model(path, data={SIZED_BY[name]: size} if name in SIZED_BY else {}).graph
        seconds = time.process_time() - start
    unit = 1 if sys.platform == "darwin" else 1024
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    return {"seconds": seconds, "megabytes": megabytes, "nodes": len(graph.nodes)}


def median(name: str, size: int, bench: Path, repeats: int) -> dict[str, float]:
    command = [sys.executable, __file__, name, "--bench", str(bench), "--once", str(size)]
    runs = [json.loads(subprocess.check_output(command)) for _ in range(repeats)]
    return {key: statistics.median(run[key] for run in runs) for key in runs[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SIZES))
    parser.add_argument("--bench", type=Path, default=BENCH)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--once", type=int, metavar="SIZE", help="one run here, as JSON")
    options = parser.parse_args()
    if options.once:
        print(json.dumps(measure(options.names[0], options.once, options.bench)))
        return
    print(f"{'model':8} {'size':>8} {'nodes':>7} {'seconds':>8} {'peak MB':>8}")
    for name in options.names or SIZES:
        if name in SIZED_BY and not (options.bench / f"{name}.smg").exists():
            print(f"{name:8} skipped: {name}.smg is not in {options.bench}")
            continue
        for size in (SIZES[name], 10 * SIZES[name]):
            run = median(name, size, options.bench, options.repeats)
            figures = f"{run['nodes']:7,.0f} {run['seconds']:8.2f} {run['megabytes']:8.0f}"
            print(f"{name:8} {size:8,} {figures}", flush=True)


if __name__ == "__main__":
    main()
