"""Recognising the column in which pandas and R number the rows of a table that they save."""

import re
from collections.abc import Sequence

import numpy as np

from smagic.graph import Members
from smagic.tables.numbers import MISSING, is_number, simple

_UNNAMED = re.compile(r"|Unnamed: \d+|\.\.\.1|X|index|level_0")


def may_number_rows(header: Sequence[str], first: Members) -> bool:
    """Tell whether the first column has no name of its own, and holds whole numbers."""
    if len(header) < 2 or not _UNNAMED.fullmatch(header[0]) or not len(first):
        return False
    if not header[1] or is_number(header[1]):
        return False  # the corner of a wide table
    digits = "".join(first.tolist())
    return digits.isascii() and digits.isdigit() and all(first.tolist())


def numbers_rows(header: Sequence[str], first: Members, second: Members) -> bool:
    """Tell whether such a column counts from 0 or 1, and the next one looks like the real key.

    A key is text, or whole numbers that rise or fall by one at a time.
    """
    counts = simple(first.tolist())
    start = (0, 1) if header[0] not in ("X", "index") else (0,)
    if counts is None or counts[0] not in start or (np.diff(counts) != 1).any():
        return False
    if not any(is_number(text) or text.lower() in MISSING - {"na"} for text in second[:60]):
        return True
    keys = simple(second.tolist())
    if keys is None or len(keys) < 3 or len(header) < 3 or (keys % 1 != 0).any():
        return False
    steps = set(np.diff(keys).tolist())
    return steps - {0} in ({1}, {-1})
