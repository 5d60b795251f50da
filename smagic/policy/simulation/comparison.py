"""Follows several policies along the same paths, and compares what they cost.

The difference is taken path by path. What the paths have in common then cancels, and its interval
is far narrower than those of the means (*common random numbers*).
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from smagic.benders.core.statistics import estimate_of
from smagic.errors import UsageError
from smagic.formats import differences, fingerprint
from smagic.graph.futures import have_same_paths
from smagic.graph.risk import EXPECTATION
from smagic.policy.display import frame, html_block, html_table
from smagic.policy.first_stage import FirstStage
from smagic.policy.policy import AppliedPolicy
from smagic.policy.quantities import VARIABLE
from smagic.policy.record import Record
from smagic.policy.simulation.simulator import Simulation
from smagic.policy.simulation.summary import Summary, usual_tail
from smagic.policy.trained import unfolded_as_run
from smagic.wording import counted

TIE = 1e-9  # of a path's cost; a smaller difference is rounding
_OF_TOTAL = "mean", "half_width", "tail_mean", "tail"
_OF_DIFFERENCE = "mean", "half_width", "better"
_FIGURES = *_OF_TOTAL, "difference", "difference_half_width", "better"


class Comparison(Record):
    """The JSON object of `smagic compare`."""

    def to_frame(self) -> Any:
        """Return a pandas data frame with a row for each run: its total, and its difference."""
        table = frame(("run", "infeasible", *_FIGURES), self._rows())
        return table.astype(dict.fromkeys(_FIGURES, float))

    def _repr_html_(self) -> str:
        title = f"Runs on {counted(self.paths, 'path')} ({self.mode}, {self.sense})"
        table = html_table(self._rows(), ("run", "infeasible", *_FIGURES))
        return html_block(title, table, notes=self.notes)

    def _rows(self) -> Iterator[list[object]]:
        for run in self.runs:
            difference = map((run.difference or {}).get, _OF_DIFFERENCE)
            yield [run.run, run.infeasible, *map(run.estimate.get, _OF_TOTAL), *difference]


def compared(
    policies: Mapping[str, AppliedPolicy],
    simulator: Callable[..., Simulation],
    tail: float | None,
    **options: Any,
) -> Comparison:
    """Return the JSON object of `smagic compare`. The first policy is the one to compare with."""
    notes = _check_comparable(policies)
    if tail is None:  # tail means compare only if all are of one share
        tail = usual_tail(*(policy.trained.graph for policy in policies.values()))
    simulations = [
        simulator(policy, select=VARIABLE, stages=1, **options) for policy in policies.values()
    ]
    first, runs, summaries = simulations[0], [], list[Summary]()
    if first.mode in ("history", "observed"):
        notes += dict.fromkeys(note for simulation in simulations for note in simulation.notes)
    for name, simulation in zip(policies, simulations, strict=True):
        simulation.draw_as(first)
        summary, unbounded = Summary(simulation, tail=tail), 0
        for block in simulation.blocks(lambda block: block):
            summary.add(block)
            unbounded += block.unbounded
        difference = _difference(summary, summaries[0]) if summaries else None
        summaries.append(summary)
        runs.append(
            Record(
                run=name,
                first_stage=FirstStage(_first_stage(summary)),
                infeasible=summary.infeasible,
                estimate=summary.total,
                difference=difference,
            )
        )
        notes += [f"{name} {note}" for note in _notes(summary, unbounded)]
    if any(map(_first_stage_varies, simulations)):
        why = (
            "is decided on each path's observations"
            if first.mode == "observed"
            else "has random data"
        )
        notes.append(f"the first stage {why}, so its decisions are means over the paths")
    sense = "maximize" if first.graph.root.maximize else "minimize"
    return Comparison(mode=first.mode, sense=sense, paths=first.count, runs=runs, notes=notes)


def _check_comparable(policies: Mapping[str, AppliedPolicy]) -> list[str]:
    """Refuse problems that have no paths in common. Return a note for each that differs at all."""
    (first, base), *others = policies.items()
    notes = []
    for name, policy in others:
        if policy.graph.root.maximize != base.graph.root.maximize:
            raise UsageError(f"one of {first} and {name} minimizes, and the other maximizes")
        changes = "; ".join(differences(_costing(base, policy), _costing(policy, base)))
        if not have_same_paths(base.graph, policy.graph):
            raise UsageError(
                f"{first} and {name} have no paths in common: their stages, branches or"
                f" probabilities differ\n   = {changes}\n   = --on INPUT follows both on one"
                " model, whose instances and states both must know"
            )
        if changes:
            notes.append(
                f"{name} is of another problem than {first}: {changes}. Each policy is followed on"
                " its own problem, so the difference includes what that change is worth; --on"
                " INPUT follows all on one"
            )
    return notes


def _costing(policy: AppliedPolicy, other: AppliedPolicy) -> dict[str, Any]:
    """Return the problem's fingerprint without risk and folding, which change no path's cost."""
    graph = unfolded_as_run(other.trained, policy.graph) if policy.trained.folded else policy.graph
    return fingerprint(graph.with_risk(lambda _: EXPECTATION))


def _first_stage_varies(simulation: Simulation) -> bool:
    is_observed = simulation.mode == "observed" and simulation.count > 1
    return is_observed or simulation.graph.root.outcomes > 1


def _first_stage(summary: Summary) -> dict[str, float]:
    """Return the root's decisions by name, or their means if they may differ between paths."""
    simulation, by_stage = summary.simulation, summary.by_stage
    figure = "mean" if _first_stage_varies(simulation) else "q50"  # which has no rounding error
    return {
        quantity.label: float(by_stage[quantity.name][figure][0]) + 0.0
        for quantity in simulation.selection.quantities
        if quantity.kind == VARIABLE and quantity.name in by_stage
    }


def _difference(summary: Summary, base: Summary) -> Record:
    """Return the figures of one policy's cost less another's, on the paths feasible for both."""
    both = ~np.isnan(summary.cost) & ~np.isnan(base.cost)
    if not both.any():
        return Record(mean=None, half_width=None, paths=0, better=None, worse=None)
    excess, weights = (summary.cost - base.cost)[both], base.probability[both]
    mode, half_width = base.simulation.mode, None
    if mode == "all":
        half_width = 0.0
    elif mode == "sampled" and len(excess) > 1:
        half_width = estimate_of(excess).half_width
    loss, tie = base.simulation.graph.root.sign * excess, TIE * np.abs(base.cost[both]).clip(1.0)
    return Record(
        mean=float(np.average(excess, weights=weights)) + 0.0,
        half_width=half_width,
        paths=len(excess),
        better=float(np.average(loss < -tie, weights=weights)),
        worse=float(np.average(loss > tie, weights=weights)),
    )


def _notes(summary: Summary, unbounded: int) -> Sequence[str]:
    """Return what a reader must know of one run, as the ends of sentences."""
    policy, notes = summary.simulation.policy, []
    if summary.infeasible:
        notes.append(
            f"is infeasible on {counted(summary.infeasible, 'path')}; its mean, and any difference"
            " in which it has a part, leave those out"
        )
    if unbounded:
        steps = counted(unbounded, "step")
        notes.append(f"has cuts that leave {steps} unbounded, with arbitrary decisions")
    if policy.trained.graph.risk_averse:
        notes.append("is risk-averse, so the mean of its paths is not its objective")
    if policy.trained.solution.report.method == "nested" and not policy.proved:
        notes.append("decides from its cuts here, which may cost more than its proved decisions")
    return notes
