"""Finds the calls in an objective, and the weight of each."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations
from math import prod
from typing import NamedTuple

import numpy as np

from smagic.expand.context import Context
from smagic.expand.evaluate import conditions, indexing
from smagic.expand.evaluate.arithmetic import compute, numeric
from smagic.expand.evaluate.scope import Scope
from smagic.expand.values.bindings import Bindings
from smagic.expand.values.joins import Numbers
from smagic.expand.values.linear import at, entry, first_row, full
from smagic.expand.values.strings import number
from smagic.graph import Ints
from smagic.graph.model import PROBABILITY_TOLERANCE
from smagic.language import tree

NEARLY = 0.025  # probabilities whose sum is this close to 1 were meant to add up to 1


class Weighted(NamedTuple):
    """Holds rows of a table, the weight of each, and the numbers multiplied to give it."""

    table: Bindings
    weight: Numbers
    multiplicands: tuple[Numbers, ...] = ()
    keeps_zeros: bool = False  # whether rows of weight 0 stay, though they make no call

    def on(self, table: Bindings, rows: Ints | None) -> "Weighted":
        """Carry the weights over to another table, whose rows come from `rows` of this one."""
        if rows is None:
            return self._replace(table=table)
        kept = tuple(at(values, rows) for values in self.multiplicands)
        return Weighted(table, at(self.weight, rows), kept, self.keeps_zeros)

    def signed(self, sign: str) -> "Weighted":
        """Negate the weights if `sign` is "-"."""
        return self._replace(weight=-self.weight) if sign == "-" else self


class CallSite(NamedTuple):
    """Holds a call in the text, and the rows for which it is made."""

    call: tree.Expr
    model: tree.Unit
    arguments: list[tree.Expr]
    rows: Weighted


def sites(scope: Scope, expr: tree.Expr, rows: Weighted) -> Iterator[CallSite]:
    """Yield the calls in an expression, with their weights. Nothing is evaluated at weight 0."""
    if not (expr.calls and rows.table.size):
        return
    if isinstance(expr, tree.Name | tree.Apply):
        assert expr.model
        arguments = expr.arguments if isinstance(expr, tree.Apply) else []
        yield CallSite(expr, expr.model, arguments, rows)
    elif isinstance(expr, tree.Brackets):
        yield from sites(scope, expr.items[0], rows)
    elif isinstance(expr, tree.Prefix):
        yield from sites(scope, expr.operand, rows.signed(expr.operator))
    elif isinstance(expr, tree.Sum):
        inner, parent, _ = indexing.bind(scope, expr.indexing, rows.table)
        yield from sites(scope, expr.body, rows.on(inner, parent))
    elif isinstance(expr, tree.Choice):
        for case, part, kept in conditions.cases(scope, expr.conditions, rows.table):
            yield from sites(scope, expr.branches[case], rows.on(part, kept))
    elif isinstance(expr, tree.Operation) and expr.level == "terms":
        for sign, operand in zip(["+", *expr.operators], expr.operands, strict=True):
            yield from sites(scope, operand, rows.signed(sign))
    else:
        assert isinstance(expr, tree.Operation)
        inside = next(operand for operand in expr.operands if operand.calls)
        yield from sites(scope, inside, _multiplied(scope, expr, rows))


def _multiplicands(product: tree.Operation) -> Iterator[tuple[str, tree.Expr]]:
    """Yield each operand of a product with its operator, looking inside `(discount/3)` too."""
    for name, operand in zip(["*", *product.operators], product.operands, strict=True):
        inner = tree.bare(operand)
        plain = isinstance(inner, tree.Operation) and set(inner.operators) <= {"*", "/"}
        if name == "*" and isinstance(inner, tree.Operation) and plain and not inner.calls:
            yield from _multiplicands(inner)
        else:
            yield name, operand


def _multiplied(scope: Scope, product: tree.Operation, rows: Weighted) -> Weighted:
    """Multiply the weights by a product's operands that hold no call. Drop rows of weight 0."""
    ctx, (table, weight, multiplicands, keeps_zeros) = scope.ctx, rows
    for name, operand in _multiplicands(product):
        if not operand.calls:
            value = numeric(ctx, scope.numbers(operand, table), table, operand.span)
            weight = compute(ctx, name, product.span, (weight, value), table)
            multiplicands += (value if name == "*" else 1 / value,)
    if (row := first_row(abs(weight) == np.inf)) >= 0:
        shown = number(entry(weight, row))
        raise ctx.fail(
            "not finite", product.span, table, row, what="the weight of a call", value=shown
        )
    rows = Weighted(table, weight, multiplicands, keeps_zeros)
    return rows if keeps_zeros else rows.on(*conditions.where(table, weight))


def check_probabilities(ctx: Context, made: Sequence[CallSite]) -> None:
    """Warn if the weights of the calls look like probabilities that nearly add up to 1.

    A number that multiplies all calls may be a discount, so the sum is also tried without it.
    """
    if sum(site.rows.table.size for site in made) < 2:
        return
    total = sum(float(np.abs(full(s.rows.weight, s.rows.table.size)).sum()) for s in made)
    if abs(total - 1) <= PROBABILITY_TOLERANCE:
        return
    common = _uniform_multiplicands(made[0])
    for site in made[1:]:
        common &= _uniform_multiplicands(site)
    shared = list(common.elements())[:8]
    discounts = [prod(some) for k in range(len(shared) + 1) for some in combinations(shared, k)]
    sums = [total / discount for discount in reversed(discounts) if discount]
    if not any(abs(value - 1) <= PROBABILITY_TOLERANCE for value in sums):
        for value in sums:
            if abs(value - 1) <= NEARLY:
                ctx.warn("near one", made[0].call.span, value=number(value))


def _uniform_multiplicands(site: CallSite) -> Counter[float]:
    """Count the magnitudes of the multiplicands that are equal in all rows of a call."""
    return Counter(abs(entry(f, 0)) for f in site.rows.multiplicands if np.ptp(f) == 0)
