"""Source files, and places in them."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from smagic.errors import Location


@dataclass(eq=False)
class SourceFile:
    path: Path  # as the user would write it
    text: str

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    @cached_property
    def starts(self) -> list[int]:
        return [0, *accumulate(len(line) + 1 for line in self.lines[:-1])]


class Span(NamedTuple):
    file: SourceFile
    start: int
    end: int

    def to(self, last: "Span") -> "Span":
        return Span(self.file, self.start, last.end)

    @property
    def line(self) -> int:
        return bisect_right(self.file.starts, self.start)

    @property
    def text(self) -> str:
        """What is written there, on one line and cut short if long."""
        text = " ".join(self.file.text[self.start : min(self.end, self.start + 400)].split())
        return text if len(text) <= 60 else text[:57] + "..."

    @property
    def place(self) -> str:
        return f"{self.file.path}:{self.line}"

    @property
    def location(self) -> Location:
        line = self.line
        column = self.start - self.file.starts[line - 1] + 1
        text = self.file.lines[line - 1]
        return Location(str(self.file.path), line, column, self.end - self.start, text)
