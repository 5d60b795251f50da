"""Keeps unfinished output in locked work folders, and clears away those of killed processes.

The system drops the lock of a process that ends, which tells its leavings from live work.
"""

import errno
import os
import platform
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

WORK = ".smagic-work"  # the name of a work folder, or its beginning
JOURNAL = "journal"  # a work folder that has this holds earlier output, and must stay
LOCK = "lock"  # holds the name of the machine that took it
RETRIES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.7)  # seconds between attempts at what another blocks
FORGOTTEN = 24 * 3600.0  # seconds without a change, after which any draft counts as dead

_REFUSALS = errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY


class BlockedError(OSError):
    """Another program stands in the way of a write, and has not let go in time."""


def try_lock(handle: int) -> bool | None:
    """Lock a file until it is closed, and say if that worked. None means it cannot be locked."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        return None  # some network file systems have no locks
    return True


def rename(source: Path, target: Path) -> None:
    """Rename, and try again if that is refused, as it is on Windows while a file is open."""
    for pause in (*RETRIES, None):
        try:
            return os.replace(source, target)
        except OSError as error:
            if error.errno not in _REFUSALS:
                raise
            if pause is None:
                cause = f"renaming was refused ({error.strerror}); is a file open elsewhere?"
                raise BlockedError(error.errno, cause) from None
            time.sleep(pause)


def beside(target: Path) -> Path:
    """Return an unused name for a work folder, from which a draft can be renamed to `target`."""
    return target.with_name(f"{WORK}-{os.urandom(6).hex()}")


@contextmanager
def working_in(work: Path) -> Iterator[Path]:
    """Make a work folder and hold its lock. Afterwards it is removed, unless it has a journal."""
    if work.is_symlink():
        raise OSError(errno.EEXIST, f"{work.name} is a link, and is in the way")
    for pause in (*RETRIES, None):
        work.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):  # its last holder has just removed it
            handle, locked = _opened(work)
            if locked is not False:
                break
            os.close(handle)
        if pause is None:
            raise BlockedError(errno.EBUSY, "another process is writing here")
        time.sleep(pause)
    try:
        os.ftruncate(handle, 0)
        os.write(handle, _machine())
        yield work
    finally:
        _release(work, handle)


def sweep(folder: Path) -> None:
    """Remove the work folders in `folder` whose processes are dead."""
    with suppress(OSError):
        for name in os.listdir(folder):
            if name.startswith(WORK) and not (folder / name).is_symlink():
                with suppress(OSError):
                    _remove_if_dead(folder / name)


def _remove_if_dead(work: Path) -> None:
    """Remove a work folder that nobody holds. Another machine's lock may not show on this one."""
    handle, locked = _opened(work)
    dead = False
    try:
        if locked is not False:
            newest = max(path.lstat().st_mtime for path in work.iterdir())
            here = locked and os.read(handle, 1024) in (b"", _machine())
            dead = here or time.time() - newest > FORGOTTEN
    finally:
        _release(work, handle) if dead else os.close(handle)


def _opened(work: Path) -> tuple[int, bool | None]:
    """Open a work folder's lock, and return it with the answer of `try_lock`."""
    handle = os.open(work / LOCK, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
    locked = try_lock(handle)
    with suppress(OSError):
        if os.path.samestat(os.fstat(handle), os.stat(work / LOCK)):
            return handle, locked
    return handle, False  # the file was removed before we held it


def _release(work: Path, handle: int) -> None:
    """Close the lock, and remove the folder unless it has a journal."""
    if (work / JOURNAL).exists():
        return os.close(handle)
    with suppress(OSError):
        # The lock goes last, since the next writer begins as soon as it is gone.
        for path in sorted(work.iterdir(), key=lambda path: path.name == LOCK):
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
    os.close(handle)
    with suppress(OSError):
        if sys.platform == "win32":  # it keeps a file for as long as that is open
            (work / LOCK).unlink()
        work.rmdir()


def _machine() -> bytes:
    return platform.node().encode()
