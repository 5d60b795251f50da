"""Numbers, members and arguments as strict JSON, which has no infinity, and back."""

import math
from typing import Any

import numpy as np

from smagic.graph import Argument, Code, Floats, Members

_TYPES: dict[str, Any] = {"float": np.float64, "integer": np.int64, "any": object}


def dump_numbers(values: Floats) -> list[Any]:
    """Infinities become "inf" and "-inf"."""
    if np.isfinite(values).all():
        whole = (np.abs(values) < 1e15).all() and (values == np.floor(values)).all()
        return list((values.astype(np.int64) if whole else values).tolist())
    spelled = values.astype(object)
    spelled[values == np.inf], spelled[values == -np.inf] = "inf", "-inf"
    return list(spelled.tolist())


def dump_argument(value: object) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, tuple | list):
        return [dump_argument(item) for item in value]
    if isinstance(value, Code):
        return {"number": value.text}
    number = float(value)  # type: ignore[arg-type]
    if not math.isfinite(number):
        return {"number": str(number)}
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def load_argument(value: Any) -> Argument:
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        return tuple(map(load_argument, value))
    number = value["number"] if isinstance(value, dict) else value
    return Code(number) if isinstance(number, str) and number[:1].isdigit() else float(number)


def dump_members(members: Members) -> dict[str, Any]:
    """The keys of an index product repeat in a pattern, which is stored once."""
    each = max(1, _run(members != members[:1])) if len(members) else 1
    if len(members) % each or not np.array_equal(members[::each].repeat(each), members):
        each = 1
    runs = members[::each]
    period = _run(runs[1:] == runs[:1]) + 1 if len(runs) else 1
    times = len(runs) // period
    if not np.array_equal(np.tile(runs[:period], times), runs) or not times:
        period, times = len(runs), 1
    kind = {"f": "float", "i": "integer", "u": "integer"}.get(members.dtype.kind, "any")
    pattern = runs[:period]
    values = dump_argument(pattern.tolist()) if kind == "any" else dump_numbers(pattern)
    return {"type": kind, "values": values, "each": each, "times": times}


def load_members(kind: str, values: list[Any], each: int, times: int) -> Members:
    items = map(load_argument, values) if kind == "any" else values
    return np.tile(np.fromiter(items, _TYPES[kind], len(values)).repeat(each), times)


def _run(ends: Any) -> int:
    return int(ends.argmax()) if ends.any() else len(ends)
