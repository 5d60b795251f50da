"""Describes this processor, and links machine code into this process."""

import ctypes
import hashlib
import os
import platform
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import Any

from smagic.errors import KernelError

Entry = Callable[..., int]

# The lines of /proc/cpuinfo that decide which instructions there are, on x86, Arm, POWER, RISC-V.
_TRAITS = {"vendor_id", "cpu family", "model", "flags", "Features", "CPU part", "cpu", "isa"}


def processor() -> str:
    """Return a hash of what the system says of the processor. It is quick, as it needs no LLVM."""
    import llvmlite

    traits = [sys.platform, platform.machine(), os.environ.get("PROCESSOR_IDENTIFIER", "")]
    with suppress(OSError), open("/proc/cpuinfo", errors="replace") as lines:
        first = takewhile(str.strip, lines)
        traits += [line for line in first if line.partition(":")[0].strip() in _TRAITS]
    return hashlib.sha256(repr((traits, llvmlite.__version__)).encode()).hexdigest()[:16]


def host() -> tuple[Any, str]:
    """Return LLVM's target machine for this processor, and a text that tells it from others."""
    import llvmlite.binding as llvm

    llvm.check_jit_execution()  # a system that forbids it should say so before a compile
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple = llvm.get_process_triple()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(triple)
    machine = target.create_target_machine(cpu, features, opt=3, codemodel="jitdefault", jit=True)
    return machine, f"{triple} {cpu} {features}"


def linked(code: bytes, entries: Sequence[Entry]) -> dict[Entry, Entry]:
    """Link an object file, and return the compiled entries."""
    import llvmlite.binding as llvm

    file = llvm.ObjectFileRef.from_data(code)
    if not file._ptr:  # llvmlite does not check this, and would crash on it
        raise KernelError("the kernel could not be linked: its code is no object file")
    linker = llvm.create_mcjit_compiler(llvm.parse_assembly(""), host()[0])
    linker.add_object_file(file)
    linker.finalize_object()
    functions: dict[Entry, Entry] = {}
    for entry in entries:
        if not (address := linker.get_function_address(entry.__name__)):
            raise KernelError(f"the kernel could not be linked: its code lacks {entry.__name__}")
        signature = ctypes.CFUNCTYPE(*[ctypes.c_int64] * (1 + entry.__code__.co_argcount))
        function: Any = signature(address)
        function.linker = linker  # it owns the code, so it must live as long as the function
        functions[entry] = function
    return functions
