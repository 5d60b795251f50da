"""Numbers as people write them, with either decimal mark."""

import re
from collections.abc import Iterable

import numpy as np

from smagic.graph import Floats

MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "\\n"}
INFINITE = {
    sign + word: value
    for sign, value in (("", np.inf), ("+", np.inf), ("-", -np.inf), ("\u2212", -np.inf))
    for word in ("inf", "infinity", "\u221e")
}

_SIGNS = str.maketrans("\u2212\u2013\u2010\u2011\xa0\u202f\u2009\u2019", "----   '")
_SIGNS |= {0xFF00 + ord(c) - 32: ord(c) for c in "0123456789+-.,%"}  # full-width forms
_CURRENCY = r"(?:(?:R|US)?\$|[\u20ac\xa3\xa5\u20b9])"
_MARK = re.compile("[.,\uff0c\uff0e]")
_NOT_SIMPLE = re.compile(r"[^0-9.,eE+\-\n]")
_PROOF = re.compile(r"^(?![+-]?[1-9]\d{0,2}\.\d{3}$).*\.", re.MULTILINE)  # not like 1.234
may_be_number = re.compile(
    r"(?!\d{4}-)[\W\d]|(?:R|US)\$"
).match  # quickly rules out words and dates


class Exact(str):
    """A number that a workbook stores as a number, so that its point is never in doubt."""

    __slots__ = ()


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<g>[{group} '])\d{{3}}(?:(?P=g)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}" if group == "," else "(?!)"
    return re.compile(
        rf"(?P<sign>[+-]?) ?(?:{_CURRENCY} ?(?P<late>-?))?(?=[{mark}]?\d)"
        rf"(?P<whole>{grouped}|{lakhs}|\d*)(?:[{mark}](?P<part>\d*))?"
        rf"(?:[eEdD](?P<power>[+-]?\d{{1,4}}))? ?(?:(?P<percent>%)|{_CURRENCY})?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse(text: str, mark: str) -> float | None:
    """The number that `text` is if `mark` is the decimal mark."""
    text = text.translate(_SIGNS)
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    found = _PATTERNS[mark].fullmatch(text)
    if not found or (found["sign"] and found["late"]) or (found["g"] and found["power"]):
        return None
    whole = "".join(filter(str.isdigit, found["whole"]))
    # A percentage shifts the exponent: 7.3/100 is not the float nearest to 0.073.
    power = int(found["power"] or 0) - (2 if found["percent"] else 0)
    return float(f"{found['sign'] or found['late'] or ''}{whole}.{found['part'] or 0}e{power}")


def readings(text: str) -> tuple[float | None, float | None]:
    """With a decimal point, and with a decimal comma."""
    if isinstance(text, Exact) or (text.isascii() and text.isdigit()):
        return float(text), float(text)
    if not may_be_number(text):
        return None, None
    point = parse(text, ".")
    return point, parse(text, ",") if _MARK.search(text) else point


def is_number(text: str) -> bool:
    return readings(text) != (None, None)


def proven_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of the cells that can be read in only one way."""
    marks = set()
    for cell in cells:
        if "," in cell or "." in cell:
            point, comma = readings(cell)
            if (point is None) != (comma is None):
                marks.add("." if comma is None else ",")
    return marks


def simple(cells: list[str], mark: str | None = None) -> Floats | None:
    """The fast way, for finite numbers as a program writes them whose marks prove themselves."""
    text = "\n".join(cells)
    if _NOT_SIMPLE.search(text) or (mark and {".": ",", ",": "."}[mark] in text):
        return None
    if "," in text and "." not in text:
        text = text.replace(",", ".")
        cells = [cell.replace(",", ".") for cell in cells]
    try:
        values = np.array([float(cell or "nan") for cell in cells], np.float64)
    except ValueError:
        return None
    in_doubt = not mark and "." in text and not _PROOF.search(text)
    return None if in_doubt or np.isinf(values).any() else values
