"""Loads compiled functions, from the cache where it can.

The cache holds machine code, not numba's own files: importing numba and loading those takes longer
than many solves do.
"""

import hashlib
import inspect
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any, get_args, get_type_hints

from smagic.errors import HaltedError, KernelError
from smagic.lp.kernel.jit import cache, compiler, machine
from smagic.lp.struct import Struct
from smagic.parallel import mpi

Entry = machine.Entry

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
        self._functions: dict[Entry, Entry] = {}
        self._failure = ""

    def __getitem__(self, entry: Entry) -> Entry:
        """Return a compiled entry. It takes structs and arrays by address, and frees the GIL."""
        if not self._functions:
            with mpi.alone():  # only `load` is called by all ranks together
                self.load()
        return self._functions[entry]

    def is_cached(self) -> bool:
        """Return whether the cache has usable code for this processor. It does not load LLVM."""
        with suppress(ImportError, OSError):
            return not self._failure and cache.holds(self._file)
        return False

    def load(self, halt: Callable[[], bool] | None = None) -> dict[Entry, Entry]:
        """Return the compiled entries, from the cache or else by compiling them.

        All ranks call it together, and all end alike. If the code cannot be had, it raises
        KernelError, now and in every later call. `halt` is polled while the code is compiled, and
        if it is true on any rank, HaltedError is raised and a later call starts again.
        """
        with self._loading:
            states = mpi.gathered((bool(self._functions), self._failure))
            self._failure = next((failure for _, failure in states if failure), "")
            if not self._failure and not all(loaded for loaded, _ in states):
                try:
                    code = self._code(halt or (lambda: False))
                    self._functions = mpi.on_all(lambda: self._functions or self._linked(code))
                except HaltedError:
                    raise
                except KernelError as error:
                    self._failure = str(error)
                except Exception as error:  # whatever LLVM or the system may raise
                    cause = " ".join(f"{type(error).__name__}: {error}".split())
                    self._failure = f"the kernel could not be loaded: {cause}"
            if self._failure:
                raise KernelError(self._failure)
            return self._functions

    def _code(self, halt: Callable[[], bool]) -> bytes:
        """Return the code for this processor. Of the ranks with one processor, one finds it."""
        target, file = mpi.on_all(lambda: (machine.host()[1], self._file))
        code = cache.read(file, target)
        ranks = mpi.gathered((file + target, code is not None))
        if all(cached for _, cached in ranks):
            return code or b""
        alike = [rank for rank, (kind, _) in enumerate(ranks) if kind == file + target]
        finder = max(alike, key=lambda rank: ranks[rank][1])
        finds = finder == mpi.rank()

        def find(halted: Callable[[], bool]) -> bytes:
            build = partial(self._built, halted)
            return (code or cache.made_once(file, target, build, halted)) if finds else b""

        found = mpi.gathered(mpi.patiently(find, halt))[finder]
        if not finds and cache.read(file, target) is None:
            cache.write(file, target, found)  # this rank has a cache of its own
        return found

    def _built(self, halt: Callable[[], bool]) -> bytes:
        """Compile the code. It is linked on trial, so that the cache gets none that cannot be."""
        self._linked(code := compiler.compiled(self._names, halt))
        return code

    def _linked(self, code: bytes) -> dict[Entry, Entry]:
        return machine.linked(code, self._entries)

    @property
    def _file(self) -> str:
        """The name of the cached file."""
        return f"kernel-{self._digest}-{machine.processor()}.o"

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
