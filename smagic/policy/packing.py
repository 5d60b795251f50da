"""Packs a run's cuts and decisions as .npz files, and checks them against the graph on return."""

import io
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from math import inf, prod
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from smagic import memory
from smagic.benders.result import ProvedDecisions, StoredCuts
from smagic.errors import InputError
from smagic.graph import Graph, Successors
from smagic.graph.magnitudes import LARGEST_TOTAL
from smagic.graph.sharing import share

# For each array of the file of cuts, the field of `StoredCuts` that it holds.
_CUT_PARTS = {"floor": "lower_bound"} | {f.name: f.name for f in fields(StoredCuts)[2:]}
_WHOLE = "node", "groups", "below"
_TABLES = "slopes", "feasibility_slopes", "values", "below"
_Array = NDArray[Any]


def packed_cuts(cuts: Sequence[StoredCuts]) -> bytes:
    parts = {key: [getattr(c, name) for c in cuts] for key, name in _CUT_PARTS.items()}
    return _packed(parts | {"node": [np.array([c.node for c in cuts])]})


def packed_decisions(proved: ProvedDecisions) -> bytes:
    return _packed({"values": proved.values, "below": proved.below})


def unpacked_cuts(path: Path, data: bytes, graph: Graph) -> tuple[StoredCuts, ...]:
    """Return the cuts in a file's bytes, or raise InputError if they cannot be this graph's."""
    sharing, owners = share(graph), list[int]()
    for node, number in enumerate(sharing.successors_of):
        if number == len(owners):
            owners.append(node)
    with _archive(path, data) as archive:
        [nodes] = _unpacked(archive, "node", 1)
        _require(nodes.tolist() == owners, "`node` does not list the nodes that have the cuts")
        parts = [_unpacked(archive, name, len(owners)) for name in _CUT_PARTS]
        cuts = tuple(StoredCuts(*part) for part in zip(owners, *parts, strict=True))
        for stored, successors in zip(cuts, sharing.successor_sets, strict=True):
            _check_cuts(stored, successors, graph)
    return cuts


def unpacked_decisions(path: Path, data: bytes, graph: Graph) -> ProvedDecisions:
    """Return the decisions in a file's bytes, or raise InputError if they cannot be the graph's."""
    with _archive(path, data) as archive:
        values, below = (_unpacked(archive, name, len(graph.nodes)) for name in ("values", "below"))
        last = np.array([len(x) - n.outcomes for x, n in zip(values, graph.nodes, strict=True)])
        _require(last[0] >= 0, "`values` lacks an outcome of the root")
        for node, x, visits in zip(graph.nodes, values, below, strict=True):
            children = node.successors.children if node.successors else np.zeros(0, np.int64)
            fits = x.shape[1] == len(node.columns) and visits.shape == (len(x), len(children))
            _require(fits, f"the decisions of {node.name} do not fit its columns and links")
            _require(_usable(x), f"a decision of {node.name} is not a number, or is too large")
            exist = not visits.size or ((visits >= 0) & (visits <= last[children])).all()
            _require(exist, f"`below` leads from {node.name} to a visit that does not exist")
    return ProvedDecisions(values, below)


def _check_cuts(stored: StoredCuts, successors: Successors, graph: Graph) -> None:
    """Raise ValueError unless the arrays make a pool of cuts for these successors."""
    of, width = f"of {graph.nodes[stored.node].name}", len(successors.state)
    count, thetas = len(stored.intercepts), len(stored.lower_bound)
    shapes = {
        "slopes": (count, width),
        "groups": (count,),
        "feasibility_slopes": (len(stored.feasibility_intercepts), width),
    }
    for name, shape in shapes.items():
        found = getattr(stored, name).shape
        _require(found == shape, f"`{name}` {of} has the shape {found}, and not {shape}")
    most = graph.realizations(successors) if successors.risk.neutral else 1
    _require(1 <= thetas <= most, f"`floor` {of} has {thetas} groups, and can have 1 to {most}")
    known = ((stored.groups >= 0) & (stored.groups < thetas)).all()
    _require(known, f"`groups` {of} names a group that `floor` does not have")
    for key, name in _CUT_PARTS.items():
        numbers = getattr(stored, name)
        usable = _usable(numbers[numbers != -inf] if key == "floor" else numbers)
        _require(usable, f"an entry of `{key}` {of} is not a number, or is too large")


def _usable(numbers: _Array) -> bool:
    return bool((np.abs(numbers) < LARGEST_TOTAL).all())


def _require(condition: object, cause: str) -> None:
    if not condition:
        raise ValueError(cause)


def _packed(lists: Mapping[str, Sequence[_Array]]) -> bytes:
    """Store each list as two arrays, its numbers and its shapes, as a ZIP entry is slow to make."""
    entries: dict[str, Any] = {}
    for name, arrays in lists.items():
        entries[name] = np.concatenate([array.ravel() for array in arrays] or [np.zeros(0)])
        entries[f"{name}_shapes"] = np.array([array.shape for array in arrays], np.int64)
    stream = io.BytesIO()
    np.savez(stream, **entries)
    return stream.getvalue()


@contextmanager
def _archive(path: Path, data: bytes) -> Iterator[ZipFile]:
    """Open an .npz file that fits in memory. Whatever is wrong in it becomes an InputError."""
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            memory.require_room(path, sum(entry.file_size for entry in archive.infolist()), inf)
            yield archive
    except (ValueError, BadZipFile, EOFError, zlib.error, RuntimeError, OSError) as error:
        raise InputError.at(path, f"this file is damaged, or is of another run: {error}") from None


def _unpacked(archive: ZipFile, name: str, count: int) -> list[_Array]:
    """Return the list of `count` arrays that `_packed` stored under this name."""
    numbers = _entry(archive, name, whole=name in _WHOLE)
    shapes = _entry(archive, f"{name}_shapes", whole=True)
    wanted = (count, 2 if name in _TABLES else 1) if count else (0,)
    _require(shapes.shape == wanted, f"`{name}_shapes` has the shape {shapes.shape}, not {wanted}")
    sizes = [prod(shape) for shape in shapes.tolist()]
    fits = (shapes >= 0).all() and numbers.shape == (sum(sizes),)
    _require(fits, f"`{name}` does not have the length that `{name}_shapes` gives")
    parts = np.split(numbers, np.cumsum(sizes, dtype=np.int64))
    return [part.reshape(shape) for part, shape in zip(parts, shapes.tolist(), strict=False)]


def _entry(archive: ZipFile, name: str, whole: bool) -> _Array:
    """Read one array. Its header is checked first, since numpy allocates what that declares."""
    file = f"{name}.npy"
    _require(file in archive.namelist(), f"the array `{name}` is missing")
    with archive.open(file) as stream:
        first = npy.read_magic(stream) == (1, 0)
        shape, _, kind = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(stream)
        held = archive.getinfo(file).file_size - stream.tell()
        _require(prod(shape) * kind.itemsize == held, f"`{name}` declares a size that it has not")
        right = kind.kind in ("iu" if whole and held else "iuf")
        _require(right, f"`{name}` does not hold {'whole ' * whole}numbers")
        stream.seek(0)
        return npy.read_array(stream).astype(np.int64 if whole else np.float64, copy=False)
