import errno
import itertools
import json
import os
import signal
import sys
import threading

import pytest

from smagic import drafts, output
from smagic.errors import InputError
from smagic.output import recover, replacing_file, replacing_folder
from tests.renames import refuse

OLD = {"a": b"old a", "stale": b"old", "sub/b": b"old b", "gone/c": b"old c"}
NEW = {"a": b"new a", "added": b"new", "sub/b": b"new b"}
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and links")


def save(folder, files):
    with replacing_folder(folder, "list.json") as draft:
        for name, content in files.items():
            draft.write(name, content)


def held(folder):
    paths = (p for p in folder.rglob("*") if p.is_file() and output.WORK not in p.parts)
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in paths if p.suffix != ".json"}


def failing_at(step, fail, patch):
    """Calls `fail` in place of the step-th change to the file system."""
    calls = itertools.count()

    def counted(real):
        return lambda *args, **options: fail() if next(calls) == step else real(*args, **options)

    for name in ("rename", "replace", "mkdir", "unlink", "rmdir"):
        patch(os, name, counted(getattr(os, name)))


def full_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("mine", [{}, {"notes.txt": b"mine", "sub/model.smg": b"mine"}])
def test_only_the_earlier_output_is_replaced(tmp_path, mine):
    folder = tmp_path / "deep" / "out"
    save(folder, OLD)
    for name, content in mine.items():
        (folder / name).write_bytes(content)
    save(folder, NEW)
    assert held(folder) == NEW | mine
    assert not (folder / "gone").exists()
    assert not list(tmp_path.rglob(".smagic*"))


def test_the_working_directory_stays_in_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    here = type(tmp_path)(".")
    save(here, OLD)
    save(here, NEW)
    assert held(here) == held(tmp_path) == NEW


@pytest.mark.parametrize("name", ["added", "list.json"])
def test_a_users_file_in_the_way_is_refused(tmp_path, name):
    (tmp_path / name).write_text('{"files": {}}')
    with pytest.raises(InputError, match=name):
        save(tmp_path, NEW)
    assert os.listdir(tmp_path) == [name]


def test_a_manifest_cannot_claim_other_files(tmp_path):
    folder = tmp_path / "out"
    save(folder, OLD)
    for path in (tmp_path / "outside", folder / "notes", folder / "stale"):
        path.write_bytes(b"mine")
    manifest = json.loads((folder / "list.json").read_text())
    manifest["files"] |= {"../outside": output.checksum(b"mine"), "notes": None}
    (folder / "list.json").write_text(json.dumps(manifest))
    save(folder, NEW)
    assert held(folder) == NEW | {"notes": b"mine", "stale": b"mine"}
    assert (tmp_path / "outside").exists()


@pytest.mark.parametrize("mine", [{}, {"notes": b"mine"}])
def test_a_full_disk_at_any_step_leaves_one_output_whole(tmp_path, mine):
    seen = []
    for step in range(45):
        folder = tmp_path / str(step)
        save(folder, OLD)
        for name, content in mine.items():
            (folder / name).write_bytes(content)
        with pytest.MonkeyPatch.context() as patch:
            failing_at(step, full_disk, patch.setattr)
            try:
                save(folder, NEW)
                expected = NEW
            except InputError as error:
                assert "No space" in str(error)
                expected = OLD
        assert held(folder) == expected | mine
        seen.append(expected)
    assert OLD in seen and seen[-1] == NEW


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("mine", [{}, {"notes": b"mine"}])
def test_a_kill_at_any_step_leaves_one_output_whole(tmp_path, mine):
    for step in itertools.count():
        folder = tmp_path / str(step)
        save(folder, OLD)
        for name, content in mine.items():
            (folder / name).write_bytes(content)
        if not (child := os.fork()):
            try:
                failing_at(step, lambda: os._exit(9), setattr)
                save(folder, NEW)
            finally:
                os._exit(0)
        killed = os.waitpid(child, 0)[1]
        recover(folder)
        assert held(folder) in (OLD | mine, NEW | mine)
        save(folder, NEW)
        assert held(folder) == NEW | mine
        if not killed:
            break
    assert step > 5


@posix
def test_two_writers_do_not_mix(tmp_path, monkeypatch):
    monkeypatch.setattr(drafts, "RETRIES", (0,))
    with replacing_folder(tmp_path, "list.json") as draft:
        draft.write("a", b"first")
        with pytest.raises(InputError, match="another process"):
            save(tmp_path, NEW)
    assert held(tmp_path) == {"a": b"first"}


def test_a_failed_folder_or_file_leaves_nothing(tmp_path):
    with pytest.raises(InputError), replacing_folder(tmp_path / "out", "list.json") as draft:
        draft.write("a", b"a")
        full_disk()
    (tmp_path / "file").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), replacing_file(tmp_path / "file") as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert os.listdir(tmp_path) == ["file"]
    assert held(tmp_path) == {"file": b"old"}


def test_a_mark_tells_our_file_from_the_users(tmp_path):
    for content in (b"# ours 1", b"# ours 2", b"the user's"):
        with replacing_file(tmp_path / "file", b"# ours") as stream:
            stream.write(content)
    with (
        pytest.raises(InputError, match="in the way"),
        replacing_file(tmp_path / "file", b"# ours"),
    ):
        pass
    assert held(tmp_path) == {"file": b"the user's"}


@posix
def test_a_link_is_followed_and_kept(tmp_path):
    save(tmp_path / "real", OLD)
    (tmp_path / "link").symlink_to("real")
    save(tmp_path / "link", NEW)
    assert (tmp_path / "link").is_symlink()
    assert held(tmp_path / "real") == NEW


def test_the_folder_itself_stays(tmp_path):
    """A shell that stands in a folder holds its inode, and not its name."""
    folder = tmp_path / "out"
    save(folder, OLD)
    before = [path.stat().st_ino for path in (folder, folder / "sub")]
    save(folder, NEW)
    assert [path.stat().st_ino for path in (folder, folder / "sub")] == before


def test_a_reader_waits_for_a_writer_that_is_moving_files_in(tmp_path, monkeypatch):
    save(tmp_path, OLD)
    seen, move = [], output._move
    reader = threading.Thread(target=lambda: (recover(tmp_path), seen.append(held(tmp_path))))

    def slowly(name, *places):
        move(name, *places)
        if name == "added":
            reader.start()
            reader.join(0.1)

    monkeypatch.setattr(output, "_move", slowly)
    save(tmp_path, NEW)
    reader.join()
    assert seen == [NEW]


def write(path, content=b"new", then=lambda: None):
    with replacing_file(path) as stream:
        stream.write(content)
        then()


def test_a_refused_rename_is_tried_again(tmp_path, monkeypatch):
    save(tmp_path, OLD)
    refuse(monkeypatch, lambda path: path.name == "a", times=3)
    save(tmp_path, NEW)
    refuse(monkeypatch, times=3)
    write(tmp_path / "file")
    assert held(tmp_path) == NEW | {"file": b"new"}


def test_a_file_that_stays_open_is_written_under_another_name(tmp_path, monkeypatch):
    write(tmp_path / "p.csv", b"old")
    refuse(monkeypatch)
    with pytest.raises(InputError, match=r"saved as .*p-2\.csv"):
        write(tmp_path / "p.csv")
    assert held(tmp_path) == {"p.csv": b"old", "p-2.csv": b"new"}


def killed(action):
    """Run the action in a child, and give it a function that kills the child."""
    if not (child := os.fork()):
        try:
            action(lambda: os.kill(os.getpid(), signal.SIGKILL))
        finally:
            os._exit(0)
    assert os.WIFSIGNALED(os.waitpid(child, 0)[1])


def in_a_folder(folder, then):
    with replacing_folder(folder, "list.json") as draft:
        draft.write("a", b"a")
        then()


@pytest.mark.skipif(not hasattr(os, "O_TMPFILE"), reason="needs nameless files")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_killed_writer_of_a_file_leaves_nothing(tmp_path):
    killed(lambda kill: write(tmp_path / "p.csv", then=kill))
    assert not os.listdir(tmp_path)


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("writer", [write, in_a_folder])
def test_the_next_writer_clears_dead_drafts_and_no_live_one(tmp_path, monkeypatch, writer):
    monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    killed(lambda kill: writer(tmp_path / "dead", then=kill))
    assert len(os.listdir(tmp_path)) == 1
    writer(tmp_path / "live", then=lambda: write(tmp_path / "other"))
    assert sorted(os.listdir(tmp_path)) == ["live", "other"]


def test_the_draft_of_another_machine_stays_for_a_day(tmp_path):
    """Its lock may not show here."""
    lock = tmp_path / f"{drafts.WORK}-far" / drafts.LOCK
    lock.parent.mkdir()
    lock.write_text("another machine")
    write(tmp_path / "file")
    assert lock.exists()
    os.utime(lock, (0, 0))
    write(tmp_path / "file")
    assert os.listdir(tmp_path) == ["file"]
