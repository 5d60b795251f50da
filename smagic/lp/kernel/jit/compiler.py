"""Runs `build` in a process of its own, so that numba's settings, memory and faults stay there."""

import json
import logging
import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from smagic.errors import HaltedError, KernelError

_START = Path(__file__).with_name("start.py")
_FRAME = re.compile(rb"<object>((?:[0-9a-f]{2})+)</object>")
_log = logging.getLogger("smagic")


def framed(code: bytes) -> str:
    """Spell an object file so that it can be told from whatever else the process prints."""
    return f"<object>{code.hex()}</object>"


def compiled(names: Sequence[str], halt: Callable[[], bool]) -> bytes:
    """Compile the entries that are named, and return the object file."""
    _log.info("compiling the kernel, once on this machine")
    kept = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    with subprocess.Popen(
        _command(names),
        # numba would optimize each function several times over; `build` does it once, for all.
        env=kept | {"NUMBA_OPT": "0"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,  # Ctrl-C is for the caller to answer
    ) as child:
        try:
            output, errors = _finished(child, halt)
        finally:
            child.kill()
    if not child.returncode and (found := _FRAME.search(output)):
        return bytes.fromhex(found[1].decode())
    text = errors.decode(errors="replace")
    _log.debug("the kernel's compiler said:\n%s", text)
    raise KernelError(f"the kernel did not compile: {_cause(child.returncode, text)}")


def _command(names: Sequence[str]) -> list[str]:
    """Return the command that runs `build` with this process's search path, in the same order."""
    path = json.dumps([entry for entry in sys.path if entry and isinstance(entry, str)])
    return [sys.executable, "-P", str(_START), path, "smagic.lp.kernel.jit.build", *names]


def _finished(child: "subprocess.Popen[bytes]", halt: Callable[[], bool]) -> tuple[bytes, bytes]:
    """Wait for the child, and return its output and its errors."""
    while not halt():
        with suppress(subprocess.TimeoutExpired):
            return child.communicate(timeout=0.05)
    raise HaltedError


def _cause(status: int, errors: str) -> str:
    """Say in one line why the compiler gave no code."""
    if status < 0:
        name = signal.strsignal(-status) or "unknown"
        hint = ", perhaps for lack of memory" if -status == signal.SIGKILL else ""
        return f"its compiler was ended by signal {-status} ({name}){hint}"
    lines = errors.strip().splitlines()
    raised = [line for line in lines if re.match(r"[\w.]+(Error|Exception)\b", line)]
    return (raised or lines or [f"its compiler gave no code, and exit status {status}"])[-1][:300]
