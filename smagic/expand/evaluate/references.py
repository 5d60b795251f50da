"""Looks up entries of data and variables by their subscripts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from smagic.expand.evaluate.outcomes import masked, per_outcome
from smagic.expand.values.bindings import Bindings, IndexDomain, Stored
from smagic.expand.values.joins import Numbers
from smagic.expand.values.linear import SLOT_BITS, Linear, Terms, Value, entry, first_row, summed
from smagic.expand.values.strings import StringCodes, is_string
from smagic.graph import Floats, Ints
from smagic.language.messages import error
from smagic.language.tree import Declaration, Name
from smagic.wording import counted

if TYPE_CHECKING:
    from smagic.errors import InputError
    from smagic.expand.evaluate.scope import Scope


_ONES = np.broadcast_to(1.0, 2**48)  # takes no memory


def _axis(strings: StringCodes, key: Floats) -> str:
    """Describe the members of one index for a message, as a range or a short list."""
    members = list(dict.fromkeys(key.tolist()))
    if len(members) > 1 and members == [members[0] + k for k in range(len(members))]:
        return f"{strings.show(members[0])}..{strings.show(members[-1])}"
    return "{" + strings.show_all(members[:6]) + (",...}" if len(members) > 6 else "}")


def outside(
    scope: Scope,
    expr: Name,
    domain: IndexDomain,
    keys: Sequence[Numbers | None],
    table: Bindings,
    row: int,
) -> InputError:
    """Make the error for subscripts that are outside the domain. A key of None is a `*`."""
    strings = scope.ctx.strings
    shown = ",".join("*" if key is None else strings.show(entry(key, row)) for key in keys)
    axes = ", ".join(_axis(strings, key) for key in domain.keys)
    sparse = len(domain) < np.prod([float(len(np.unique(key))) for key in domain.keys])
    whole = f"the domain of {expr.name}, a part of [{axes}]" if sparse else f"{expr.name}[{axes}]"
    texts = [entry(key, row) for key in keys if key is not None and is_string(entry(key, row))]
    return scope.ctx.fail(
        "outside", expr.span, table, row, *texts, entry=f"{expr.name}[{shown}]", domain=whole
    )


def check_width(expr: Name, domain: IndexDomain) -> None:
    """Refuse the wrong number of subscripts.

    The checker cannot do it for a domain over a set parameter, whose width the text does not show.
    """
    if len(domain) and len(expr.subscripts) != len(domain.keys):
        wanted = counted(len(domain.keys), "subscript")
        raise error(
            "subscripts", expr.span, name=expr.name, wanted=wanted, found=len(expr.subscripts)
        )


def _tidied(key: Numbers) -> Floats:
    """Round away the error that parts 0.1 + 0.2 from 0.3. Codes of strings are huge, and stay."""
    values = np.array(key, np.float64, ndmin=1)
    small = np.abs(values) < 1e6
    values[small] = values[small].round(9)
    return values


def locate(
    scope: Scope, expr: Name, domain: IndexDomain, keys: Sequence[Numbers], table: Bindings
) -> Ints:
    """Return the position in the domain of each row's subscripts, or raise an error."""
    if not keys:
        return np.zeros(table.size, np.int64)
    check_width(expr, domain)
    found = domain.index.find(keys)
    if first_row(found < 0) >= 0:
        found = np.where(found < 0, domain.index.find(list(map(_tidied, keys))), found)
        if (row := first_row(found < 0)) >= 0:
            raise outside(scope, expr, domain, keys, table, row)
    return found if len(found) == table.size else np.repeat(found, table.size)


def entries(scope: Scope, expr: Name, symbol: Declaration, positions: Ints) -> Value:
    """Return the data, or the variables, at the given positions of a name's domain."""
    count = len(positions)
    if symbol.role == "vars":
        columns = positions + (symbol.slot << SLOT_BITS)
        return Linear(count, 0.0, [Terms(np.arange(count), columns, _ONES[:count])])
    return scope.ctx.gather(scope.stored(symbol).values, positions, expr.span)


def look_up(
    scope: Scope, expr: Name, stored: Stored, keys: Sequence[Value], table: Bindings
) -> Value:
    """Evaluate `name[keys]` in each row. The subscripts may be random."""
    assert expr.symbol
    plain = [key for key in keys if not isinstance(key, Linear)]
    if len(plain) == len(keys):
        return entries(scope, expr, expr.symbol, locate(scope, expr, stored.domain, plain, table))
    wide = per_outcome(scope.ctx, keys, table, expr.span)
    positions = locate(scope, expr, stored.domain, wide.values, wide.table)
    found = entries(scope, expr, expr.symbol, positions)
    if not isinstance(found, Linear):
        return wide.packed(found, table.size)
    # A random subscript of random data: each entry counts only when it is the one picked.
    count = len(wide.rows)
    wide.table.mask = wide._replace(rows=np.arange(count)).packed(1.0, count)
    return summed([(masked(scope.ctx, found, wide.table, expr.span), wide.rows)], table.size)
