"""Holds what the solver claims against the truth, on synthetic models in real units.

python benchmarks/claims.py                      5,000 seeds
python benchmarks/claims.py --first 600 --count 100 --family stock --processes 2
python benchmarks/claims.py --write 17 case.smg  writes one model, and prints its command

It exits 1 on a false claim, a hang, more than one numerical failure in a thousand, or more than one
wrong `converged` in twenty. The models and the judge are in tests/real_units.
"""

import argparse
import itertools
import queue
import shlex
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import PROJECT, table

sys.path.insert(0, str(PROJECT))

from tests.real_units import judge
from tests.real_units.families import FAMILIES
from tests.real_units.generate import family_of
from tests.real_units.options import flags_of
from tests.real_units.trial import Trial, write
from tests.real_units.truth import DoubtError, truth_of
from tests.real_units.worker import Worker


def trials(seeds: list[int], processes: int) -> Iterator[Trial]:
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()

    def attempt(seed: int) -> Trial:
        worker = idle.get()
        try:
            return worker.attempt(seed)
        finally:
            idle.put(worker)

    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(processes) as threads:
        workers = [Worker(folder) for _ in range(processes)]
        for worker in workers:
            idle.put(worker)
        try:
            yield from threads.map(attempt, seeds)
        finally:
            threads.shutdown(cancel_futures=True)
            for worker in workers:
                worker.kill()


def counts(done: list[Trial]) -> list[int]:
    kinds = Counter(trial.verdict.kind for trial in done)
    return [len(done), *(kinds[kind] for kind in judge.KINDS)]


def report(done: list[Trial]) -> None:
    for key in "family", "method":
        names = sorted({getattr(trial, key) for trial in done})
        rows = [[name, *counts([t for t in done if getattr(t, key) == name])] for name in names]
        table([key, "models", *judge.KINDS], [*rows, ["all", *counts(done)]])


def passed(done: list[Trial]) -> bool:
    kinds = Counter(trial.verdict.kind for trial in done)
    converged = sum(trial.got.startswith("converged") for trial in done)
    return (
        kinds[judge.FALSE_CLAIM] == kinds[judge.HANG] == 0
        and kinds[judge.NUMERICAL] <= len(done) / 1000
        and kinds[judge.STATISTICAL] <= converged / 20
    )


def write_one(seed: int, path: Path) -> None:
    model, options = write(seed, path)
    print(f"smagic solve {shlex.quote(str(path))} {flags_of(options)}")
    try:
        print(f"truth: {truth_of(model)}")
    except DoubtError as doubt:
        print(f"the truth is in doubt: {doubt}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=5000, help="how many models")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--family", choices=FAMILIES, help="take only the seeds of this family")
    parser.add_argument("--write", nargs=2, metavar=("SEED", "FILE"))
    given = parser.parse_args()
    if given.write:
        write_one(int(given.write[0]), Path(given.write[1]))
        return 0
    wanted = (s for s in itertools.count(given.first) if given.family in (None, family_of(s)))
    done, start = [], time.perf_counter()
    for trial in trials(list(itertools.islice(wanted, given.count)), given.processes):
        done.append(trial)
        if trial.verdict.kind != judge.OK:
            print(trial, flush=True)
    print()
    report(done)
    endings = Counter(trial.got.split()[0] for trial in done).most_common()
    print(", ".join(f"{count} {ending}" for ending, count in endings))
    solving = sum(trial.seconds for trial in done)
    print(f"{time.perf_counter() - start:.0f} s in all, and {solving:.0f} s of solving")
    return 0 if passed(done) else 1


if __name__ == "__main__":
    sys.exit(main())
