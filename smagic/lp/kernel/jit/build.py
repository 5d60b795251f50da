"""Compiles functions with numba, and writes one object file to standard output.

    python -m smagic.lp.kernel.jit.build MODULE:FUNCTION ...

`compiler` runs it in a process of its own. Only this module imports numba.
"""

import inspect
import pkgutil
import sys
from typing import Any, get_origin, get_type_hints

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import extending, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr

from smagic.lp.kernel.jit import primitives
from smagic.lp.kernel.jit.compiler import framed
from smagic.lp.kernel.jit.library import Entry, dependencies, globals_read
from smagic.lp.kernel.jit.machine import host, linked
from smagic.lp.struct import Struct, element

# Sums may be reordered, so that they vectorize. Infinities and NaNs keep their meaning.
FLAGS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "_nrt": False}


class StructType(types.Type):  # type: ignore[misc]
    """Stands, among numba's types, for a pointer to a `Struct`."""

    def __init__(self, struct: type[Struct]) -> None:
        self.struct = struct
        super().__init__(struct.__name__)


def numba_type(kind: Any) -> Any:
    """Return numba's type for an annotation. An array or a list is a bare pointer."""
    if kind in (int, float):
        return types.int64 if kind is int else types.float64
    if inspect.isclass(kind) and issubclass(kind, Struct):
        return StructType(kind)
    if get_origin(kind) is list:
        return types.CPointer(StructType(*kind.__args__))
    return types.CPointer(numba.from_dtype(element(kind)))


class _Fields(AttributeTemplate):  # type: ignore[misc]
    """Tells numba the type of each field of a struct."""

    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        return numba_type(struct.struct.layout[name])


def _field(context: Any, builder: Any, kind: StructType, struct: Any, name: str) -> Any:
    """Emit the address of a struct's field."""
    layout = kind.struct.layout
    words = builder.bitcast(struct, ir.IntType(64).as_pointer())
    word = builder.gep(words, [ir.IntType(64)(list(layout).index(name))])
    return builder.bitcast(word, context.get_value_type(numba_type(layout[name])).as_pointer())


def _get(context: Any, builder: Any, kind: StructType, struct: Any, name: str) -> Any:
    return builder.load(_field(context, builder, kind, struct, name))


def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, given = signature.args
    value = context.cast(builder, arguments[1], given, numba_type(kind.struct.layout[name]))
    builder.store(value, _field(context, builder, kind, arguments[0], name))


def _tail(_: Any, a: Any, b: Any) -> Any:
    return a(a, types.int64), lambda _, builder, __, args: builder.gep(args[0], args[1:])


def _extreme(relation: str) -> Any:
    """Return the definition of `lesser` or `greater`: a comparison that assumes no NaN, and a
    select.
    """

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        flags = "nnan", "nsz"
        first = builder.fcmp_ordered(relation, *args, flags=flags)
        return builder.select(first, *args, flags=flags)

    return lambda _, a, b: (types.float64(types.float64, types.float64), emit)


def _bits_at_most(_: Any, a: Any, b: Any) -> Any:
    """Define `bits_at_most` as one vector comparison."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        span = ir.VectorType(ir.DoubleType(), primitives.SPAN)
        values = builder.load(builder.bitcast(args[0], span.as_pointer()), align=8)
        thresholds = span(None)
        for i in range(primitives.SPAN):
            thresholds = builder.insert_element(thresholds, args[1], ir.IntType(32)(i))
        at_most = builder.fcmp_ordered("<=", values, thresholds)
        return builder.zext(builder.bitcast(at_most, ir.IntType(primitives.SPAN)), ir.IntType(64))

    return types.int64(a, types.float64), emit


def _lowest_bit(_: Any, a: Any) -> Any:
    return a(a), lambda _, builder, __, args: builder.cttz(args[0], ir.IntType(1)(1))


INTRINSICS: dict[Any, Any] = {
    primitives.tail: _tail,
    primitives.lesser: _extreme("<"),
    primitives.greater: _extreme(">"),
    primitives.bits_at_most: _bits_at_most,
    primitives.lowest_bit: _lowest_bit,
}


def _register(entries: list[Entry]) -> None:
    """Teach numba the structs, the primitives, and every function that the entries reach.

    This process only compiles, so the primitives can simply be replaced where they are used.
    """
    extending.register_model(StructType)(extending.models.OpaqueModel)
    infer_getattr(_Fields)
    extending.lower_getattr_generic(StructType)(_get)
    extending.lower_setattr_generic(StructType)(_set)
    for function in filter(inspect.isfunction, dependencies(entries)):
        extending.register_jitable(**FLAGS)(function)
        for name, value in globals_read(function).items():
            if inspect.isfunction(value) and value in INTRINSICS:
                function.__globals__[name] = extending.intrinsic(INTRINSICS[value])


def _translated(function: Any) -> Any:
    """Return an LLVM module in which the function has the C calling convention and its own name."""
    *arguments, result = map(numba_type, get_type_hints(function).values())
    compiled = numba.cfunc(result(*arguments), **FLAGS)(function)
    module = llvm.parse_assembly(compiled.inspect_llvm())
    module.get_function(compiled.native_name).name = function.__name__
    return module


def machine_code(entries: list[Entry]) -> bytes:
    """Link the entries into one module, optimize it as a whole, and return its object file."""
    _register(entries)
    module, *others = map(_translated, entries)
    for other in others:
        module.link_in(other)
    exported = {entry.__name__ for entry in entries}
    for symbol in [*module.functions, *module.global_variables]:
        if not symbol.is_declaration and symbol.name not in exported:
            symbol.linkage = "internal"
    # The loops are short, so unrolling them further would leave most of the work to remainders.
    llvm.set_option("smagic", "-force-vector-interleave=1")
    machine, tuning = host()[0], llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_unrolling, tuning.loop_vectorization, tuning.slp_vectorization = False, True, True
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    # Seen whole, the kernel cannot raise, so the calls into numba's runtime have fallen away.
    if needed := [f.name for f in module.functions if f.name.startswith(("numba_", "NRT_"))]:
        raise RuntimeError(f"the kernel must run without numba, but calls {needed}")
    code = bytes(machine.emit_object(module))
    linked(code, entries)  # LLVM aborts on code that it cannot link, so let that happen here
    return code


if __name__ == "__main__":
    print(framed(machine_code([pkgutil.resolve_name(name) for name in sys.argv[1:]])))
