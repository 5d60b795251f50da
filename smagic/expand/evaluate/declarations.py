"""Gives each declared name its value: a domain, and data, sets or draws over it."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from smagic.errors import InputError
from smagic.expand import overrides
from smagic.expand.context import Workspace
from smagic.expand.evaluate import arrays, distributions, indexing, sets
from smagic.expand.evaluate.scope import Scope
from smagic.expand.values.bindings import SCALAR, UNIT, Domain, Ragged, Stored, single
from smagic.expand.values.linear import Linear, Value, entry, full
from smagic.expand.values.strings import is_text
from smagic.graph import Floats, spell
from smagic.language import tree
from smagic.language.loader import beside
from smagic.language.messages import noted
from smagic.tables import Selection


def declare(scope: Scope, declarations: Iterable[tree.Declaration]) -> None:
    """In order, so that a long chain of definitions needs no recursion."""
    for declaration in declarations:
        if not declaration.varying:
            if declaration not in scope.work.shared:
                scope.work.shared[declaration] = _define(scope, declaration)
        elif declaration not in scope.values:
            value = scope.cached(declaration, declaration.reads, _define, declaration)
            scope.values[declaration] = value


def domain_of(scope: Scope, declaration: tree.Declaration) -> Domain:
    domain = declaration.domain
    return scope.cached(domain, domain.reads, _domain, domain) if domain else SCALAR


def _domain(scope: Scope, domain: tree.Indexing) -> Domain:
    bound = indexing.bind(scope, domain, UNIT)
    scope.work.hold(bound.table.size, domain.span)
    made = Domain(bound.table, tuple(bound.keys))
    if not domain.reads:
        return made
    return scope.work.once((domain, "equal", *map(scope.work.token, made.keys)), lambda: made)


def stored_data(work: Workspace, domain: Domain, values: Floats) -> Stored:
    """One object for equal arrays, so that what reads them is computed once."""
    return work.once((domain, work.token(values)), Stored, domain, values)


def stored_sets(work: Workspace, domain: Domain, members: Ragged) -> Stored:
    keys = members.keys if len(members) else ()
    key = domain, "sets", work.token(members.owner), *map(work.token, keys)
    return work.once(key, Stored, domain, 0.0, members)


def values_over(scope: Scope, name: str, domain: Domain, expr: tree.Expr) -> Value:
    """A formula of the domain's indices, or one array for the whole of it."""
    if expr.kind is tree.Kind.ARRAY:
        return arrays.filled(scope, name, domain, scope.arrays(expr, UNIT), expr.span, UNIT)
    return scope.value(expr, domain.table)


def _define(scope: Scope, declaration: tree.Declaration) -> float | Stored:
    work, expr, domain = scope.work, declaration.value, domain_of(scope, declaration)
    found: Value | Ragged
    if expr is None:
        return work.once((declaration, "columns", domain), Stored, domain)
    if declaration in work.overrides:
        found = overrides.replacement(work, declaration, domain)
    elif isinstance(expr, tree.File):
        found = _read(scope, declaration, expr, domain)
    elif isinstance(expr, tree.Distribution):
        found = distributions.draw(scope, declaration, expr, domain)
    elif declaration.role == "set":
        found = sets.each(scope, expr, domain.table)
    else:
        found = values_over(scope, declaration.name, domain, expr)
    if isinstance(found, Ragged):
        work.hold(len(found), declaration.span)
        return (
            stored_sets(work, domain, found) if declaration.varying else Stored(domain, 0.0, found)
        )
    if isinstance(found, Linear):
        work.hold(sum(len(block.row) for block in found.blocks), declaration.span)
        return Stored(domain, found)
    if not declaration.domain:
        return entry(found, 0)
    work.hold(len(domain) if declaration.varying else 0, declaration.span)
    values = full(found, len(domain))
    return stored_data(work, domain, values) if declaration.varying else Stored(domain, values)


def _folder(work: Workspace, file: Path) -> Path:
    """Where a file's data are: --data-dir stands in for the model's folder."""
    if work.data_dir is None or not file.parent.is_relative_to(work.folder):
        return file.parent
    inside = file.parent.relative_to(work.folder)
    return file.parent if ".." in inside.parts or inside.is_absolute() else work.data_dir / inside


def _read(
    scope: Scope, declaration: tree.Declaration, file: tree.File, domain: Domain
) -> Floats | Ragged:
    work, texts = scope.work, scope.work.texts
    name = scope.one(file.path)
    if not is_text(name):
        raise work.fail("not text", file.span, UNIT, 0, value=texts.show(name))
    path = beside(_folder(work, file.span.file.path), texts.strings[name], file.span)
    given = {word: [texts.plain(scope.one(e)) for e in exprs] for word, exprs in file.options}
    selection = Selection(
        column=spell(given["column"][0]) if "column" in given else None,
        keys=tuple(map(spell, given["keys"])) if given.get("keys") else None,
        sheet=spell(given["sheet"][0]) if "sheet" in given else None,
        default=given["default"][0] if "default" in given else None,
        indices=tuple(declaration.domain.names) if declaration.domain else (),
    )
    try:
        if declaration.role == "set":
            members = tuple(map(texts.encode, work.files.read_set(path, selection)))
            return single(members, len(members[0]))
        if not len(domain):
            return np.zeros(0)
        keys = [texts.decode(key) for key in domain.keys]
        return texts.encode(work.files.read_array(path, declaration.name, keys, selection))
    except InputError as failure:
        raise noted(failure, "read for", name=declaration.name, place=file.span.place) from None
