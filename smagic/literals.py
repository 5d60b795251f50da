"""Reads the values that are typed after `-D` and `--start`: numbers, strings and lists of them."""

import math
import re

# Commas part the items of a list, except between quotes.
_ITEM = re.compile(r"""\s*(?:"[^"]*"|'[^']*')\s*(?=,|$)|[^,]*""")


def number_or_text(text: str) -> float | str:
    """Return the number that a text spells, or else the text without any quotes around it."""
    try:
        number = float(text)
    except ValueError:
        quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
        return text[1:-1] if quoted else text
    # Python also reads `nan` and `2024_01` as numbers, which a modeller means as names.
    return text if math.isnan(number) or "_" in text else number


def items_of(text: str) -> list[str]:
    """Split a text at its commas. Each item keeps its quotes, and loses the blanks around it."""
    items, position = [], 0
    while position <= len(text):
        found = _ITEM.match(text, position)
        assert found  # the pattern also matches nothing
        items.append(found[0].strip())
        position = found.end() + 1
    return items


def as_list(value: object) -> list[float | str] | None:
    """Return the values of a text such as `[1, 2.5, "a"]`, or None for anything else."""
    if not (isinstance(value, str) and value.startswith("[") and value.endswith("]")):
        return None
    inside = value[1:-1].strip()
    return list(map(number_or_text, items_of(inside))) if inside else []
