"""Observations in order of time, whatever the layout of their table."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from smagic.policy.observing.columns import Column


@dataclass(eq=False)
class Record:
    """Holds what was observed at one time. A time of which a table says nothing has no cells."""

    key: Hashable  # by which the records of several files are matched
    time: str  # for messages
    path: float | str  # the year, or other label, of a path that begins here
    begins: bool = False  # whether it is the first period of its year, or of another cycle
    cells: dict[Column, float | str] = field(default_factory=dict)
    file: str = ""
    line: int = 0
    others: list["Record"] = field(default_factory=list)  # for further parts of a plain sum


@dataclass
class Records:
    """Holds stretches of records. In each, one record follows the other with no time between."""

    stretches: list[list[Record]]
    staged: bool = False  # whether the table itself numbers the stages of separate paths
    cycle: str = "year"
    columns: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
