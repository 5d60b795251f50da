"""Makes the compiler's errors and warnings from the wording in `wording.py`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from smagic.errors import Diagnostic, InputError
from smagic.language.source import Span
from smagic.language.wording import WORDING
from smagic.wording import nearest


def say(key: str, /, **fields: object) -> str:
    return WORDING[key].format(**fields)


def error(
    key: str,
    span: Span | None,
    /,
    *,
    notes: Iterable[str] = (),
    hint: str = "",
    where: str = "",
    **fields: object,
) -> InputError:
    """`hint` is the key of one more note, and `where` gives the values of the indices."""
    message, *fixed = (line.format(**fields) for line in WORDING[key].split("\n"))
    every = [*notes, *fixed, say(hint, **fields) if hint else ""]
    place = span.location if span else None
    return InputError(Diagnostic(message, place, where, tuple(filter(None, every))))


def warning(key: str, span: Span, /, *, notes: Iterable[str] = (), **fields: object) -> Diagnostic:
    failure = error(key, span, notes=notes, hint="", where="", **fields)
    return replace(failure.diagnostics[0], severity="warning")


def noted(failure: InputError, key: str, /, **fields: object) -> InputError:
    """The same error with one more note."""
    note = say(key, **fields)
    return InputError(*(replace(d, notes=(*d.notes, note)) for d in failure.diagnostics))


def near_name(name: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """Return the other known name that is most like `name`, whatever its case, or ""."""
    others = (candidate for candidate in known if candidate != name)
    return nearest(name.casefold()[:100], others, cutoff, str.casefold) or ""


def near_note(name: str, known: Iterable[str]) -> str:
    near = near_name(name, known)
    return say("near", name=near) if near else ""


def listed(words: Sequence[str], last: str) -> str:
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)
