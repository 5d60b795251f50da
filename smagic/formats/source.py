"""What every reader needs: a file's text, errors that point into it, and warnings."""

import codecs
import gzip
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from io import BytesIO
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from smagic import memory
from smagic.errors import Diagnostic, InputError, Location
from smagic.graph import Floats
from smagic.graph.model import PROBABILITY_TOLERANCE
from smagic.limits import Limits

MANIFEST = "graph.json"  # of a generated folder
KINDS = (
    "an input is a .smg file, a generated folder or its graph.json, an SMPS .cor, .sto or "
    ".smps, an .mps, an .lp, a .sof.json or a .problem.json"
)

RESCALED_WITHIN = 0.02
GROWTH = 8  # the memory that an input may take, as a multiple of the limit on a file's size

Line = int | Callable[[], int]  # a line of a JSON file is slow to find, so that is put off


@dataclass(frozen=True)
class Text:
    """A file's content, with `\\n` for every line end."""

    path: Path
    content: str

    def place(self, line: Line, word: str = "") -> Location:
        line = line() if callable(line) else line
        if line <= 0:
            return Location(str(self.path))
        start = 0
        for _ in range(line - 1):
            start = self.content.find("\n", start) + 1
        end = self.content.find("\n", start)
        text = self.content[start : end if end >= 0 else None]
        word = word if word and word in text else text.strip()
        return Location(str(self.path), line, text.find(word) + 1, len(word), text)

    def error(self, line: Line, message: str, word: str = "", *notes: str) -> InputError:
        shown = "".join(c if c.isprintable() else "?" for c in message[:400])
        return InputError(Diagnostic(shown, self.place(line, word), notes=notes))

    @property
    def last_line(self) -> int:
        return self.content.rstrip().count("\n") + 1


@dataclass
class Reading:
    """The limits and the warnings of one input."""

    limits: Limits
    warnings: dict[tuple[Path, str], Diagnostic] = field(default_factory=dict)
    taken: int = 0  # bytes of memory, as far as they were announced

    def warn(self, text: Text, line: Line, kind: str, message: str) -> None:
        """Only the first warning of a kind in a file is kept."""
        key = text.path, kind
        if key in self.warnings:
            more = ("there are more like it in this file",)
            self.warnings[key] = replace(self.warnings[key], notes=more)
        else:
            self.warnings[key] = Diagnostic(message, text.place(line), severity="warning")

    def check(self, path: Path, limit: str, count: float, what: str) -> None:
        check_limit(self.limits, limit, count, what, path)

    def reserve(self, path: Path, size: int) -> None:
        """Announce memory that is about to be taken, and refuse the file if that is too much."""
        self.taken += size
        most = GROWTH * max(self.limits.file_size, Limits.file_size)
        memory.require_room(path, self.taken, most, "--max-file-size raises it")

    def data(self, path: Path) -> bytes:
        """The bytes of a file, unpacked if it is gzipped."""
        if not path.is_file():
            raise InputError.at(path, "this is not a file")
        self.check(path, "file_size", path.stat().st_size, "bytes in this file")
        data = path.read_bytes()
        if data[:2] != b"\x1f\x8b":
            return data
        unpacked = bytearray()
        try:
            with gzip.GzipFile(fileobj=BytesIO(data)) as stream:
                while chunk := stream.read(1 << 24):
                    unpacked += chunk
                    self.check(path, "file_size", len(unpacked), "bytes or more when unpacked")
        except (OSError, EOFError, zlib.error) as error:
            raise InputError.at(path, f"the gzip data is damaged or cut short: {error}") from None
        return bytes(unpacked)

    def text(self, path: Path) -> Text:
        return Text(path, _decode(self.data(path)).replace("\r\n", "\n").replace("\r", "\n"))

    def json(self, path: Path) -> Text:
        """Return the text of a JSON file, if there is room to parse it."""
        text = self.text(path)
        self.reserve(path, memory.parsed_size(text.content))
        return text

    def probabilities(self, text: Text, line: Line, given: ArrayLike, what: str) -> Floats:
        """Probabilities rescaled to add up to 1, as published files round them."""
        chances = np.asarray(given, np.float64)
        total = float(chances.sum())
        if (chances < 0).any():
            raise text.error(line, f"a probability of {what} is negative")
        message = f"the probabilities of {what} add up to {total:.9g}"
        if not abs(total - 1) <= RESCALED_WITHIN + 1e-12:
            raise text.error(line, f"{message}, not 1")
        if abs(total - 1) > PROBABILITY_TOLERANCE:
            self.warn(text, line, "sum", f"{message}, and are rescaled to 1")
        return chances / total


def check_limit(limits: Limits, limit: str, count: float, what: str, path: Path | None) -> None:
    allowed = getattr(limits, limit)
    if count > allowed:
        message = f"too large: {spell_count(count)} {what}, and the limit is {allowed:,}"
        raise InputError.at(path, message, notes=(f"--max-{limit.replace('_', '-')} raises it",))


def spell_count(count: float) -> str:
    """Counts of scenarios outgrow both floats and Python's limit on printed digits."""
    from decimal import Decimal

    return f"{int(count):,}" if count < 10**15 else f"{Decimal(count):.2e}"


def natural(name: str) -> tuple[int, str]:
    """A sort key that puts 9 before 10."""
    return len(name), name


def split_name(path: Path, endings: tuple[str, ...]) -> str:
    """The name before one of the endings, in any letter case and perhaps gzipped; else empty."""
    name = path.name[:-3] if path.name.lower().endswith(".gz") else path.name
    return next((name[: -len(end)] for end in endings if name.lower().endswith(end)), "")


def beside(path: Path, stem: str, endings: tuple[str, ...]) -> Path | None:
    """The file in the same folder with this stem and one of the endings."""
    for ending in endings:
        if path.with_name(stem + ending).is_file():
            return path.with_name(stem + ending)
    near = [p for p in path.parent.iterdir() if split_name(p, endings).lower() == stem.lower()]
    return min(near, key=lambda p: (split_name(p, endings) != stem, p.name), default=None)


def _decode(data: bytes) -> str:
    """These formats are ASCII but for names and comments, so no encoding changes a number."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if len(data) > 3 and (data[0] == data[2] == 0) != (data[1] == data[3] == 0):
        return data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")
