"""Builds the deterministic equivalent of a model, in well-scaled units and with tight Ms."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array

from tests.real_units.model import BigM


@dataclass(frozen=True)
class Program:
    """The least cost is sought, with `matrix @ x` at most `side`, or at it where `equal`."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    matrix: csr_array
    side: np.ndarray
    equal: np.ndarray
    far: np.ndarray  # the size at which a column would meet a bound that only the text has


def equivalent(model):
    tree = _Tree()
    initial = {name: tree.column(value, value) for name, value in model.state.items()}
    objective = _combined(tree.visits(model.root, initial))
    cost = np.zeros(len(tree.columns))
    cost[list(objective)] = list(objective.values())
    lower, upper, integer, far = map(np.array, zip(*tree.columns, strict=True))
    side, equal = map(np.array, zip(*tree.rows, strict=True))
    rows, columns, values = zip(*tree.entries, strict=True)
    matrix = coo_array((values, (rows, columns)), shape=(len(side), len(cost))).tocsr()
    return Program(cost, lower, upper, integer, matrix, side, equal, far)


class _Tree:
    """An expression is a dict from columns to their coefficients."""

    def __init__(self):
        self.columns, self.rows, self.entries = [], [], []

    def column(self, lower, upper, integer=False, far=math.inf):
        self.columns.append((float(lower), float(upper), integer, far))
        return len(self.columns) - 1

    def row(self, expression, relation, side):
        sign = -1.0 if relation == ">=" else 1.0
        self.entries += [(len(self.rows), j, sign * value) for j, value in expression.items()]
        self.rows.append((sign * side, relation == "="))

    def visits(self, stage, state):
        """Yield the chance of each outcome of a stage, and its cost from there on."""
        for outcome, chance in enumerate(stage.chances):
            own = {
                name: self.column(v.lower, v.upper, v.integer, v.far / v.unit)
                for name, v in stage.variables.items()
            }
            columns = own | {f"old_{name}": j for name, j in state.items()}
            for row in stage.rows.values():
                terms = {columns[name]: _at(c, outcome) for name, c in row.terms.items()}
                self.row(terms, row.relation, _at(row.side, outcome))
            cost = {own[name]: _at(v.cost, outcome) for name, v in stage.variables.items()}
            yield chance, cost | self.future(stage, {name: own[name] for name in state})

    def future(self, stage, state):
        """Return the cost of a stage's calls. A CVaR is written as Rockafellar and Uryasev do."""
        cases = [
            (weight * chance, cost)
            for weight, callee in stage.calls
            for chance, cost in self.visits(callee, state)
        ]
        if not stage.risk:
            return _combined(cases)
        (tail, share), level = stage.risk, self.column(-math.inf, math.inf)
        cvar = {level: sum(weight for weight, _ in cases)}
        for weight, cost in cases:
            excess = self.column(0, math.inf)
            self.row(cost | {level: -1.0, excess: -1.0}, "<=", 0.0)
            cvar[excess] = weight / tail
        return _combined([(1 - share, _combined(cases)), (share, cvar)])


def _at(number, outcome):
    if isinstance(number, BigM):
        return number.tight
    return float(number[outcome] if np.ndim(number) else number)


def _combined(weighted):
    total = defaultdict(float)
    for weight, expression in weighted:
        for column, value in expression.items():
            total[column] += weight * value
    return dict(total)
