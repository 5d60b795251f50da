"""Provides loops over the first `count` entries of arrays, which the compiler vectorizes."""

import math

from smagic.graph import Floats, Ints
from smagic.lp.kernel.jit.primitives import SPAN, bits_at_most, greater, lesser, lowest_bit, tail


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
    """Add `factor` times `source` to `target`, and return the squared norm of the result."""
    norm = 0.0
    for i in range(count):
        value = target[i] + factor * source[i]
        target[i] = value
        norm += value * value
    return norm


def padded(count: int) -> int:
    """Round a count up to whole machine vectors.

    Loops may run that far, as the rows of the inverse and `rhs` are zero beyond their ends.
    """
    return (count + 3) // 4 * 4


def smallest(vector: Floats, count: int) -> float:
    least = math.inf
    for i in range(count):
        least = lesser(least, vector[i])
    return least


def largest(vector: Floats, count: int) -> float:
    most = -math.inf
    for i in range(count):
        most = greater(most, vector[i])
    return most


def largest_product(left: Floats, right: Floats, count: int) -> float:
    """Return the largest magnitude of left[i] * right[i]."""
    most = 0.0
    for i in range(count):
        most = greater(most, abs(left[i] * right[i]))
    return most


def first_above(vector: Floats, count: int, threshold: float) -> int:
    """Return the index of the first entry above the threshold, or of the last entry if none is.

    It reads up to SPAN entries beyond the count, which must exist.
    """
    for first in range(0, count, SPAN):
        bits = bits_at_most(tail(vector, first), threshold) ^ ((1 << SPAN) - 1)
        if bits:
            return min(first + lowest_bit(bits), count - 1)
    return count - 1


def collect(vector: Floats, count: int, threshold: float, found: Ints) -> int:
    """List in `found` the entries that are at most the threshold, and return how many.

    It reads up to SPAN entries beyond the count, which must exist.
    """
    total = 0
    for first in range(0, count, SPAN):
        bits = bits_at_most(tail(vector, first), threshold)
        while bits:
            i = first + lowest_bit(bits)
            found[total] = i
            total += i < count
            bits &= bits - 1
    return total
