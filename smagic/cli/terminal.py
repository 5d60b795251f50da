"""Writing results and messages to whatever is there, and the exit codes."""

import json
import logging
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import IntEnum
from typing import Any, TextIO

from smagic.errors import Diagnostic

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_hushed = False


class Exit(IntEnum):
    RESULT = 0
    INPUT = 1
    USAGE = 2
    NO_OPTIMUM = 3
    FAILURE = 4
    INTERRUPTED = 130


def hush(quiet: bool) -> None:
    """Of several MPI ranks, one speaks."""
    global _hushed
    _hushed = quiet


def is_hushed() -> bool:
    return _hushed


def show(text: str) -> None:
    """A result, to standard output."""
    _write(sys.stdout, text, BrokenPipeError)


def show_json(content: Mapping[str, Any]) -> None:
    show(json.dumps(content, allow_nan=False))


def tell(text: str) -> None:
    """Progress, a warning or an error, to standard error. Losing it must not lose the result."""
    _write(sys.stderr, text, OSError)


def report_failure(
    code: Exit, message: str, as_json: bool, diagnostics: Iterable[Diagnostic] = ()
) -> None:
    tell(message)
    if as_json:
        places = [
            {
                "message": d.message,
                "file": d.location.file if d.location else None,
                "line": (d.location and d.location.line) or None,
                "column": (d.location and d.location.column) or None,
            }
            for d in diagnostics
        ]
        show_json({"status": "error", "exit": int(code), "error": message, "diagnostics": places})


def _write(stream: TextIO | None, text: str, harmless: type[OSError]) -> None:
    """Users' names may hold what the terminal cannot show, or would obey."""
    if stream is None or _hushed:
        return
    text = _CONTROLS.sub(lambda found: repr(found[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding) + "\n")
        stream.flush()
    except OSError as error:
        # Python flushes again at exit, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not isinstance(error, harmless):
            raise


@contextmanager
def telling_the_log() -> Iterator[None]:
    """The library's remarks, such as that it is compiling, go to standard error."""

    class Teller(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            tell(record.getMessage())

    logger, teller = logging.getLogger("smagic"), Teller()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(teller)
    try:
        yield
    finally:
        logger.removeHandler(teller)
        logger.setLevel(level)


def grid(rows: Sequence[Sequence[str]], indent: str = "") -> str:
    """Names on the left, and then columns of figures."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )
    return "\n".join(indent + line.rstrip() for line in lines)


def table(rows: Iterable[tuple[str, str]], indent: str = "") -> str:
    """Two columns: names, and what there is to say of each."""
    rows = list(rows)
    width = min(40, max((len(name) for name, _ in rows), default=0))
    return "\n".join(f"{indent}{name:<{width}}  {text}".rstrip() for name, text in rows)
