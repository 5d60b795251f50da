"""Loads the compiled kernel, from the cache where it can.

The cache holds machine code, not numba's own files: importing numba and loading those takes
longer than many solves do.
"""

import ctypes
import hashlib
import logging
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from smagic.errors import NumericalError
from smagic.lp.kernel.bunch import solve_bunch
from smagic.lp.kernel.sweep import commit, sweep

ENTRIES: tuple[Any, ...] = solve_bunch, sweep, commit

_HERE = Path(__file__).parent
_loading = threading.Lock()


def _folders() -> list[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "smagic"]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_HERE / "__pycache__", Path(home) / "smagic"]


@cache
def _source_digest() -> str:
    others = [_HERE.parent / name for name in ("batch.py", "cuts.py", "record.py")]
    sources = b"".join(path.read_bytes() for path in [*sorted(_HERE.glob("*.py")), *others])
    return hashlib.sha256(sources).hexdigest()[:16]


def is_cached() -> bool:
    """Whether the kernel seems to be compiled already. It answers without loading LLVM."""
    pattern = f"kernel-{_source_digest()}-*.o"
    return any(next(folder.glob(pattern), None) for folder in _folders() if os.path.isdir(folder))


def _read(name: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                return stored[32:]
    return None


def _write(name: str, code: bytes) -> None:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
                file.write(hashlib.sha256(code).digest() + code)
            os.chmod(file.name, 0o644)
            os.replace(file.name, folder / name)
            return


def _build() -> bytes:
    """In a process of its own, so that numba's settings and memory are not the caller's."""
    logging.getLogger("smagic").info("compiling the kernel, once on this machine")
    kept = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    # numba would optimize each function several times over; `build` does it once, for all.
    settings = {"NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join([str(_HERE.parents[2]), *sys.path])}
    command = [sys.executable, "-P", "-m", "smagic.lp.kernel.build"]
    done = subprocess.run(command, env=kept | settings, capture_output=True, check=False)
    if done.returncode < 0 or b"KeyboardInterrupt" in done.stderr:
        raise KeyboardInterrupt
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip()[-2000:]
        raise NumericalError(f"the kernel did not compile; --engine highs needs none\n{cause}")
    return done.stdout


def host() -> tuple[Any, str]:
    """LLVM's target machine for this processor, and words that tell it from others."""
    import llvmlite
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(cpu, features, opt=3, codemodel="jitdefault", jit=True)
    return machine, f"{sys.platform} {cpu} {features} {llvmlite.__version__}"


@cache
def _load() -> tuple[Any, dict[Any, Callable[..., int]]]:
    import llvmlite.binding as llvm

    machine, description = host()
    name = f"kernel-{_source_digest()}-{hashlib.sha256(description.encode()).hexdigest()[:16]}.o"
    if (code := _read(name)) is None:
        code = _build()
        _write(name, code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    functions: dict[Any, Callable[..., int]] = {}
    for entry in ENTRIES:
        signature = ctypes.CFUNCTYPE(*[ctypes.c_int64] * (1 + entry.__code__.co_argcount))
        functions[entry] = signature(engine.get_function_address(entry.__name__))
    return engine, functions  # the engine owns the code, so it is kept too


def load_kernel() -> None:
    compiled(solve_bunch)


def compiled(entry: Callable[..., int]) -> Callable[..., int]:
    """One of the ENTRIES, taking addresses for records and arrays. It releases the GIL."""
    with _loading:
        return _load()[1][entry]
