"""The iteration log as it is made: one live line on a terminal, and plain lines elsewhere."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from smagic.benders.result import Progress
from smagic.cli.summary import number, percent
from smagic.cli.terminal import is_hushed, tell

Watcher = Callable[[Progress], None]
_LAYOUT = "{:>9} {:>8} {:>16} {:>16} {:>10} {:>9} {:>8} {:>11}"
_HEADER = _LAYOUT.format(
    "iteration", "seconds", "bound", "objective", "+/-", "gap", "cuts", "LP solves"
)


def watching() -> AbstractContextManager[Watcher]:
    live = sys.stderr and sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
    return _live_line() if live and not is_hushed() else _log_lines()


@contextmanager
def _log_lines() -> Iterator[Watcher]:
    """The first and the last line, and between them one a second, thinning to one in thirty."""
    due: float | None = None
    held: Progress | None = None

    def watch(line: Progress) -> None:
        nonlocal due, held
        if due is None:
            tell(_HEADER)
        elif line.seconds < due:
            held = line
            return
        tell(_row(line))
        due, held = line.seconds + min(30.0, max(1.0, line.seconds / 10)), None

    yield watch
    if held:
        tell(_row(held))


def _row(line: Progress) -> str:
    figures = number(line.bound), number(line.objective), number(line.half_width, 4)
    return _LAYOUT.format(
        line.iteration,
        f"{line.seconds:.2f}",
        *figures,
        percent(line.gap),
        line.cuts,
        line.lp_solves,
    )


@contextmanager
def _live_line() -> Iterator[Watcher]:
    """Its clock runs on while one long LP, or the final estimate, gives no news."""
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    start, latest = time.monotonic(), list[Progress]()

    def watch(line: Progress) -> None:
        latest[:] = [line]

    def render() -> Text:
        news = _phrase(latest[0]) if latest else "solving"
        return Text(f"{time.monotonic() - start:.1f} s  {news}", no_wrap=True, overflow="crop")

    with Live(
        console=Console(stderr=True),
        get_renderable=render,
        refresh_per_second=5,
        transient=True,
        redirect_stdout=False,
    ) as live:
        live.console.show_cursor()  # it would stay hidden if the process were killed
        yield watch


def _phrase(line: Progress) -> str:
    parts = [f"iteration {line.iteration:,}"]
    if line.bound is not None:
        parts.append(f"bound {number(line.bound, 8)}")
    if line.gap is not None:
        parts.append(f"gap {percent(line.gap)}")
    if line.objective is not None:
        spread = f" +/- {number(line.half_width, 3)}" if line.half_width else ""
        parts.append(f"objective {number(line.objective, 8)}{spread}")
    return "  ".join([*parts, f"cuts {line.cuts:,}"])
