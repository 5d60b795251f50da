"""The folder of a saved run. docs/policy.md describes the format."""

import csv
import io
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, astuple, fields, replace
from math import prod
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import msgspec
import numpy as np
from numpy.typing import NDArray

from smagic import formats
from smagic.benders.result import Progress, ProvedDecisions, Report, Solution, StoredCuts
from smagic.errors import InputError
from smagic.graph import Graph
from smagic.graph.sharing import share
from smagic.limits import Limits
from smagic.output import Draft, checksum, recover, replacing_folder
from smagic.policy.record import Record, plain
from smagic.policy.trained import Trained

FORMAT, VERSION = "smagic run", 1
MANIFEST, RESULT, LOG, GRAPH = "run.json", "result.json", "log.csv", "graph"
CUTS, DECISIONS = "cuts.npz", "decisions.npz"
# For each array of the file of cuts, the field of `StoredCuts` that it holds.
_CUT_PARTS = {"floor": "lower_bound"} | {f.name: f.name for f in fields(StoredCuts)[2:]}
_Arrays = Sequence[NDArray[Any]]


class _Manifest(msgspec.Struct):
    source: str
    folded: bool
    limits: Limits
    files: dict[str, str]


def save_run(trained: Trained, folder: Path) -> None:
    """Write a run. The folder changes whole or not at all."""
    solution = trained.solution
    with replacing_folder(folder, MANIFEST) as draft:
        _write_graph(solution.graph, draft)
        result = asdict(replace(solution.report, log=())) | {"graph": trained.sizes}
        del result["log"]
        draft.write(RESULT, _json(result))
        draft.write(LOG, _log_text(solution.report.log))
        if (cuts := solution.cuts) is not None:
            parts = {key: [getattr(c, name) for c in cuts] for key, name in _CUT_PARTS.items()}
            draft.write(CUTS, _packed(parts | {"node": [np.array([c.node for c in cuts])]}))
        if proved := solution.decisions:
            draft.write(DECISIONS, _packed({"values": proved.values, "below": proved.below}))
        manifest = _Manifest(trained.source, trained.folded, trained.limits, dict(draft.files))
        head = {"format": FORMAT, "version": VERSION}
        draft.write(MANIFEST, _json(head | msgspec.to_builtins(manifest)))


def require_writable(folder: Path) -> None:
    """Fail now where `save_run` would fail after a long run, and leave the folder as it is."""
    with replacing_folder(folder, MANIFEST) as draft:
        draft.discarded = True
        for name in (RESULT, LOG, CUTS, DECISIONS, f"{GRAPH}/graph.json"):
            if os.path.lexists(folder / name) and not (folder / MANIFEST).exists():
                message = "this is in the way, and is not part of a saved run"
                raise InputError.at(folder / name, message, notes=("save the run elsewhere",))


def load_run(folder: Path) -> Trained:
    """Read a run. If it is still going on and saves a checkpoint meanwhile, read it again."""
    folder = folder.parent if folder.name == MANIFEST else folder
    while True:
        text = _manifest_text(folder)
        try:
            return _read(folder, text)
        except InputError:
            if _manifest_text(folder) == text:
                raise


def _write_graph(graph: Graph, draft: Draft) -> None:
    for file in formats.write(graph, draft.path / GRAPH):
        draft.files[f"{GRAPH}/{file.name}"] = checksum(file.read_bytes())


def _json(content: Mapping[str, Any]) -> bytes:
    return json.dumps(plain(content), indent=1).encode() + b"\n"


def _log_text(log: Sequence[Progress]) -> bytes:
    text = io.StringIO()
    header = [field.name for field in fields(Progress)]
    csv.writer(text, lineterminator="\n").writerows([header, *plain(list(map(astuple, log)))])
    return text.getvalue().encode()


def _packed(lists: Mapping[str, _Arrays]) -> bytes:
    """Store each list as two arrays, its numbers and its shapes, as a ZIP entry is slow to make."""
    entries: dict[str, Any] = {}
    for name, arrays in lists.items():
        entries[name] = np.concatenate([array.ravel() for array in arrays] or [np.zeros(0)])
        entries[f"{name}_shapes"] = np.array([array.shape for array in arrays], np.int64)
    stream = io.BytesIO()
    np.savez(stream, **entries)
    return stream.getvalue()


def _unpacked(data: bytes, names: Sequence[str]) -> Iterator[list[NDArray[Any]]]:
    """Yield the lists that `_packed` stored under these names."""
    with np.load(io.BytesIO(data), allow_pickle=False) as entries:
        for name in names:
            shapes = entries[f"{name}_shapes"].tolist()
            kind = np.int64 if name in ("node", "groups", "below") else np.float64
            ends = np.cumsum([prod(shape) for shape in shapes], dtype=np.int64)
            parts = np.split(entries[name].astype(kind, copy=False), ends)
            yield [part.reshape(shape) for part, shape in zip(parts, shapes, strict=False)]


def _manifest_text(folder: Path) -> bytes:
    recover(folder)
    if not (folder / MANIFEST).is_file():
        message = "this is not a saved run" if folder.exists() else "there is no such run"
        raise InputError.at(folder, message, notes=("`smagic solve INPUT -o RUN` saves one",))
    return _bytes(folder / MANIFEST)


def _bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError.at(path, f"cannot read this part of the run: {error.strerror}") from None


def _read(folder: Path, text: bytes) -> Trained:
    """Read each file that the manifest lists, and check it against its checksum."""
    try:
        manifest = _manifest(folder / MANIFEST, json.loads(text))

        def checked(name: str) -> bytes:
            data = _bytes(folder / name)
            # Version control may change line ends.
            data = data if name in (CUTS, DECISIONS) else data.replace(b"\r\n", b"\n")
            if checksum(data) != manifest.files[name]:
                message = f"this file was edited or cut short: its checksum is not {MANIFEST}'s"
                raise InputError.at(folder / name, message)
            return data

        result = json.loads(checked(RESULT))
        report = replace(msgspec.convert(result, Report), log=_log(checked(LOG)))
        checked(f"{GRAPH}/graph.json")
        graph, _ = formats.read(folder / GRAPH / "graph.json", manifest.limits)
        cuts = _cuts(checked(CUTS), graph) if CUTS in manifest.files else None
        proved = _decisions(checked(DECISIONS), graph) if DECISIONS in manifest.files else None
        solution, sizes = Solution(graph, report, cuts, proved), Record(result["graph"])
    except (ValueError, LookupError, TypeError, BadZipFile, RecursionError) as error:
        raise InputError.at(folder / MANIFEST, f"this run is damaged: {error}") from None
    return Trained(solution, manifest.source, sizes, manifest.folded, manifest.limits)


def _manifest(path: Path, content: Any) -> _Manifest:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError.at(path, "this is not the manifest of a saved run")
    if (version := content["version"]) != VERSION:
        age = "is newer than this smagic, which reads" if version > VERSION else "is not"
        raise InputError.at(path, f"the run's version {version} {age} version {VERSION}")
    return msgspec.convert(content, _Manifest)


def _log(data: bytes) -> tuple[Progress, ...]:
    rows = csv.DictReader(io.StringIO(data.decode()))
    cells = [{name: cell or None for name, cell in row.items()} for row in rows]
    return msgspec.convert(cells, tuple[Progress, ...], strict=False)


def _cuts(data: bytes, graph: Graph) -> tuple[StoredCuts, ...]:
    """Unpack the cuts, and check their shapes against the graph."""
    [nodes], *parts = _unpacked(data, ("node", *_CUT_PARTS))
    cuts = tuple(StoredCuts(*part) for part in zip(nodes.tolist(), *parts, strict=True))
    successor_sets = share(graph).successor_sets
    for stored, successors in zip(cuts, successor_sets, strict=True):
        width, count = len(successors.state), len(stored.intercepts)
        if (
            stored.slopes.shape != (count, width)
            or stored.feasibility_slopes.shape != (len(stored.feasibility_intercepts), width)
            or stored.groups.shape != (count,)
            or not ((stored.groups >= 0) & (stored.groups < len(stored.lower_bound))).all()
        ):
            raise ValueError("its cuts do not fit its graph")
    return cuts


def _decisions(data: bytes, graph: Graph) -> ProvedDecisions:
    decisions = ProvedDecisions(*_unpacked(data, ("values", "below")))
    for node, values, below in zip(graph.nodes, decisions.values, decisions.below, strict=True):
        links = len(node.successors or ())
        if values.shape[1:] != (len(node.columns),) or below.shape != (len(values), links):
            raise ValueError("its decisions do not fit its graph")
    return decisions
