"""The checks accept a right claim and refuse a wrong one, in any units."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from smagic.graph import Matrix, Program
from smagic.lp import checks
from smagic.lp.scaling import Scales
from smagic.lp.tightening import tightened

INF = np.inf


def program(cost, rows, low, high, upper=INF, integer=False):
    rows = np.array(rows, float)
    matrix = Matrix.from_entries(rows.shape, *np.nonzero(rows), rows[np.nonzero(rows)])
    columns = [np.full(len(cost), ends, float) for ends in (cost, 0, upper)]
    sides = [np.full(len(rows), ends, float) for ends in (low, high)]
    return Program(*columns, np.full(len(cost), integer), matrix, *sides)


@pytest.fixture(params=[1.0, 1e-9, 1e11])
def unit(request):
    return request.param


def test_a_row_is_judged_by_its_own_terms(unit):
    lp = program([1, 1], [[1, 1]], 6 * unit, INF)
    assert checks.row_errors(lp, unit * np.array([2, 4 - 1e-9])) < 1
    assert checks.row_errors(lp, unit * np.array([2, 4 - 1e-3])) > 1


def test_a_big_m_on_an_integer_at_zero_allows_nothing():
    lp = program([1, 1], [[1, -1e15]], -INF, 0, integer=[False, True])
    assert checks.row_errors(lp, np.array([6.0, 0.0]), np.array([6.0, 1.0])) > 1


def test_the_duality_gap_is_what_a_cheaper_variable_would_gain(unit):
    lp = program([2, 3], [[1, 1]], 6 * unit, INF)
    assert checks.duality_gap(lp, unit * np.array([6.0, 0]), np.array([2.0])) == 0
    assert checks.duality_gap(lp, unit * np.array([0, 6.0]), np.array([3.0])) == 6 * unit


def test_a_ray_must_keep_its_rows_almost_exactly(unit):
    rays = checks.recession_program(program([-1, 0], [[1, -1]], -INF, 5), unit)
    assert not checks.broken_by_ray(rays, unit * np.array([1.0, 1.0])).any()
    assert checks.broken_by_ray(rays, unit * np.array([1.0, 1 - 1e-8])).any()


def test_multipliers_prove_infeasibility_only_where_it_holds(unit):
    def proved(upper, multiplier):
        lp = program([0, 0], [[1, 1]], 6 * unit, INF, upper=np.multiply(upper, unit))
        return checks.proves_infeasible(lp, np.array([multiplier]))

    assert proved([2, 3.9], 1.0)
    assert not (proved([2, 4], 1.0) or proved([2, INF], 1.0) or proved([2, 3], -1.0))


def test_values_are_scaled_beside_an_integer():
    lp = program([1, 1], [[1, -8e10], [1, 0]], [-INF, 5e10], [0, INF], [INF, 1], [False, True])
    scales = Scales.of(lp)
    assert scales.columns[1] == 1 and 8 <= 5e10 / scales.columns[0] <= 2**11


def test_a_big_m_shrinks_to_what_the_demand_needs():
    rows = [[1, 0, 1, 0], [1, -1, 0, 0], [0, 1, 0, -1e12]]  # make, capacity, short, open
    lp = program([1, 0, 500, 1000], rows, [6, -INF, -INF], [INF, 0, 0], integer=np.arange(4) == 3)
    assert 6 <= np.abs(tightened(lp).matrix.value).max() <= 13


def optimum(lp):
    rows = np.zeros(lp.matrix.shape)
    rows[lp.matrix.row, lp.matrix.column] = lp.matrix.value
    constraints = LinearConstraint(rows, lp.row_lower, lp.row_upper)
    bounds, options = Bounds(lp.lower, lp.upper), {"mip_rel_gap": 0, "presolve": False}
    return milp(
        lp.cost, constraints=constraints, bounds=bounds, integrality=lp.integer, options=options
    ).fun


def test_tightening_keeps_the_optimum_of_random_programs():
    changed = 0
    for rng in map(np.random.default_rng, range(60)):
        shared = rng.integers(-1, 4, (3, 4))
        switches = np.diag(rng.choice([-3000, 3000], 4))  # on at 1, or on at 0
        rows = np.block([[shared, np.zeros((3, 4))], [np.eye(4), switches]])
        low, high = np.append(rng.integers(1, 6, 3), [-INF] * 4), [*rng.choice([9, INF], 3)]
        high += np.maximum(np.diag(switches), 0).tolist()
        cost = np.append(rng.integers(0, 5, 4), rng.integers(-9, 9, 4))
        lp = program(cost, rows, low, high, [INF] * 4 + [1] * 4, [False] * 4 + [True] * 4)
        truth = optimum(lp)
        tight = tightened(lp, INF if truth is None else truth + 1)
        assert optimum(tight) == (truth if truth is None else pytest.approx(truth, abs=1e-2))
        changed += not np.array_equal(tight.matrix.value, lp.matrix.value)
    assert changed > 40
