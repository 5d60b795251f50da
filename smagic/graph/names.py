"""The user's names for rows and columns, spelled out only when somebody asks."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Literal

import numpy as np

from smagic.graph.arrays import Bools, Members

CODE = r"0\d+(?:\.\d+)?|\d+[DEde]\d+"  # the numbers whose spelling is kept
_SUBSCRIPT = re.compile(rf"(?<=[\[(,])(?:{CODE})(?=[\]),])", re.ASCII)


class Code(float):
    """A number that keeps the spelling that it has in a data file, such as 01646500 or 12E3."""

    __slots__ = ("text",)
    text: str

    def __new__(cls, text: str) -> "Code":
        code = super().__new__(cls, text.upper().replace("D", "E"))
        code.text = text
        return code

    def __reduce__(self) -> tuple[type["Code"], tuple[str]]:
        return Code, (self.text,)

    def __str__(self) -> str:
        return self.text


def spell(value: object) -> str:
    """A set member or an argument as text: 3.0 is `3`, and a sequence is `[1,2]`."""
    if isinstance(value, float | np.floating) and not isinstance(value, Code):
        whole = float(value).is_integer() and abs(float(value)) < 1e16
        return str(int(value)) if whole else repr(float(value))
    if isinstance(value, tuple | list):
        return f"[{','.join(map(spell, value))}]"
    return str(value)


def family(label: str) -> str:
    """Return a label without its subscripts: `flow` for `flow[SE,S]`."""
    return label.partition("[")[0] or label


def uncoded(value: object) -> object:
    """Return a member or an argument with its codes as plain numbers."""
    if isinstance(value, tuple):
        return tuple(map(uncoded, value))
    return float(value) if isinstance(value, Code) else value


def uncoded_label(label: str) -> str:
    """Return a label such as `x[01]` as `x[1]`, by which users may also name it."""
    return _SUBSCRIPT.sub(lambda code: spell(uncoded(Code(code[0]))), label)


@dataclass(frozen=True)
class Source:
    """Where something is declared. The file is relative to the model's folder."""

    file: str
    line: int


@dataclass(frozen=True)
class Description:
    """What a model says that one of its names means. It changes no result."""

    owner: str  # the model or the module
    kind: Literal["variable", "constraint", "objective", "data"]
    name: str  # empty for an objective
    text: str
    unit: str


@dataclass(frozen=True, eq=False)
class Block:
    """A run of rows or columns from one declaration: `name[key,key]`, or `name` with no keys.

    With an empty name, the one key array holds whole names, as an MPS file gives them.
    """

    name: str
    keys: tuple[Members, ...] = ()  # an array for each index, all of the block's length
    source: Source | None = None
    auxiliary: bool = False  # made by us, for instance to pass an expression; not shown in results

    def __len__(self) -> int:
        return len(self.keys[0]) if self.keys else 1

    def label(self, position: int) -> str:
        index = ",".join(spell(key[position]) for key in self.keys)
        return f"{self.name}[{index}]" if self.name and self.keys else self.name + index


@dataclass(frozen=True, eq=False)
class Names:
    """Blocks that cover the rows, or the columns, in order. Several may have one name."""

    blocks: tuple[Block, ...] = ()

    @classmethod
    def plain(cls, names: Sequence[str], source: Source | None = None) -> "Names":
        return cls((Block("", (np.array(names, dtype=object),), source),))

    @cached_property
    def starts(self) -> list[int]:
        """Where each block begins, and then the count."""
        return [0, *accumulate(map(len, self.blocks))]

    @property
    def auxiliary(self) -> Bools:
        """For each row or column, whether we made it, and the user has no name for it."""
        return np.repeat(np.array([b.auxiliary for b in self.blocks], bool), np.diff(self.starts))

    def __len__(self) -> int:
        return self.starts[-1]

    def locate(self, index: int) -> tuple[Block, int]:
        which = bisect_right(self.starts, index) - 1
        return self.blocks[which], index - self.starts[which]

    def __getitem__(self, index: int) -> str:
        block, position = self.locate(index)
        return block.label(position)

    def identity(self, index: int) -> str:
        """Return a label with its codes as plain numbers, which is how older runs have it."""
        block, position = self.locate(index)
        keys = tuple(np.array([uncoded(key[position])], object) for key in block.keys)
        return Block(block.name, keys).label(0)

    def __iter__(self) -> Iterator[str]:
        return (block.label(i) for block in self.blocks for i in range(len(block)))
