"""Decides what to do now, in one instance, from one state and outcome."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from smagic.benders.core.batches import ColdStart
from smagic.errors import UsageError
from smagic.graph import Floats, Ints, Node, spell
from smagic.graph.paths import Level
from smagic.policy.policy import AppliedPolicy
from smagic.policy.quantities import (
    PRICE,
    RANDOM,
    VARIABLE,
    Columns,
    draws_of,
    family,
    indices_of,
    is_called,
)
from smagic.policy.replay import FullyDecided
from smagic.policy.trained import only_decisions
from smagic.wording import did_you_mean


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

    def __repr__(self) -> str:
        found = self.variables if self.feasible else "infeasible"
        return f"<smagic.Decision in {self.instance}: {found}>"


def decide(
    policy: AppliedPolicy,
    instance: str | None,
    state: Mapping[str, Any] | None,
    outcome: Mapping[str, Any] | None,
) -> Decision:
    """Return the decisions that the solve proved for this case, or else those of the cuts."""
    index = _instance(policy.graph.nodes, instance)
    node, flat, row = policy.graph.nodes[index], policy.flat, np.zeros(1, np.int64)
    at_start = index == 0 and state is None
    incoming = policy.graph.initial if at_start else _state(node, {} if state is None else state)
    indices = np.zeros((1, flat.width), np.int64)
    indices[0, : len(node.factors)] = _outcome(policy, node, {} if outcome is None else outcome)
    level = Level(row, row, row, row + index, flat.successors_of[[index]], indices, np.ones(1))

    rule = policy.rule(with_duals=policy.cuts is not None)
    results = FullyDecided(flat, level, incoming[None, :], with_duals=True)
    if (known := _known(policy, index, incoming, indices)) is not None:
        results.adopt(row, node, indices, known[None, :])
    elif not rule.policy_graph:
        raise only_decisions(f"it cannot decide in {node.name} from this state")
    rule.complete(results, level, row, ColdStart(flat.cyclic))
    if results.unbounded:
        raise UsageError(f"the cuts leave {node.name} unbounded in this state; train for longer")
    selection = policy.catalogue.select(None, policy.cuts is not None)
    values = selection.values(level, row, results)[0]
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


def _instance(nodes: Sequence[Node], name: str | None) -> int:
    if name is None:
        return 0
    for index, node in enumerate(nodes):
        if is_called(node, name):
            return index
    raise _unknown("the policy has no instance", str(name), [node.name for node in nodes])


def _unknown(message: str, name: str, names: Sequence[str]) -> UsageError:
    listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8) or "none"
    return UsageError(f"{message} {name}; {did_you_mean(name, names[:5000], f'it has {listed}')}")


def _by_label(given: Mapping[str, Any], labels: Sequence[str], what: str) -> dict[str, Any]:
    """Return a value for each label. A family may be given as an array, or as a mapping."""
    if not hasattr(given, "items"):
        raise UsageError(f"the {what} is a mapping from names to values")
    found = {}
    for name, value in given.items():
        members = [label for label in labels if name in (label, family(label))]
        if not members:
            found[name] = value
        elif hasattr(value, "items"):
            found |= {f"{name}[{_key(key)}]": entry for key, entry in value.items()}
        elif len(values := np.asarray(value, object).ravel().tolist()) == len(members):
            found |= dict(zip(members, values, strict=True))
        else:
            raise UsageError(f"{name} has {len(members)} entries, and {len(values)} are given")
    return found


def _key(key: object) -> str:
    parts: Iterable[object] = key if isinstance(key, tuple) else [key]
    return ",".join(map(spell, parts))


def _state(node: Node, given: Mapping[str, Any]) -> Floats:
    """Return the incoming state that the user gave by name, in the order of its parameters."""
    labels = [node.columns[column] for column in range(node.parameters)]
    values = _by_label(given, labels, "state")
    for name in values.keys() - labels:
        raise _unknown(f"{node.name} has no state", str(name), labels)
    if missing := [label for label in labels if label not in values]:
        raise UsageError(f"{node.name} needs a value for its state {missing[0]}")
    try:
        state = np.array([values[label] for label in labels], np.float64)
        if state.ndim == 1 and (np.abs(state) < 1e20).all():
            return state
    except (TypeError, ValueError):
        pass
    raise UsageError(f"the state of {node.name} must be finite numbers")


def _outcome(policy: AppliedPolicy, node: Node, given: Mapping[str, Any]) -> list[int]:
    """Return the outcome of each factor. A draw that only other instances use is let pass."""
    labels = [quantity.label for quantity in policy.catalogue.quantities if quantity.kind == RANDOM]
    draws = [label for _, label, _ in draws_of(node)]
    values = _by_label(given, draws, "outcome")
    for name in values.keys() - {*labels, *map(family, labels)}:
        raise _unknown(f"{node.name} has no random", str(name), draws)
    try:
        return indices_of(node, values)
    except ValueError as error:
        raise UsageError(str(error)) from None
