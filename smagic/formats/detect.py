"""Which reader a path needs."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from smagic.errors import InputError
from smagic.formats.smps.files import CORE, LIST, STOCH, TIME
from smagic.formats.source import KINDS, MANIFEST, Reading, beside, split_name
from smagic.graph import Graph
from smagic.output import recover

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

        problem, lattice = (_companion(path, ending) for ending in (PROBLEM, LATTICE))
        return partial(read_msp, problem, lattice)
    if split_name(path, (".sof.json", ".sof")):
        from smagic.formats.sof.read import read_sof

        return partial(read_sof, path)
    if split_name(path, (".json",)):
        from smagic.formats.folder.read import read_folder

        return partial(read_folder, path)
    stem = split_name(path, (".mps", ".lp"))
    if stem and not beside(path, stem, TIME + STOCH):
        from smagic.formats.mps.plain import read_plain

        return partial(read_plain, path)
    if split_name(path, CORE + TIME + STOCH + LIST):
        from smagic.formats.smps.read import read_smps

        return partial(read_smps, path)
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


def _companion(path: Path, ending: str) -> Path:
    """Return the file of an MSPFormat problem that has this ending."""
    stem = split_name(path, (PROBLEM, LATTICE))
    file = path if split_name(path, (ending,)) else beside(path, stem, (ending,))
    if file is None:
        raise InputError.at(path, f"{stem}{ending} is missing; it belongs beside this file")
    return file
