"""A MathOptFormat subproblem as a program, with its random variables substituted."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from math import inf, isfinite, prod
from typing import Any

import numpy as np

from smagic.errors import InputError
from smagic.formats.document import Document, Steps
from smagic.formats.patch import Entry, value_at
from smagic.formats.sof import schema
from smagic.formats.source import natural
from smagic.graph import Floats, Matrix, Names, Program, Target

Terms = list[tuple[tuple[str, ...], float]]  # products of variables, with their coefficients
Monomials = dict[tuple[str, ...], float]  # of random variables only

_CONES = {"Nonnegatives": (0.0, inf), "Nonpositives": (-inf, 0.0), "Zeros": (0.0, 0.0)}
_CONES |= {"Reals": (-inf, inf), "ZeroOne": (0.0, 1.0), "Integer": (-inf, inf)}


class Subproblem:
    def __init__(self, document: Document, place: Steps, content: object) -> None:
        self.document, self.place = document, place
        given = document.convert(content, schema.Subproblem, *place)
        model, self.random = given.subproblem, dict.fromkeys(given.random_variables)
        self.sense = model.objective.sense
        objective = _scalars(model.objective.function)[0] if self.sense != "feasibility" else []
        try:
            functions = [_scalars(constraint.function) for constraint in model.constraints]
        except KeyError as error:
            message = f"the output_index {error} is outside its function"
            raise self.error(("subproblem", "constraints"), message) from None
        used = {v for f in [[objective], *functions] for row in f for vs, _ in row for v in vs}
        self._place_columns(given, used)
        self.numbers: dict[Entry, Monomials] = defaultdict(lambda: defaultdict(float))
        self.sides: list[tuple[float, float]] = []
        self.row_names: list[str] = []
        sign, steps = -1.0 if self.sense == "max" else 1.0, ("subproblem", "objective")
        for column, names, value in self._split(objective, steps):
            entry = Entry(Target.COST, -1, column) if column >= 0 else Entry(Target.OFFSET)
            self.numbers[entry][names] += sign * value
        for n, (constraint, rows) in enumerate(zip(model.constraints, functions, strict=True)):
            where: Steps = ("subproblem", "constraints", n)
            within = document.convert(constraint.set, schema.Set, *place, *where, "set")
            for k, terms in enumerate(rows, 1):
                label = (constraint.name or f"c{n + 1}") + f"[{k}]" * (len(rows) > 1)
                self._constrain(label, terms, within, where)
        for variable in self.random.keys() & self.index.keys():  # one that is handed on
            for target in (Target.LOWER, Target.UPPER):
                self.numbers[Entry(target, -1, self.index[variable])][variable,] = 1.0
        self.columns, self.rows = Names.plain(list(self.index)), Names.plain(self.row_names)
        self.program = self._program()

    def error(self, steps: Steps, message: str) -> InputError:
        return self.document.error((*self.place, *steps), message)

    def values(self, drawn: Mapping[str, Floats]) -> dict[Entry, Floats]:
        """The random entries in each realization."""
        values: dict[Entry, Any] = {}
        for entry, monomials in sorted(self.numbers.items()):
            if changes := [c * prod(drawn[v] for v in vs) for vs, c in monomials.items() if vs]:
                is_bound = entry.target in (Target.LOWER, Target.UPPER)
                values[entry] = sum(changes) + (0 if is_bound else value_at(self.program, entry))
        return values

    def _place_columns(self, given: schema.Subproblem, used: set[str]) -> None:
        """An incoming state that nothing uses is left out, as is each random variable."""
        declared = dict.fromkeys(variable.name for variable in given.subproblem.variables)
        if len(declared) < len(given.subproblem.variables):
            raise self.error(("subproblem", "variables"), "two variables have the same name")
        states = given.state_variables
        self.out = {name: state.out for name, state in states.items()}
        incoming, handed = [state.incoming for state in states.values()], set(self.out.values())
        for part, names in (
            ("state_variables", [*incoming, *self.out.values()]),
            ("random_variables", list(self.random)),
        ):
            if unknown := [name for name in names if name not in declared]:
                raise self.error((part,), f"{unknown[0]} is not a variable of the subproblem")
        if len(set(incoming) - self.random.keys()) < len(incoming):
            message = "an incoming variable serves two states, or is random"
            raise self.error(("state_variables",), message)
        needed = used | handed
        self.states = [
            name for name in sorted(states, key=natural) if states[name].incoming in needed
        ]
        others = set(incoming) | (self.random.keys() - handed)
        order = [states[s].incoming for s in self.states] + [v for v in declared if v not in others]
        self.index = {name: column for column, name in enumerate(order)}
        self.lower, self.upper = np.full(len(order), -inf), np.full(len(order), inf)
        self.integer = np.zeros(len(order), bool)

    def _split(self, terms: Terms, steps: Steps) -> list[tuple[int, tuple[str, ...], float]]:
        """Each term's column, or -1, its random variables and its coefficient."""
        parts = []
        for names, value in terms:
            decided = [name for name in names if name not in self.random]
            if unknown := [name for name in decided if name not in self.index]:
                raise self.error(steps, f"{unknown[0]} is not a variable of the subproblem")
            if not isfinite(value):
                raise self.error(steps, "a coefficient is not a finite number")
            if len(decided) > 1 and value:
                raise self.error(steps, f"the product of {' and '.join(decided)} is not linear")
            random = tuple(name for name in names if name in self.random)
            parts.append((self.index[decided[0]] if decided else -1, random, value))
        return parts

    def _constrain(self, label: str, terms: Terms, within: schema.Set, steps: Steps) -> None:
        lower, upper = self._limits(within, (*steps, "set"))
        parts, whole = self._split(terms, steps), within.type in ("Integer", "ZeroOne")
        alone = len(terms) == 1 and len(terms[0][0]) == 1
        if whole and not alone:
            raise self.error(steps, f"only a single variable can be {within.type}")
        if alone and (column := parts[0][0]) >= len(self.states):
            self.lower[column] = max(self.lower[column], lower)
            self.upper[column] = min(self.upper[column], upper)
            self.integer[column] |= whole
            return
        if alone and within.type == "Parameter" and column < 0:
            return  # a random variable's placeholder
        row = len(self.sides)
        self.sides.append((lower, upper))
        self.row_names.append(label)
        for column, names, value in parts:
            if column >= 0:
                self.numbers[Entry(Target.COEFFICIENT, row, column)][names] += value
                continue
            for target, side in (Target.ROW_LOWER, lower), (Target.ROW_UPPER, upper):
                if isfinite(side):
                    self.numbers[Entry(target, row)][names] -= value

    def _limits(self, within: schema.Set, steps: Steps) -> tuple[float, float]:
        limits: dict[str, tuple[float | None, float | None]] = {
            "GreaterThan": (within.lower, inf),
            "LessThan": (-inf, within.upper),
            "Interval": (within.lower, within.upper),
            "EqualTo": (within.value, within.value),
            "Parameter": (within.value, within.value),
            **_CONES,
        }
        if within.type not in limits:
            raise self.error(steps, f"the set {within.type} is not linear, and is not supported")
        lower, upper = limits[within.type]
        if lower is None or upper is None or not (lower < inf and upper > -inf):
            raise self.error(steps, f"the set {within.type} lacks a number")
        return lower, upper

    def _program(self) -> Program:
        """With every random variable at 0."""
        target, row, column = np.array(list(self.numbers), np.int64).reshape(-1, 3).T
        values = np.array([monomials.get((), 0.0) for monomials in self.numbers.values()])
        cost, (lower, upper) = np.zeros(len(self.index)), np.reshape(self.sides, (-1, 2)).T.copy()
        for kind, vector in (
            (Target.COST, cost),
            (Target.ROW_LOWER, lower),
            (Target.ROW_UPPER, upper),
        ):
            vector[np.maximum(row, column)[target == kind]] += values[target == kind]
        inside, shape = target == Target.COEFFICIENT, (len(lower), len(cost))
        matrix = Matrix.from_entries(shape, row[inside], column[inside], values[inside])
        program = Program(cost, self.lower, self.upper, self.integer, matrix, lower, upper)
        return replace(program, offset=float(values[target == Target.OFFSET].sum()))


def _scalars(function: schema.Function | None) -> list[Terms]:
    """A function's rows. Only a bare variable is a row of one term: others have a constant."""
    match function:
        case schema.Variable(name):
            return [[((name,), 1.0)]]
        case schema.VectorOfVariables(names):
            return [[((name,), 1.0)] for name in names]
        case schema.ScalarAffineFunction(terms, constant):
            return [[*map(_term, terms), ((), constant)]]
        case schema.ScalarQuadraticFunction(terms, products, constant):
            return [[*map(_term, terms), *map(_term, products), ((), constant)]]
        case schema.VectorAffineFunction(outputs, constants):
            return _rows([*outputs], constants)
        case schema.VectorQuadraticFunction(outputs, squares, constants):
            return _rows([*outputs, *squares], constants)
    return [[]]


def _rows(
    terms: list[schema.VectorTerm | schema.VectorProduct], constants: list[float]
) -> list[Terms]:
    rows: dict[int, Terms] = {n: [((), constant)] for n, constant in enumerate(constants, 1)}
    for term in terms:
        rows[term.output_index].append(_term(term.scalar_term))
    return list(rows.values())


def _term(term: schema.Term | schema.Product) -> tuple[tuple[str, ...], float]:
    """MathOptFormat states x'Qx / 2, so a square counts half."""
    if isinstance(term, schema.Term):
        return (term.variable,), term.coefficient
    half = 0.5 if term.variable_1 == term.variable_2 else 1.0
    return (term.variable_1, term.variable_2), half * term.coefficient
