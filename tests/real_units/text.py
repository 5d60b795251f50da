"""Writes a model as .smg text in real units."""

import math

import numpy as np

from tests.real_units.model import BigM

LARGEST_M = 9e19  # 1e20 stands for infinity, and is refused as a coefficient


def text_of(model, title="A synthetic model in real units."):
    initial = [_digits(v * model.root.variables[name].unit) for name, v in model.state.items()]
    stages = "\n".join(_stage(model, stage) for stage in model.stages)
    return f"! {title}\n{stages}\ngenerate {model.root.name}{_arguments(initial)};\n"


def real_terms(model, stage, row):
    """Return the coefficients of a row as the text has them."""
    terms = {}
    for name, c in row.terms.items():
        unit = row.unit / model.unit(stage, name)
        lazy = isinstance(c, BigM)
        terms[name] = (
            np.clip(c.tight * c.laziness * unit, -LARGEST_M, LARGEST_M) if lazy else c * unit
        )
    return terms


def real_bounds(variable):
    """Return the bounds of a variable as the text has them."""
    bounds = variable.lower, variable.upper
    return [
        b * variable.unit if math.isfinite(b) else math.copysign(variable.far, b) for b in bounds
    ]


def _stage(model, stage):
    numbers, old = _Numbers(), [f"old_{name}" for name in model.state]
    costs = {n: model.sign * model.money * v.cost / v.unit for n, v in stage.variables.items()}
    calls = {callee.name + _arguments(model.state): weight for weight, callee in stage.calls}
    objective = numbers.sum(costs | calls)
    rows = [
        f"  {name}: {numbers.sum(real_terms(model, stage, row))} {row.relation}"
        f" {numbers.one(row.side * row.unit)}"
        for name, row in stage.rows.items()
    ]
    lines = [f"MODEL {stage.name}{_arguments(old)}"]
    if old:
        lines.append(f"parameter vars {', '.join(old)};")
    if numbers.tables:
        outcomes = _list(range(1, len(stage.chances) + 1))
        lines.append(f"RANDOM w ~ discrete({outcomes}, {_list(stage.chances)});")
        lines.append("DATA " + ",\n     ".join(numbers.tables) + ";")
    if stage.risk:
        lines.append("RISK cvar(tail = {}, weight = {});".format(*stage.risk))
    lines.append(f"VARS {', '.join(_declaration(*item) for item in stage.variables.items())};")
    lines.append(f"OBJECTIVE {'maximize' if model.maximize else 'minimize'} total = {objective};")
    if rows:
        lines.append("CONSTRAINTS\n" + ",\n".join(rows) + ";")
    return "\n".join([*lines, "END MODEL\n"])


class _Numbers:
    """Writes the numbers of a stage, and collects a table for each one that is random."""

    def __init__(self):
        self.tables = []

    def one(self, value):
        if np.size(value) == 1:
            return _digits(np.ravel(value)[0])
        name = f"r{len(self.tables) + 1}"
        self.tables.append(f"{name}[{len(value)}] = {_list(value)}")
        return f"{name}[w]"

    def sum(self, terms):
        written = " + ".join(f"{self.one(c)}*{name}" for name, c in terms.items() if np.any(c))
        return written.replace("+ -", "- ") or "0"


def _declaration(name, variable):
    lower, upper = real_bounds(variable)
    if lower:
        name += f" >= {_digits(lower)}" if math.isfinite(lower) else " free"
    if math.isfinite(upper):
        name += f" <= {_digits(upper)}"
    return name + " integer" * variable.integer


def _digits(value):
    return f"{value + 0.0:.15g}"


def _list(values):
    return f"[{', '.join(map(_digits, values))}]"


def _arguments(names):
    return f"({', '.join(names)})" if names else ""
