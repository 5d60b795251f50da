"""Codes that look like numbers, such as 01646500 and 12E3."""

import re
from collections import defaultdict

import numpy as np

from smagic.errors import Diagnostic
from smagic.graph import Members
from smagic.graph.names import CODE
from smagic.tables.cells import Cells
from smagic.tables.words import quote

_CODE = re.compile(rf"^(?:{CODE})$", re.MULTILINE | re.ASCII)
_LONG = re.compile(r"\d{16,}", re.ASCII)  # more digits than a float is sure to keep


def spellings(cells: Cells, values: Members) -> dict[str, float]:
    """Return the codes that are read as numbers, and would be written otherwise as such."""
    codes = set(_CODE.findall("\n".join(cells.texts)))
    pairs = zip(cells.texts, values.tolist(), strict=True) if codes else ()
    return {code: value for code, value in pairs if code in codes and isinstance(value, float)}


def kept_apart(cells: Cells, values: Members, notes: list[Diagnostic]) -> Members:
    """Return a set's members, with those as strings that numbers would not tell apart.

    These are very long codes, and codes such as 1.1 and 1.10 in a column with no repeats. Where
    members repeat, two spellings are more likely one member, and get a warning.
    """
    meanings = dict(zip(cells.texts, values.tolist(), strict=True))
    strings = {text for text in meanings if len(text) > 15 and _LONG.fullmatch(text)}
    groups = defaultdict(list)
    for text, value in meanings.items() if len(set(meanings.values())) < len(meanings) else ():
        if isinstance(value, float) and text not in strings:
            groups[value].append(text)
    clashes = [g for g in groups.values() if len({text.removesuffix(".0") for text in g}) > 1]
    if clashes:
        first, second = clashes[0][:2]
        verdict, hint = (
            "one number, and so one member",
            ["if they differ, start them with a letter"],
        )
        if len(meanings) == len(cells.texts):
            strings.update(text for group in clashes for text in group)
            verdict, hint = "strings, and so as different members", []
        message = f"{quote(first)} and {quote(second)} are read as {verdict}"
        notes.append(cells.say(cells.texts.index(second), message, *hint, severity="warning"))
    if not strings:
        return values
    return np.array([text if text in strings else meanings[text] for text in cells.texts], object)
