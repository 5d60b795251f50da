"""The random draws of a model, and the groups into which they merge where they meet.

A group's outcomes are the joint outcomes of its draws, in row-major order. Every outcome of every
group has a number of its own, its atom. Group 0 has no draws, and atom 0 is certainty.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import prod

import numpy as np

from smagic.expand.values.joins import KeyIndex, offsets
from smagic.graph import Floats, Ints
from smagic.language.messages import error, listed
from smagic.language.source import Span


@dataclass(frozen=True, eq=False)
class Draw:
    label: str
    values: Floats
    probabilities: Floats


def grouped(*labels: Ints) -> Iterator[Ints]:
    """The positions that have each combination of labels."""
    first, which = KeyIndex(labels, len(labels[0])).distinct()
    order, start = np.argsort(which, kind="stable"), offsets(which, len(first)).tolist()
    return (order[start[kind] : start[kind + 1]] for kind in range(len(first)))


class Draws:
    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.draws: list[Draw] = []
        self.members: list[tuple[int, ...]] = [()]  # the draws of each group, ascending
        self.groups: dict[tuple[int, ...], int] = {(): 0}
        self._starts = np.arange(64)  # each group's first atom; grown by doubling

    @property
    def starts(self) -> Ints:
        return self._starts[: len(self.members) + 1]

    def add(self, draw: Draw, span: Span) -> Ints:
        """Returns the atoms of its outcomes."""
        self.draws.append(draw)
        group = self.group_of([len(self.draws) - 1], span)
        return np.arange(self.starts[group], self.starts[group + 1])

    def shape(self, members: Iterable[int]) -> list[int]:
        return [len(self.draws[draw].values) for draw in members]

    def group_of(self, draws: Iterable[int], span: Span) -> int:
        members = tuple(sorted(set(draws)))
        if members not in self.groups:
            size = prod(self.shape(members))
            if size * len(members) > self.limit:
                labels = [self.draws[draw].label for draw in members]
                labels[4:] = [f"{len(labels) - 4} more"] if len(labels) > 5 else labels[4:]
                count = f"{size:,}" if size < 10**15 else "over 1e15"
                raise error(
                    "joint", span, names=listed(labels, "and"), count=count, limit=self.limit
                )
            group = self.groups[members] = len(self.members)
            self.members.append(members)
            if len(self._starts) < group + 2:
                self._starts = np.resize(self._starts, 2 * group + 2)
            self._starts[group + 1] = self._starts[group] + size
        return self.groups[members]

    def merged(self, groups: Iterable[int], span: Span) -> int:
        return self.group_of((draw for group in groups for draw in self.members[group]), span)

    def group_at(self, atoms: Ints) -> Ints:
        return np.searchsorted(self.starts, atoms, side="right") - 1

    def sizes(self, groups: Ints) -> Ints:
        return self.starts[groups + 1] - self.starts[groups]

    def outcomes(self, group: int) -> dict[int, Ints]:
        """For each draw of a group, its own outcome in each of the group's."""
        count = inner = prod(self.shape(self.members[group]))
        found = {}
        for draw in self.members[group]:
            size = len(self.draws[draw].values)
            inner //= size
            found[draw] = np.arange(count) // inner % size
        return found

    def projection(self, joint: int, part: int) -> Ints:
        """The outcome of `part` in each outcome of a group that contains it."""
        outcomes = self.outcomes(joint)
        projected = np.zeros(prod(self.shape(self.members[joint])), np.int64)
        for draw in self.members[part]:
            projected = projected * len(self.draws[draw].values) + outcomes[draw]
        return projected

    def lift(self, atoms: Ints, joints: Ints) -> tuple[Ints, Ints]:
        """Each atom as the outcomes of a larger group that agree with it: whose, and which."""
        groups = self.group_at(atoms)
        local = atoms - self.starts[groups]
        same, other = np.flatnonzero(groups == joints), np.flatnonzero(groups != joints)
        whose, which = [same], [local[same]]
        for batch in grouped(groups[other], joints[other]) if len(other) else ():
            terms = other[batch]
            part, joint = int(groups[terms[0]]), int(joints[terms[0]])
            order = np.argsort(self.projection(joint, part), kind="stable")
            agreeing = order.reshape(prod(self.shape(self.members[part])), -1)
            whose.append(np.repeat(terms, agreeing.shape[1]))
            which.append(agreeing[local[terms]].ravel())
        return np.concatenate(whose), np.concatenate(which)

    def lifted_count(self, atoms: Ints, joints: Ints) -> int:
        return int((self.sizes(joints) // self.sizes(self.group_at(atoms))).sum())

    def drawn(self, atom: int) -> list[tuple[str, float]]:
        """The labels and values that an atom stands for."""
        group = bisect_right(self.starts.tolist(), atom) - 1
        local = atom - self.starts[group]
        return [
            (self.draws[draw].label, float(self.draws[draw].values[outcomes[local]]))
            for draw, outcomes in self.outcomes(group).items()
        ]
