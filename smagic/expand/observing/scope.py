"""Gives an instance's names their values, where some of them are observed."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from smagic.expand.context import Context
from smagic.expand.evaluate.declarations import declare, domain_of, stored_data
from smagic.expand.evaluate.outcomes import per_outcome
from smagic.expand.evaluate.references import look_up
from smagic.expand.evaluate.scope import Scope
from smagic.expand.observing.names import Observable
from smagic.expand.spellings import Spelling
from smagic.expand.values.bindings import UNIT, Bindings, IndexDomain, Stored
from smagic.expand.values.joins import KeyIndex
from smagic.expand.values.linear import Linear, Value, entry, full, gathered, summed
from smagic.graph import Floats, Ints, spell
from smagic.language import tree
from smagic.tables.words import fold


class Entries(NamedTuple):
    """Lists the entries of observable data, by the subscripts that name an observation."""

    domain: IndexDomain
    keys: list[str]  # of each entry, as in a label
    places: dict[str, int]

    def place(self, key: str) -> int | None:
        """Return the entry with these subscripts. An only entry needs none."""
        if not key and len(self.keys) == 1:
            return 0
        return self.places.get(key, self.places.get(fold(key)))


def entries_of(scope: Scope, observable: Observable) -> Entries:
    """Return the entries that can be observed in an instance."""
    ctx, declaration, picking = scope.ctx, observable.declaration, tuple(observable.picking)
    domain = scope.stored(declaration).domain if picking else domain_of(scope, declaration)
    return ctx.once(("entries", domain, picking), _entries, ctx, declaration, domain, picking)


def _entries(
    ctx: Context, declaration: tree.Declaration, domain: IndexDomain, picking: Sequence[int]
) -> Entries:
    spellings = [
        s for at, s in enumerate(ctx.spellings.of(declaration.domain)) if at not in picking
    ]
    if picking:
        others = [key for place, key in enumerate(domain.keys) if place not in picking]
        first, _ = KeyIndex(others, len(domain)).distinct()
        domain = IndexDomain(Bindings(len(first)), tuple(key[first] for key in others))

    def labels(spellings: Sequence[Spelling]) -> list[str]:
        members = [key.tolist() for key in ctx.spellings.decode_all(domain.keys, spellings)]
        return [",".join(spell(axis[row]) for axis in members) for row in range(len(domain))]

    keys = labels(spellings)
    as_numbers = labels([]) if any(spellings) else []  # a code may be named by its number too
    exact = {key: row for names in (as_numbers, keys) for row, key in enumerate(names)}
    return Entries(domain, keys, {fold(key): row for key, row in exact.items()} | exact)


def own_outcomes(scope: Scope, observable: Observable, places: Ints) -> list[list[float | str]]:
    """Return what the model itself gives some entries: one value each, or one for each outcome."""
    ctx, declaration, table = scope.ctx, observable.declaration, Bindings(len(places))
    if observable.reference:
        named = iter(entries_of(scope, observable).domain.keys)
        keys = [
            ctx.gather(scope.value(expr, UNIT), np.zeros_like(places), expr.span)
            if place in observable.picking
            else next(named)[places]
            for place, expr in enumerate(observable.reference.subscripts)
        ]
        values = look_up(scope, observable.reference, scope.stored(declaration), keys, table)
    else:
        own = scope[declaration]
        values = gathered(own.values if isinstance(own, Stored) else own, places)
    wide = per_outcome(ctx, [values], table, declaration.span)
    outcomes = full(wide.values[0], len(wide.rows))
    return [ctx.strings.decode(outcomes[wide.rows == row]).tolist() for row in range(len(places))]


class ObservedScope(Scope):
    """A scope in which some entries of data have been observed, and have no other value.

    For a module's array, `values` holds the observed entries alone, so that caches are keyed by it.
    """

    __slots__ = ("_picking",)

    def __init__(self, ctx: Context, values: dict[tree.Declaration, float | Stored]) -> None:
        super().__init__(ctx, values)
        self._picking: dict[tree.Declaration | None, Mapping[int, tree.Expr]] = {}

    def observe(self, observable: Observable, codes: Mapping[int, float]) -> None:
        """Give some entries their values, by their places among `entries_of`."""
        ctx, declaration = self.ctx, observable.declaration
        domain = entries_of(self, observable).domain
        places, numbers = np.array(sorted(codes)), np.array([codes[k] for k in sorted(codes)])
        if observable.picking:
            known = np.full(len(domain), np.nan)
            known[places] = numbers
            key = "observed", domain, known.tobytes()
            self.values[declaration] = ctx.once(key, Stored, domain, known)
            self._picking[declaration] = observable.picking
        elif not declaration.domain:
            self.values[declaration] = entry(numbers, 0)
        elif len(places) == len(domain):
            self.values[declaration] = stored_data(ctx, domain, numbers)
        else:
            declare(self, [declaration])
            others = np.setdiff1d(np.arange(len(domain)), places)
            own = gathered(self.stored(declaration).values, others)
            mixed = _interleaved(numbers, places, own, others)
            self.values[declaration] = Stored(domain, mixed)

    def value(self, expr: tree.Expr, table: Bindings) -> Value:
        """Evaluate an expression. A reference to an observed array gives what was observed."""
        if not (isinstance(expr, tree.Name) and expr.symbol in self._picking and table.size):
            return super().value(expr, table)
        assert expr.symbol
        observed, picking = self.values[expr.symbol], self._picking[expr.symbol]
        assert isinstance(observed, Stored) and isinstance(observed.values, np.ndarray)
        named = [key for place, key in enumerate(expr.subscripts) if place not in picking]
        keys = [self.value(key, table) for key in named]
        if any(isinstance(key, Linear) for key in keys):
            return super().value(expr, table)
        columns = [full(key, table.size) for key in keys if not isinstance(key, Linear)]
        found = observed.domain.index.find(columns) if columns else np.zeros(table.size, np.int64)
        numbers = np.where(found >= 0, observed.values[found], np.nan)
        known, others = np.flatnonzero(~np.isnan(numbers)), np.flatnonzero(np.isnan(numbers))
        if not len(others):
            return numbers
        return _interleaved(numbers[known], known, super().value(expr, table.take(others)), others)


def _interleaved(numbers: Floats, places: Ints, own: Value, others: Ints) -> Value:
    """Return observed numbers in some places, and the model's own values in the others."""
    return summed([(numbers, places), (own, others)], len(places) + len(others))
