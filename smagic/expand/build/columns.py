"""A node's columns: their order, names, integrality and bounds."""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from smagic.expand.build.links import Passed
from smagic.expand.build.parts import Part
from smagic.expand.context import Workspace
from smagic.expand.evaluate.arithmetic import compute, numeric
from smagic.expand.evaluate.declarations import values_over
from smagic.expand.evaluate.outcomes import pointwise
from smagic.expand.evaluate.scope import Scope
from smagic.expand.instances.template import Plan
from smagic.expand.values.bindings import Domain
from smagic.expand.values.linear import SLOT_BITS, first_row, full
from smagic.expand.values.strings import number
from smagic.graph import Block, Bools, Floats, Ints, Names
from smagic.language.tree import Declaration, Expr


@dataclass(eq=False)
class Layout:
    variables: list[Declaration]
    domains: list[Domain]
    starts: Ints  # of each slot: the variables, then the arguments passed, then the end
    names: Names
    integer: Bools
    unstated: Bools  # the columns that are at least 0 because nothing else was declared

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    def place(self, columns: Ints) -> Ints:
        """From slots and positions to the program's columns."""
        placed: Ints = self._shifts[columns >> SLOT_BITS]
        placed += columns
        return placed

    @cached_property
    def _shifts(self) -> Ints:
        return self.starts - (np.arange(len(self.starts)) << SLOT_BITS)


def passed_blocks(work: Workspace, passed: Passed | None) -> list[Block]:
    """`CALLEE.parameter[n]`, where n counts through the node."""
    blocks, count = [], 0
    for (name, span), run in groupby(passed.origins if passed else ()):
        serial = np.arange(len(list(run))) + count + 1.0
        blocks.append(Block(name, (serial,), work.source(span), auxiliary=True))
        count += len(serial)
    return blocks


def _block(work: Workspace, variable: Declaration, domain: Domain) -> Block:
    return Block(
        variable.name, tuple(map(work.texts.decode, domain.keys)), work.source(variable.span)
    )


def _layout(work: Workspace, plan: Plan, domains: list[Domain], passed: Passed | None) -> Layout:
    variables = plan.variables
    sizes = [*map(len, domains), len(passed.origins) if passed else 0]
    work.check_nonzeros(sum(sizes), plan.model.span)
    pairs = [(v, domain) for v, domain in zip(variables, domains, strict=True) if len(domain)]
    blocks = [work.once(("block", *pair), _block, work, *pair) for pair in pairs]
    integer = [v.has("integer") or v.has("binary") for v in variables]
    unstated = [
        not (v.parameter or v.has("free") or v.has(">=") or v.has("binary")) for v in variables
    ]
    return Layout(
        variables,
        domains,
        np.cumsum([0, *sizes]),
        Names((*blocks, *passed_blocks(work, passed))),
        work.intern(np.repeat([*integer, False], sizes)),
        np.repeat([*unstated, False], sizes),
    )


def layout_of(scope: Scope, plan: Plan, passed: Passed | None) -> Layout:
    domains = [scope.stored(variable).domain for variable in plan.variables]
    return scope.work.once((plan, passed, *domains), _layout, scope.work, plan, domains, passed)


class Bounds(NamedTuple):
    values: Floats
    random: list[tuple[int, Part]]  # with the first column of each


def _bound(scope: Scope, variable: Declaration, relation: str, expr: Expr, domain: Domain) -> Part:
    work, table, span = scope.work, domain.table, expr.span
    value = numeric(work, values_over(scope, variable.name, domain, expr), table, span)
    if variable.has("binary"):
        name, end = ("max", 0.0) if relation == ">=" else ("min", 1.0)
        value = pointwise(work, [value, end], table, span, partial(compute, work, name, span))
    part = Part.of(value, span)
    values = full(part.constant, len(domain))
    if (row := first_row(values == (np.inf if relation == ">=" else -np.inf))) >= 0:
        what = f"{'the lower' if relation == '>=' else 'the upper'} bound of `{variable.name}`"
        raise work.fail("impossible side", span, table, row, what=what, value=number(values[row]))
    unstated = relation == "<=" and not (variable.has("free") or variable.has(">="))
    if unstated and not part.random and (row := first_row(values < 0)) >= 0:
        column = _block(work, variable, domain).label(row)
        work.warn(
            "negative upper", span, column=column, name=variable.name, value=number(values[row])
        )
    return part


def _default(variable: Declaration, relation: str) -> float:
    if relation == ">=":
        return -np.inf if variable.parameter or variable.has("free") else 0.0
    return 1.0 if variable.has("binary") else np.inf


def _bounds(
    work: Workspace, layout: Layout, relation: str, parts: dict[Declaration, Part]
) -> Bounds:
    defaults = [_default(variable, relation) for variable in layout.variables]
    values = np.repeat([*defaults, -np.inf if relation == ">=" else np.inf], np.diff(layout.starts))
    for variable, part in parts.items():
        values[layout.starts[variable.slot] : layout.starts[variable.slot + 1]] = part.constant
    random = [(int(layout.starts[v.slot]), part) for v, part in parts.items() if part.random]
    span = next((part.span for part in parts.values()), None)
    return Bounds(work.intern(values, span), random)


def bounds_of(scope: Scope, plan: Plan, layout: Layout, relation: str) -> Bounds:
    parts = {}
    for variable, expr in plan.bounds[relation]:
        domain = layout.domains[variable.slot]
        parts[variable] = scope.cached(
            (expr, domain), expr.reads, _bound, variable, relation, expr, domain
        )
    key = layout, relation, *parts.values()
    return scope.work.once(key, _bounds, scope.work, layout, relation, parts)
