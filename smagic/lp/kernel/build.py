"""Compiles the kernel, and writes its object file to standard output. Only this imports numba."""

import inspect
import sys
from typing import Any, get_origin, get_type_hints

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_jitable,
    register_model,
)

from smagic.lp.kernel import (
    basis,
    bunch,
    certificate,
    pricing,
    primitives,
    ratio,
    simplex,
    slots,
    start,
    sweep,
    vectors,
)
from smagic.lp.kernel.library import ENTRIES, host
from smagic.lp.record import Record, element

# Sums may be reordered, so that they vectorize. Infinities and NaNs keep their meaning.
FLAGS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "_nrt": False}
MODULES = vectors, slots, basis, start, ratio, pricing, simplex, certificate, bunch, sweep


class RecordType(types.Type):  # type: ignore[misc]
    """A pointer to a `Record`."""

    def __init__(self, record: type[Record]) -> None:
        self.record = record
        super().__init__(record.__name__)


def numba_type(kind: Any) -> Any:
    if kind in (int, float):
        return types.int64 if kind is int else types.float64
    if inspect.isclass(kind) and issubclass(kind, Record):
        return RecordType(kind)
    if get_origin(kind) is list:
        return types.CPointer(RecordType(*kind.__args__))
    return types.CPointer(numba.from_dtype(element(kind)))


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        return numba_type(record.record.layout[name])


def _field(context: Any, builder: Any, kind: RecordType, record: Any, name: str) -> Any:
    layout = kind.record.layout
    words = builder.bitcast(record, ir.IntType(64).as_pointer())
    word = builder.gep(words, [ir.IntType(64)(list(layout).index(name))])
    return builder.bitcast(word, context.get_value_type(numba_type(layout[name])).as_pointer())


def _get(context: Any, builder: Any, kind: RecordType, record: Any, name: str) -> Any:
    return builder.load(_field(context, builder, kind, record, name))


def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, given = signature.args
    value = context.cast(builder, arguments[1], given, numba_type(kind.record.layout[name]))
    builder.store(value, _field(context, builder, kind, arguments[0], name))


def _tail(_: Any, a: Any, b: Any) -> Any:
    return a(a, types.int64), lambda _, builder, __, args: builder.gep(args[0], args[1:])


def _extreme(relation: str) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        flags = "nnan", "nsz"
        return builder.select(
            builder.fcmp_ordered(relation, *args, flags=flags), *args, flags=flags
        )

    return lambda _, a, b: (types.float64(types.float64, types.float64), emit)


def _bits_at_most(_: Any, a: Any, b: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        span = ir.VectorType(ir.DoubleType(), primitives.SPAN)
        values, levels = (
            builder.load(builder.bitcast(args[0], span.as_pointer()), align=8),
            span(None),
        )
        for i in range(primitives.SPAN):
            levels = builder.insert_element(levels, args[1], ir.IntType(32)(i))
        bits = builder.bitcast(
            builder.fcmp_ordered("<=", values, levels), ir.IntType(primitives.SPAN)
        )
        return builder.zext(bits, ir.IntType(64))

    return types.int64(a, types.float64), emit


def _lowest_bit(_: Any, a: Any) -> Any:
    return a(a), lambda _, builder, __, args: builder.cttz(args[0], ir.IntType(1)(1))


def _teach_primitives() -> None:
    """This process only compiles, so the primitives can simply be replaced."""
    definitions: dict[Any, Any] = {
        primitives.tail: _tail,
        primitives.lesser: _extreme("<"),
        primitives.greater: _extreme(">"),
        primitives.bits_at_most: _bits_at_most,
        primitives.lowest_bit: _lowest_bit,
    }
    for module in MODULES:
        for name, value in vars(module).items():
            if inspect.isfunction(value) and value in definitions:
                setattr(module, name, intrinsic(definitions[value]))


def _teach_numba() -> None:
    register_model(RecordType)(models.OpaqueModel)
    infer_getattr(_Fields)
    lower_getattr_generic(RecordType)(_get)
    lower_setattr_generic(RecordType)(_set)
    _teach_primitives()
    for module in MODULES:
        for function in vars(module).values():
            if inspect.isfunction(function) and function.__module__ == module.__name__:
                register_jitable(**FLAGS)(function)


def _translated(function: Any) -> Any:
    """An LLVM module in which the function has the C calling convention and its own name."""
    *arguments, result = map(numba_type, get_type_hints(function).values())
    compiled = numba.cfunc(result(*arguments), **FLAGS)(function)
    module = llvm.parse_assembly(compiled.inspect_llvm())
    module.get_function(compiled.native_name).name = function.__name__
    return module


def machine_code() -> bytes:
    _teach_numba()
    module, *others = map(_translated, ENTRIES)
    for other in others:
        module.link_in(other)
    entries = {entry.__name__ for entry in ENTRIES}
    for symbol in [*module.functions, *module.global_variables]:
        if not symbol.is_declaration and symbol.name not in entries:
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
    return bytes(machine.emit_object(module))


if __name__ == "__main__":
    sys.stdout.buffer.write(machine_code())
