"""Writing a file, or a folder of files, whole or not at all, and never over a user's own."""

import codecs
import hashlib
import json
import os
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from smagic import memory
from smagic.drafts import JOURNAL, WORK, BlockedError, beside, rename, sweep, working_in
from smagic.errors import InputError

LARGEST_JSON = 1e9  # bytes of memory for a list of files or a result, which are small
COMMIT_WAIT = 10.0  # seconds for which a reader waits while a writer moves its files in
_ADVICE = ("move it away, or write somewhere else",)


class RefusedError(InputError):
    """Output could not take its place, because another program holds that."""


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def csv_start(excel: bool) -> bytes:
    """Return the first bytes of a CSV file. Excel reads UTF-8 only after a byte order mark."""
    return codecs.BOM_UTF8 if excel else b""


def is_inside(folder: Path, name: str) -> bool:
    """Whether a name from a manifest stays in its folder, also when links are followed."""
    parts = name.split("/")
    if not name.isprintable() or "\\" in name or ":" in name or {"", ".", ".."} & set(parts):
        return False
    steps = (os.path.join(folder, *parts[: n + 1]) for n in range(len(parts)))
    if not any(map(os.path.islink, steps)):
        return True
    return Path(os.path.realpath(folder / name)).is_relative_to(os.path.realpath(folder))


def is_stream(path: Path) -> bool:
    """Tell whether a path is a pipe or a device, which is written to and never replaced."""
    return path.is_char_device() or path.is_fifo()


@contextmanager
def replacing_file(path: Path, mark: bytes | None = None) -> Iterator[BinaryIO]:
    """A stream that becomes `path` if the block ends well.

    With a `mark`, an earlier file is replaced only if that text is near its start. If the earlier
    file is held open and cannot be replaced, the new one gets another name, which the error gives.
    """
    with _reporting(path), ExitStack() as stack:
        if is_stream(path):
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
        sweep(target.parent)
        if (nameless := _nameless(target.parent)) is not None:
            stack.callback(os.close, nameless)
            with open(nameless, "wb", closefd=False) as stream:
                yield stream
        draft = stack.enter_context(working_in(beside(target))) / "new"
        if nameless is not None:
            _name(nameless, draft)
        else:
            with draft.open("xb") as stream:
                yield stream
        if target.exists():
            shutil.copymode(target, draft)
        try:
            rename(draft, target)
        except BlockedError as error:
            spare = shutil.copy(draft, unused_name(target.parent, target.stem, target.suffix))
            message = f"cannot write here: {error.strerror}"
            raise RefusedError.at(path, message, notes=(f"it was saved as {spare}",)) from None


def _nameless(folder: Path) -> int | None:
    """Open a file that vanishes with its process, where the system has such files."""
    if hasattr(os, "O_TMPFILE"):
        with suppress(OSError):
            return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    return None


def _name(nameless: int, path: Path) -> None:
    """Give a nameless file a name: by a link if that can be made, and else by a copy."""
    try:
        # Python follows this link only if it is also given a descriptor, which is then ignored.
        os.link(f"/proc/self/fd/{nameless}", path, src_dir_fd=nameless)
    except OSError:
        with open(nameless, "rb", closefd=False) as stream, path.open("xb") as copy:
            stream.seek(0)
            shutil.copyfileobj(stream, copy)


def unused_name(folder: Path, stem: str, suffix: str = "") -> Path:
    """Return the first of `stem-2`, `stem-3` and so on that is free in the folder."""
    names = (folder / f"{stem}-{number}{suffix}" for number in count(2))
    return next(path for path in names if not os.path.lexists(path))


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
def replacing_folder(folder: Path, manifest: str, keep_edits: bool = False) -> Iterator[Draft]:
    """A draft whose files take the place of the earlier output in `folder` if the block ends well.

    `manifest` names the JSON file that tells which files are ours: its "format" starts with
    "smagic", and its "files" maps names to checksums. A bare one is added if the draft has none.
    With `keep_edits`, it is an error to replace a file that the user has changed.

    The folder itself stays, so that a shell in it sees the new files. They are moved in under a
    journal, and whoever reads such a folder calls `recover` first.
    """
    with _reporting(folder):
        target = Path(os.path.realpath(folder))
        if target.exists() and not target.is_dir():
            raise InputError.at(folder, "this is a file, and a folder was to be written")
        fresh = not target.exists()
        sweep(target.parent)
        sweep(target)
        with working_in(beside(target) if fresh else target / WORK) as work:
            _roll_back(target, work)
            for part in ("new", "old"):
                shutil.rmtree(work / part, ignore_errors=True)
            earlier = listed(folder, manifest)
            draft = Draft(work / "new")
            draft.path.mkdir()
            yield draft
            if draft.discarded:
                return
            if manifest not in draft.files:
                bare = {"format": "smagic files", "version": 1, "files": draft.files}
                draft.write(manifest, json.dumps(bare, indent=1).encode() + b"\n")
            if fresh:
                rename(draft.path, target)
                return
            try:
                _commit(target, work, *_moves(folder, draft, earlier, keep_edits))
            finally:
                _roll_back(target, work)


@contextmanager
def spare_folder(folder: Path) -> Iterator[Draft]:
    """Write a new folder beside one that cannot be written. It is made in place, with no rename."""
    with _reporting(folder):
        named = Path(os.path.realpath(folder)) if folder.name in ("", "..") else folder
        path = unused_name(named.parent, named.name)
        path.mkdir()
        try:
            yield Draft(path)
        except BaseException:
            shutil.rmtree(path, ignore_errors=True)
            raise


def recover(folder: Path) -> None:
    """Wait for a writer that is moving its files in. If it was killed, put the earlier back."""
    work, deadline = folder / WORK, time.monotonic() + COMMIT_WAIT
    while os.path.exists(work / JOURNAL):
        time.sleep(0.01)  # a live writer is soon done, and we may have no right to take its lock
        with _reporting(folder):
            try:
                if os.path.exists(work / JOURNAL):
                    with working_in(work):
                        _roll_back(folder, work)
            except OSError:
                if time.monotonic() > deadline:
                    raise


def read_json(path: Path) -> Any:
    """Parse a small JSON file of our own, unless it has been made too large for memory."""
    return parse_json(path, read_within(path, LARGEST_JSON))


def parse_json(path: Path, data: bytes) -> Any:
    """Parse the bytes of a small JSON file, unless the result would be too large for memory."""
    memory.require_room(path, memory.parsed_size(data.decode("latin-1")), LARGEST_JSON)
    return json.loads(data)


def read_within(path: Path, most: float) -> bytes:
    """Return the bytes of a plain file, unless they are over `most` or too many for memory."""
    memory.require_room(path, path.stat().st_size, most)
    if not path.is_file():
        raise InputError.at(path, "this is not a file")
    return path.read_bytes()


@contextmanager
def _reporting(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        kind = RefusedError if isinstance(error, BlockedError) else InputError
        raise kind.at(path, f"cannot write here: {error.strerror or error}") from None


def _not_ours(path: Path) -> InputError:
    message = "this is in the way, and is not known to be smagic's own output"
    return InputError.at(path, message, notes=_ADVICE)


def listed(folder: Path, manifest: str) -> dict[str, str | None]:
    """The earlier output's files and checksums; the manifest itself has none."""
    path = folder / manifest
    if not os.path.lexists(path):
        return {}
    try:
        content = read_json(path)
        ours, files = content["format"].startswith("smagic"), dict(content["files"].items())
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        ours = False
    if not ours:
        message = "this is damaged or is not smagic's, so nothing here is known to be ours"
        raise InputError.at(path, message, notes=_ADVICE)
    return {name: str(files[name]) for name in files if is_inside(folder, name)} | {manifest: None}


def _moves(
    folder: Path, draft: Draft, earlier: dict[str, str | None], keep_edits: bool
) -> tuple[list[str], list[str]]:
    """Return the files that move in, and those that make way.

    A file that is right already stays. So does one that is no longer needed, if the user has
    changed it.
    """
    for name in draft.files:
        path = folder / name
        taken = os.path.lexists(path) and (name not in earlier or not path.is_file())
        if taken or not is_inside(folder, name):
            raise _not_ours(path)
    new, old = dict.fromkeys(draft.files), []
    for name, digest in earlier.items():
        if not os.path.isfile(path := folder / name):
            continue
        with path.open("rb") as stream:
            found = hashlib.file_digest(stream, "sha256").hexdigest()
        edited = digest not in (found, None)
        if edited and keep_edits:  # version control may have changed the line ends
            edited = checksum(path.read_bytes().replace(b"\r\n", b"\n")) != digest
        if digest and found == draft.files.get(name):
            del new[name]
            with suppress(OSError):
                os.utime(path)  # so that `make` sees it as new
        elif edited and keep_edits and name in new:
            message = "this file was edited, and writing here again would discard the edits"
            advice = "nothing was written; delete or rename the file, or write somewhere else"
            raise InputError.at(path, message, notes=(advice,))
        elif name in new or not edited:
            old.append(name)
    return list(new), old


def _commit(folder: Path, work: Path, new: list[str], old: list[str]) -> None:
    """Move the old files out and the new ones in. Removing the journal makes that final."""
    (work / "moves").write_text(json.dumps({"new": new, "old": old}))
    rename(work / "moves", work / JOURNAL)
    for name in reversed(old):  # the manifest goes first and comes last
        _move(name, folder, work / "old")
    for name in new:
        _move(name, work / "new", folder)
    (work / JOURNAL).unlink()
    for parent in sorted({p for name in old for p in PurePosixPath(name).parents[:-1]})[::-1]:
        with suppress(OSError):
            (folder / parent).rmdir()


def _move(name: str, source: Path, target: Path) -> None:
    (target / name).parent.mkdir(parents=True, exist_ok=True)
    rename(source / name, target / name)


def _roll_back(folder: Path, work: Path) -> None:
    """Undoes an unfinished commit. It can itself be cut short and run again."""
    journal = work / JOURNAL
    if not journal.exists():
        return
    try:
        moves = read_json(journal)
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
