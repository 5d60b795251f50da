"""Makes the compiler's errors and warnings from the wording in `wording.py`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import get_close_matches

from smagic.errors import Diagnostic, InputError
from smagic.language.source import Span
from smagic.language.wording import WORDING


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


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    folded = {candidate.casefold(): candidate for candidate in known if candidate != name}
    close = get_close_matches(name.casefold()[:100], folded, 1, cutoff)
    return folded[close[0]] if close else ""


def near_note(name: str, known: Iterable[str]) -> str:
    near = nearest(name, known)
    return say("near", name=near) if near else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Sequence[str], last: str) -> str:
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)
