"""Objects that Python and the compiled kernel both read and write."""

from typing import Any, ClassVar, get_origin, get_type_hints

import numpy as np


def address(array: Any) -> int:
    """Where a contiguous array's data begin."""
    return int(array.ctypes.data)


class Record:
    """A C structure with one 8-byte word for each annotated field.

    A number is stored in its word. An array or another record is stored by address, and is kept
    alive here. Kernel functions therefore run unchanged as plain Python, which tests make use of.
    """

    layout: ClassVar[dict[str, Any]]
    slots: ClassVar[dict[str, tuple[int, Any]]]  # of the arrays, with their scalar types

    def __init_subclass__(cls) -> None:
        cls.layout = {k: v for k, v in get_type_hints(cls).items() if k not in ("layout", "slots")}
        cls.slots = {}
        for slot, (name, kind) in enumerate(cls.layout.items()):
            setattr(cls, name, _word(slot, name, kind))
            if get_origin(kind) not in (None, list):
                cls.slots[name] = slot, element(kind)

    def __init__(self, **values: Any) -> None:
        self.words = np.zeros(len(self.layout), np.int64)
        self.reals = self.words.view(np.float64)
        self.address = address(self.words)
        self.held: dict[str, Any] = {}
        for name, value in values.items():
            setattr(self, name, value)

    def allocate(self, lengths: dict[str, int]) -> None:
        """Zeros for several arrays at once, each starting on a cache line."""
        sizes = [-(-length // 8) * 8 for length in lengths.values()]
        block = np.zeros(sum(sizes) + 8)
        base = address(block)
        first = -base % 64 // 8
        for name, size in zip(lengths, sizes, strict=True):
            slot, kind = self.slots[name]
            self.words[slot] = base + 8 * first
            self.held[name] = block[first : first + size].view(kind)
            first += size


def _word(slot: int, name: str, kind: Any) -> property:
    if kind is int:
        return property(lambda r: r.words.item(slot), lambda r, v: r.words.__setitem__(slot, v))
    if kind is float:
        return property(lambda r: r.reals.item(slot), lambda r, v: r.reals.__setitem__(slot, v))

    def point(record: Record, value: Any) -> None:
        if isinstance(value, Record):
            record.words[slot] = value.address
        elif get_origin(kind) is list:
            record.held[f"{name} addresses"] = addresses = np.array(
                [r.address for r in value], np.int64
            )
            record.words[slot] = address(addresses)
        else:
            value = np.ascontiguousarray(value, record.slots[name][1])
            record.words[slot] = address(value)
        record.held[name] = value

    return property(lambda record: record.held[name], point)


def element(kind: Any) -> Any:
    """The scalar type of an array annotation."""
    return kind.__args__[-1].__args__[0] if kind.__origin__ is np.ndarray else kind.__args__[0]
