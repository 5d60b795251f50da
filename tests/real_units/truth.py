"""Finds the true optimum of a model with scipy, and takes no solver's word for it.

The value of an LP counts only if its point meets the rows and its prices prove it, both checked
here. Integers are searched for in two ways, then fixed, and the rest is solved as such an LP. The
two ways must agree. No optimum needs a clear violation, or a point and a ray with a clear gain.
"""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import eye_array, hstack

from tests.real_units.equivalent import equivalent

ACCURACY = 2e-8  # of the value, relative to its size, which counts as at least 1 in real units
ROUNDING = 1e-13  # of the sum of the sizes of the objective's terms
FEASIBLE = 1e-10  # the most by which a point may break a row, relative to the row's terms
CLEAR = 1e-5  # the least violation, or gain along a ray, that shows that there is no optimum
SIZES = 1e4, 1e7, 1e1, 1e10  # to which the optimum is scaled in turn, so that tiny costs count
LARGEST_COST = 1e13
SEARCH_NODES = 20_000


class DoubtError(Exception):
    """The truth could not be established, so the model must be left out."""


@dataclass(frozen=True)
class Truth:
    """The figures are in real units, and the value is in the sense of the text."""

    status: str
    value: float | None = None
    noise: float = 0.0  # what rounding alone may do to the value, where large terms cancel

    def __str__(self):
        return self.status if self.value is None else f"{self.value:.12g}"


def truth_of(model):
    program, one = equivalent(model), 1 / model.money
    first = _search(program, 1 / max(1.0, 1e-6 * np.abs(program.cost).max()), presolve=True)
    if first.status or _has_ray(program):  # a small gain can hide beside a large optimum
        return Truth(_why_no_optimum(program))
    size = max(abs(program.cost @ first.x), one)
    x, other = (_optimum(program, size, one, presolve) for presolve in (True, False))
    if abs(program.cost @ (x - other)) > 2 * _allowed(program, x, one):
        raise DoubtError("two routes give different values")
    if (np.abs(x) > program.far).any():
        raise DoubtError("the optimum lies beyond a far bound")
    value = model.sign * model.money * math.fsum(program.cost * x)
    return Truth("optimal", value + 0.0, model.money * _noise(program, x))


def _noise(program, x):
    return ROUNDING * float(np.abs(program.cost) @ np.maximum(np.abs(x), 1))


def _allowed(program, x, one):
    return ACCURACY * max(abs(program.cost @ x), one) + _noise(program, x)


def _optimum(program, size, one, presolve):
    """Return a proved optimum, from the first scale of the objective that gives one."""
    for wanted in SIZES:
        scale, fixed = min(wanted / size, LARGEST_COST / np.abs(program.cost).max()), program
        if program.integer.any():
            if (found := _search(program, scale, presolve)).status:
                continue
            lower, upper = np.where(program.integer, found.x.round(), [fixed.lower, fixed.upper])
            fixed = replace(program, lower=lower, upper=upper)
        x = _proved(fixed, scale, one, presolve)
        if x is None:
            continue
        bound = program.cost @ x if fixed is program else found.mip_dual_bound / scale
        if abs(program.cost @ x - bound) <= _allowed(program, x, one):
            return x
    raise DoubtError("no optimum could be proved")


def _proved(program, scale, one, presolve):
    """Return the optimum of an LP, or None if its point or its prices do not stand the check."""
    matrix, side, equal = program.matrix, program.side, program.equal
    tight = dict.fromkeys(["primal_feasibility_tolerance", "dual_feasibility_tolerance"], 1e-10)
    found = linprog(
        scale * program.cost,
        *(matrix[~equal], side[~equal], matrix[equal], side[equal]),
        bounds=np.column_stack([program.lower, program.upper]),
        method="highs-ds",
        options=tight | {"presolve": presolve, "maxiter": 100_000},
    )
    if found.status:
        return None
    x, prices = np.clip(found.x, program.lower, program.upper), np.zeros(len(side))
    prices[equal], prices[~equal] = found.eqlin.marginals, np.minimum(found.ineqlin.marginals, 0)
    prices, excess = prices / scale, matrix @ x - side
    broken = np.where(equal, np.abs(excess), excess) > FEASIBLE * (1 + abs(matrix) @ np.abs(x))
    # The prices give a bound over a wide box around the point, which shows any cost left out.
    reduced, reach = program.cost - matrix.T @ prices, 10 * (1 + np.abs(x))
    best = np.clip(x - np.sign(reduced) * reach, program.lower, program.upper)
    error = np.abs(prices) @ np.abs(excess) + reduced @ (x - best)
    return None if broken.any() or error > _allowed(program, x, one) else x


def _search(program, scale, presolve):
    options = {"presolve": presolve, "mip_rel_gap": 1e-9, "node_limit": SEARCH_NODES}
    options |= {"mip_feasibility_tolerance": 1e-9, "mip_abs_gap": 0.0}
    least = np.where(program.equal, program.side, -np.inf)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unrecognized options")  # scipy hands them to HiGHS
        return milp(
            scale * program.cost,
            constraints=LinearConstraint(program.matrix, least, program.side),
            bounds=Bounds(program.lower, program.upper),
            integrality=program.integer,
            options=options,
        )


def _why_no_optimum(program):
    """Settle it by two programs that always have an optimum."""
    violation = _least(_elastic(program))
    if violation > CLEAR:
        return "infeasible"
    if violation > FEASIBLE:
        raise DoubtError("the model is on the edge of feasibility")
    if _has_ray(program):
        return "unbounded"
    raise DoubtError("neither an optimum nor a ray was found")


def _has_ray(program):
    bounds = np.array([program.lower, program.upper])
    lower, upper = np.where(np.isfinite(bounds), 0.0, np.sign(bounds))
    # A ray that a far bound would end does not make the text unbounded.
    lower, upper = np.where(np.isfinite(program.far), 0.0, [lower, upper])
    cost, no_integers = np.where(lower < upper, program.cost, 0.0), np.zeros(len(lower), bool)
    rays = replace(program, lower=lower, upper=upper, side=0 * program.side, integer=no_integers)
    return _least(replace(rays, cost=cost)) < -CLEAR


def _elastic(program):
    """Return the program of the least total violation of the rows."""
    rows = eye_array(len(program.side))
    zeros = np.zeros(2 * len(program.side))
    return replace(
        program,
        cost=np.append(0 * program.cost, zeros + 1),
        lower=np.append(program.lower, zeros),
        upper=np.append(program.upper, zeros + np.inf),
        integer=np.append(program.integer, zeros > 0),
        matrix=hstack([program.matrix, rows, -rows]).tocsr(),
    )


def _least(program):
    one, other = (_search(program, 1.0, presolve) for presolve in (True, False))
    if one.status or other.status or abs(one.fun - other.fun) > CLEAR / 2:
        raise DoubtError("two routes differ on whether there is an optimum")
    return one.fun
