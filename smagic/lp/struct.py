"""Defines objects that Python and the compiled kernel both read and write."""

from typing import Any, ClassVar, get_origin, get_type_hints

import numpy as np


def address(array: Any) -> int:
    """Return where a contiguous array's data begin."""
    return int(array.ctypes.data)


class Struct:
    """Lays out its subclass as a C structure, with one 8-byte word for each annotated field.

    A number is stored in its word. An array, another struct or a list of structs is stored by
    address, and is kept alive here. Kernel functions therefore run unchanged as plain Python, which
    tests make use of.
    """

    layout: ClassVar[dict[str, Any]]
    arrays: ClassVar[dict[str, tuple[int, Any]]]  # each array's word and scalar type

    def __init_subclass__(cls) -> None:
        cls.layout = {k: v for k, v in get_type_hints(cls).items() if k not in ("layout", "arrays")}
        cls.arrays = {}
        for index, (name, kind) in enumerate(cls.layout.items()):
            setattr(cls, name, _word(index, name, kind))
            if get_origin(kind) not in (None, list):
                cls.arrays[name] = index, element(kind)

    def __init__(self, **values: Any) -> None:
        self.words = np.zeros(len(self.layout), np.int64)
        self.reals = self.words.view(np.float64)
        self.address = address(self.words)
        self.held: dict[str, Any] = {}
        for name, value in values.items():
            setattr(self, name, value)

    def allocate(self, lengths: dict[str, int]) -> None:
        """Give several array fields zeros from one block, each starting on a cache line."""
        sizes = [-(-length // 8) * 8 for length in lengths.values()]
        block = np.zeros(sum(sizes) + 8)
        base = address(block)
        first = -base % 64 // 8
        for name, size in zip(lengths, sizes, strict=True):
            index, kind = self.arrays[name]
            self.words[index] = base + 8 * first
            self.held[name] = block[first : first + size].view(kind)
            first += size


def _word(index: int, name: str, kind: Any) -> property:
    """Return the property that reads and writes one field."""
    if kind is int:
        return property(lambda s: s.words.item(index), lambda s, v: s.words.__setitem__(index, v))
    if kind is float:
        return property(lambda s: s.reals.item(index), lambda s, v: s.reals.__setitem__(index, v))

    def point(struct: Struct, value: Any) -> None:
        if isinstance(value, Struct):
            struct.words[index] = value.address
        elif get_origin(kind) is list:
            addresses = np.array([item.address for item in value], np.int64)
            struct.held[f"{name} addresses"] = addresses
            struct.words[index] = address(addresses)
        else:
            value = np.ascontiguousarray(value, struct.arrays[name][1])
            struct.words[index] = address(value)
        struct.held[name] = value

    return property(lambda struct: struct.held[name], point)


def element(kind: Any) -> Any:
    """Return the scalar type of an array annotation."""
    return kind.__args__[-1].__args__[0] if kind.__origin__ is np.ndarray else kind.__args__[0]
