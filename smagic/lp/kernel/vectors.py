"""Loops over contiguous numbers."""

from smagic.graph import Floats


def tail(vector: Floats, first: int) -> Floats:
    """Compiled as pointer arithmetic."""
    return vector[first:]


def fill(target: Floats, value: float, count: int) -> None:
    for i in range(count):
        target[i] = value


def dot(left: Floats, right: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += left[i] * right[i]
    return total


def add_multiple(target: Floats, factor: float, source: Floats, count: int) -> None:
    for i in range(count):
        target[i] += factor * source[i]


def add_multiple_norm(target: Floats, factor: float, source: Floats, count: int) -> float:
    """Returns the squared norm of the result."""
    norm = 0.0
    for i in range(count):
        value = target[i] + factor * source[i]
        target[i] = value
        norm += value * value
    return norm
