"""The problem file: a program for each stage, and formulas for its random numbers."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from msgspec import Meta, Struct

from smagic.formats.document import Document, Steps
from smagic.formats.patch import VECTORS, Entry
from smagic.formats.stages import Stage, split_stages
from smagic.graph import Floats, Matrix, Names, Program, Target

Period = Annotated[int, Meta(ge=0, lt=2**31)]
_NUMBER = re.compile(r"(?ai)\s*[+-]?(inf|infinity|\d+\.\d*(e[+-]?\d+)?)\s*")  # not a name
_DEEPEST = 100


class Variable(Struct):
    name: str
    stage: Period
    obj: Any
    lb: Any
    ub: Any
    type: Literal["CONTINUOUS", "BINARY", "INTEGER"] = "CONTINUOUS"


class Term(Struct):
    name: str
    stage: Period
    coefficient: Any


class Constraint(Struct):
    type: Literal["EQ", "LEQ", "GEQ"]
    lhs: list[Term]
    rhs: Any
    name: str = ""


class File(Struct):
    maximize: bool
    variables: Annotated[list[Variable], Meta(min_length=1)]
    constraints: list[Constraint]


class Formula(NamedTuple):
    value: Any
    steps: Steps
    names: set[str]


class Problem:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.file = file = document.convert(document.content, File)
        self.maximize = file.maximize
        self.index: dict[tuple[str, int], int] = {}
        for j, variable in enumerate(file.variables):
            if self.index.setdefault((variable.name, variable.stage), j) != j:
                message = f"stage {variable.stage} has the variable {variable.name} twice"
                raise document.error(("variables", j), message)
        self.formulas: dict[Entry, list[Formula]] = {}  # which add up
        for entry, value, steps in self._numbers():
            formula = Formula(value, steps, self._names(value, steps, 0))
            self.formulas.setdefault(entry, []).append(formula)
        self._split()

    def random_names(self, period: int) -> set[str]:
        return {n for entry in self.random[period] for f in self.formulas[entry] for n in f.names}

    def evaluate(
        self, period: int, drawn: Mapping[str, Floats], nodes: list[str]
    ) -> dict[Entry, Floats]:
        """The stage's random entries at each of the nodes."""
        local = self.stages[period].local
        return {
            local(entry): np.broadcast_to(self._value(entry, drawn), len(nodes))
            for entry in self.random[period]
        }

    def _numbers(self) -> Iterator[tuple[Entry, Any, Steps]]:
        for j, variable in enumerate(self.file.variables):
            yield Entry(Target.COST, -1, j), variable.obj, ("variables", j, "obj")
            yield Entry(Target.LOWER, -1, j), variable.lb, ("variables", j, "lb")
            yield Entry(Target.UPPER, -1, j), variable.ub, ("variables", j, "ub")
        for i, row in enumerate(self.file.constraints):
            for n, term in enumerate(row.lhs):
                steps = ("constraints", i, "lhs", n)
                if (column := self.index.get((term.name, term.stage))) is None:
                    raise self.document.error(steps, f"stage {term.stage} has no {term.name}")
                yield (
                    Entry(Target.COEFFICIENT, i, column),
                    term.coefficient,
                    (*steps, "coefficient"),
                )
            if row.type != "LEQ":
                yield Entry(Target.ROW_LOWER, i), row.rhs, ("constraints", i, "rhs")
            if row.type != "GEQ":
                yield Entry(Target.ROW_UPPER, i), row.rhs, ("constraints", i, "rhs")

    def _names(self, value: Any, steps: Steps, depth: int) -> set[str]:
        """Checks a formula's form, and returns the random values that it reads."""
        if isinstance(value, str):
            return set() if _NUMBER.fullmatch(value) else {value}
        if isinstance(value, float) or (type(value) is int and abs(value) < 1e308):
            return set()
        if not isinstance(value, list) or not value or depth > _DEEPEST:
            raise self.document.error(steps, "expected a number, a name or a list of steps")
        if len(value) == 1 and not isinstance(value[0], dict):
            return self._names(value[0], (*steps, 0), depth + 1)
        names: set[str] = set()
        for n, step in enumerate(value):
            if not isinstance(step, dict) or list(step) not in (["ADD"], ["MUL"]):
                raise self.document.error((*steps, n), 'a step is {"ADD": x} or {"MUL": x}')
            names |= self._names(*step.values(), (*steps, n), depth + 1)  # type: ignore[call-arg]
        return names

    def _value(self, entry: Entry, drawn: Mapping[str, Floats]) -> Any:
        formulas = self.formulas[entry]
        value = sum(_evaluated(formula.value, drawn) for formula in formulas)
        outwards = _OUTWARDS.get(entry.target, 0.0)
        wrong = ~np.isfinite(value) & (value != outwards)
        if wrong.any():
            raise self.document.error(formulas[0].steps, "this value is not a finite number")
        if entry.target == Target.COST and self.maximize:
            return 0.0 - value
        bound = entry.target in (Target.LOWER, Target.UPPER)
        if bound and self.file.variables[entry.column].type == "BINARY":
            return np.maximum(value, 0.0) if outwards < 0 else np.minimum(value, 1.0)
        return value

    def _split(self) -> None:
        variables, constraints = self.file.variables, self.file.constraints
        of_column = np.array([variable.stage for variable in variables])
        of_row = np.array([max((t.stage for t in c.lhs), default=0) for c in constraints], np.int64)
        count = int(of_column.max()) + 1
        if count > 2 * len(variables):
            where = ("variables", int(of_column.argmax()), "stage")
            raise self.document.error(where, f"most stages before {count - 1} have no variables")
        self.random: list[list[Entry]] = [[] for _ in range(count)]
        fixed = {}
        for entry, formulas in self.formulas.items():
            if any(formula.names for formula in formulas):
                period = of_row[entry.row] if entry.row >= 0 else of_column[entry.column]
                self.random[period].append(entry)
            else:
                fixed[entry] = self._value(entry, {})
        self.stages = split_stages(self._whole(fixed), of_column, of_row, count, self.formulas)
        self.columns = [self._column_names(stage, t) for t, stage in enumerate(self.stages)]
        self.rows = [
            Names.plain([constraints[i].name or f"c{i + 1}" for i in stage.rows])
            for stage in self.stages
        ]

    def _whole(self, fixed: Mapping[Entry, float]) -> Program:
        height, width = len(self.file.constraints), len(self.file.variables)
        target, row, column = np.array(list(fixed), np.int64).reshape(-1, 3).T
        values, vectors = np.array(list(fixed.values())), {}
        for kind, name in VECTORS.items():
            size = height if name.startswith("row") else width
            vectors[name] = np.full(size, _OUTWARDS.get(kind, 0.0))
            vectors[name][np.maximum(row, column)[target == kind]] = values[target == kind]
        inside = target == Target.COEFFICIENT
        return Program(
            integer=np.array([variable.type != "CONTINUOUS" for variable in self.file.variables]),
            matrix=Matrix.from_entries(
                (height, width), row[inside], column[inside], values[inside]
            ),
            offset=0.0,
            **vectors,
        )

    def _column_names(self, stage: Stage, period: int) -> Names:
        """`volume@2` is the volume of stage 2, as a parameter of a later one."""
        variables = (self.file.variables[j] for j in stage.columns)
        return Names.plain([v.name + f"@{v.stage}" * (v.stage != period) for v in variables])


_OUTWARDS: dict[int, float] = {
    Target.LOWER: -math.inf,
    Target.UPPER: math.inf,
    Target.ROW_LOWER: -math.inf,
    Target.ROW_UPPER: math.inf,
}


def _evaluated(value: Any, drawn: Mapping[str, Floats]) -> Any:
    """Steps apply from left to right. A first MUL has nothing to multiply, and starts the value."""
    if isinstance(value, str):
        return drawn[value] if value in drawn else float(value)
    if not isinstance(value, list):
        return float(value)
    if not isinstance(value[0], dict):
        return _evaluated(value[0], drawn)
    result = 0.0 if "ADD" in value[0] else 1.0
    for step in value:
        if "ADD" in step:
            result = result + _evaluated(step["ADD"], drawn)
        else:
            result = result * _evaluated(step["MUL"], drawn)
    return result
