"""Defines objects that Python and the compiled kernel both read and write."""

from ctypes import addressof, c_char
from typing import Any, ClassVar, get_origin, get_type_hints

import numpy as np

_BYTES = c_char * 0  # fits into any array, even an empty one


def address(array: Any) -> int:
    """Return where a contiguous array's data begin."""
    try:
        return addressof(_BYTES.from_buffer(array))  # several times as fast as numpy's own way
    except TypeError:  # it is read-only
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
        self._blocks: tuple[tuple[Any, dict[str, int]], ...] = ()  # with the sizes of their arrays
        for name, value in values.items():
            setattr(self, name, value)

    def allocate(self, lengths: dict[str, int]) -> None:
        """Give several array fields zeros from one block, each starting on a cache line."""
        sizes = [(length + 7) & -8 for length in lengths.values()]
        block = np.zeros(sum(sizes) + 8)
        base, words, arrays = address(block), self.words.data, self.arrays
        place = base + -base % 64
        for name, size in zip(lengths, sizes, strict=True):
            words[arrays[name][0]] = place
            place += 8 * size
        for name in self.held.keys() & lengths.keys():
            del self.held[name]
        self._blocks += ((block, dict(zip(lengths, sizes, strict=True))),)

    def _view(self, name: str) -> Any:
        """Return an allocated array. Most are read only by the kernel, so views wait until now."""
        for block, sizes in reversed(self._blocks):
            if name in sizes:
                index, kind = self.arrays[name]
                first = (self.words.item(index) - address(block)) // 8
                return self.held.setdefault(name, block[first : first + sizes[name]].view(kind))
        raise KeyError(name)


def _word(index: int, name: str, kind: Any) -> property:
    """Return the property that reads and writes one field."""

    def set_int(struct: Struct, value: int) -> None:
        struct.words[index] = value

    def set_float(struct: Struct, value: float) -> None:
        struct.reals[index] = value

    def set_struct(struct: Struct, value: Struct) -> None:
        struct.words[index], struct.held[name] = value.address, value

    def set_list(struct: Struct, value: list[Struct]) -> None:
        addresses = np.array([item.address for item in value], np.int64)
        struct.held[f"{name} addresses"] = addresses
        struct.words[index], struct.held[name] = address(addresses), value

    def set_array(struct: Struct, value: Any) -> None:
        value = np.ascontiguousarray(value, struct.arrays[name][1])
        struct.words[index], struct.held[name] = address(value), value

    def get(struct: Struct) -> Any:
        return struct.held[name] if name in struct.held else struct._view(name)

    if kind is int:
        return property(lambda struct: struct.words.item(index), set_int)
    if kind is float:
        return property(lambda struct: struct.reals.item(index), set_float)
    origin = get_origin(kind)
    return property(
        get, set_struct if origin is None else set_list if origin is list else set_array
    )


def element(kind: Any) -> Any:
    """Return the scalar type of an array annotation."""
    return kind.__args__[-1].__args__[0] if kind.__origin__ is np.ndarray else kind.__args__[0]
