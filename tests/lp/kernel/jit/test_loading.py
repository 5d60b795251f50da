"""Loading fails cleanly, compiles once, and takes code only from a cache that can be trusted."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import smagic
from smagic.benders import auto
from smagic.errors import HaltedError, KernelError
from smagic.lp.kernel.jit import cache, compiler, machine
from smagic.lp.kernel.jit.library import Library
from tests.lp.kernel.jit.toy import code_of, command, double, printing
from tests.policy.models import NEWS, problem

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and owners")
WORKS = printing(code_of())


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path / "smagic"


@pytest.fixture
def compile_by(folder, tmp_path, monkeypatch):
    """Sets the compiler's script, and returns a function that lists its processes so far."""
    (log := tmp_path / "log").touch()

    def use(script):
        monkeypatch.setattr(compiler, "_command", command(script, log))
        return lambda: list(map(int, log.read_text().split()))

    return use


@pytest.fixture
def cached(folder, compile_by):
    """A cached file, and the list of the compiler's runs."""
    runs = compile_by(WORKS)
    assert Library(double)[double](21) == 42
    [file] = folder.glob("*.o")
    return file, runs


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("import numba_is_absent", "No module named"),
        ("os.kill(os.getpid(), 9)", "signal 9"),
        ("raise KeyboardInterrupt", "did not compile"),
        ("print('nothing')", "gave no code"),
        (printing(b"junk"), "no object file"),
        (printing(code_of("other")), "lacks double"),
    ],
    ids=range(6),
)
def test_a_failure_is_a_kernel_error_and_is_remembered(compile_by, script, cause):
    runs, library = compile_by(script), Library(double)
    for _ in range(2):
        with pytest.raises(KernelError, match=cause):
            library.load()
    assert len(runs()) == 1 and not library.is_cached()
    compile_by(WORKS)
    assert Library(double)[double](1) == 2  # the failure has not spoiled the cache


@pytest.mark.parametrize("module", ["llvmlite", "llvmlite.binding"])
def test_llvm_that_cannot_be_imported(folder, monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    assert not Library(double).is_cached()
    with pytest.raises(KernelError, match="llvmlite"):
        Library(double).load()


def test_a_simulation_goes_on_with_highs(tmp_path, compile_by, monkeypatch):
    policy = smagic.solve(problem(tmp_path, NEWS), engine="highs", method="nested").policy
    compile_by("os.kill(os.getpid(), 9)")
    monkeypatch.setattr(auto, "KERNEL", Library(double))
    paths = policy.simulate(engine="kernel")
    assert paths.estimate.mean == pytest.approx(6)
    assert "HiGHS, because the kernel did not compile" in paths.notes[0]


def test_halting_ends_the_compiler_and_is_no_failure(compile_by):
    runs, library = compile_by("time.sleep(600)"), Library(double)
    with pytest.raises(HaltedError):
        library.load(lambda: bool(runs()))
    with pytest.raises(ProcessLookupError):
        os.kill(runs()[0], 0)
    compile_by(WORKS)
    assert library[double](2) == 4


def test_those_that_share_a_cache_compile_once(compile_by):
    runs = compile_by(f"time.sleep(0.2); {WORKS}")
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda n: Library(double)[double](n), range(3))) == [0, 2, 4]
    assert len(runs()) == 1


def test_the_lock_can_be_halted_and_dies_with_its_holder(folder, compile_by):
    runs, polls = compile_by(WORKS), iter([False, False])
    folder.mkdir(0o755)
    hold = "import fcntl, sys; fcntl.flock(f := open(sys.argv[1], 'w'), 2); print(); input()"
    words = [sys.executable, "-uSc", hold, folder / "kernel.lock"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(HaltedError):
            Library(double).load(lambda: next(polls, True))
        assert not runs()
        holder.kill()
    assert Library(double)[double](2) == 4


@pytest.mark.parametrize("mode", [0o664, 0o646])
def test_a_file_that_others_can_write_is_made_anew(cached, caplog, mode):
    file, runs = cached
    file.chmod(mode)
    assert not Library(double).is_cached()
    Library(double).load()
    assert len(runs()) == 2 and Library(double).is_cached()
    assert "other users can write to the file" in caplog.text


def test_a_folder_that_others_can_write_is_not_used(cached, caplog):
    file, runs = cached
    file.parent.chmod(0o777)
    assert Library(double)[double](2) == 4
    assert len(runs()) == 2 and not Library(double).is_cached()
    assert "cannot be stored" in caplog.text


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid(), reason="only root gives files away")
@pytest.mark.parametrize(("owner", "trusted"), [(0, True), (1001, True), (1002, False)])
def test_the_owner_is_root_or_this_user(cached, monkeypatch, owner, trusted):
    monkeypatch.setattr(os, "geteuid", lambda: 1001)
    for path in cached[0], cached[0].parent:
        os.chown(path, owner, -1)
        assert Library(double).is_cached() == trusted
        os.chown(path, 0, -1)


def test_code_for_another_processor_is_not_taken(cached, monkeypatch):
    file, runs = cached
    assert cache.read(file.name, machine.host()[1]) and not cache.read(file.name, "another")
    monkeypatch.setattr(machine.platform, "machine", lambda: "another")
    assert not Library(double).is_cached()
    Library(double).load()
    assert len(runs()) == 2


def test_asking_the_cache_does_not_load_llvm(cached, monkeypatch):
    monkeypatch.setitem(sys.modules, "llvmlite.binding", None)
    assert Library(double).is_cached()


def test_a_damaged_file_is_not_loaded(cached):
    file, runs = cached
    file.write_bytes(file.read_bytes()[:-1])
    assert not Library(double).is_cached()
    assert Library(double)[double](2) == 4 and len(runs()) == 2


def test_a_cache_that_cannot_be_stored_says_so(folder, compile_by, caplog):
    compile_by(WORKS)
    folder.write_text("in the way")
    assert Library(double)[double](2) == 4
    [record] = [record for record in caplog.records if record.levelname == "WARNING"]
    assert record.name == "smagic" and str(folder) in record.getMessage()
    assert record.getMessage().startswith("warning: the compiled kernel cannot be stored")


def test_the_compiler_has_this_smagic_and_the_standard_library_first(tmp_path, monkeypatch):
    """smagic is installed beside a backport that has the name of a standard module."""
    site, package = tmp_path / "site-packages", Path(smagic.__file__).parent
    start = site / "smagic" / compiler._START.relative_to(package)
    start.parent.mkdir(parents=True)
    shutil.copy(compiler._START, start)
    (site / "smagic" / "__init__.py").write_text("import dataclasses")
    (site / "dataclasses.py").write_text("raise ImportError('a backport')")
    (start.parent / "build.py").write_text(WORKS)
    monkeypatch.setattr(compiler, "_START", start)
    monkeypatch.setattr(sys, "path", [*sys.path, str(site)])
    assert compiler.compiled([], lambda: False) == code_of()
