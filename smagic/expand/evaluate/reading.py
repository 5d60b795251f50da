"""Reads a declaration's set or array from the data file named after `<<`."""

from pathlib import Path
from typing import Any

import numpy as np

from smagic.errors import InputError
from smagic.expand.context import Context
from smagic.expand.evaluate.scope import Scope
from smagic.expand.values.bindings import UNIT, IndexDomain, Ragged, single
from smagic.graph import Floats, spell
from smagic.language import tree
from smagic.language.loader import beside
from smagic.language.messages import error, listed, noted
from smagic.tables import Conventions, Selection
from smagic.tables.codes import spellings
from smagic.tables.origins import Origin
from smagic.tables.quantities import quantity

_CHOICES = {"decimal": (".", ","), "dates": ("dmy", "mdy"), "keep": ("all",)}


def read(
    scope: Scope, declaration: tree.Declaration, file: tree.File, domain: IndexDomain
) -> Floats | Ragged:
    """Return the members of a set, or the values of an array in the order of its domain."""
    ctx, strings = scope.ctx, scope.ctx.strings
    name = _setting(scope, file.path)
    if not isinstance(name, str):
        raise ctx.fail("not text", file.span, UNIT, 0, value=strings.show(name))
    path = beside(_folder(ctx, file.span.file.path), name, file.span)
    ctx.written_paths[beside(file.span.file.path.parent, name, file.span)] = path
    selection = _selection(scope, declaration, file)
    is_set = declaration.role == "set"
    if not is_set and not len(domain):
        return np.zeros(0)
    try:
        if is_set:
            found = ctx.files.read_set(path, selection, declaration.name)
        else:
            keys = [strings.decode(key) for key in domain.keys]
            found = [ctx.files.read_array(path, declaration.name, keys, selection)]
    except InputError as failure:
        raise noted(failure, "read for", name=declaration.name, place=file.span.place) from None
    _remember(ctx, declaration, ctx.files.origins[declaration.name, path, selection])
    encoded = tuple(map(strings.encode, found))
    return single(encoded, len(encoded[0])) if is_set else encoded[0]


def _folder(ctx: Context, file: Path) -> Path:
    """Return the folder of a file's data. --data-dir stands in for the model's folder."""
    if ctx.data_dir is None or not file.parent.is_relative_to(ctx.folder):
        return file.parent
    inside = file.parent.relative_to(ctx.folder)
    return file.parent if ".." in inside.parts or inside.is_absolute() else ctx.data_dir / inside


def _setting(scope: Scope, expr: tree.Expr) -> float | str:
    """Evaluate a file's name or an option. A sheet named "01" stays so, though 01 be a code."""
    if isinstance(expr, tree.Constant):
        return expr.value
    value = scope.ctx.strings.plain(scope.one(expr))
    code = next(iter(scope.ctx.spellings.of(expr)), {}).get(value)  # type: ignore[arg-type]
    return value if code is None else code.text


def _selection(scope: Scope, declaration: tree.Declaration, file: tree.File) -> Selection:
    """Evaluate the options after a file's name."""
    given: dict[str, list[Any]] = {
        word: [_setting(scope, expr) for expr in exprs] for word, exprs in file.options
    }
    one = {word: values[0] for word, values in given.items() if values}
    for word, exprs in file.options:
        if word in _CHOICES and one[word] not in _CHOICES[word]:
            choices = listed([f'"{choice}"' for choice in _CHOICES[word]], "or")
            raise error("option value", exprs[0].span, word=word, choices=choices)
        if word == "rows" and (
            str in map(type, given[word]) or not 1 <= one[word] <= given[word][1]
        ):
            raise error("option rows", exprs[0].span.to(exprs[1].span))
    rows = (given["rows"][0], given["rows"][1]) if "rows" in given else None
    return Selection(
        column=spell(one["column"]) if "column" in one else None,
        keys=tuple(map(spell, given["keys"])) if "keys" in one else None,
        sheet=spell(one["sheet"]) if "sheet" in one else None,
        default=one.get("default"),
        indices=tuple(declaration.domain.names) if declaration.domain else (),
        conventions=Conventions(
            one.get("decimal"), one.get("dates"), "clause", rows, "keep" in one
        ),
    )


def _remember(ctx: Context, declaration: tree.Declaration, origins: list[Origin]) -> None:
    """Record which of a file's numbers are codes, and which of its strings stand for numbers."""
    strings = ctx.strings
    codes = [spellings(origin.cells, origin.values) for origin in origins]
    every = {text: value for some in codes for text, value in some.items()}
    if declaration.role == "set":
        strings.add_numbers(every)
        ctx.spellings.record(declaration, codes)
    else:
        padded = {text: value for text, value in every.items() if text.isdigit()}  # 1e3 is a value
        strings.add_quantities(padded)
        ctx.spellings.record(declaration, [padded])
    for origin in (origin for origin in origins if origin.values.dtype == object):
        texts = (value for value in dict.fromkeys(origin.values.tolist()) if isinstance(value, str))
        strings.add_quantities({t: found for t in texts if (found := quantity(t)) is not None})
