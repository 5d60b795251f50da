"""Telling units of measure from other text, in a row of their own or at the end of a heading."""

import re
from collections.abc import Sequence

from smagic.tables.words import fold, matches

_SYMBOL = r"[kMGThcdm\xb5]?(?:Wh?|VAr?|var|[VJgtlLmsN]|m[23]|Pa|Hz)|h|ha|min|bbl|cfs|pu|EUR|USD|GBP"
_UNIT = re.compile(rf"{_SYMBOL}|[(\[].*[)\]]|(?!\d+[^\d/^]).*[/%$^\xa3\xa5\xb0\xb2\xb3\u20ac].*")
_BRACKETED = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]+)[)\]]", re.DOTALL)
_APPENDED = re.compile(r"(.*?\S)(?:, ?| in | en | / |[ _\n])(\S+)", re.DOTALL)


def is_unit(text: str) -> bool:
    """Tell whether a text is a unit by its form: a symbol, a ratio, or anything in brackets."""
    return len(text) < 40 and bool(_UNIT.fullmatch(text))


def split_unit(heading: str) -> tuple[str, str]:
    """Split a heading such as `load (MW)` or `load in MW` into its name and its unit, if any."""
    if len(heading) < 200:
        if found := _BRACKETED.fullmatch(heading):
            return found[1], found[2]
        if (found := _APPENDED.fullmatch(heading)) and is_unit(found[2]):
            return found[1], found[2]
    return heading, ""


def headed(wanted: str, headings: Sequence[str]) -> list[int]:
    """Return where a name stands among headings: as it is if it does, or else with a unit."""
    return matches(wanted, headings) or [
        i for i, heading in enumerate(headings) if fold(split_unit(heading)[0]) == fold(wanted)
    ]
