"""Reads values that a user gives: a count, or an instance, a state or an outcome by name."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np

from smagic.errors import UsageError
from smagic.graph import Floats, Graph, Node, spell
from smagic.graph.names import family, uncoded_label
from smagic.literals import as_list
from smagic.policy.quantities import STATE, is_called
from smagic.wording import abridged, did_you_mean


def is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def unknown(message: str, name: str, names: Sequence[str]) -> UsageError:
    listed = abridged(names, 8) or "none"
    return UsageError(f"{message} {name}; {did_you_mean(name, names[:5000], f'it has {listed}')}")


def node_named(nodes: Sequence[Node], name: str | None) -> int:
    """Return the number of the instance with this name. None stands for the root."""
    if name is None:
        return 0
    for index, node in enumerate(nodes):
        if is_called(node, name):
            return index
    if "*" in str(name):
        raise UsageError(
            f"no instance is chosen for {name}: a * needs observed= in decide, and one that fits"
        )
    raise unknown("the policy has no instance", str(name), [node.name for node in nodes])


def by_label(given: Mapping[str, Any], labels: Sequence[str], what: str) -> dict[str, Any]:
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
    spelled = {uncoded_label(label): label for label in labels} | {label: label for label in labels}
    return {spelled.get(name, name): value for name, value in found.items()}


def _key(key: object) -> str:
    parts: Iterable[object] = key if isinstance(key, tuple) else [key]
    return ",".join(map(spell, parts))


def state_of(node: Node, given: Mapping[str, Any]) -> Floats:
    """Return the incoming state that the user gave by name, in the order of its parameters."""
    labels = node.state_labels()
    values = by_label(_with_tables(node, given, "the state"), labels, "state")
    for name in values.keys() - labels:
        raise unknown(f"{node.name} has no state", str(name), labels)
    if missing := [label for label in labels if label not in values]:
        raise UsageError(f"{node.name} needs a value for its state {missing[0]}")
    return _numbers(node, {label: values[label] for label in labels})


def initial_values(root: Node, given: Mapping[str, Any]) -> dict[str, float]:
    """Return the entries of the root's state that the user gave. One number may serve a family."""
    labels = root.state_labels()
    found: dict[str, Any] = {}
    for written, value in _with_tables(root, given, "start").items():
        name = str(written).removeprefix(f"{STATE}.").replace(", ", ",")
        members = [label for label in labels if family(label) == name]
        if name in root.arguments:
            if np.isscalar(value) and root.arguments[name] == value:
                continue  # the root is already the one that is asked for
            raise UsageError(
                f"{name} is a data parameter of {root.title}, and no state; to start from another"
                f" instance, solve the .smg model with --start {name}=..."
            )
        value = value if (listed := as_list(value)) is None else listed
        if members and np.isscalar(value):
            found |= dict.fromkeys(members, value)
        else:
            found |= by_label({name: value}, labels, "state")
    for name in found.keys() - labels:
        raise unknown(f"{root.name} has no state", name, labels)
    return dict(zip(found, _numbers(root, found).tolist(), strict=True))


def initial_with(graph: Graph, values: Mapping[str, float]) -> Floats:
    """Return the graph's initial state with these entries replaced."""
    own = zip(graph.root.columns, graph.initial.tolist(), strict=False)
    return np.array([values.get(label, value) for label, value in own])


def _with_tables(node: Node, given: Mapping[str, Any], what: str) -> Mapping[str, Any]:
    if not hasattr(given, "items"):
        raise UsageError(f"{what} is a mapping from names to values")
    if not any(isinstance(v, str | PathLike) or hasattr(v, "itertuples") for _, v in given.items()):
        return given  # the readers of tables take long to import
    from smagic.policy.state_tables import with_tables_read

    return with_tables_read(node, given)


def _numbers(node: Node, values: Mapping[str, Any]) -> Floats:
    """Return the entries of a state as an array, and name the first that is no finite number."""
    state = np.full(len(values), np.nan)
    for place, (label, value) in enumerate(values.items()):
        with suppress(TypeError, ValueError, OverflowError):
            state[place] = value if np.ndim(value) == 0 else np.nan
        if not abs(state[place]) < 1e20:
            raise UsageError(
                f"the state of {node.name} must be finite numbers, and {label} is {value!r}"
            )
    return state
