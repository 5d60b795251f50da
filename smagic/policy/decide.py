"""What to do now: in one instance, from one state and outcome."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from smagic.benders.forward import ColdStart
from smagic.errors import UsageError
from smagic.graph import Floats, Ints, Node, spell
from smagic.policy.follow import Steps
from smagic.policy.history import is_called
from smagic.policy.player import Player
from smagic.policy.quantities import PRICE, RANDOM, VARIABLE, Selection, draws_of, family, picks_of
from smagic.policy.routes import Level
from smagic.policy.trained import only_decisions


class Decision(Mapping[str, Any]):
    """One instance's results, by the names of a simulation's table.

    `decision["level[2]"]` is a number, and a family, `decision["level"]`, is an array.
    """

    def __init__(self, instance: str, feasible: bool, selection: Selection, values: Floats) -> None:
        self.instance = instance
        self.feasible = feasible  # if not, there are no decisions
        known = [
            (own, own.decoded(values[[column]]).tolist()[0])
            for column, own in enumerate(selection.quantities)
            if not np.isnan(values[column])
        ]
        self._values = {own.name: value for own, value in known}
        self.variables: dict[str, float] = {
            own.label: value for own, value in known if own.kind == VARIABLE
        }

    def __getitem__(self, name: str) -> Any:
        if name in self._values:
            return self._values[name]
        if members := [value for own, value in self._values.items() if family(own) == name]:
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
    player: Player,
    instance: str | None,
    state: Mapping[str, Any] | None,
    outcome: Mapping[str, Any] | None,
) -> Decision:
    index = _instance(player.graph.nodes, instance)
    node, atlas = player.graph.nodes[index], player.atlas
    at_start = index == 0 and state is None
    incoming = player.graph.initial if at_start else _state(node, {} if state is None else state)
    picks = np.zeros((1, atlas.factors_of.shape[1]), np.int64)
    picks[0, : len(node.factors)] = _outcome(player, node, {} if outcome is None else outcome)

    decider, one = player.decider(priced=player.cuts is not None), np.zeros(1, np.int64)
    height, width = node.program.matrix.shape
    steps = Steps.blank(1, width, height, width)
    steps.x[0, : node.parameters] = incoming
    if (known := _known(player, index, incoming, picks[0])) is not None:
        decider.adopt(steps, one, index, picks, known[None, :])
    elif not decider.network:
        raise only_decisions(f"it cannot decide in {node.name} from this state")
    if decider.network:
        decider.solve(ColdStart(decider.network), steps, one, one + index, picks)
    if steps.boxed:
        raise UsageError(f"the cuts leave {node.name} unbounded in this state; train for longer")
    selection = player.catalogue.select(None, player.cuts is not None)
    values = selection.values(Level(one, one, one, one + index, picks, np.ones(1)), one, steps)
    return Decision(node.name, bool(steps.feasible[0]), selection, values[0])


def _known(player: Player, index: int, state: Floats, picks: Ints) -> Floats | None:
    """The decisions that `solve` gave for this very case."""
    node = player.graph.nodes[index]
    if player.proved:
        sizes = [len(factor) for factor in node.factors]
        outcome = int(np.ravel_multi_index(tuple(picks[: len(sizes)]), sizes)) if sizes else 0
        visits = player.proved.values[index][outcome :: node.outcomes]
    elif index == 0 and player.first_stage is not None:
        visits = player.first_stage[None, :]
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
    near = get_close_matches(name, names[:5000], 1)
    listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8) or "none"
    return UsageError(
        f"{message} {name}; " + (f"did you mean {near[0]}?" if near else f"it has {listed}")
    )


def _by_label(given: Mapping[str, Any], labels: Sequence[str], what: str) -> dict[str, Any]:
    """A family is given as an array in the order of its members, or as a mapping from them."""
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


def _outcome(player: Player, node: Node, given: Mapping[str, Any]) -> list[int]:
    """A draw that only other instances use is let pass: this one has dropped it."""
    labels = [own.label for own in player.catalogue.quantities if own.kind == RANDOM]
    own = [label for _, label, _ in draws_of(node)]
    values = _by_label(given, own, "outcome")
    for name in values.keys() - {*labels, *map(family, labels)}:
        raise _unknown(f"{node.name} has no random", str(name), own)
    try:
        return picks_of(node, values)
    except ValueError as error:
        raise UsageError(str(error)) from None
