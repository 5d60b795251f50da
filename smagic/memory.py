"""Says how much memory there is, and how much a JSON text would take once it is parsed."""

import math
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from smagic.errors import InputError

# Bytes that Python needs for the value, list, object or member that each of these marks begins.
_PARSED = {",": 32, "[": 96, "{": 200, ":": 64, '"': 24}
_GROUPS = Path("/sys/fs/cgroup")


@cache
def allowed() -> float:
    """Return the bytes that this process may have, by the machine, its container and `ulimit`."""
    found = [math.inf]
    if sys.platform != "win32":
        import resource

        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        found += [resource.getrlimit(own)[0] for own in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for file in _group_limits():
        with suppress(OSError, ValueError):
            found.append(int(file.read_text()))
    return min(limit for limit in found if limit > 0)


def parsed_size(text: str) -> int:
    """Estimate the bytes that a JSON text takes as Python objects: up to 100 times its length."""
    return len(text) + sum(size * text.count(mark) for mark, size in _PARSED.items())


def require_room(path: Path, size: float, most: float, advice: str = "") -> None:
    """Raise InputError if a file would take over `most` bytes, or over half of all the memory.

    The other half is for the copies that reading makes. `advice` says how `most` is raised.
    """
    if size > (room := min(most, allowed() / 2)):
        message = f"too large: reading this would take {_spelled(size)} of memory or more"
        why = f"the limit is {_spelled(room)}" + (
            ", half of what this process may have" if room < most else advice and f"; {advice}"
        )
        raise InputError.at(path, message, notes=(why,))


def _spelled(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"


def _group_limits() -> list[Path]:
    """List the files that may limit this process's control group, or one above it."""
    files = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            for own in (group, *group.parents):
                files += [_GROUPS / own / "memory.max"]
                files += [_GROUPS / "memory" / own / "memory.limit_in_bytes"]
    return list(dict.fromkeys(files))
