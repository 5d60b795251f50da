"""Evaluates array expressions: whole arrays, slices, lists, and arithmetic on them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from smagic.expand.evaluate import conditions, indexing, references, sets
from smagic.expand.evaluate.arithmetic import combine, operands_of
from smagic.expand.evaluate.outcomes import masked, per_outcome
from smagic.expand.values.bindings import Bindings, IndexDomain, Ragged, Stored, single
from smagic.expand.values.joins import KeyIndex, Numbers
from smagic.expand.values.linear import Linear, Value, at, first_row, summed
from smagic.graph import Ints
from smagic.language import tree
from smagic.language.messages import error
from smagic.language.source import Span
from smagic.wording import counted

if TYPE_CHECKING:
    from smagic.expand.evaluate.scope import Scope


def evaluate(scope: Scope, expr: tree.Expr, table: Bindings) -> Ragged:
    """Return the array that an expression gives in each row. A single value is a list of one."""
    expr = tree.bare(expr)
    if expr.kind is tree.Kind.SCALAR:
        return Ragged(table.size, np.arange(table.size), (), scope.value(expr, table))
    if isinstance(expr, tree.Name):
        assert expr.symbol
        return _slice(scope, expr, expr.symbol, scope.stored(expr.symbol), table)
    if isinstance(expr, tree.Brackets):
        return _list(scope, expr, table)
    if isinstance(expr, tree.Choice):
        return _choice(scope, expr, table)
    if isinstance(expr, tree.Operation) and expr.level == "repeat":
        return _repeat(scope, expr, table)
    assert isinstance(expr, tree.Operation | tree.Prefix | tree.Apply)
    return _elementwise(scope, expr, table)


def _unkeyed(array: Ragged) -> Ragged:
    return Ragged(array.count, array.owner, (), array.values)


def _list(scope: Scope, expr: tree.Brackets, table: Bindings) -> Ragged:
    """Evaluate `[a, b, ...]`, flattening the items that are arrays."""
    written = [i.value for i in expr.items if isinstance(i, tree.Constant)]
    if len(written) == len(expr.items) and table.size == 1:
        return single((), len(written), np.array([scope.ctx.strings.code(v) for v in written]))
    pieces = [(_unkeyed(evaluate(scope, item, table)), None) for item in expr.items]
    return sets.concatenated(scope, pieces, table.size, expr.span)


def _repeat(scope: Scope, expr: tree.Operation, table: Bindings) -> Ragged:
    """Evaluate `(#n)item`, a list that repeats the item n times."""
    times = indexing.counts(scope, expr.operands[0], table, "a repeat count", expr.span)
    item = evaluate(scope, expr.operands[1], table)
    owner, steps = scope.ctx.runs(np.zeros_like(times), times * item.sizes, expr.span)
    entries = item.start[owner] + steps % item.sizes[owner]
    return Ragged(table.size, owner, (), scope.ctx.gather(item.values, entries, expr.span))


def _slice(
    scope: Scope, expr: tree.Name, symbol: tree.Declaration, stored: Stored, table: Bindings
) -> Ragged:
    """Evaluate a whole array `a`, or a slice such as `a[i,*]`, keyed by its free indices."""
    ctx, domain = scope.ctx, stored.domain
    if expr.subscripts:
        references.check_width(expr, domain)
    given = {
        k: scope.value(subscript, table)
        for k, subscript in enumerate(expr.subscripts)
        if not isinstance(subscript, tree.Star)
    }
    if not given:
        sizes = np.full(table.size, len(domain))
        owner, places = ctx.runs(np.zeros_like(sizes), sizes, expr.span)
    else:
        owner, places = _matching(scope, expr, domain, given, table)
    keys = {k: key[places] for k, key in enumerate(domain.keys) if k not in given}
    if any(isinstance(value, Linear) for value in given.values()):
        every = {**keys, **{k: ctx.gather(value, owner, expr.span) for k, value in given.items()}}
        subscripts = [every[k] for k in sorted(every)]
        values = references.look_up(scope, expr, stored, subscripts, table.take(owner))
    else:
        values = references.entries(scope, expr, symbol, places)
    return Ragged(table.size, owner, tuple(keys.values()), values)


def _matching(
    scope: Scope, expr: tree.Name, domain: IndexDomain, given: dict[int, Value], table: Bindings
) -> tuple[Ints, Ints]:
    """Find the entries that match the given subscripts, as table rows and domain positions.

    If a subscript is random, its first outcome gives the slice its shape.
    """
    fixed: list[Numbers] = [value for value in given.values() if not isinstance(value, Linear)]
    if len(fixed) < len(given):
        wide = per_outcome(scope.ctx, list(given.values()), table, expr.span)
        first = np.searchsorted(wide.rows, np.arange(table.size))
        fixed = [at(values, first) for values in wide.values]
    columns = [domain.keys[k] for k in given] if len(domain) else []
    index = scope.ctx.once((domain, *given), KeyIndex, columns, len(domain))
    start, sizes, order = index.matches(fixed, table.size)
    if (row := first_row(sizes == 0)) >= 0:
        keys = dict(zip(given, fixed, strict=True))
        pattern = [keys.get(k) for k in range(len(expr.subscripts))]
        raise references.outside(scope, expr, domain, pattern, table, row)
    owner, places = scope.ctx.runs(start, sizes, expr.span)
    return owner, order[places]


def pairing(
    scope: Scope, lead: Ragged, other: Ragged, names: tuple[str, str], span: Span, table: Bindings
) -> Ints:
    """Return the entry of `other` that goes with each entry of `lead`.

    Entries are paired by index, or in order if either is a list. One with no partner is an error.
    """
    ctx = scope.ctx
    if not (lead.keys and other.keys and len(lead) and len(other)):
        if (row := first_row(lead.sizes != other.sizes)) >= 0:
            wanted, found = counted(int(lead.sizes[row]), "value"), f"{other.sizes[row]:,}"
            raise ctx.fail("length", span, table, row, name=names[0], wanted=wanted, found=found)
        return np.arange(len(lead))
    if len(lead.keys) != len(other.keys):
        raise error("widths", span, a=names[0], b=names[1], m=len(lead.keys), n=len(other.keys))
    places = other.index.find([lead.owner, *lead.keys])
    lacking, unmatched = lead, places < 0
    if not unmatched.any() and len(other) != len(lead):
        lacking, names = other, (names[1], names[0])
        unmatched = lead.index.find([other.owner, *other.keys]) < 0
    if (place := first_row(unmatched)) >= 0:
        key = ctx.strings.show_all(key[place] for key in lacking.keys)
        row = int(lacking.owner[place])
        raise ctx.fail("domains", span, table, row, key=key, a=names[0], b=names[1])
    return places


def filled(
    scope: Scope, name: str, domain: IndexDomain, array: Ragged, span: Span, table: Bindings
) -> Value:
    """Return one array's values in the order of a declared domain."""
    lead = scope.ctx.once(("entries", domain), single, domain.keys, len(domain))
    places = pairing(scope, lead, array, (name, span.text), span, table)
    return scope.ctx.gather(array.values, places, span)


def _elementwise(
    scope: Scope, expr: tree.Operation | tree.Prefix | tree.Apply, table: Bindings
) -> Ragged:
    """Evaluate arithmetic on arrays, entry by entry. A single value applies to every entry."""
    operands = operands_of(expr)
    found = {op: evaluate(scope, op, table) for op in operands if op.kind is tree.Kind.ARRAY}
    first = next((op for op, array in found.items() if array.keys), next(iter(found)))
    lead, values = found[first], []
    for operand in operands:
        if operand in found:
            names = first.span.text, operand.span.text
            value = found[operand].values
            places = pairing(scope, lead, found[operand], names, expr.span, table)
        else:
            value, places = scope.value(operand, table), lead.owner
        values.append(scope.ctx.gather(value, places, expr.span))
    if not len(lead):
        return lead
    result = combine(scope.ctx, expr, values, table.take(lead.owner))
    return Ragged(table.size, lead.owner, lead.keys, result)


def _choice(scope: Scope, expr: tree.Choice, table: Bindings) -> Ragged:
    """Evaluate an `if` whose branches are arrays."""
    cases = [
        (evaluate(scope, expr.branches[k], part), part, rows)
        for k, part, rows in conditions.cases(scope, expr.conditions, table)
    ]
    random = any(condition.random for condition in expr.conditions)
    keyed = all(array.keys for array, _, _ in cases)
    pieces = []
    for array, part, rows in cases:
        values = array.values
        if random:
            values = masked(scope.ctx, values, part.take(array.owner), expr.span)
        place = np.arange(len(array)) - array.start[array.owner]
        keys = array.keys if keyed else (place.astype(np.float64),)
        pieces.append((Ragged(array.count, array.owner, keys, values), rows))
    every = sets.concatenated(scope, pieces, table.size, expr.span)
    # Under a random condition a row has several branches, which add up entry by entry.
    first, which = every.index.distinct()
    merged = every.pick(first, every.owner[first], table.size)
    for array, rows in pieces:
        if (array.sizes != (merged.sizes if rows is None else merged.sizes[rows])).any():
            raise error("random shape", expr.span)
    values = summed([(every.values, which)], len(first))
    return Ragged(table.size, merged.owner, merged.keys if keyed else (), values)
