"""A library of one small entry, and stand-ins for its compiler that take no time."""

import sys

import llvmlite.binding as llvm

from smagic.lp.kernel.jit import compiler, machine


def double(n: int) -> int:
    return 2 * n


def code_of(name="double"):
    """Return an object file with one function, which doubles."""
    text = f"define i64 @{name}(i64 %n) {{ %r = add i64 %n, %n ret i64 %r }}"
    return machine.host()[0].emit_object(llvm.parse_assembly(text))


def printing(code):
    """Return the script of a compiler that gives this code, amid other output."""
    return f"print('a banner', {compiler.framed(code)!r})"


def command(script, log):
    """Return a stand-in for `compiler._command`. Each run adds its process's number to `log`."""
    noting = f"import os, time\nwith open({str(log)!r}, 'a') as f: print(os.getpid(), file=f)\n"
    return lambda names: [sys.executable, "-S", "-c", noting + script]
