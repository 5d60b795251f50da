"""A node as a StochOptFormat subproblem. Each random entry becomes a random variable."""

from math import inf, isfinite
from typing import Any

import numpy as np

from smagic.formats.export import changes_of, distinct, joint, refusal
from smagic.formats.patch import Entry, value_at
from smagic.graph import Floats, Node, Target

Json = dict[str, Any]


class Model:
    """`out` has the column for each outgoing state; states beyond it are idle."""

    def __init__(self, node: Node, states: list[str], out: list[int], sign: float) -> None:
        self.node, self.states, self.out, self.sign = node, states, out, sign
        self.chances, changes = joint(list(map(changes_of, node.factors)))
        self.values = {e: value_at(node.program, e) + change for e, change in changes.items()}
        if not all(np.isfinite(values).all() for values in self.values.values()):
            reason = f"a side or bound of {node.title} is infinite in some outcomes"
            raise refusal("StochOptFormat", reason)
        width, count = len(node.columns), len(states)
        spare = [f"{state}.{side}" for side in ("in", "out") for state in states]
        names = distinct([*node.columns, *spare, *map(self._label, self.values)])
        self.columns, self.spare = names[:width], names[width : width + 2 * count]
        self.names = dict(zip(self.values, names[width + 2 * count :], strict=True))
        self.drawn: dict[str, Floats] = {}  # the random variables in use
        self.constraints: list[Json] = []

    def subproblem(self) -> Json:
        states, sense = self._states(), "min" if self.sign > 0 else "max"
        self._rows()
        self._bounds()
        objective = {"sense": sense, "function": self._objective()}
        passed = [name for state in states.values() for name in state.values()]
        variables = dict.fromkeys([*self.columns, *passed, *self.drawn])
        named = [constraint for constraint in self.constraints if "name" in constraint]
        for constraint, name in zip(named, distinct(c["name"] for c in named), strict=True):
            constraint["name"] = name
        model = {
            "version": {"major": 1, "minor": 2},
            "variables": [{"name": name} for name in variables],
            "objective": objective,
            "constraints": self.constraints,
        }
        random = list(self.drawn)
        return {"state_variables": states, "random_variables": random, "subproblem": model}

    def _label(self, entry: Entry) -> str:
        row = [self.node.rows[entry.row]] if entry.row >= 0 else []
        column = [self.node.columns[entry.column]] if entry.column >= 0 else []
        return f"{Target(entry.target).name.lower()}({','.join(row + column)})"

    def _random(self, entry: Entry, sign: float = 1.0) -> str:
        self.drawn[self.names[entry]] = sign * self.values[entry]
        return self.names[entry]

    def _states(self) -> dict[str, dict[str, str]]:
        """A state's outgoing variable must be its own: no incoming one, and no other state's."""
        states, taken = {}, set(range(self.node.parameters))
        for n, state in enumerate(self.states):
            incoming = self.columns[n] if n < self.node.parameters else self.spare[n]
            out = self.spare[len(self.states) + n]
            if n >= len(self.out):
                self.constraints.append({"function": _variable(out), "set": _set(0.0, 0.0)})
            elif self.out[n] in taken:
                copy = _function({out: 1.0, self.columns[self.out[n]]: -1.0}, [])
                self.constraints.append({"function": copy, "set": _set(0.0, 0.0)})
            else:
                out = self.columns[self.out[n]]
                taken.add(self.out[n])
            states[state] = {"in": incoming, "out": out}
        return states

    def _rows(self) -> None:
        program, matrix = self.node.program, self.node.program.matrix
        terms: list[dict[str, float]] = [{} for _ in range(matrix.shape[0])]
        products: list[list[tuple[str, str]]] = [[] for _ in terms]
        for i, j, value in zip(matrix.row, matrix.column, matrix.value.tolist(), strict=True):
            terms[i][self.columns[j]] = value
        for entry in self.values:
            if entry.target == Target.COEFFICIENT:
                terms[entry.row].pop(self.columns[entry.column], None)
                products[entry.row].append((self._random(entry), self.columns[entry.column]))
        for i, label in enumerate(self.node.rows):
            sides = {
                Entry(Target.ROW_LOWER, i): float(program.row_lower[i]),
                Entry(Target.ROW_UPPER, i): float(program.row_upper[i]),
            }
            for side, within in self._sides(sides):
                function = _function(terms[i] | side, products[i])
                self.constraints.append({"name": label, "function": function, "set": within})

    def _bounds(self) -> None:
        program = self.node.program
        for j, name in enumerate(self.columns):
            bounds = {
                Entry(Target.LOWER, -1, j): float(program.lower[j]),
                Entry(Target.UPPER, -1, j): float(program.upper[j]),
            }
            for side, within in self._sides(bounds):
                function = _function({name: 1.0} | side, []) if side else _variable(name)
                self.constraints.append({"function": function, "set": within})
            if program.integer[j]:
                self.constraints.append({"function": _variable(name), "set": {"type": "Integer"}})

    def _sides(self, sides: dict[Entry, float]) -> list[tuple[dict[str, float], Json]]:
        """The constraints for a lower and an upper limit: a random term, if any, and the set."""
        (low, lower), (high, upper) = sides.items()
        found = []
        if low in self.values and np.array_equal(self.values[low], self.values.get(high, [])):
            return [({self._random(low): -1.0}, _set(0.0, 0.0))]
        if low in self.values:
            found.append(({self._random(low): -1.0}, _set(0.0, inf)))
            lower = -inf
        if high in self.values:
            found.append(({self._random(high): -1.0}, _set(-inf, 0.0)))
            upper = inf
        return [*found, ({}, _set(lower, upper))] if isfinite(lower) or isfinite(upper) else found

    def _objective(self) -> Json:
        program, products = self.node.program, []
        costs = zip(self.columns, (self.sign * program.cost).tolist(), strict=True)
        terms, constant = {name: cost for name, cost in costs if cost}, self.sign * program.offset
        for entry in self.values:
            if entry.target == Target.COST:
                terms.pop(self.columns[entry.column], None)
                products.append((self._random(entry, self.sign), self.columns[entry.column]))
            elif entry.target == Target.OFFSET:
                terms[self._random(entry, self.sign)], constant = 1.0, 0.0
        return _function(terms, products, constant + 0.0)


def _variable(name: str) -> Json:
    return {"type": "Variable", "name": name}


def _function(
    terms: dict[str, float], products: list[tuple[str, str]], constant: float = 0.0
) -> Json:
    affine = [{"variable": name, "coefficient": value} for name, value in terms.items()]
    if not products:
        return {"type": "ScalarAffineFunction", "terms": affine, "constant": constant}
    return {
        "type": "ScalarQuadraticFunction",
        "affine_terms": affine,
        "quadratic_terms": [
            {"variable_1": first, "variable_2": second, "coefficient": 1.0}
            for first, second in products
        ],
        "constant": constant,
    }


def _set(lower: float, upper: float) -> Json:
    if lower == upper:
        return {"type": "EqualTo", "value": lower}
    if upper == inf:
        return {"type": "GreaterThan", "lower": lower}
    if lower == -inf:
        return {"type": "LessThan", "upper": upper}
    return {"type": "Interval", "lower": lower, "upper": upper}
