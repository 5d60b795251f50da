"""Converts Python objects, such as lists, arrays and data frames, to the values of a model."""

import math
import os
import unicodedata
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from itertools import product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from smagic.errors import InputError
from smagic.expand.context import Context
from smagic.expand.values.bindings import IndexDomain, Ragged, single
from smagic.expand.values.joins import Numbers
from smagic.expand.values.linear import first_row
from smagic.graph import Floats, spell
from smagic.language.messages import error, say
from smagic.language.tree import Constant, Declaration
from smagic.literals import as_list, items_of, number_or_text
from smagic.tables.quantities import quantity
from smagic.wording import counted


class _ListPosition(NamedTuple):
    """Stands for whichever member of a domain is at a position in a list, counted from 0."""

    number: int


class Converter:
    """Converts Python objects to the value of one declaration, and names it in errors."""

    def __init__(self, ctx: Context, declaration: Declaration) -> None:
        self.ctx, self.declaration = ctx, declaration

    def value(self, given: Any, domain: IndexDomain) -> Numbers | Ragged:
        """Convert what is given to a set, a single value, or an array on the domain."""
        declaration, is_set = self.declaration, self.declaration.role == "set"
        if (is_set or declaration.domain) and (listed := as_list(given)) is not None:
            given = listed  # a scalar takes the same text as a string
        if is_set:
            return self.sets(given, domain) if declaration.domain else self.members(given)
        if isinstance(given, np.ndarray) and np.any(getattr(given, "mask", False)):
            raise self.refusal("bad value", value="a masked entry")
        if hasattr(given, "toarray"):  # a sparse matrix
            given = given.toarray()
        if isinstance(given, np.ndarray):
            given = np.asarray(given) if given.ndim else given.item()
        if isinstance(given, str | bytes) or not hasattr(given, "__iter__"):
            return self.scalar(given)
        if not declaration.domain:
            raise self.refusal("bad scalar", found=f"a {type(given).__name__}")
        if hasattr(given, "itertuples") and self.is_long(given, domain):
            numbered = given.set_axis(range(len(given.columns)), axis=1)  # headings may repeat
            given = numbered.set_index(list(range(len(domain.keys)))).iloc[:, 0]
        return self.keyed(given, domain) if hasattr(given, "items") else self.listed(given, domain)

    def is_long(self, frame: Any, domain: IndexDomain) -> bool:
        """Tell whether a frame has its subscripts in its first columns, as a long table has."""
        if len(frame.columns) != len(domain.keys) + 1 or frame.index.names != [None]:
            return False
        first = frame.columns[0]
        return isinstance(first, str) and self.code(first) not in domain.keys[-1]

    def place(self, subscripts: str, domain: IndexDomain) -> int:
        """Return the position in the domain of the entry whose subscripts are typed as `2,SE`."""
        # A member that reads as a number, such as 1.10, may be a string all the same.
        readings = [(item, number_or_text(item)) for item in items_of(subscripts)]
        for key in product(*readings) if len(readings) == len(domain.keys) > 0 else ():
            if (found := domain.index.find([np.array([self.code(part)]) for part in key])[0]) >= 0:
                return int(found)
        raise self.refusal("bad key", key=subscripts)

    def refusal(self, key: str, /, **fields: object) -> InputError:
        """Make the error for a value that cannot be used, with the reason under `key`."""
        declaration = self.declaration
        return error(
            "override value", declaration.span, name=declaration.name, reason=say(key, **fields)
        )

    def code(self, value: object) -> float:
        """Encode one number, string, path or date as a float."""
        if isinstance(value, date) and value == value:  # as a table's dates are spelt
            timed = isinstance(value, datetime) and (value.hour or value.minute or value.second)
            value = value.isoformat().replace("T", " ")[: 19 if timed else 10]
            value = value.removesuffix(":00")
        if isinstance(value, str) and (number := quantity(value)) is not None:
            self.ctx.strings.add_quantities({value: number})  # as a table's TRUE or 06:30 is
        if isinstance(value, str | os.PathLike):
            return self.ctx.strings.code(unicodedata.normalize("NFC", str(value)))
        try:
            number = float(value) if isinstance(value, Real | Decimal | np.bool_) else math.nan
        except OverflowError:
            number = math.nan
        if math.isnan(number):
            is_nan = isinstance(value, Real | Decimal | date) and value != value
            raise self.refusal("bad value", value="NaN" if is_nan else f"a {type(value).__name__}")
        return self.ctx.strings.code(number)

    def scalar(self, value: object) -> float:
        """Encode a single value, in the type of the one that it replaces if the text shows that."""
        code, written = self.code(value), self.declaration.value
        is_string = isinstance(value, str)
        if not isinstance(written, Constant) or isinstance(written.value, str) == is_string:
            return code
        if isinstance(written.value, str):
            return self.code(spell(self.ctx.strings.plain(code)))
        raise self.refusal("bad number", value=self.ctx.strings.show(code))

    def codes(self, values: Any) -> Floats:
        """Encode a numpy array of any shape as a flat array of floats."""
        if values.dtype.kind not in "biuf":
            return np.fromiter(map(self.code, values.ravel().tolist()), np.float64, values.size)
        if np.isnan(values).any():
            raise self.refusal("bad value", value="NaN")
        return self.ctx.strings.encode(values.astype(np.float64).ravel())

    def listed(self, given: Any, domain: IndexDomain) -> Floats:
        """Convert an array or nested lists, whose values are in the order of the domain."""
        if isinstance(given, set | frozenset):
            raise self.refusal("bad order")
        values = given
        if not isinstance(given, np.ndarray):
            given = list(given)
            if _has_labels(given, self.ctx.limits.nesting):
                return self.keyed(given, domain)
            values = np.array(given, object)
        shape = tuple(len(np.unique(key)) for key in domain.keys)
        rectangular = math.prod(shape) == len(domain)
        if values.ndim == len(shape) > 1 and rectangular and values.shape != shape:
            raise self.refusal("bad shape", wanted=shape, found=values.shape)
        if values.dtype == object:
            values = np.array([leaf for _, leaf in _leaves(values.tolist(), self)], object)
        if values.size != len(domain):
            raise self.refusal(
                "bad length", wanted=counted(len(domain), "value"), found=values.size
            )
        return self.codes(values)

    def keyed(self, given: Any, domain: IndexDomain) -> Floats:
        """Convert a dictionary, series or frame, which must give each entry exactly once."""
        strings, leaves = self.ctx.strings, list(_leaves(given, self))
        keys = self.resolved([key for key, _ in leaves], domain)
        for key in keys:
            if len(key) != len(domain.keys):
                raise self.refusal("bad key", key=strings.show_all(key))
        values = np.full(len(domain), np.nan)
        if keys:
            places = domain.index.find(list(np.array(keys).T))
            if (row := first_row(places < 0)) >= 0:
                raise self.refusal("bad key", key=strings.show_all(keys[row]))
            if (row := first_row(np.bincount(places)[places] > 1)) >= 0:
                raise self.refusal("bad repeat", key=strings.show_all(keys[row]))
            values[places] = [self.code(value) for _, value in leaves]
        if (row := first_row(np.isnan(values))) >= 0:
            raise self.refusal("bad gap", key=strings.show_all(key[row] for key in domain.keys))
        return values

    def resolved(self, keys: list[tuple[Any, ...]], domain: IndexDomain) -> list[list[float]]:
        """Encode keys, turning each list position into the member that the domain has there."""
        following: dict[tuple[float, ...], list[float]] = {}
        if any(isinstance(part, _ListPosition) for key in keys for part in key):
            rows = list(zip(*(key.tolist() for key in domain.keys), strict=True))
            for depth in range(len(domain.keys)):
                for start in dict.fromkeys(row[: depth + 1] for row in rows):
                    following.setdefault(start[:-1], []).append(start[-1])
        found: list[list[float]] = [[] for _ in keys]
        for key, codes in zip(keys, found, strict=True):
            for part in key:
                if not isinstance(part, _ListPosition):
                    codes.append(self.code(part))
                elif part.number < len(members := following.get(tuple(codes), [])):
                    codes.append(members[part.number])
                else:
                    shown = ",".join([*map(self.ctx.strings.show, codes), "*"])
                    raise self.refusal("long list", key=shown, count=counted(len(members), "value"))
        return found

    def sets(self, given: Any, domain: IndexDomain) -> Ragged:
        """Convert a set for each subscript: a dict of them, or rows of a subscript and a member."""
        width = len(domain.keys)
        if hasattr(given, "items") and not hasattr(given, "itertuples"):
            given = dict(given.items())
            self.keyed(dict.fromkeys(given, 0), domain)  # refuses a wrong or a missing subscript
            keys = self.resolved([k if isinstance(k, tuple) else (k,) for k in given], domain)
            pairs = zip(keys, given.values(), strict=True)
            rows = [[*key, *member] for key, own in pairs for member in self.rows(own)]
        else:
            rows = self.rows(given)
        if any(len(row) <= width for row in rows):
            raise self.refusal("bad members")
        positions = self.positions([row[width:] for row in rows])
        owner = np.zeros(0, np.int64)
        if rows:
            owner = domain.index.find(list(np.array([row[:width] for row in rows]).T))
        if (wrong := first_row(owner < 0)) >= 0:
            raise self.refusal("bad key", key=self.ctx.strings.show_all(rows[wrong][:width]))
        order = np.argsort(owner, kind="stable")
        return Ragged(len(domain), owner[order], tuple(p[order] for p in positions)).distinct()

    def members(self, given: Any) -> Ragged:
        """Convert a collection of members, or of tuples, to an ordered set."""
        rows = self.rows(given)
        return single(self.positions(rows), len(rows)).distinct()

    def rows(self, given: Any) -> list[list[float]]:
        """Encode each member of a collection as the list of its positions."""
        if hasattr(given, "itertuples"):  # a data frame, with a member in each row
            given = given.itertuples(index=False)
        if isinstance(given, str) or not np.iterable(given):
            raise self.refusal("bad members")
        rows = [
            [self.code(part) for part in (m if isinstance(m, tuple | list | np.ndarray) else [m])]
            for m in given
        ]
        if isinstance(given, set | frozenset):  # Python's order would differ from run to run
            rows.sort(key=lambda row: [(str(type(p)), p) for p in map(self.ctx.strings.plain, row)])
        return rows

    def positions(self, rows: list[list[float]]) -> tuple[Floats, ...]:
        """Return an array for each position of the members, which must all have as many."""
        arity = self.declaration.value.arity if self.declaration.value else None
        if any(not row or len(row) != (arity or len(rows[0])) for row in rows):
            raise self.refusal("bad members")
        return tuple(np.array(rows).T)


def _has_labels(given: list[Any], depth: int) -> bool:
    """Tell whether nested lists hold a dictionary or a series, whose keys must be heeded."""
    level = given
    for _ in range(depth):
        if any(hasattr(kind, "items") for kind in set(map(type, level))):
            return True
        lists = {id(item): item for item in level if isinstance(item, list | tuple)}
        level = [inner for item in lists.values() for inner in item]
    return False


def _leaves(given: Any, converter: Converter) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Yield each value in nested dictionaries and lists, with the keys that lead to it."""
    stack: list[tuple[tuple[Any, ...], Any]] = [((), given)]
    while stack:
        key, value = stack.pop()
        if len(key) > converter.ctx.limits.nesting:
            raise converter.refusal("bad value", value="an endlessly nested value")
        if hasattr(value, "items"):
            pairs = value.iterrows() if hasattr(value, "iterrows") else value.items()
            inner = [(k if isinstance(k, tuple) else (k,), v) for k, v in pairs]
        elif isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
            inner = [((_ListPosition(k),), v) for k, v in enumerate(value)]
        else:
            yield key, value
            continue
        stack += [((*key, *more), v) for more, v in reversed(inner)]
