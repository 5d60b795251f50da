"""Compiles the kernel to machine code. Only this module imports numba."""

import inspect
from functools import cache
from typing import Any, get_type_hints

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
    overload,
    register_jitable,
    register_model,
)

from smagic.lp.kernel import basis, bunch, certificate, pricing, ratio, simplex, start, vectors
from smagic.lp.record import Record, element

# Sums may be reordered, so that they vectorize. Infinities and NaNs keep their meaning.
FLAGS = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}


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


def _advance(_: Any, pointer: Any, first: Any) -> Any:
    return pointer(pointer, types.int64), lambda _, builder, __, args: builder.gep(
        args[0], args[1:]
    )


@cache
def _teach_numba() -> None:
    register_model(RecordType)(models.OpaqueModel)
    infer_getattr(_Fields)
    lower_getattr_generic(RecordType)(_get)
    lower_setattr_generic(RecordType)(_set)
    advance = intrinsic(_advance)
    overload(vectors.tail)(lambda vector, first: lambda vector, first: advance(vector, first))
    for module in (vectors, basis, start, ratio, pricing, simplex, certificate, bunch):
        for function in vars(module).values():
            own = inspect.isfunction(function) and function.__module__ == module.__name__
            if own and function is not vectors.tail:
                register_jitable(_nrt=False, **FLAGS)(function)


def machine_code(machine: Any, function: Any) -> bytes:
    """An object file in which the function has the C calling convention and its own name."""
    _teach_numba()
    *arguments, result = map(numba_type, get_type_hints(function).values())
    compiled = numba.cfunc(result(*arguments), _nrt=False, **FLAGS)(function)
    module = llvm.parse_assembly(compiled.inspect_llvm())
    entry = module.get_function(compiled.native_name)
    entry.name = function.__name__
    for symbol in [*module.functions, *module.global_variables]:
        if not symbol.is_declaration and symbol.name != entry.name:
            symbol.linkage = "internal"
    # Seen whole, the kernel cannot raise, so the calls into numba's runtime fall away.
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(module, passes)
    needed = [f.name for f in module.functions if f.name.startswith(("numba_", "NRT_"))]
    if needed:
        raise RuntimeError(f"the kernel must run without numba, but calls {needed}")
    return bytes(machine.emit_object(module))
