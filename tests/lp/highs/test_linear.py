"""The tries of a checked LP solve."""

import numpy as np
import pytest

from smagic.graph import Matrix, Program
from smagic.halting import NEVER
from smagic.lp.highs import calls, linear


def test_a_large_lp_reaches_highs_with_no_huge_cost_and_loses_no_small_one(monkeypatch):
    """Each x lies between 1 and 2, so the sign of its cost says where."""
    count, largest, holding = linear.LARGE_LP, [], calls.holding

    def noting(program, *rest, **options):
        largest.append(np.abs(program.cost).max())
        return holding(program, *rest, **options)

    monkeypatch.setattr(calls, "holding", noting)
    each, ones = np.arange(count), np.ones(count)
    cost, matrix = (
        np.geomspace(1, 2.0**34, count),
        Matrix.from_entries((count, count), each, each, ones),
    )
    cost[::2] *= -1
    program = Program(cost, 0 * ones, 3 * ones, ones < 0, matrix, ones, 2 * ones)
    answer = linear.solve_lp(program, linear.Gap(1e-8, 1e-8), NEVER)
    assert answer.x == pytest.approx(1 + (cost < 0)) and answer.duals == pytest.approx(cost)
    assert largest == [pytest.approx(linear.LARGEST_FIRST_COST)]
