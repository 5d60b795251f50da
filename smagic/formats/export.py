"""What the writers of SMPS and StochOptFormat have in common."""

from collections.abc import Hashable, Iterable, Sequence
from math import prod
from typing import TypeVar

import numpy as np

from smagic.errors import InputError
from smagic.formats.patch import Entry
from smagic.graph import Factor, Floats, Graph

K = TypeVar("K", bound=Hashable)
Changes = tuple[Floats, dict[K, Floats]]  # probabilities, and each number's change by outcome


def refusal(format: str, reason: str) -> InputError:
    note = "the default format holds every problem, without unfolding it"
    return InputError.at(None, f"{format} cannot hold this problem: {reason}", notes=(note,))


def require_expectation(graph: Graph, format: str) -> None:
    for node in graph.nodes:
        if node.successors and not node.successors.risk.neutral:
            raise refusal(format, f"{node.title} has a RISK measure")
        if node.successors and not node.successors.alternatives:
            total = node.successors.weights.sum()
            reason = f"the weights in {node.title} add up to {total:.9g}, so they are not chances"
            raise refusal(format, reason)


def changes_of(factor: Factor) -> Changes[Entry]:
    entries = map(Entry, factor.target.tolist(), factor.row.tolist(), factor.column.tolist())
    return factor.probabilities, dict(zip(entries, factor.changes.T, strict=True))


def joint(factors: Sequence[Changes[K]]) -> Changes[K]:
    """Independent factors as one."""
    stride = count = prod(len(chances) for chances, _ in factors)
    together = np.ones(count)
    changes: dict[K, Floats] = {}
    for chances, own in factors:
        stride //= len(chances)
        drawn = np.arange(count) // stride % len(chances)
        together *= chances[drawn]
        for key, values in own.items():
            changes[key] = changes.get(key, 0.0) + values[drawn]
    return together, changes


def distinct(names: Iterable[str]) -> list[str]:
    """A name that repeats gets `~2`, `~3` and so on."""
    taken: dict[str, int] = {}
    for name in names:
        unique = name
        while unique in taken:
            taken[name] += 1
            unique = f"{name}~{taken[name]}"
        taken[unique] = 1
    return list(taken)
