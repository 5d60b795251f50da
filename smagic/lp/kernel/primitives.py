"""What `build` compiles as single instructions, which the compiler would not find by itself."""

from typing import TypeVar

from smagic.graph import Floats, Ints

SPAN = 16  # entries compared at once

Vector = TypeVar("Vector", Floats, Ints)


def tail(vector: Vector, first: int) -> Vector:
    return vector[first:]


def lesser(a: float, b: float) -> float:
    """With a NaN the result is arbitrary, which lets a loop of these vectorize."""
    return min(a, b)


def greater(a: float, b: float) -> float:
    return max(a, b)


def bits_at_most(vector: Floats, level: float) -> int:
    return sum(1 << i for i in range(SPAN) if vector[i] <= level)


def lowest_bit(bits: int) -> int:
    return (bits & -bits).bit_length() - 1
