"""Comparing the names in a file with those in a model, and quoting them in messages."""

from collections.abc import Sequence

from smagic.wording import nearest

_SAME = str.maketrans("_\u2010\u2011\u2013\u2212", " ----")
_TYPESET = {
    **dict.fromkeys("\xa0\u2009\u202f", " "),
    **dict.fromkeys("\u2018\u2019", "'"),
    **dict.fromkeys("\xad\u200b\u200e\u200f\u2060", ""),
}


def untypeset(text: str) -> str:
    """Undoes what comes with text pasted from a page: special spaces and curly apostrophes."""
    for typeset, typed in () if text.isascii() else _TYPESET.items():
        text = text.replace(typeset, typed)
    return text


def fold(text: str) -> str:
    """Without the differences that people overlook: case, spacing, `_` and typographer's marks."""
    return " ".join(untypeset(text).translate(_SAME).casefold().split())


def fold_all(texts: Sequence[str]) -> list[str]:
    """The same for many texts, in one pass."""
    folded = fold("\0".join(texts)).replace(" \0", "\0").replace("\0 ", "\0").split("\0")
    return folded if len(folded) == len(texts) else list(map(fold, texts))


def matches(wanted: str, names: Sequence[str]) -> list[int]:
    """Where `wanted` stands: exactly if it does, and otherwise loosely."""
    exact = [i for i, name in enumerate(names) if name == wanted]
    return exact or [i for i, name in enumerate(names) if fold(name) == fold(wanted)]


def quote(text: str) -> str:
    shown = "".join(c if c.isprintable() else " " for c in text[:60])
    return f'"{shown}..."' if len(text) > 60 else f'"{shown}"'


def listing(names: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + rest


def suggestion(wanted: str, names: Sequence[str]) -> tuple[str, ...]:
    """A note with the nearest name, if one is near."""
    near = nearest(wanted, names[:5000], 0.7, lambda name: fold(name[:100]))
    return () if near is None else (f"did you mean {quote(near)}?",)
