"""Reads a declaration's set or array from the data files named after `<<`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from smagic.errors import InputError
from smagic.expand.context import Context
from smagic.expand.evaluate.indexing import for_rows
from smagic.expand.evaluate.scope import Scope
from smagic.expand.evaluate.sets import concatenated
from smagic.expand.values.bindings import UNIT, Bindings, IndexDomain, Ragged, single
from smagic.expand.values.draws import grouped
from smagic.expand.values.linear import entry
from smagic.graph import Floats, Ints, spell
from smagic.language import tree
from smagic.language.loader import beside
from smagic.language.messages import error, listed, noted
from smagic.tables import Conventions, Selection
from smagic.tables.codes import spellings
from smagic.tables.origins import Origin
from smagic.tables.quantities import quantity

_CHOICES = {"decimal": (".", ","), "dates": ("dmy", "mdy"), "keep": ("all",), "skip": ("others",)}


class _Part(NamedTuple):
    """Holds one reading of a file, and the entries of the domain that it is for."""

    path: Path
    selection: Selection
    rows: Ints
    where: str  # the indices that chose it, for messages


def read(
    scope: Scope, declaration: tree.Declaration, file: tree.File, domain: IndexDomain
) -> Floats | Ragged:
    """Return the members of each set, or the values of an array in the order of its domain."""
    parts = _parts(scope, file, domain)
    if declaration.role == "set":
        return _sets(scope, declaration, file, parts, len(domain))
    ctx, values = scope.ctx, np.zeros(len(domain))
    if not len(domain):
        return values
    # An index that has chosen the file is no key within it.
    columns = domain.table.columns
    chosen = [name for name in file.indices if _is_fixed(columns[name], parts)]
    keys = [key for key in domain.keys if not any(key is columns[name] for name in chosen)]
    names = declaration.domain.names if declaration.domain else ()
    indices = tuple(name for name in names if name not in chosen)
    for part in parts:
        part = part._replace(selection=replace(part.selection, indices=indices))
        rows = part.rows if len(parts) > 1 else slice(None)  # spares a large array its copies
        wanted = [ctx.strings.decode(key[rows]) for key in keys]
        with _reading(ctx, declaration, file, part):
            found = ctx.files.read_array(part.path, declaration.name, wanted, part.selection)
        values[rows] = ctx.strings.encode(found)
    return values


def _is_fixed(index: Floats, parts: list[_Part]) -> bool:
    """Tell whether an index has only one value in each part."""
    return all((index[part.rows] == index[part.rows[0]]).all() for part in parts)


def _sets(
    scope: Scope, declaration: tree.Declaration, file: tree.File, parts: list[_Part], count: int
) -> Ragged:
    """Read a set from each part, and give it to all the entries that the part is for."""
    ctx, which, total = scope.ctx, np.zeros(count, np.int64), 0
    pieces: list[tuple[Ragged, Ints | None]] = []
    for number, part in enumerate(parts):
        with _reading(ctx, declaration, file, part):
            found = ctx.files.read_set(part.path, part.selection, declaration.name)
        members = single(tuple(map(ctx.strings.encode, found)), len(found[0]))
        if not declaration.domain:
            return members
        ctx.check_size(total := total + len(members) * len(part.rows), declaration.span)
        pieces.append((members, np.array([number])))
        which[part.rows] = number
    return for_rows(scope, concatenated(scope, pieces, len(parts), file.span), which, file.span)


@contextmanager
def _reading(
    ctx: Context, declaration: tree.Declaration, file: tree.File, part: _Part
) -> Iterator[None]:
    """Say in an error what the file was read for, and after a success remember its codes."""
    name, where = declaration.name, part.where and f", {part.where}"
    try:
        yield
    except InputError as failure:
        raise noted(failure, "read for", name=name, place=file.span.place, where=where) from None
    _remember(ctx, declaration, ctx.files.origins[name, part.path, part.selection])


def _parts(scope: Scope, file: tree.File, domain: IndexDomain) -> list[_Part]:
    """Evaluate the file's name and options, and group the entries for which they are equal."""
    if not file.indices:
        return [_Part(*_source(scope, file, UNIT), np.arange(len(domain)), "")]
    if not len(domain):
        return []
    columns = {name: key for name, key in domain.table.columns.items() if name in file.indices}
    groups: dict[tuple[Path, Selection], list[Ints]] = {}
    for rows in grouped(*columns.values()):
        row = Bindings(len(domain), columns).take(rows[:1])
        groups.setdefault(_source(scope, file, row), []).append(rows)
    return [
        _Part(*source, np.sort(np.concatenate(some)), _where(scope.ctx, file, columns, some[0][0]))
        for source, some in groups.items()
    ]


def _where(ctx: Context, file: tree.File, columns: dict[str, Floats], row: int) -> str:
    """Word the indices that chose a file, with codes spelled as in its name."""
    shown = []
    for name, column in columns.items():
        code = ctx.spellings.of_index(name, file).get(column[row])
        shown.append(f"{name} = {ctx.strings.show(column[row]) if code is None else code}")
    return f"where {', '.join(shown)}"


def _source(scope: Scope, file: tree.File, row: Bindings) -> tuple[Path, Selection]:
    """Evaluate the file's name and options, in a table of one row."""
    ctx, name = scope.ctx, _setting(scope, file.path, row)
    if not isinstance(name, str):
        raise ctx.fail("not text", file.span, row, 0, value=ctx.strings.show(name))
    path = beside(_folder(ctx, file.span.file.path), name, file.span)
    ctx.written_paths[beside(file.span.file.path.parent, name, file.span)] = path
    return path, _selection(scope, file, row)


def _folder(ctx: Context, file: Path) -> Path:
    """Return the folder of a file's data. --data-dir stands in for the model's folder."""
    if ctx.data_dir is None or not file.parent.is_relative_to(ctx.folder):
        return file.parent
    inside = file.parent.relative_to(ctx.folder)
    return file.parent if ".." in inside.parts or inside.is_absolute() else ctx.data_dir / inside


def _setting(scope: Scope, expr: tree.Expr, row: Bindings) -> float | str:
    """Evaluate a file's name or an option. A sheet named "01" stays so, though 01 be a code."""
    if isinstance(expr, tree.Constant):
        return expr.value
    value = scope.ctx.strings.plain(entry(scope.numbers(expr, row), 0))
    code = next(iter(scope.ctx.spellings.of(expr)), {}).get(value)  # type: ignore[arg-type]
    return value if code is None else code.text


def _selection(scope: Scope, file: tree.File, row: Bindings) -> Selection:
    """Evaluate the options after a file's name."""
    given: dict[str, list[Any]] = {
        word: [_setting(scope, expr, row) for expr in exprs] for word, exprs in file.options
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
        skips_others="skip" in one,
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
