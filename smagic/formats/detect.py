"""Which reader a path needs."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from smagic.errors import InputError
from smagic.formats.source import KINDS, MANIFEST, Reading, beside, split_name
from smagic.graph import Graph
from smagic.output import recover

CORE = (".cor", ".core", ".mps")
TIME = (".tim", ".time")
STOCH = (".sto", ".stoch", ".stoc", ".stch")
PROBLEM, LATTICE = ".problem.json", ".lattice.json"


def reader_of(path: Path) -> Callable[[Reading], Graph]:
    for place in (path, path.parent):
        if place.name == "graph":  # it may be part of a run
            recover(place.parent)
    if path.is_dir():
        path = _input_in(path)
    else:
        recover(path.parent)
    if not path.exists():
        raise InputError.at(path, "there is no such file or folder")
    if split_name(path, (PROBLEM, LATTICE)):
        from smagic.formats.msp.read import read_msp

        problem, lattice = _together(path, (PROBLEM,), (LATTICE,))
        return partial(read_msp, problem, lattice)
    if split_name(path, (".sof.json", ".sof")):
        from smagic.formats.sof.read import read_sof

        return partial(read_sof, path)
    if split_name(path, (".json",)):
        from smagic.formats.folder.read import read_folder

        return partial(read_folder, path)
    stem = split_name(path, (".mps",))
    if stem and not beside(path, stem, TIME + STOCH):
        from smagic.formats.mps.plain import read_plain

        return partial(read_plain, path)
    if split_name(path, CORE + TIME + STOCH):
        from smagic.formats.smps.read import read_smps

        core, time, stoch = _together(path, CORE, TIME, STOCH)
        return partial(read_smps, core, time, stoch)
    raise InputError.at(path, "this kind of file is not known", notes=(KINDS,))


def _input_in(folder: Path) -> Path:
    """The manifest of a generated folder or a saved run, or else the folder's one problem."""
    for place in (folder, folder / "graph"):
        recover(place)
        if (place / MANIFEST).exists():
            return place / MANIFEST
    kinds = (".cor", ".core", ".sof.json", PROBLEM, "extensive.mps")
    found = [p for p in folder.iterdir() if p.name.lower().removesuffix(".gz").endswith(kinds)]
    if len(found) != 1:
        raise InputError.at(folder, f"this folder has no {MANIFEST}", notes=(KINDS,))
    return found[0]


def _together(path: Path, *parts: tuple[str, ...]) -> list[Path]:
    """The files of one problem: for each part, the one with any of its endings."""
    stem = split_name(path, sum(parts, ()))
    files = []
    for endings in parts:
        file = path if split_name(path, endings) else beside(path, stem, endings)
        if file is None:
            raise InputError.at(path, f"{stem}{endings[0]} is missing; it belongs beside this file")
        files.append(file)
    return files
