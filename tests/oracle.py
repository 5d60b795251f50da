"""The optimum of a small acyclic graph, found the plain way: one tree node at a time, by recursion.

It shares no code with the package, beyond reading the graph's arrays.
"""

import itertools
import math
from collections import defaultdict

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from smagic.graph import Target

ONE = 0  # the column fixed at 1, which carries constants


def oracle(graph):
    """(status, value): `optimal` and the value in the root's own sense, or `infeasible` or
    `unbounded` and None."""
    problem = Problem()
    problem.column(1.0, 1.0)
    state = [problem.column(value, value) for value in graph.initial]
    objective = combine(cases(problem, graph, 0, state))
    status, value = problem.minimize(objective)
    return status, None if value is None else graph.root.sign * value


def solve_program(program):
    """(status, value) of one Program, as the minimization that it is."""
    problem = Problem()
    problem.column(1.0, 1.0)
    return problem.minimize(add_program(problem, parts_of(program), program.integer, [])[0])


def combine(terms):
    """The sum of (coefficient, expression) pairs. An expression maps columns to coefficients."""
    total = defaultdict(float)
    for coefficient, expression in terms:
        for column, value in expression.items():
            total[column] += coefficient * value
    return total


def parts_of(program):
    """The numbers of a program, each under the (row, column) by which a factor would name it."""
    parts = {target: defaultdict(float) for target in Target}
    for j, values in enumerate(zip(program.cost, program.lower, program.upper, strict=True)):
        parts[Target.COST][-1, j], parts[Target.LOWER][-1, j], parts[Target.UPPER][-1, j] = values
        for entry in range(program.matrix.start[j], program.matrix.start[j + 1]):
            parts[Target.COEFFICIENT][program.matrix.row[entry], j] = program.matrix.value[entry]
    for i, sides in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        parts[Target.ROW_LOWER][i, -1], parts[Target.ROW_UPPER][i, -1] = sides
    parts[Target.OFFSET][-1, -1] = program.offset
    return parts


def add_program(problem, parts, integer, state):
    """Returns the cost, and the columns that stand for the program's."""
    columns = list(state)
    for j in range(len(state), len(integer)):
        bounds = parts[Target.LOWER][-1, j], parts[Target.UPPER][-1, j]
        columns.append(problem.column(*bounds, integer[j]))
    rows = defaultdict(list)
    for (i, j), value in parts[Target.COEFFICIENT].items():
        rows[i].append((value, {columns[j]: 1.0}))
    for (i, _), lower in parts[Target.ROW_LOWER].items():
        problem.row(combine(rows[i]), lower, parts[Target.ROW_UPPER][i, -1])
    terms = [(value, {columns[j]: 1.0}) for (_, j), value in parts[Target.COST].items()]
    return combine([*terms, (parts[Target.OFFSET][-1, -1], {ONE: 1.0})]), columns


def cases(problem, graph, index, state):
    """(probability, cost from here on) for each joint outcome of a node."""
    node, found = graph.nodes[index], []
    for outcome in itertools.product(*(range(len(factor)) for factor in node.factors)):
        parts, probability = parts_of(node.program), 1.0
        for factor, k in zip(node.factors, outcome, strict=True):
            probability *= factor.probabilities[k]
            for e, change in enumerate(factor.changes[k]):
                parts[Target(factor.target[e])][factor.row[e], factor.column[e]] += change
        cost, columns = add_program(problem, parts, node.program.integer, state)
        if node.successors:
            cost = combine([(1, cost), (1, cost_to_go(problem, graph, node.successors, columns))])
        found.append((probability, cost))
    return found


def cost_to_go(problem, graph, successors, columns):
    links = zip(successors.children, successors.weights, successors.maps, strict=True)
    weighted = [
        (weight * probability, cost)
        for child, weight, passed in links
        for probability, cost in cases(problem, graph, child, [columns[j] for j in passed])
    ]
    mean, risk = combine(weighted), successors.risk
    if risk.neutral:
        return mean
    level = {problem.column(-math.inf, math.inf): 1.0}
    tail = [(sum(successors.weights), level)]
    for weight, cost in weighted:
        excess = {problem.column(0.0, math.inf): 1.0} if risk.tail else {}
        problem.row(combine([(1, excess), (1, level), (-1, cost)]), 0.0, math.inf)
        if risk.tail:
            tail.append((weight / risk.tail, excess))
    return combine([(1 - risk.weight, mean), (risk.weight, combine(tail))])


class Problem:
    def __init__(self):
        self.columns, self.rows, self.entries = [], [], []
        self.row({ONE: 1.0}, 1.0, 1.0)  # so that there always is a row

    def column(self, lower, upper, integer=False):
        if integer:
            lower, upper = np.ceil(lower), np.floor(upper)
        self.columns.append((lower, upper, integer))
        return len(self.columns) - 1

    def row(self, expression, lower, upper):
        self.entries += [(len(self.rows), column, value) for column, value in expression.items()]
        self.rows.append((lower, upper))

    def minimize(self, objective):
        """A solver's word for `infeasible` or `unbounded` is not taken, as presolve confuses them.

        Two problems that cannot be unbounded settle it: is there a point, and is there a ray?
        """
        cost = np.zeros(len(self.columns))
        cost[list(objective)] = list(objective.values())
        lower, upper, integer = np.array(self.columns, dtype=float).T
        bounds, sides = np.array([lower, upper]), np.array(self.rows, dtype=float).T
        if (bounds[0] > bounds[1]).any() or (sides[0] > sides[1]).any():
            return "infeasible", None
        rows, columns, values = zip(*self.entries, strict=True)
        matrix = coo_array((values, (rows, columns)), shape=(len(self.rows), len(cost))).tocsc()

        def least(cost, bounds, sides, integer):
            for presolve in (True, False):
                result = milp(
                    cost,
                    constraints=LinearConstraint(matrix, *sides),
                    bounds=Bounds(*bounds),
                    integrality=integer,
                    options={"presolve": presolve, "mip_rel_gap": 0.0},
                )
                if result.status == 0:
                    return result.fun
            assert result.status == 2, result.message
            return None

        if least(0 * cost, bounds, sides, integer) is None:
            return "infeasible", None
        box = np.where(np.isfinite(bounds), 0.0, np.sign(bounds))
        if least(cost, box, np.where(np.isfinite(sides), 0.0, sides), 0 * integer) < -1e-7:
            return "unbounded", None
        return "optimal", float(least(cost, bounds, sides, integer))
