"""Evaluates conditions, by finding the rows of a table and the outcomes in which they hold."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from typing import TYPE_CHECKING

import numpy as np

from smagic.expand.evaluate import sets
from smagic.expand.evaluate.arithmetic import compare, quantified
from smagic.expand.evaluate.outcomes import masked, per_outcome, pointwise
from smagic.expand.values.bindings import EMPTY, NO_ROWS, Bindings
from smagic.expand.values.joins import Numbers
from smagic.expand.values.linear import Linear, Value, entry, first_row, full, gathered, summed
from smagic.graph import Ints
from smagic.language.tree import Choice, Expr, Operation, parts

if TYPE_CHECKING:
    from smagic.expand.evaluate.scope import Scope

Subset = tuple[Bindings, Ints | None]  # some rows of a table, and which; None for all


def _truth(scope: Scope, condition: Expr, value: Numbers, table: Bindings) -> Numbers:
    """Return the value of a condition, after checking that it is 0 or 1 in every row."""
    if condition.logical:
        return value
    ctx, span = scope.ctx, condition.span
    truth = quantified(ctx, value, span)
    if (row := first_row((truth != 0) & (truth != 1))) >= 0:
        found = entry(value, row)
        shown = ctx.strings.show(found)
        raise ctx.fail("condition", span, table, row, found, what=span.text, value=shown)
    return truth


def where(table: Bindings, flags: Numbers) -> Subset:
    """Return the rows of a table whose flag is not 0."""
    if not isinstance(flags, np.ndarray):
        return (table, None) if flags else (EMPTY, NO_ROWS)
    rows = np.flatnonzero(flags)
    return (table, None) if len(rows) == table.size else (table.take(rows), rows)


def passing(scope: Scope, condition: Expr, table: Bindings) -> Subset:
    """Return the rows that pass a condition that is not random."""
    return where(table, _truth(scope, condition, scope.numbers(condition, table), table))


def divide(scope: Scope, condition: Expr, table: Bindings) -> tuple[Subset, Subset]:
    """Split a table into the rows where a condition holds and those where it fails.

    If the condition is random, a row may be in both. Each mask then says in which outcomes.
    """
    value = scope.value(condition, table)
    if not isinstance(value, Linear) and not (condition.random and isinstance(table.mask, Linear)):
        truth = _truth(scope, condition, value, table)
        return where(table, truth), where(table, 1 - truth)
    wide = per_outcome(scope.ctx, [value], table, condition.span)
    truth = full(_truth(scope, condition, wide.values[0], wide.table), len(wide.rows))

    def subset(flags: Numbers) -> Subset:
        rows = np.unique(wide.rows[flags != 0])
        part = Bindings(table.size, table.columns).take(rows)
        part.mask = gathered(wide.packed(flags, table.size), rows)
        return part, rows

    return subset(truth), subset(1 - truth)


def within(outer: Ints | None, inner: Ints | None) -> Ints | None:
    """Compose two selections of rows, where `inner` selects among `outer` and None means all."""
    return inner if outer is None else outer if inner is None else outer[inner]


def cases(
    scope: Scope, conditions: Sequence[Expr], table: Bindings
) -> Iterator[tuple[int, Bindings, Ints | None]]:
    """Yield each branch of an `if` that some rows take: its number, its table and those rows.

    A row takes the branch of the first condition that holds, and otherwise the last branch.
    """
    rows = None
    for position, condition in enumerate(conditions):
        (yes, yes_rows), (table, no_rows) = divide(scope, condition, table)
        if yes.size:
            yield position, yes, within(rows, yes_rows)
        if not table.size:
            return
        rows = within(rows, no_rows)
    yield len(conditions), table, rows


def choose(scope: Scope, expr: Choice, table: Bindings) -> Value:
    """Evaluate a single-valued `if`. Each branch is evaluated only in the rows that take it."""
    pieces = []
    random = any(condition.random for condition in expr.conditions)
    for position, part, rows in cases(scope, expr.conditions, table):
        value = scope.value(expr.branches[position], part)
        if rows is None:
            return value
        pieces.append((masked(scope.ctx, value, part, expr.span) if random else value, rows))
    return summed(pieces, table.size)


def _indicator(subsets: Sequence[Subset], table: Bindings) -> Value:
    """Return 1 on the given subsets, which do not overlap, and 0 elsewhere."""
    if any(rows is None for _, rows in subsets):
        return 1.0
    pieces = [(part.mask, rows) for part, rows in subsets if rows is not None and part.size]
    return summed(pieces, table.size)


def _plain(expr: Expr, table: Bindings) -> Bindings:
    """Drop the table's mask if the condition is not random, since no outcome changes its value."""
    return (
        table
        if expr.random or isinstance(table.mask, float)
        else Bindings(table.size, table.columns)
    )


def negation(scope: Scope, condition: Expr, table: Bindings) -> Value:
    """Evaluate `not condition`."""
    return _indicator([divide(scope, condition, _plain(condition, table))[1]], table)


def logic(scope: Scope, expr: Operation, table: Bindings) -> Value:
    """Evaluate `and` or `or`, each operand only where those before it leave the answer open."""
    both = expr.operators[0] == "and"
    undecided, rows = _plain(expr, table), None
    true: list[Subset] = []
    for operand in expr.operands:
        yes, no = divide(scope, operand, undecided)
        if not both:
            true.append((yes[0], within(rows, yes[1])))
        undecided, inner = yes if both else no
        rows = within(rows, inner)
        if not undecided.size:
            break
    return _indicator([(undecided, rows)] if both else true, table)


def comparison(scope: Scope, expr: Operation, table: Bindings) -> Value:
    """Evaluate a chain of comparisons such as `a < b <= c`. Tuples compare by position."""
    values = [scope.value(part, table) for operand in expr.operands for part in parts(operand)]
    width = len(values) // len(expr.operands)

    def holds(numbers: Sequence[Numbers], rows: Bindings) -> Numbers:
        result: Numbers = 1.0
        for link, relation in enumerate(expr.operators):
            test = partial(compare, scope.ctx, "=" if relation == "<>" else relation, expr.span)
            pairs = [numbers[link * width + k :: width][:2] for k in range(width)]
            every = reduce(np.minimum, [test(pair, rows) for pair in pairs])
            result = result * (1 - every if relation == "<>" else every)
        return result

    return pointwise(scope.ctx, values, table, expr.span, holds)


def membership(scope: Scope, expr: Operation, table: Bindings) -> Value:
    """Evaluate `item IN set`, or its negation."""
    item, members = expr.operands

    def holds(numbers: Sequence[Numbers], rows: Bindings) -> Numbers:
        found = sets.contains(scope, members, numbers, rows, expr.span)
        return 1 - found if expr.operators[0] == "not" else found

    values = [scope.value(part, table) for part in parts(item)]
    return pointwise(scope.ctx, values, table, expr.span, holds)
