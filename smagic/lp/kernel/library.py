"""Loads the compiled kernel, from the cache where it can.

The cache holds machine code, not numba's own files: importing numba and loading those takes
longer than many solves do.
"""

import ctypes
import hashlib
import logging
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from smagic.lp.kernel.bunch import solve_bunch

_HERE = Path(__file__).parent
_building = threading.Lock()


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


@cache
def _load() -> tuple[Any, Callable[..., int]]:
    import llvmlite
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(cpu, features, opt=3, codemodel="jitdefault", jit=True)
    host = f"{sys.platform} {cpu} {features} {llvmlite.__version__}"
    name = f"kernel-{_source_digest()}-{hashlib.sha256(host.encode()).hexdigest()[:16]}.o"
    code = _read(name)
    if code is None:
        from smagic.lp.kernel.build import machine_code

        logging.getLogger("smagic").info("compiling the kernel, once on this machine")
        code = machine_code(machine, solve_bunch)
        _write(name, code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    signature = ctypes.CFUNCTYPE(*[ctypes.c_int64] * (solve_bunch.__code__.co_argcount + 1))
    # The engine owns the code, so it is kept too.
    return engine, signature(engine.get_function_address(solve_bunch.__name__))


def compiled_bunch() -> Callable[..., int]:
    """`solve_bunch`, taking addresses for records and arrays. It releases the GIL."""
    with _building:
        return _load()[1]
