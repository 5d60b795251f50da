"""Gives each declared name its value: a domain, and data, sets or draws over it."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from smagic.errors import InputError
from smagic.expand import overrides
from smagic.expand.context import Context
from smagic.expand.evaluate import arrays, distributions, indexing, sets
from smagic.expand.evaluate.scope import Scope
from smagic.expand.values.bindings import SCALAR, UNIT, IndexDomain, Ragged, Stored, single
from smagic.expand.values.linear import Linear, Value, entry, full
from smagic.expand.values.strings import is_string
from smagic.graph import Floats, spell
from smagic.language import tree
from smagic.language.loader import beside
from smagic.language.messages import noted
from smagic.tables import Selection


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
    """Compute a declaration's value, from an override, a file, a distribution or a formula."""
    ctx, expr, domain = scope.ctx, declaration.value, domain_of(scope, declaration)
    found: Value | Ragged
    if expr is None:
        return ctx.once((declaration, "columns", domain), Stored, domain)
    if declaration in ctx.overrides:
        found = overrides.replacement(ctx, declaration, domain)
        ctx.replaced[declaration] = overrides.plain(ctx, found)
    elif isinstance(expr, tree.File):
        found = _read(scope, declaration, expr, domain)
    elif isinstance(expr, tree.Distribution):
        found = distributions.draw(scope, declaration, expr, domain)
    elif declaration.role == "set":
        found = sets.each(scope, expr, domain.table)
    else:
        found = values_over(scope, declaration.name, domain, expr)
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


def _folder(ctx: Context, file: Path) -> Path:
    """Return the folder of a file's data. --data-dir stands in for the model's folder."""
    if ctx.data_dir is None or not file.parent.is_relative_to(ctx.folder):
        return file.parent
    inside = file.parent.relative_to(ctx.folder)
    return file.parent if ".." in inside.parts or inside.is_absolute() else ctx.data_dir / inside


def _read(
    scope: Scope, declaration: tree.Declaration, file: tree.File, domain: IndexDomain
) -> Floats | Ragged:
    """Read a declaration's set or array from the data file named after `<<`."""
    ctx, strings = scope.ctx, scope.ctx.strings
    name = scope.one(file.path)
    if not is_string(name):
        raise ctx.fail("not text", file.span, UNIT, 0, value=strings.show(name))
    path = beside(_folder(ctx, file.span.file.path), strings.by_code[name], file.span)
    ctx.written_paths[beside(file.span.file.path.parent, strings.by_code[name], file.span)] = path
    given = {word: [strings.plain(scope.one(e)) for e in exprs] for word, exprs in file.options}
    selection = Selection(
        column=spell(given["column"][0]) if "column" in given else None,
        keys=tuple(map(spell, given["keys"])) if given.get("keys") else None,
        sheet=spell(given["sheet"][0]) if "sheet" in given else None,
        default=given["default"][0] if "default" in given else None,
        indices=tuple(declaration.domain.names) if declaration.domain else (),
    )
    try:
        if declaration.role == "set":
            members = tuple(map(strings.encode, ctx.files.read_set(path, selection)))
            return single(members, len(members[0]))
        if not len(domain):
            return np.zeros(0)
        keys = [strings.decode(key) for key in domain.keys]
        return strings.encode(ctx.files.read_array(path, declaration.name, keys, selection))
    except InputError as failure:
        raise noted(failure, "read for", name=declaration.name, place=file.span.place) from None
