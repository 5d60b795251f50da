"""What the user says of a file that can be read in more than one way."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Conventions:
    """The decimal mark, and the order of day and month. None leaves one to the file's contents."""

    decimal: Literal[".", ","] | None = None
    dates: Literal["dmy", "mdy"] | None = None
    given_by: Literal["clause", "flag"] = "flag"  # a clause of a model, or a command's flag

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
