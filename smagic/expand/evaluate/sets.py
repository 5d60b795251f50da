"""Evaluates set expressions: an ordered set for each row of a table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from smagic.expand.evaluate import conditions, indexing, references
from smagic.expand.evaluate.arithmetic import numeric
from smagic.expand.values.bindings import NO_ROWS, Bindings, Ragged
from smagic.expand.values.joins import Numbers
from smagic.expand.values.linear import entry, first_row, full, summed
from smagic.expand.values.strings import number
from smagic.graph import Floats, Ints
from smagic.language import tree
from smagic.language.messages import error
from smagic.language.source import Span

if TYPE_CHECKING:
    from smagic.expand.evaluate.scope import Scope


def evaluate(scope: Scope, expr: tree.Expr, table: Bindings) -> Ragged:
    """Return the set that an expression gives in each row, without `Scope.sets`'s sharing."""
    expr = tree.bare(expr)
    if isinstance(expr, tree.Name):
        assert expr.symbol
        stored = scope.stored(expr.symbol)
        assert stored.sets is not None
        keys = [scope.numbers(subscript, table) for subscript in expr.subscripts]
        which = references.locate(scope, expr, stored.domain, keys, table)
        return indexing.for_rows(scope, stored.sets, which, expr.span)
    if isinstance(expr, tree.Brackets):
        if expr.indexing:
            bound = indexing.bind(scope, expr.indexing, table)
            return Ragged(table.size, bound.parent, tuple(bound.keys))
        return _listed(scope, expr, table)
    if isinstance(expr, tree.Choice):
        cases = conditions.cases(scope, expr.conditions, table)
        pieces = [(each(scope, expr.branches[k], part), rows) for k, part, rows in cases]
        return concatenated(scope, pieces, table.size, expr.span)
    assert isinstance(expr, tree.Operation)
    if expr.level == "range":
        return _range(scope, expr, table)
    return _combined(scope, expr, table)


def each(scope: Scope, expr: tree.Expr, table: Bindings) -> Ragged:
    """Return a set for each row, evaluating it once for rows that agree in the indices it reads."""
    return indexing.for_rows(scope, *scope.sets(expr, table), expr.span)


def concatenated(
    scope: Scope, pieces: Sequence[tuple[Ragged, Ints | None]], count: int, span: Span
) -> Ragged:
    """Join each owner's entries from all the pieces, in order.

    A piece may be for some owners only, and then comes with their numbers.
    """
    pieces = [(piece, rows) for piece, rows in pieces if len(piece)]
    if not pieces:
        return Ragged(count, NO_ROWS, ())
    if len(widths := sorted({len(piece.keys) for piece, _ in pieces})) > 1:
        raise error("arity", span, a=widths[0], b=widths[1])
    scope.ctx.check_size(sum(len(piece) for piece, _ in pieces), span)
    owner = np.concatenate([p.owner if rows is None else rows[p.owner] for p, rows in pieces])
    order = np.argsort(owner, kind="stable")
    columns = zip(*(piece.keys for piece, _ in pieces), strict=True)
    keys = tuple(np.concatenate(column)[order] for column in columns)
    ends = np.cumsum([len(piece) for piece, _ in pieces[:-1]], dtype=int)
    places = np.split(np.argsort(order), ends)
    values = [(piece.values, place) for (piece, _), place in zip(pieces, places, strict=True)]
    return Ragged(count, owner[order], keys, summed(values, len(owner)))


def _listed(scope: Scope, expr: tree.Brackets, table: Bindings) -> Ragged:
    """Evaluate `{a, b, ...}`, whose items are members, tuples or sets."""
    if len(expr.items) == 1 and expr.items[0].kind is tree.Kind.SET:
        return evaluate(scope, expr.items[0], table)
    pieces, owner = [], np.arange(table.size)
    for item in expr.items:
        if item.kind is tree.Kind.SET:
            pieces.append(each(scope, item, table))
        else:
            keys = (full(scope.numbers(part, table), table.size) for part in tree.parts(item))
            pieces.append(Ragged(table.size, owner, tuple(keys)))
    return concatenated(scope, [(p, None) for p in pieces], table.size, expr.span).distinct()


def _ends(scope: Scope, expr: tree.Operation, table: Bindings) -> list[Floats]:
    """Evaluate the two ends of a range in each row."""
    ends = []
    for operand in expr.operands:
        values = numeric(scope.ctx, scope.numbers(operand, table), table, operand.span)
        ends.append(full(values, table.size))
    return ends


def _range(scope: Scope, expr: tree.Operation, table: Bindings) -> Ragged:
    """Evaluate `low..high`, which counts up from `low` in steps of 1."""
    low, high = _ends(scope, expr, table)
    for end in (low, high):
        if (row := first_row(np.isinf(end))) >= 0:
            shown = number(entry(end, row))
            raise scope.ctx.fail(
                "not finite", expr.span, table, row, what="the end of a range", value=shown
            )
    sizes = np.maximum(np.floor(high - low + 1e-9) + 1, 0)  # 1..0.3/0.1 has three members
    scope.ctx.check_size(sizes.sum(), expr.span)
    owner, steps = scope.ctx.runs(np.zeros(table.size, np.int64), sizes.astype(np.int64), expr.span)
    members = Ragged(table.size, owner, (low[owner] + steps,))
    return members if abs(high).max() < 2**52 else members.distinct()


def _combined(scope: Scope, expr: tree.Operation, table: Bindings) -> Ragged:
    """Evaluate unions, intersections and differences of sets, from left to right."""
    pending = [each(scope, expr.operands[0], table)]  # a run of unions is made in one step

    def united() -> Ragged:
        return concatenated(scope, [(p, None) for p in pending], table.size, expr.span).distinct()

    for operator, operand in zip(expr.operators, expr.operands[1:], strict=True):
        if operator == "union":
            pending.append(each(scope, operand, table))
            continue
        left = united()
        found = contains(scope, operand, left.keys, table.take(left.owner), expr.span)
        kept = np.flatnonzero(full(found, len(left)) == (operator == "inter"))
        pending = [left.pick(kept, left.owner[kept], table.size)]
    return united()


def contains(
    scope: Scope, expr: tree.Expr, item: Sequence[Numbers], table: Bindings, span: Span
) -> Numbers:
    """Return 1 in the rows whose set holds their item, and 0 in the others."""
    found, which = scope.sets(expr, table)
    if not len(found):
        return 0.0
    if len(item) != len(found.keys):
        raise error("arity", span, a=len(item), b=len(found.keys))
    return (found.index.find([which, *item]) >= 0).astype(np.float64)
