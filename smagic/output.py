"""Writing a file, or a folder of files, whole or not at all, and never over a user's own."""

import hashlib
import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from smagic.errors import InputError

WORK = ".smagic-work"  # holds new/, old/ and the journal while a folder is being written
_ADVICE = ("move it away, or write somewhere else",)


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def is_inside(folder: Path, name: str) -> bool:
    """Whether a name from a manifest stays in its folder, also when links are followed."""
    parts = name.split("/")
    if not name.isprintable() or "\\" in name or ":" in name or {"", ".", ".."} & set(parts):
        return False
    steps = (os.path.join(folder, *parts[: n + 1]) for n in range(len(parts)))
    if not any(map(os.path.islink, steps)):
        return True
    return Path(os.path.realpath(folder / name)).is_relative_to(os.path.realpath(folder))


@contextmanager
def replacing_file(path: Path, mark: bytes | None = None) -> Iterator[BinaryIO]:
    """A stream that becomes `path` if the block ends well.

    With a `mark`, an earlier file is replaced only if that text is near its start.
    """
    with _reporting(path):
        if path.is_char_device() or path.is_fifo():
            with path.open("wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError.at(path, "this is a folder, and a file was to be written")
        if mark is not None and target.exists():
            with target.open("rb") as earlier:
                if mark not in earlier.read(256):
                    raise _not_ours(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".smagic-{os.urandom(6).hex()}")
        try:
            with draft.open("xb") as stream:
                yield stream
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)


class Draft:
    """The files of a folder that is being written, with their checksums."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files: dict[str, str] = {}
        self.discarded = False  # set by a caller that only wants to know whether it could write

    def write(self, name: str, content: bytes | Iterable[bytes]) -> None:
        """The name is relative, with `/` before each part in a subfolder."""
        if "/" in name:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        digest = hashlib.sha256()
        with (self.path / name).open("xb") as stream:
            for chunk in [content] if isinstance(content, bytes) else content:
                digest.update(chunk)
                stream.write(chunk)
        self.files[name] = digest.hexdigest()


@contextmanager
def replacing_folder(folder: Path, manifest: str) -> Iterator[Draft]:
    """A draft whose files take the place of the earlier output in `folder` if the block ends well.

    `manifest` names the JSON file that tells which files are ours: its "format" starts with
    "smagic", and its "files" maps names to checksums. A bare one is added if the draft has none.
    Whoever reads such a folder calls `recover` first.
    """
    with _reporting(folder):
        target = Path(os.path.realpath(folder))
        if target.exists() and not target.is_dir():
            raise InputError.at(folder, "this is a file, and a folder was to be written")
        fresh = not target.exists()
        work = _beside(target) if fresh else target / WORK
        work.mkdir(parents=True, exist_ok=True)
        with _locked(work):
            try:
                _roll_back(target, work)
                for part in ("new", "old"):
                    shutil.rmtree(work / part, ignore_errors=True)
                earlier = _listed(folder, manifest)
                draft = Draft(work / "new")
                draft.path.mkdir()
                yield draft
                if draft.discarded:
                    return
                if manifest not in draft.files:
                    bare = {"format": "smagic files", "version": 1, "files": draft.files}
                    draft.write(manifest, json.dumps(bare, indent=1).encode() + b"\n")
                if fresh:
                    os.rename(draft.path, target)
                else:
                    _commit(target, work, list(draft.files), _displaced(folder, draft, earlier))
            finally:
                _roll_back(target, work)
                shutil.rmtree(work, ignore_errors=True)


def recover(folder: Path) -> None:
    """Puts the earlier output back, if a writer was killed while it moved its files in."""
    work = folder / WORK
    if os.path.exists(work / "journal"):
        with _reporting(folder), _locked(work):
            _roll_back(folder, work)
            shutil.rmtree(work, ignore_errors=True)


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError.at(path, f"cannot write here: {error.strerror or error}") from None


@contextmanager
def _locked(work: Path) -> Iterator[None]:
    """The system drops the lock of a killed process, which tells its leavings from live work."""
    if work.is_symlink():
        raise _not_ours(work)
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            handle = os.open(work, os.O_RDONLY)
            stack.callback(os.close, handle)
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError.at(work.parent, "another process is writing here") from None
            except OSError:
                pass  # some network file systems have no locks
        yield


def _beside(folder: Path) -> Path:
    return folder.with_name(f"{WORK}-{checksum(os.fsencode(folder.name))[:12]}")


def _not_ours(path: Path) -> InputError:
    message = "this is in the way, and is not known to be smagic's own output"
    return InputError.at(path, message, notes=_ADVICE)


def _listed(folder: Path, manifest: str) -> dict[str, str | None]:
    """The earlier output's files and checksums; the manifest itself has none."""
    path = folder / manifest
    if not os.path.lexists(path):
        return {}
    try:
        content = json.loads(path.read_bytes())
        ours, files = content["format"].startswith("smagic"), dict(content["files"].items())
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        ours = False
    if not ours:
        message = "this is damaged or is not smagic's, so nothing here is known to be ours"
        raise InputError.at(path, message, notes=_ADVICE)
    return {name: str(files[name]) for name in files if is_inside(folder, name)} | {manifest: None}


def _displaced(folder: Path, draft: Draft, earlier: dict[str, str | None]) -> list[str]:
    """The files that make way. One that is no longer needed stays if the user has changed it."""
    for name in draft.files:
        path = folder / name
        taken = os.path.lexists(path) and (name not in earlier or not path.is_file())
        if taken or not is_inside(folder, name):
            raise _not_ours(path)
    return [
        name
        for name, digest in earlier.items()
        if os.path.isfile(folder / name)
        and (name in draft.files or checksum((folder / name).read_bytes()) == digest)
    ]


def _commit(folder: Path, work: Path, new: list[str], old: list[str]) -> None:
    if _holds_only(folder, old) and _exchanged(folder, work / "new"):
        return
    with replacing_file(work / "journal") as journal:
        journal.write(json.dumps({"new": new, "old": old}).encode())
    for name in reversed(old):  # the manifest goes first and comes last
        _move(name, folder, work / "old")
    for name in new:
        _move(name, work / "new", folder)
    (work / "journal").unlink()
    for parent in sorted({p for name in old for p in PurePosixPath(name).parents[:-1]})[::-1]:
        with suppress(OSError):
            (folder / parent).rmdir()


def _move(name: str, source: Path, target: Path) -> None:
    (target / name).parent.mkdir(parents=True, exist_ok=True)
    os.rename(source / name, target / name)


def _roll_back(folder: Path, work: Path) -> None:
    """Undoes an unfinished commit. It can itself be cut short and run again."""
    journal = work / "journal"
    if not journal.exists():
        return
    try:
        moves = json.loads(journal.read_bytes())
        new, old = (
            [n for n in moves[side] if is_inside(folder, n) and is_inside(work, f"{side}/{n}")]
            for side in ("new", "old")
        )
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError.at(journal, "this record of an unfinished write is damaged") from None
    for name in new:
        if not (work / "new" / name).exists() and (folder / name).exists():
            _move(name, folder, work / "new")
    for name in old:
        if (work / "old" / name).exists():
            _move(name, work / "old", folder)
    journal.unlink()


def _holds_only(folder: Path, names: list[str]) -> bool:
    """Whether the folder has nothing but these files, and we do not stand in it."""
    if not names or Path.cwd().is_relative_to(folder):
        return False
    ours = set(names) | {str(p) for name in names if "/" in name for p in Path(name).parents}
    for parent, folders, files in os.walk(folder):
        base = Path(parent).relative_to(folder)
        folders[:] = [name for name in folders if str(base / name) != WORK]
        if not all((base / name).as_posix() in ours for name in folders + files):
            return False
    return True


def _exchanged(folder: Path, new: Path) -> bool:
    """Swaps two folders in one step, where the system can, and deletes the earlier one."""
    if sys.platform != "linux":
        return False
    import ctypes

    swap = getattr(ctypes.CDLL(None), "renameat2", None)
    outside = _beside(folder)
    if swap is None:
        return False
    try:
        shutil.rmtree(outside, ignore_errors=True)
        shutil.copymode(folder, new)
        os.rename(new, outside)
    except OSError:
        return False
    here, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    if swap(here, os.fsencode(outside), here, os.fsencode(folder), exchange):
        os.rename(outside, new)
        return False
    shutil.rmtree(outside, ignore_errors=True)
    return True
