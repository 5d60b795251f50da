"""Gives each declared name its value: a domain, and data, sets or draws over it."""

from collections.abc import Iterable

from smagic.expand import overrides
from smagic.expand.context import Context
from smagic.expand.evaluate import arrays, distributions, indexing, reading, sets
from smagic.expand.evaluate.scope import Scope
from smagic.expand.values.bindings import SCALAR, UNIT, IndexDomain, Ragged, Stored
from smagic.expand.values.linear import Linear, Value, entry, full
from smagic.graph import Floats
from smagic.language import tree
from smagic.language.messages import error


def declare(scope: Scope, declarations: Iterable[tree.Declaration]) -> None:
    """Evaluate the declarations that have no value yet, and store their values.

    They are taken in order, so that a long chain of definitions needs no recursion.
    """
    for declaration in declarations:
        if not declaration.varying:
            if declaration not in scope.ctx.shared:
                scope.ctx.shared[declaration] = _define(scope, declaration)
        elif declaration not in scope.values:
            value = scope.cached(declaration, declaration.reads, _define, declaration)
            scope.values[declaration] = value


def domain_of(scope: Scope, declaration: tree.Declaration) -> IndexDomain:
    """Return the domain of a declaration, which is SCALAR if it has no subscripts."""
    domain = declaration.domain
    return scope.cached(domain, domain.reads, _domain, domain) if domain else SCALAR


def _domain(scope: Scope, domain: tree.Indexing) -> IndexDomain:
    """Evaluate a domain. Instances in which it comes out equal get the same object."""
    bound = indexing.bind(scope, domain, UNIT)
    scope.ctx.count_entries(bound.table.size, domain.span)
    made = IndexDomain(bound.table, tuple(bound.keys))
    if not domain.reads:
        return made
    return scope.ctx.once((domain, "equal", *map(scope.ctx.token, made.keys)), lambda: made)


def stored_data(ctx: Context, domain: IndexDomain, values: Floats) -> Stored:
    """Store an array as one object for all equal ones, so that what reads it is computed once."""
    return ctx.once((domain, ctx.token(values)), Stored, domain, values)


def stored_sets(ctx: Context, domain: IndexDomain, members: Ragged) -> Stored:
    """Store sets as one object for all equal ones, so that what reads them is computed once."""
    keys = members.keys if len(members) else ()
    key = domain, "sets", ctx.token(members.owner), *map(ctx.token, keys)
    return ctx.once(key, Stored, domain, 0.0, members)


def values_over(scope: Scope, name: str, domain: IndexDomain, expr: tree.Expr) -> Value:
    """Evaluate an expression for each entry of a domain.

    It is either a formula of the domain's indices, or one array for the whole domain.
    """
    if expr.kind is tree.Kind.ARRAY:
        return arrays.filled(scope, name, domain, scope.arrays(expr, UNIT), expr.span, UNIT)
    return scope.value(expr, domain.table)


def _define(scope: Scope, declaration: tree.Declaration) -> float | Stored:
    """Compute a declaration's value, and store it in the form that its kind has."""
    ctx, domain = scope.ctx, domain_of(scope, declaration)
    if declaration.role == "vars":
        return ctx.once((declaration, "columns", domain), Stored, domain)
    found = _value(scope, declaration, domain)
    if declaration in ctx.overrides:
        found = overrides.with_entries(ctx, declaration, domain, found)
    if isinstance(found, Ragged):
        ctx.count_entries(len(found), declaration.span)
        return (
            stored_sets(ctx, domain, found) if declaration.varying else Stored(domain, 0.0, found)
        )
    if isinstance(found, Linear):
        ctx.count_entries(sum(len(block.row) for block in found.blocks), declaration.span)
        return Stored(domain, found)
    if not declaration.domain:
        return entry(found, 0)
    ctx.count_entries(len(domain) if declaration.varying else 0, declaration.span)
    values = full(found, len(domain))
    return stored_data(ctx, domain, values) if declaration.varying else Stored(domain, values)


def _value(scope: Scope, declaration: tree.Declaration, domain: IndexDomain) -> Value | Ragged:
    """Take a declaration's value from an override, a file, a distribution or a formula."""
    ctx, expr = scope.ctx, declaration.value
    if overrides.WHOLE in ctx.overrides.get(declaration, ()):
        return overrides.replacement(ctx, declaration, domain)
    if expr is None:
        raise error("no value", declaration.span, name=declaration.name)
    if isinstance(expr, tree.File):
        return reading.read(scope, declaration, expr, domain)
    if isinstance(expr, tree.Distribution):
        return distributions.draw(scope, declaration, expr, domain)
    if declaration.role == "set":
        return sets.each(scope, expr, domain.table)
    return values_over(scope, declaration.name, domain, expr)
