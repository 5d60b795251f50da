"""Keeps machine code on disk, where only this user or root can have put it.

A file holds a checksum of the rest, a hash of the target that LLVM compiled for, and the code.
"""

import logging
import os
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from hashlib import sha256
from pathlib import Path

from smagic.drafts import try_lock
from smagic.errors import HaltedError, InputError
from smagic.output import replacing_file

LONGEST_WAIT = 300.0  # seconds for another process's compiler, which may have been suspended
_HASH = sha256().digest_size
_log = logging.getLogger("smagic")


def holds(name: str) -> bool:
    """Return whether there is a whole file of this name that can be trusted."""
    return any(_stored(name))


def read(name: str, target: str) -> bytes | None:
    """Return the code that is stored for this target, or None."""
    wanted = sha256(target.encode()).digest()
    return next((body[_HASH:] for body in _stored(name) if body[:_HASH] == wanted), None)


def write(name: str, target: str, code: bytes) -> str:
    """Store the code in the first folder that can take it. Return "", or why none can."""
    body, causes = sha256(target.encode()).digest() + code, []
    for folder in _folders():
        try:
            _prepare(folder)
            if not any(_stored(name)):
                (folder / name).unlink(missing_ok=True)  # or its permissions would be handed on
            with replacing_file(folder / name) as stream:
                if sys.platform != "win32":
                    os.fchmod(stream.fileno(), 0o644)
                stream.write(sha256(body).digest() + body)
        except OSError as error:
            causes.append(f"{folder}: {error.strerror}")
        except InputError as error:
            causes.append(f"{folder}: {error.diagnostics[0].message}")
        else:
            return ""
    return "; ".join(causes)


def made_once(
    name: str, target: str, build: Callable[[], bytes], halt: Callable[[], bool]
) -> bytes:
    """Build the code and store it. If another process is doing so, wait and take its code."""
    with _turn(halt):
        if (code := read(name, target)) is not None:
            return code
        for path in (folder / name for folder in _folders()):
            with suppress(OSError):
                if cause := _distrust(path.stat()) or _distrust(path.parent.stat()):
                    _log.warning("warning: %s is not loaded, because %s", path, cause)
        code = build()
        if causes := write(name, target, code):
            _log.warning(
                "warning: the compiled kernel cannot be stored, so every run will compile it (%s);"
                " set NUMBA_CACHE_DIR to a folder of your own",
                causes,
            )
        return code


@contextmanager
def _turn(halt: Callable[[], bool]) -> Iterator[None]:
    """Hold the lock of the folder that will take the code. A killed process loses its lock."""
    with ExitStack() as stack:
        for folder in _folders():
            with suppress(OSError):
                _prepare(folder)
                handle = os.open(folder / "kernel.lock", os.O_RDWR | os.O_CREAT, 0o600)
                stack.callback(os.close, handle)
                _wait_for(handle, halt)
                break
        yield


def _wait_for(handle: int, halt: Callable[[], bool]) -> None:
    if try_lock(handle) is False:
        _log.info("waiting for another process to compile the kernel")
        deadline = time.monotonic() + LONGEST_WAIT
        while try_lock(handle) is False and time.monotonic() < deadline:
            if halt():
                raise HaltedError
            time.sleep(0.05)


def _folders() -> list[Path]:
    """Return the folders in which the cache may be, the preferred one first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "smagic"]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [Path(__file__).parent / "__pycache__", Path(home) / "smagic"]


def _prepare(folder: Path) -> None:
    """Make the folder, and raise OSError if code that is stored in it would not be loaded."""
    folder.mkdir(0o755, parents=True, exist_ok=True)
    if cause := _distrust(folder.stat()):
        raise PermissionError(0, cause)


def _stored(name: str) -> Iterator[bytes]:
    """Yield what follows the checksum in each copy that is whole and can be trusted."""
    for folder in _folders():
        data = b""
        with suppress(OSError):
            if not _distrust(folder.stat()) and (folder / name).is_file():
                with (folder / name).open("rb") as file:
                    data = b"" if _distrust(os.fstat(file.fileno())) else file.read()
        if sha256(data[_HASH:]).digest() == data[:_HASH]:
            yield data[_HASH:]


def _distrust(status: os.stat_result) -> str:
    """Say why somebody else could have changed a file or a folder, or return ""."""
    if sys.platform == "win32":
        return ""  # these fields do not show its owners and permissions
    kind = "the folder" if stat.S_ISDIR(status.st_mode) else "the file"
    if status.st_uid not in (0, os.geteuid()):
        return f"{kind} belongs to another user"
    return f"other users can write to {kind}" if status.st_mode & 0o022 else ""
