"""A trained policy, and what can be done with it."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from smagic.api.problem import Problem, agreed
from smagic.parallel import mpi

if TYPE_CHECKING:
    from smagic.policy.decide import Decision
    from smagic.policy.policy import AppliedPolicy
    from smagic.policy.simulation.paths import Paths
    from smagic.policy.trained import Trained


class Policy:
    """The rule for every decision: `result.policy`, or what `load_policy` returns."""

    def __init__(self, trained: "Trained") -> None:
        self._trained = trained

    def __repr__(self) -> str:
        report = self._trained.solution.report
        return f"<smagic.Policy for {self._trained.source}: {report.status}, {self.cuts} cuts>"

    def __reduce__(self) -> tuple[type["Policy"], tuple["Trained"]]:
        """Without its solvers, so that a result can pass between processes."""
        return Policy, (self._trained,)

    @property
    def cuts(self) -> int:
        """The number of its optimality and feasibility cuts."""
        pools = self._trained.solution.cuts or ()
        return sum(len(own.intercepts) + len(own.feasibility_intercepts) for own in pools)

    @property
    def instances(self) -> list[str]:
        """The names that `decide` takes, the root's first."""
        return [node.name for node in self._trained.graph.nodes]

    @cached_property
    def _applied(self) -> "AppliedPolicy":
        from smagic.policy.policy import AppliedPolicy

        return AppliedPolicy(self._trained)

    def save(self, path: str | PathLike[str]) -> Path:
        """Writes the folder that `smagic solve -o` does, whole or not at all, and returns it.

        That is a new folder beside `path` if another program holds a file there open.
        """
        from smagic.policy.store import save_run

        return mpi.on_first(lambda: save_run(self._trained, Path(path)))

    def simulate(
        self,
        paths: int | Literal["all"] | None = None,
        *,
        seed: int = 0,
        history: "str | PathLike[str] | Mapping[str, Any] | None" = None,
        on: Problem | None = None,
        select: str | Iterable[str] | None = None,
        stages: int | None = None,
        output: str | PathLike[str] | None = None,
        threads: int | None = None,
        engine: str = "auto",
        progress: Callable[[int, int], None] | None = None,
    ) -> "Paths":
        """Follows the policy along sampled paths, all paths, or those of a `history`.

        By default that is every path of a small tree, and else a sample of 1,000. `on` is another
        problem with the same instances and states. `select` names the quantities to keep, and
        `stages` limits the stages that are shown. With `output`, a .csv or .parquet file, the table
        streams there and only its summary stays in memory; `os.devnull` keeps just the summary.
        `progress` is called with the paths that are done, and their total.
        """
        from smagic.policy.policy import AppliedPolicy
        from smagic.policy.simulation.export import written
        from smagic.policy.simulation.paths import Paths
        from smagic.policy.simulation.simulator import Simulation
        from smagic.policy.simulation.summary import Summary

        if on is None:
            policy = self._applied
        else:
            policy = AppliedPolicy(self._trained, agreed(on, "on=", ()), str(on.source))
        simulation = Simulation(
            policy,
            paths,
            seed=seed,
            history=history,
            select=select,
            stages=stages,
            threads=threads,
            engine=engine,
        )
        summary = Summary(simulation, keep_all=output is None)
        if output in (None, os.devnull):
            blocks = simulation.blocks(lambda block: block)
        else:
            blocks = written(simulation, Path(output or ""))
        with closing(blocks):
            for block in blocks:
                summary.add(block)
                if progress:
                    progress(block.first + len(block.cost), simulation.count)
        return Paths(summary, in_memory=output is None)

    def decide(
        self,
        instance: str | None = None,
        state: Mapping[str, Any] | None = None,
        outcome: Mapping[str, Any] | None = None,
    ) -> "Decision":
        """What to do in an instance, such as "MONTH(3)", from a state and an outcome.

        `state` has the instance's `parameter vars`, and `outcome` its RANDOM data, by name. With no
        arguments it is the root, in its initial state.
        """
        from smagic.policy.decide import decide

        return decide(self._applied, instance, state, outcome)

    def report(
        self,
        path: str | PathLike[str],
        paths: int | Literal["all"] | None = None,
        *,
        seed: int = 0,
        select: str | Iterable[str] | None = None,
        stages: int | None = None,
        threads: int | None = None,
    ) -> None:
        """Writes one HTML file that works offline. `select` names the quantities to chart."""
        from smagic.report.page import write_report

        write_report(self._trained, Path(path), paths, seed, select, stages, threads)


def load_policy(path: str | PathLike[str]) -> Policy:
    """Reads a saved run. Raises InputError if it is absent, damaged or of a newer version."""
    from smagic.policy.store import load_run

    return Policy(load_run(Path(path)))
