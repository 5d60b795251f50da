"""Finds what the name of an observation, such as `price` or `rain[SE]`, means in each model."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from smagic.errors import InputError
from smagic.language.messages import error
from smagic.language.tree import Declaration, Expr, Kind, Name, Unit
from smagic.tables.words import matches

_LABEL = re.compile(r"([^\[\]]+?)\s*(?:\[(.*)\])?", re.DOTALL)


class Label(NamedTuple):
    """Names one observed number: a declared name, and the subscripts of one of its entries."""

    name: str
    key: str = ""  # the subscripts, with commas between them

    @classmethod
    def of(cls, text: str) -> "Label":
        """Read a heading such as `rain[SE, 2]`. A member may stand in quotes."""
        found = _LABEL.fullmatch(text.strip())
        if not found:
            return cls(text)
        return cls(found[1], ",".join(part.strip(" \"'") for part in (found[2] or "").split(",")))

    def __str__(self) -> str:
        return f"{self.name}[{self.key}]" if self.key else self.name


@dataclass(frozen=True, eq=False)
class Observable:
    """Holds data that can be observed in the instances of one model.

    For a module's array, `picking` has the subscripts by which an instance picks its own entries,
    as `year` and `m` do in `inflow[year,m,r]`. An observation is named by the other subscripts.
    """

    declaration: Declaration
    picking: dict[int, Expr] = field(default_factory=dict)
    reference: Name | None = None


class ObservableNames:
    """Knows the names that can be observed in each model."""

    def __init__(self, modules: Sequence[Unit], models: Sequence[Unit]) -> None:
        self._shared = [d for module in modules for d in module.declarations if d.role == "data"]
        self._own = {model: _own_data(model) for model in models}
        self.own = list(dict.fromkeys(name for own in self._own.values() for name in own))

    def spelling(self, name: str) -> str | None:
        """Return the declared name that a heading means, whatever its case, or None."""
        names = list(dict.fromkeys([*self.own, *(d.name for d in self._shared)]))
        found = matches(name, names)
        return names[found[0]] if len(found) == 1 else None

    @property
    def observable(self) -> list[str]:
        """The models' own data, and then the modules' arrays from which they pick entries."""
        picked = [expr.name for model in self._own for expr in model.arrays_read if _picking(expr)]
        return list(dict.fromkeys([*self.own, *picked]))

    def is_subscript(self, name: str) -> bool:
        """Say whether a name picks entries of an array, as a drawn year does."""
        references = [expr for model in self._own for expr in model.arrays_read]
        return any(read.name == name for expr in references for read in expr.reads)

    def require(self, name: str) -> None:
        """Refuse a name that no model can be given stage by stage."""
        meanings = [self.find(model, name) for model in self._own]  # each may refuse it
        if not any(meanings):
            shared = next(d for d in self._shared if d.name == name)
            raise error("shared observation", shared.span, name=name)

    def find(self, model: Unit, name: str) -> Observable | None:
        """Return what a name means in a model, or None if the model has no such data."""
        if name in self._own[model]:
            return Observable(self._own[model][name])
        if any(declaration.name == name for declaration in model.declarations):
            return None
        references = [expr for expr in model.arrays_read if expr.name == name]
        if not any(_picking(expr) for expr in references):
            return None
        for expr in references:
            if expr.kind is not Kind.SCALAR or _written(expr) != _written(references[0]):
                raise _unclear(expr, model)
        assert references[0].symbol
        return Observable(references[0].symbol, _picking(references[0]), references[0])


def _own_data(model: Unit) -> dict[str, Declaration]:
    """Return a model's RANDOM, its DATA, and its data parameters that are single values."""
    data = [d for d in model.declarations if d.role in ("data", "random")]
    return {d.name: d for d in data if not (d.parameter and d.domain)}


def _picking(reference: Name) -> dict[int, Expr]:
    """Return the subscripts that differ between instances or outcomes, but not within one."""
    subscripts = enumerate(reference.subscripts)
    return {place: expr for place, expr in subscripts if expr.reads and not expr.indices}


def _written(reference: Name) -> dict[int, str]:
    return {place: text_of(expr) for place, expr in _picking(reference).items()}


def text_of(expr: Expr) -> str:
    """Return an expression as it is written, without blanks."""
    return "".join(expr.span.file.text[expr.span.start : expr.span.end].split())


def _unclear(reference: Name, model: Unit) -> InputError:
    return error("unclear observation", reference.span, name=reference.name, model=model.name)
