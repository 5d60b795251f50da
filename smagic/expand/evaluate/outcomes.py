"""Applies operations that are not linear in random data, by making each outcome a table row."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from smagic.expand.context import Context
from smagic.expand.values.bindings import Bindings
from smagic.expand.values.draws import grouped
from smagic.expand.values.joins import KeyIndex, Numbers
from smagic.expand.values.linear import (
    NO_COLUMN,
    Linear,
    Terms,
    Value,
    at,
    constant_of,
    full,
    linear,
    totals,
)
from smagic.graph import Ints
from smagic.language.source import Span


class PerOutcome(NamedTuple):
    """Holds a table with a row for each old row and outcome, where values are plain numbers."""

    table: Bindings
    rows: Ints
    atoms: Ints
    values: list[Numbers]

    def packed(self, result: Numbers, size: int) -> Value:
        """Turn a number for each row and outcome back into a random value for each old row."""
        numbers = full(result, len(self.rows))
        certain = self.atoms == 0
        constant = np.zeros(size)
        constant[self.rows[certain]] = numbers[certain]
        kept = np.flatnonzero(~certain & (numbers != 0))
        no_column = np.full(len(kept), NO_COLUMN)
        terms = Terms(self.rows[kept], no_column, numbers[kept], self.atoms[kept])
        return linear(size, constant, [terms])


def _joint_groups(ctx: Context, blocks: Sequence[Terms], size: int, span: Span) -> Ints:
    """Return, for each row, the group of all the draws that it depends on."""
    joint = np.zeros(size, np.int64)
    if not blocks:
        return joint
    rows = np.concatenate([block.row for block in blocks])
    groups = ctx.draws.group_at(np.concatenate([b.atom for b in blocks if b.atom is not None]))
    first, _ = KeyIndex((rows, groups), len(rows)).distinct()
    rows, groups = rows[first], groups[first]
    joint[rows] = groups
    shared = np.flatnonzero(np.bincount(rows)[rows] > 1)
    for batch in grouped(rows[shared]) if len(shared) else ():
        pairs = shared[batch]
        joint[rows[pairs[0]]] = ctx.draws.merged(groups[pairs].tolist(), span)
    return joint


def per_outcome(ctx: Context, values: Sequence[Value], table: Bindings, span: Span) -> PerOutcome:
    """Expand each row into the joint outcomes of the draws that its values depend on.

    Outcomes that the table's mask rules out get no row.
    """
    draws, every = ctx.draws, [*values, table.mask]
    randoms = [value.random if isinstance(value, Linear) else None for value in every]
    joint = _joint_groups(ctx, [terms for terms in randoms if terms], table.size, span)
    counts = draws.sizes(joint)
    rows, atoms = ctx.runs(draws.starts[joint], counts, span)
    start = np.cumsum(counts) - counts
    plain = []
    for value, terms in zip(every, randoms, strict=True):
        numbers = at(constant_of(value), rows)
        if terms and terms.atom is not None:
            ctx.check_nonzeros(draws.lifted_count(terms.atom, joint[terms.row]), span)
            whose, outcome = draws.lift(terms.atom, joint[terms.row])
            places = start[terms.row[whose]] + outcome
            numbers = numbers + totals(places, terms.coefficient[whose], len(rows))
        plain.append(numbers)
    mask = plain.pop()
    if isinstance(mask, np.ndarray):
        kept = np.flatnonzero(mask)
        rows, atoms, plain = rows[kept], atoms[kept], [at(numbers, kept) for numbers in plain]
    wide = Bindings(table.size, table.columns).take(rows)
    wide.atoms = atoms
    return PerOutcome(wide, rows, atoms, plain)


def pointwise(
    ctx: Context,
    values: Sequence[Value],
    table: Bindings,
    span: Span,
    function: Callable[[Sequence[Numbers], Bindings], Numbers],
) -> Value:
    """Apply any function to data, outcome by outcome where they are random."""
    plain = [value for value in values if not isinstance(value, Linear)]
    if len(plain) == len(values):
        return function(plain, table)
    wide = per_outcome(ctx, values, table, span)
    return wide.packed(function(wide.values, wide.table), table.size)


def termwise(
    ctx: Context,
    factor: Value,
    terms: Terms,
    table: Bindings,
    span: Span,
    function: Callable[[Sequence[Numbers], Bindings], Numbers],
) -> list[Terms]:
    """Apply a function to a random factor and the coefficient of each column in each row.

    Return the new terms in two blocks, the certain and the random.
    """
    first, which = KeyIndex((terms.row, terms.column), len(terms.row)).distinct()
    rows, columns = terms.row[first], terms.column[first]
    coefficients: Value = Linear(len(first), 0.0, [terms._replace(row=which)])
    if terms.atom is None:
        coefficients = totals(which, terms.coefficient, len(first))
    wide = per_outcome(ctx, [ctx.gather(factor, rows, span), coefficients], table.take(rows), span)
    result = full(function(wide.values, wide.table), len(wide.rows))
    every = Terms(rows[wide.rows], columns[wide.rows], result, wide.atoms)
    certain = np.flatnonzero((result != 0) & (wide.atoms == 0))
    random = np.flatnonzero((result != 0) & (wide.atoms != 0))
    return [
        every.pick(certain, every.row[certain])._replace(atom=None),
        every.pick(random, every.row[random]),
    ]


def masked(ctx: Context, value: Value, table: Bindings, span: Span) -> Value:
    """Return the value in the outcomes that the table's mask lets in, and 0 in the others."""
    if not isinstance(table.mask, Linear):
        return value
    data, columns = split(value, table.size)
    wide = per_outcome(ctx, [data], table, span)
    kept = wide.packed(wide.values[0], table.size)
    blocks = list(kept.blocks) if isinstance(kept, Linear) else []
    for terms in columns:
        blocks += termwise(ctx, 1.0, terms, table, span, lambda pair, _: pair[1])
    return linear(table.size, constant_of(kept), blocks)


def split(value: Value, size: int) -> tuple[Value, list[Terms]]:
    """Separate a value into its data, random or not, and its terms in variables."""
    if not isinstance(value, Linear):
        return value, []
    data, columns = [], [value.certain]
    if terms := value.random:
        constants, other = (np.flatnonzero(test) for test in (terms.column < 0, terms.column >= 0))
        data.append(terms.pick(constants, terms.row[constants]))
        columns.append(terms.pick(other, terms.row[other]))
    return linear(size, value.constant, data), [t for t in columns if t and len(t.row)]
