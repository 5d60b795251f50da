"""Ranges such as `1 .. 4` among the values of a plain file."""

import re
from dataclasses import replace

from smagic.errors import Diagnostic
from smagic.limits import Limits
from smagic.tables.cells import Cells
from smagic.tables.words import quote

_RANGE = re.compile(r"([+-]?\d{1,15})\.\.([+-]?\d{1,15})", re.ASCII)
_DOTTED = re.compile(r"(?:[\w+.-]*\d|[^\W\d])?(?:\.\.+|\u2026)[\w+.-]*")
_RANGE_LIKE = re.compile(r"\d+(?: ?[-:\u2013] ?| [^\W\d]+ )\d+(?: ?: ?\d+| [^\W\d]+ \d+)?")
_HINT = "write a range of whole numbers as 1..4, from low to high, and a name in quotes"


def is_range(text: str) -> bool:
    return bool(_RANGE.fullmatch(text.replace(" ", "")))


def expanded(cells: Cells, limits: Limits, count: int | None, notes: list[Diagnostic]) -> Cells:
    """Replace each range by its numbers. `count` is how many an array needs, or None for a set."""
    words = cells.texts
    if count is None and len(words) < 6 and _RANGE_LIKE.fullmatch(whole := " ".join(words)):
        message = f"{quote(whole)} is not read as a range"
        notes.append(cells.say(0, message, _HINT, severity="warning"))
    joined = "\n".join(words)
    if ".." not in joined and "\u2026" not in joined:
        return cells
    texts: list[str] = []
    sources: list[int] = []
    done = 0
    for at in (at for at, word in enumerate(words) if _DOTTED.fullmatch(word)):
        start, stop = at - words[at].startswith("."), at + 1 + words[at].endswith(".")
        found = _RANGE.fullmatch("".join(words[max(start, 0) : stop]))
        stepped = words[stop : stop + 1] in (["by"], ["BY"], ["step"])
        if not found or start < done or int(found[1]) > int(found[2]) or stepped:
            raise cells.error(at, f"{quote(words[at])} is no part of a valid range", _HINT)
        if words[at] == ".." and count == len(words):
            hint = "write NA for a missing value, and a range without blanks, as 1..4"
            raise cells.error(at, '".." is ambiguous: it may be a range or a missing value', hint)
        numbers = range(int(found[1]), int(found[2]) + 1)
        if len(texts) + len(numbers) > limits.size:
            message = f"the range has {len(numbers):,} members, and the limit is {limits.size:,}"
            raise cells.error(at, message, "raise it with --max-size")
        texts += [*words[done:start], *map(str, numbers)]
        sources += [*range(done, start), *[at] * len(numbers)]
        done = stop
    texts += words[done:]
    sources += range(done, len(words))
    return replace(cells, texts=texts, place=lambda i: cells.place(sources[i]))
