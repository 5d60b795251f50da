"""Replaces a module's DATA and SET with values given from outside, by -D or from Python."""

import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np

from smagic.expand.context import Context
from smagic.expand.conversion import Converter
from smagic.expand.values.bindings import IndexDomain, Ragged
from smagic.expand.values.joins import Numbers
from smagic.expand.values.linear import Linear, Value, full
from smagic.language.messages import error, near_note
from smagic.language.tree import Declaration, Unit
from smagic.sources import Definition

WHOLE = ""  # in place of subscripts, for a value that replaces all of a declaration
Overrides = dict[Declaration, dict[str, object]]


def match(data: Mapping[str, object], modules: Sequence[Unit], models: Sequence[Unit]) -> Overrides:
    """Pair each given value with the modules' declarations of its name, and refuse other names.

    A name such as `plant.fuel` stands for the declaration in that module alone, and a name such as
    `fuel[2]` for one entry.
    """
    declared = [(module, own) for module in modules for own in module.declarations]
    matched: Overrides = {}
    for given, value in data.items():
        name, subscripts = _parted(unicodedata.normalize("NFC", str(given)))
        found = [own for module, own in declared if name in (own.name, f"{module.name}.{own.name}")]
        for model in [] if found else models:
            for local in (d for d in model.declarations if d.name == name):
                key = "parameter override" if local.parameter else "local override"
                raise error(key, local.span, name=name, model=model.name)
        if not found:
            note = near_note(name, [own.name for _, own in declared])
            raise error("override", None, notes=[note], name=name)
        for declaration in found:
            matched.setdefault(declaration, {})[subscripts] = value
    return matched


def restored(saved: Sequence[Definition], modules: Sequence[Unit]) -> Overrides:
    """Pair the values that an earlier compilation was given with their declarations."""
    return match({f"{one.module}.{one.name}": one.value for one in saved}, modules, ())


def _parted(text: str) -> tuple[str, str]:
    """Part `fuel[2]` into `fuel` and `[2]`. A text that does not end in `]` is all name."""
    name, bracket, rest = text.partition("[")
    return (name.rstrip(), bracket + rest) if rest.endswith("]") else (text, WHOLE)


def replacement(ctx: Context, declaration: Declaration, domain: IndexDomain) -> Numbers | Ragged:
    """Convert the value that is given for all of a declaration, and record it."""
    found = Converter(ctx, declaration).value(ctx.overrides[declaration][WHOLE], domain)
    ctx.replaced.setdefault(declaration, {})[WHOLE] = _plain(ctx, found, domain)
    return found


def with_entries(
    ctx: Context, declaration: Declaration, domain: IndexDomain, found: Value | Ragged
) -> Value | Ragged:
    """Put the values that are given for single entries into an array, and record them."""
    entries = {key: value for key, value in ctx.overrides[declaration].items() if key != WHOLE}
    if not entries:
        return found
    converter = Converter(ctx, declaration)
    if isinstance(found, Ragged | Linear) or not declaration.domain:
        raise converter.refusal("no entries", key=next(iter(entries)))
    values = np.array(full(found, len(domain)))
    for subscripts, value in entries.items():
        code = values[converter.place(subscripts[1:-1], domain)] = converter.scalar(value)
        ctx.replaced.setdefault(declaration, {})[subscripts] = ctx.strings.plain(code)
    return values


def _plain(ctx: Context, found: Numbers | Ragged, domain: IndexDomain) -> object:
    """Return a replacement in a form that can be saved, and that `replacement` takes again."""
    if isinstance(found, Ragged):
        keys = *(key[found.owner] for key in domain.keys), *found.keys
        positions = [ctx.strings.decode(key).tolist() for key in keys]
        return [list(member) for member in zip(*positions, strict=True)]
    return ctx.strings.decode(found) if isinstance(found, np.ndarray) else ctx.strings.plain(found)
