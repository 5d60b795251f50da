"""Encodes strings as reserved floats, so that every set, index and array is one kind of array.

The codes are the finite floats below -LARGEST, which no number in a model can be.
"""

import math
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from smagic.graph import Floats, Members, spell
from smagic.limits import LARGEST

_FIRST = -sys.float_info.max
_STEP = math.ulp(sys.float_info.max)


def is_string(values: Any) -> Any:
    """Tell, for a float or each float of an array, whether it is the code of a string."""
    return (values < -LARGEST) & (values >= _FIRST)


class StringCodes:
    """Gives each string of a compilation a code, and translates both ways."""

    def __init__(self) -> None:
        self.codes: dict[str, float] = {}
        self.by_code: dict[float, str] = {}
        self.numbers: dict[str, float] = {}  # strings such as "01" that spell a member of a set
        self.stale = False  # whether one of those was encoded as a string before it was known
        self.quantities: dict[float, float] = {}  # for codes of strings such as "TRUE" and "06:30"

    def add_numbers(self, spelled: Mapping[str, float]) -> None:
        """Encode these strings as the numbers that they spell, from now on."""
        self.stale |= any(text in self.codes and text not in self.numbers for text in spelled)
        self.numbers.update(spelled)

    def add_quantities(self, meanings: Mapping[str, float]) -> None:
        """Let these strings stand for numbers, where numbers are needed."""
        self.quantities.update({self.code(text): value for text, value in meanings.items()})

    def quantified(self, values: Any) -> Any:
        """Replace each string that stands for a number by it, in a float or an array."""
        if not isinstance(values, np.ndarray):
            return self.quantities.get(values, values)
        distinct, which = np.unique(values, return_inverse=True)
        return np.array([self.quantities.get(value, value) for value in distinct.tolist()])[which]

    def code(self, value: float | str) -> float:
        """Encode a string or a number. A number in the reserved range becomes -infinity."""
        if not isinstance(value, str):
            return -math.inf if value < -LARGEST else float(value)
        if value in self.numbers:
            return self.numbers[value]
        if value not in self.codes:
            self.codes[value] = _FIRST + len(self.codes) * _STEP
            self.by_code[self.codes[value]] = value
        return self.codes[value]

    def plain(self, value: float) -> float | str:
        """Decode one value to its string or number."""
        return self.by_code.get(value, float(value))

    def encode(self, members: Members) -> Floats:
        """Encode an array of strings and numbers as floats."""
        if members.dtype != object:
            return np.where(members < -LARGEST, -np.inf, members).astype(np.float64, copy=False)
        return np.fromiter(map(self.code, members), np.float64, len(members))

    def decode(self, values: Floats) -> Members:
        """Decode an array. The result has the object type only if it holds a string."""
        if not self.codes or not is_string(values).any():
            return values
        return np.array([self.by_code.get(value, value) for value in values.tolist()], object)

    def show(self, value: float) -> str:
        """Write a value as it would be written in a model."""
        plain = self.plain(value)
        return f'"{plain}"' if isinstance(plain, str) else number(plain)

    def show_all(self, values: Iterable[float]) -> str:
        return ",".join(map(self.show, values))


def number(value: float) -> str:
    """Write a number for a message."""
    if math.isinf(value):
        return "infinity" if value > 0 else "-infinity"
    return spell(float(value)) if float(value).is_integer() else f"{value:.12g}"
