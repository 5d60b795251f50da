"""Loads compiled functions, from the cache where it can.

The cache holds machine code, not numba's own files: importing numba and loading those takes longer
than many solves do.
"""

import ctypes
import hashlib
import inspect
import logging
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, get_args, get_type_hints

from smagic.errors import NumericalError
from smagic.lp.struct import Struct

Entry = Callable[..., int]

_HERE = Path(__file__).parent


class Library:
    """Compiles some functions, the *entries*, and all that they call, into one cached object file.

    An entry takes integers, arrays and structs, and returns an integer. Compiled code must use
    other functions and constants by a plain global name, not as attributes of a module, so that
    they can be followed. Nothing is compiled or loaded until it is needed.
    """

    def __init__(self, *entries: Entry) -> None:
        self._entries = entries
        self._names = [f"{entry.__module__}:{entry.__name__}" for entry in entries]
        self._loading = threading.Lock()

    def __getitem__(self, entry: Entry) -> Entry:
        """Return a compiled entry. It takes structs and arrays by address, and frees the GIL."""
        return self.load()[entry]

    def is_cached(self) -> bool:
        """Return whether the code seems to be compiled already. It answers without loading LLVM."""
        pattern = f"kernel-{self._digest}-*.o"
        return any(any(folder.glob(pattern)) for folder in _folders() if os.path.isdir(folder))

    def load(self) -> dict[Entry, Entry]:
        """Return the compiled entries, from the cache or else by compiling them."""
        with self._loading:
            return self._functions

    @cached_property
    def _functions(self) -> dict[Entry, Entry]:
        """The compiled entries, linked into this process from the code for this processor."""
        import llvmlite.binding as llvm

        machine, description = host()
        name = f"kernel-{self._digest}-{hashlib.sha256(description.encode()).hexdigest()[:16]}.o"
        if (code := _read(name)) is None:
            code = _build(self._names)
            _write(name, code)
        # The linker owns the code, so it must live as long as the functions do.
        self._linker = linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        linker.add_object_file(llvm.ObjectFileRef.from_data(code))
        linker.finalize_object()
        functions: dict[Entry, Entry] = {}
        for entry in self._entries:
            signature = ctypes.CFUNCTYPE(*[ctypes.c_int64] * (1 + entry.__code__.co_argcount))
            functions[entry] = signature(linker.get_function_address(entry.__name__))
        return functions

    @cached_property
    def _digest(self) -> str:
        """A hash of all that goes into the code, so that a stale object file is never loaded.

        It covers the files of the functions, of the structs and of this package, and the values of
        the constants, wherever those are defined.
        """
        parts = dependencies(self._entries)
        values = [value for part in parts for value in globals_read(part).values()]
        constants = [value for value in values if isinstance(value, int | float | tuple)]
        defined = [part for part in parts if inspect.isfunction(part) or hasattr(part, "layout")]
        files = {*_HERE.glob("*.py"), *(Path(inspect.getfile(part)) for part in [Struct, *defined])}
        sources = b"".join(path.read_bytes() for path in sorted(files))
        return hashlib.sha256(repr((self._names, constants)).encode() + sources).hexdigest()[:16]


def dependencies(entries: Sequence[Entry]) -> list[Any]:
    """Return the entries, and all the functions, constants and types that they use, in a fixed
    order.

    It follows each function's globals and annotations, and each struct's fields.
    """
    found: dict[int, Any] = {}
    pending: list[Any] = list(entries)
    while pending:
        if id(part := pending.pop()) not in found:
            found[id(part)] = part
            pending += [*globals_read(part).values(), *get_args(part)]
            if inspect.isfunction(part) or hasattr(part, "layout"):
                pending += get_type_hints(part).values()
    return list(found.values())


def globals_read(part: Any) -> dict[str, Any]:
    """Return the globals that a function's code names. Anything else has none."""
    names = part.__code__.co_names if inspect.isfunction(part) else ()
    return {name: part.__globals__[name] for name in names if name in part.__globals__}


def _folders() -> list[Path]:
    """Return the folders in which the cache may be, the preferred one first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "smagic"]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [_HERE / "__pycache__", Path(home) / "smagic"]


def _read(name: str) -> bytes | None:
    """Return a cached file's code, or None if no folder has a copy whose checksum is right."""
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                return stored[32:]
    return None


def _write(name: str, code: bytes) -> None:
    """Store the code and its checksum, atomically, in the first folder that can be written."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
                file.write(hashlib.sha256(code).digest() + code)
            os.chmod(file.name, 0o644)
            os.replace(file.name, folder / name)
            return


def _build(names: list[str]) -> bytes:
    """Compile the entries that are named, and return the object file.

    That is done in a process of its own, so that numba's settings and memory are not the caller's.
    """
    logging.getLogger("smagic").info("compiling the kernel, once on this machine")
    kept = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    # numba would optimize each function several times over; `build` does it once, for all.
    settings = {"NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join([str(_HERE.parents[3]), *sys.path])}
    command = [sys.executable, "-P", "-m", "smagic.lp.kernel.jit.build", *names]
    done = subprocess.run(command, env=kept | settings, capture_output=True, check=False)
    if done.returncode < 0 or b"KeyboardInterrupt" in done.stderr:
        raise KeyboardInterrupt
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip()[-2000:]
        raise NumericalError(f"the kernel did not compile; --engine highs needs none\n{cause}")
    return done.stdout


def host() -> tuple[Any, str]:
    """Return LLVM's target machine for this processor, and a text that tells it from others."""
    import llvmlite
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(cpu, features, opt=3, codemodel="jitdefault", jit=True)
    return machine, f"{sys.platform} {cpu} {features} {llvmlite.__version__}"
