"""Defines, in plain Python, the operations that `build` compiles as single instructions.

The compiler would not find those instructions by itself.
"""

from typing import TypeVar

from smagic.graph import Floats, Ints

SPAN = 16  # entries compared at once

Vector = TypeVar("Vector", Floats, Ints)


def tail(vector: Vector, first: int) -> Vector:
    """Return the vector from `first` on. Compiled, this is an addition to a pointer."""
    return vector[first:]


def lesser(a: float, b: float) -> float:
    """Return the minimum. With a NaN the result is arbitrary, which lets a loop vectorize."""
    return min(a, b)


def greater(a: float, b: float) -> float:
    """Return the maximum, with an arbitrary result for a NaN."""
    return max(a, b)


def bits_at_most(vector: Floats, threshold: float) -> int:
    """Return a mask whose bit i is vector[i] <= threshold, for the first SPAN entries."""
    return sum(1 << i for i in range(SPAN) if vector[i] <= threshold)


def lowest_bit(bits: int) -> int:
    """Return the index of the lowest bit that is set."""
    return (bits & -bits).bit_length() - 1
