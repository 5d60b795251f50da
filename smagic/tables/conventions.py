"""What the user says of a file that can be read in more than one way."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Conventions:
    """How to read a file. None leaves a choice to the file's contents."""

    decimal: Literal[".", ","] | None = None
    dates: Literal["dmy", "mdy"] | None = None
    given_by: Literal["clause", "flag"] = "flag"  # a clause of a model, or a command's flag
    rows: tuple[float, float] | None = None  # the first and the last row to be read
    keep_all: bool = False  # whether units, notes, totals and row numbers are read as data

    @property
    def keeping(self) -> tuple[str, ...]:
        """The note that says how to keep what was left out, if there is an option for that."""
        hint = 'if it is data, add keep "all" after the file\'s name'
        return (hint,) if self.given_by == "clause" else ()

    @property
    def ending(self) -> tuple[str, ...]:
        """The note that says how to settle whether a doubtful row is data."""
        if self.given_by == "flag":
            return ("if it is no data, delete it",)
        return ("if it is no data, delete it, or choose the rows as in rows 1..9", *self.keeping)

    def option(self, name: str, value: str) -> str:
        """Write an option as the user would type it."""
        if self.given_by == "clause":
            return f'{name} "{value}"'
        return f"--{name} {value}" if value.isalpha() else f'--{name} "{value}"'

    def hint(self, name: Literal["decimal", "dates"]) -> str:
        """Word the note that names the option which settles an ambiguity."""
        values = (".", ",") if name == "decimal" else ("dmy", "mdy")
        choice = " or ".join(self.option(name, value) for value in values)
        where = " after the file's name" if self.given_by == "clause" else ""
        return f"say which with {choice}{where}"
