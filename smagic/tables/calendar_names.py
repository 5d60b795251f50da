"""The names of months, weekdays and units of time in many languages, from Unicode's CLDR."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cache

from smagic.tables.dates import month_number

UNITS = ("year", "quarter", "month", "week", "day", "hour", "minute")

_LOCALES = (
    "en de de_AT fr es es_PE pt it nl sv da nb nn fi is pl cs sk sl hr bs sr sr_Latn mk bg ru uk "
    "be ro hu el tr et lv lt sq ca gl eu ga cy mt id vi ja zh ko"
)
_NUMBERED = re.compile(r"[^\W\d]{0,9}[ _.-]?(\d{1,4})(?:\.0+)?[^\W\d]?\.?")
_ROMAN = "i ii iii iv v vi vii viii ix x xi xii".split()  # noqa: SIM905
_SHORTEST = 3  # letters of an abbreviation
_ENOUGH = 8  # names of one language, beside which another may be a contraction such as Mrz


def plain(name: str) -> str:
    """Return a name in lower case, without its accents and full stops."""
    letters = unicodedata.normalize("NFKD", name.casefold().replace("\u0131", "i"))
    return "".join(c for c in letters if c != "." and not unicodedata.combining(c)).strip()


def month_numbers(names: Sequence[str]) -> list[int | None]:
    """Return the month of each name, in the language that explains most of them.

    A name is None if it is no month there, or if equally good languages differ about it:
    `listopad` is October in Croatian and November in Polish.
    """
    words = list(map(plain, names))
    if set(words) >= set(_ROMAN):
        return [_ROMAN.index(word) + 1 if word in _ROMAN else None for word in words]
    words = [re.sub(r"^\d\d?[\W_]*(?=[^\W\d]{3})", "", word) for word in words]  # as in 01-Jan
    english = list(map(month_number, words))
    unknown = [word for word, month in zip(words, english, strict=True) if month is None]
    if not any(word[:1].isalpha() and len(word) >= _SHORTEST for word in unknown):
        return english
    readings = [english, *(_in_language(words, months) for months in _months())]
    scores = [(len(set(reading) - {None}), -reading.count(None)) for reading in readings]
    best = [own for own, score in zip(readings, scores, strict=True) if score == max(scores)]
    if best[0] is english:
        return english
    agreed = [set(months) - {None} for months in zip(*best, strict=True)]
    return [months.pop() if len(months) == 1 else None for months in agreed]


def _in_language(words: list[str], months: dict[str, int]) -> list[int | None]:
    found = [months.get(word) or month_number(word) for word in words]
    if len(set(found) - {None}) < _ENOUGH:
        return found
    unused = {name: month for name, month in months.items() if month not in found}
    return [month or _contracted(word, unused) for word, month in zip(words, found, strict=True)]


def _contracted(word: str, months: dict[str, int]) -> int | None:
    """Return the one month whose name has the word's letters in order, or begins as it does.

    März has Mrz, and Februar begins like Feber.
    """
    if len(word) < _SHORTEST or not word.isalpha():
        return None
    letters = re.compile(".*?".join(re.sub("(?<=[aou])e", "", word[:12])))  # Maerz is März
    found = {
        month for name, month in months.items() if letters.match(name) or name == word[:_SHORTEST]
    }
    return found.pop() if len(found) == 1 else None


def ordinal(name: str) -> int | None:
    """Return the number in a name that only counts: 01, 1.0, M01, Q1, week 1 or 1月."""
    found = _NUMBERED.fullmatch(name)
    return int(found[1]) if found else None


def unit_named(heading: str) -> str | None:
    """Return the unit of time that a heading names, such as `year` for Año."""
    word = plain(heading)
    if word in UNITS:
        return word
    return _units().get(word) if len(word) > 1 or not word.isascii() else None


def are_weekdays(names: Iterable[str]) -> bool:
    """Say whether all the names are days of the week in one language."""
    words = set(map(plain, names))
    return any(words <= days.keys() for days in _weekdays())


@cache
def _months() -> list[dict[str, int]]:
    from babel.dates import get_month_names

    return [
        _with_abbreviations(
            pair
            for width in ("wide", "abbreviated")
            for context in ("format", "stand-alone")
            for pair in get_month_names(width, context, locale).items()
        )
        for locale in _LOCALES.split()
    ]


@cache
def _weekdays() -> list[dict[str, int]]:
    from babel.dates import get_day_names

    return [
        _with_abbreviations(
            pair
            for width in ("wide", "abbreviated", "short")
            for pair in get_day_names(width, "format", locale).items()
        )
        for locale in _LOCALES.split()
    ]


def _with_abbreviations(names: Iterable[tuple[int, str]]) -> dict[str, int]:
    """Return the numbers by their names, and by each beginning that fits only one number."""
    whole = {plain(name): number for number, name in names}
    beginnings: dict[str, set[int]] = {}
    for name, number in whole.items():
        for length in range(_SHORTEST, len(name)):
            beginnings.setdefault(name[:length], set()).add(number)
    return {start: min(found) for start, found in beginnings.items() if len(found) == 1} | whole


@cache
def _units() -> dict[str, str]:
    """Return the unit of each word that means the same in all languages that have it."""
    from babel.units import format_unit, get_unit_name

    meanings: dict[str, set[str]] = {}
    for locale in _LOCALES.split():
        for unit in UNITS:
            singular = format_unit(1, f"duration-{unit}", "long", locale=locale).replace("1", "")
            for name in singular, get_unit_name(f"duration-{unit}", "long", locale) or singular:
                meanings.setdefault(plain(name), set()).add(unit)
    return {word: min(units) for word, units in meanings.items() if len(units) == 1}
