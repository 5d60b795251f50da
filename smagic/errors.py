"""Errors and warnings as data, and the one way that they are printed."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class Location:
    """A place in a file. Lines and columns count from 1, and 0 means unknown."""

    file: str
    line: int = 0
    column: int = 0
    length: int = 1
    text: str = ""  # the whole line, for the excerpt

    def __str__(self) -> str:
        return ":".join([self.file, *(str(n) for n in (self.line, self.column) if n)])


@dataclass(frozen=True)
class Diagnostic:
    message: str
    location: Location | None = None
    where: str = ""  # follows the caret: "where d = 1"
    notes: tuple[str, ...] = ()
    severity: Literal["error", "warning", "note"] = "error"

    def __str__(self) -> str:
        lines = [f"{self.severity}: {self.message}"]
        place, notes = self.location, self.notes
        margin = " " * max(2, len(str(place.line)) if place else 0)
        if place:
            lines.append(f"{margin}--> {place}")
        if place and place.text and place.column:
            text, indent, width = _excerpt(place)
            lines.append(f"{place.line:>{len(margin)}} | {text}")
            lines.append(f"{margin} | {' ' * indent}{'^' * width} {self.where}".rstrip())
        elif self.where:
            notes = (self.where, *notes)
        lines += [f"{margin} = {note}" for note in notes]
        return "\n".join(lines)


def warn(message: str) -> None:
    """Log a warning of a run, which the command line prints."""
    logging.getLogger("smagic").warning("%s", Diagnostic(message, severity="warning"))


def _excerpt(place: Location, room: int = 110) -> tuple[str, int, int]:
    """The part of a line around the caret, with the caret's offset and width."""
    at = place.column - 1
    first = max(0, at - room // 2) if len(place.text) > room else 0
    shown = "".join(c if c.isprintable() else " " for c in place.text[first : first + room])
    before = "..." if first else ""
    after = "..." if len(place.text) > first + room else ""
    width = max(1, min(place.length, len(shown) - (at - first)))
    return before + shown + after, len(before) + at - first, width


class SmagicError(Exception):
    """The base of every error that smagic raises."""


class InputError(SmagicError):
    """A model, a data file or a stored folder is wrong."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))

    @classmethod
    def at(
        cls, file: str | Path | None, message: str, line: int = 0, notes: tuple[str, ...] = ()
    ) -> "InputError":
        """One error with no excerpt."""
        place = None if file is None else Location(str(file), line)
        return cls(Diagnostic(message, place, notes=notes))


class UsageError(SmagicError):
    """An option is wrong, or does not suit the problem."""


class NumericalError(SmagicError):
    """An LP could not be solved. The message names the file in which it was saved."""


class KernelError(NumericalError):
    """The kernel cannot be compiled or loaded. The message is one line, and HiGHS takes over."""


class HaltedError(Exception):
    """A time limit or an interrupt ended a solve. The solver catches it, so users never see it."""
