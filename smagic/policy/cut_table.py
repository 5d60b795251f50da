"""The future cost after one instance, as a table of cuts under the user's names."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from smagic.activities import activity
from smagic.benders.result import StoredCuts
from smagic.errors import UsageError
from smagic.graph import Floats
from smagic.policy.named import node_named
from smagic.policy.policy import AppliedPolicy
from smagic.policy.simulation.export import write_csv
from smagic.policy.trained import Trained, only_decisions

KEYS = ("cut", "kind", "part", "intercept")
FLOOR, OPTIMALITY, FEASIBILITY = "floor", "optimality", "feasibility"
ROUNDING = 1e-15  # of the largest slope of a cut or of a state; less is 0, and upsets a solver


@dataclass(frozen=True, eq=False)
class CutTable:
    """Each row bounds its part of the future: from below where the instance minimizes.

    The future is the sum of the parts from 1 on. Part 0 is the constant zero, so that a feasibility
    cut is the same inequality as any other.
    """

    instance: str
    sense: str
    states: list[str]  # the columns of the slopes
    parts: int
    columns: dict[str, list[object]]
    notes: list[str]

    @activity("writing the cuts")
    def write(self, path: Path, excel: bool = False) -> None:
        """Write the table as CSV, whole or not at all. It replaces only an earlier such table."""
        rows = [list(self.columns), *zip(*self.columns.values(), strict=True)]
        write_csv(path, rows, len(KEYS), excel)


@activity("collecting the cuts")
def cut_table(trained: Trained, instance: str | None) -> CutTable:
    """Return the cuts on what an instance passes on, in its own sense. None is the root."""
    policy = AppliedPolicy(trained)  # which refuses a run that has no policy
    index = node_with_future(policy, instance)
    node = policy.graph.nodes[index]
    assert node.successors
    stored = policy.cuts_after(index)
    parts = len(stored.lower_bound)
    floors = np.flatnonzero(np.isfinite(stored.lower_bound))
    if len(np.union1d(floors, stored.groups)) < parts:
        raise UsageError(f"the cuts do not yet bound the future of {node.name}; train for longer")

    states = _column_names([node.columns[j] for j in node.successors.state.tolist()])
    counts = len(floors), len(stored.intercepts), len(stored.feasibility_intercepts)
    part = np.concatenate([floors + 1, stored.groups + 1, np.zeros(counts[2], np.int64)])
    coefficients = node.sign * _coefficients(stored) + 0.0
    kinds = np.repeat([FLOOR, OPTIMALITY, FEASIBILITY], counts)
    values = np.arange(1, len(part) + 1), kinds, part, *coefficients.T
    columns = {name: own.tolist() for name, own in zip([*KEYS, *states], values, strict=True)}
    sense = "maximize" if node.maximize else "minimize"
    return CutTable(node.name, sense, states, parts, columns, _notes(trained, stored))


def node_with_future(policy: AppliedPolicy, instance: str | None) -> int:
    """Return the number of an instance, or of the root, and refuse one that has no cuts."""
    index = node_named(policy.graph.nodes, instance)
    node = policy.graph.nodes[index]
    if not node.successors:
        raise UsageError(f"{node.name} calls nothing, so no future cost comes after it")
    if policy.cuts is None:
        raise only_decisions("it has no future cost to give")
    return index


def _coefficients(stored: StoredCuts) -> Floats:
    """Return the intercept and the slopes of each floor, optimality cut and feasibility cut."""
    floors = stored.lower_bound[np.isfinite(stored.lower_bound)]
    flat = np.zeros((len(floors), stored.slopes.shape[1]))
    intercepts = np.concatenate([floors, stored.intercepts, stored.feasibility_intercepts])
    slopes = np.vstack([flat, stored.slopes, stored.feasibility_slopes])
    largest = np.abs(slopes).max(axis=1, keepdims=True, initial=0.0) * np.ones(slopes.shape)
    of_costs = largest[: len(floors) + len(stored.intercepts)]
    np.maximum(of_costs, np.abs(stored.slopes).max(axis=0, initial=0.0), out=of_costs)
    return np.column_stack([intercepts, np.where(np.abs(slopes) > ROUNDING * largest, slopes, 0.0)])


def _column_names(labels: list[str]) -> list[str]:
    """A variable with the name of a key gets a prefix, as in the table of a simulation."""
    return [f"variable.{label}" if label.lower() in KEYS else label for label in labels]


def _notes(trained: Trained, stored: StoredCuts) -> list[str]:
    """Return what a user of the cuts must know."""
    graph, solution, notes = trained.graph, trained.solution, []
    if (parts := len(stored.lower_bound)) > 1:
        notes.append(
            f"the future is the sum of {parts} parts, and each cut bounds only its own; a solve"
            " with --cuts single gives one part"
        )
    if len(stored.feasibility_intercepts):
        notes.append("the rows of part 0 are feasibility cuts: limits on the state, and not costs")
    if solution.report.method == "sampled":
        notes.append("the cuts come from samples, so they estimate the future and do not bound it")
    if solution.report.status == "stopped":
        notes.append(f"the run stopped ({solution.report.reason}), so the cuts may be weak")
    if solution.lookahead:
        notes.append(
            "the policy looks ahead with the mean-value LP, which the table does not hold; the cuts"
            " are valid, but alone they may be far from the future that the policy expects"
        )
    if any(node.program.integer.any() for node in graph.nodes[1:] or graph.nodes):
        notes.append(
            "with integers the future need not be convex: cuts may not reach it, and they are"
            " valid only at states that this model can hand on"
        )
    if trained.sizes.scenarios_log10 is None and not np.isfinite(stored.lower_bound).all():
        notes.append("the cuts are proved only for states that this model's start can lead to")
    if graph.risk_averse:
        notes.append("the future includes the aversion to risk, and is not a mean")
    return notes
