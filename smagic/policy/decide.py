"""Decides what to do now, in one instance, from one state and outcome."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from smagic.benders.core.batches import ColdStart
from smagic.errors import UsageError
from smagic.graph import Floats, Ints, Node
from smagic.graph.names import family
from smagic.graph.paths import Level
from smagic.policy.display import NAME_COLUMNS, frame, html_block, html_table, name_parts, shown
from smagic.policy.named import by_label, node_named, state_of, unknown
from smagic.policy.policy import AppliedPolicy
from smagic.policy.quantities import PRICE, RANDOM, VARIABLE, Columns, draws_of, indices_of
from smagic.policy.replay import FullyDecided
from smagic.policy.trained import only_decisions
from smagic.wording import abridged


class Decision(Mapping[str, Any]):
    """One instance's results, by the names of a simulation's table.

    `decision["level[2]"]` is a number, and a family, `decision["level"]`, is an array.
    """

    def __init__(self, instance: str, feasible: bool, selection: Columns, values: Floats) -> None:
        self.instance = instance
        self.feasible = feasible  # if not, there are no decisions
        known = [
            (quantity, quantity.decoded(values[[column]]).tolist()[0])
            for column, quantity in enumerate(selection.quantities)
            if not np.isnan(values[column])
        ]
        self._values = {quantity.name: value for quantity, value in known}
        self.variables: dict[str, float] = {
            quantity.label: value for quantity, value in known if quantity.kind == VARIABLE
        }

    def __getitem__(self, name: str) -> Any:
        if name in self._values:
            return self._values[name]
        if members := [value for label, value in self._values.items() if family(label) == name]:
            return np.array(members)
        if isinstance(name, str) and "." not in family(name):
            for kind in PRICE, RANDOM:
                if f"{kind}.{name}" in self:
                    return self[f"{kind}.{name}"]
        raise KeyError(name if self.feasible else f"{name}: {self.instance} is infeasible here")

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def to_frame(self) -> Any:
        """Return a pandas data frame with the columns name, family, member and value."""
        return frame((*NAME_COLUMNS, "value"), ((*name_parts(k), x) for k, x in self.items()))

    def __repr__(self) -> str:
        first = [f"{name} = {shown(x)}" for name, x in islice(self.variables.items(), 5)]
        found = abridged(first, 4) if self.feasible else "infeasible"
        return f"<smagic.Decision in {self.instance}: {found}>"

    def _repr_html_(self) -> str:
        title = f"Decision in {self.instance}" + ": infeasible" * (not self.feasible)
        # The variables come first, since a long table is cut short.
        rows = sorted(self.items(), key=lambda item: item[0] not in self.variables)
        return html_block(title, html_table(rows, ("name", "value")))


def decide(
    policy: AppliedPolicy,
    instance: str | None,
    state: Mapping[str, Any] | None,
    outcome: Mapping[str, Any] | None,
) -> Decision:
    """Return the decisions that the solve proved for this case, or else those of the cuts."""
    index = node_named(policy.graph.nodes, instance)
    incoming = incoming_state(policy, index, state)
    drawn = _outcome(policy, policy.graph.nodes[index], {} if outcome is None else outcome)
    return decide_outcome(policy, index, incoming, drawn)


def incoming_state(policy: AppliedPolicy, index: int, state: Mapping[str, Any] | None) -> Floats:
    """Return the state that is given by name. The root needs none."""
    if index == 0 and state is None:
        return policy.graph.initial
    return state_of(policy.graph.nodes[index], {} if state is None else state)


def decide_outcome(
    policy: AppliedPolicy, index: int, incoming: Floats, outcome: Sequence[int]
) -> Decision:
    """Decide in a node, given the outcome of each of its factors."""
    node, flat, row = policy.graph.nodes[index], policy.flat, np.zeros(1, np.int64)
    indices = np.zeros((1, flat.width), np.int64)
    indices[0, : len(node.factors)] = outcome
    level = Level(row, row, row, row + index, flat.successors_of[[index]], indices, np.ones(1))

    rule = policy.rule(with_duals=policy.cuts is not None)
    results = FullyDecided(flat, level, incoming[None, :], with_duals=True)
    if (known := _known(policy, index, incoming, indices)) is not None:
        results.adopt(row, node, indices, known[None, :])
    elif not rule.policy_graph:
        raise only_decisions(f"it cannot decide in {node.name} from this state")
    rule.complete(results, level, row, ColdStart(flat.cyclic))
    selection = policy.catalogue.select(None, policy.cuts is not None)
    return decision_of(node, results, selection, selection.values(level, row, results)[0])


def decision_of(node: Node, results: FullyDecided, selection: Columns, values: Floats) -> Decision:
    if results.unbounded:
        raise UsageError(f"the cuts leave {node.name} unbounded in this state; train for longer")
    return Decision(node.name, bool(results.feasible[0]), selection, values)


def _known(policy: AppliedPolicy, index: int, state: Floats, indices: Ints) -> Floats | None:
    """Return the decisions that `solve` gave for this very case, if it gave any."""
    node = policy.graph.nodes[index]
    if policy.proved:
        visits = policy.proved.values[index][node.outcome_numbers(indices)[0] :: node.outcomes]
    elif index == 0 and policy.first_stage is not None:
        visits = policy.first_stage[None, :]
    else:
        return None
    distance = np.abs(visits[:, : node.parameters] - state) / (np.abs(state) + 1e-3)
    farthest = distance.max(axis=1, initial=0.0)
    return visits[farthest.argmin()] if len(visits) and farthest.min() <= 1e-9 else None


def _outcome(policy: AppliedPolicy, node: Node, given: Mapping[str, Any]) -> list[int]:
    """Return the outcome of each factor. A draw that only other instances use is let pass."""
    labels = [quantity.label for quantity in policy.catalogue.quantities if quantity.kind == RANDOM]
    draws = [label for _, label, _ in draws_of(node)]
    values = by_label(given, draws, "outcome")
    for name in values.keys() - {*labels, *map(family, labels)}:
        raise unknown(f"{node.name} has no random", str(name), draws)
    try:
        return indices_of(node, values)
    except ValueError as error:
        advice = "; observed= takes any value" if "is not an outcome" in str(error) else ""
        raise UsageError(f"{error}{advice}") from None
