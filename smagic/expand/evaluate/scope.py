"""Holds the values of the names in one instance, and evaluates expressions that use them."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

import numpy as np

from smagic.expand.context import Context
from smagic.expand.evaluate import arrays, scalars, sets
from smagic.expand.values.bindings import NO_ROWS, UNIT, Bindings, Ragged, Stored
from smagic.expand.values.joins import Numbers
from smagic.expand.values.linear import Linear, Value
from smagic.graph import Ints
from smagic.language.tree import Declaration, Expr

T = TypeVar("T")


class Scope:
    """Gives names their values in one instance, and is the way in to the evaluator.

    `values` holds the names that may differ between instances. The others are in `ctx.shared`.
    """

    __slots__ = ("ctx", "values")

    def __init__(self, ctx: Context, values: dict[Declaration, float | Stored]) -> None:
        self.ctx, self.values = ctx, values

    def __getitem__(self, symbol: Declaration) -> float | Stored:
        return self.values[symbol] if symbol.varying else self.ctx.shared[symbol]

    def stored(self, symbol: Declaration) -> Stored:
        """Return the value of a name that is known not to be a plain float."""
        found = self[symbol]
        assert isinstance(found, Stored)
        return found

    def cached(
        self, key: Hashable, reads: Iterable[Declaration], make: Callable[..., T], *arguments: Any
    ) -> T:
        """Compute `make(self, ...)` once for all instances in which `reads` have equal values."""
        return self.ctx.once((key, *map(self.values.get, reads)), make, self, *arguments)

    def value(self, expr: Expr, table: Bindings) -> Value:
        """Evaluate a single-valued expression in each row. With no rows, nothing is evaluated."""
        return scalars.RULES[type(expr)](self, expr, table) if table.size else np.zeros(0)

    def numbers(self, expr: Expr, table: Bindings) -> Numbers:
        """Evaluate an expression in which the checker has ruled out variables and random data."""
        value = self.value(expr, table)
        assert not isinstance(value, Linear)
        return value

    def one(self, expr: Expr) -> float:
        """Evaluate an expression that reads no indices, and gives one number or string code."""
        return float(np.ravel(self.numbers(expr, UNIT))[0])

    def sets(self, expr: Expr, table: Bindings) -> tuple[Ragged, Ints]:
        """Return the distinct sets that an expression gives, and which of them each row has."""
        if not table.size:
            return Ragged(0, NO_ROWS, ()), NO_ROWS
        few, which = Bindings(table.size, table.columns).distinct(expr.indices)
        if not expr.indices:
            return self.cached(expr, expr.reads, sets.evaluate, expr, few), which
        return sets.evaluate(self, expr, few), which

    def arrays(self, expr: Expr, table: Bindings) -> Ragged:
        """Evaluate an array expression, giving an array for each row."""
        return arrays.evaluate(self, expr, table) if table.size else Ragged(0, NO_ROWS, ())
