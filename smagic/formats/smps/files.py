"""Finds the core, time and stoch files of an SMPS problem."""

from pathlib import Path

from smagic.errors import InputError
from smagic.formats.source import Reading, Text, beside, split_name
from smagic.wording import abridged

CORE = (".cor", ".core", ".mps", ".lp")
TIME = (".tim", ".time")
STOCH = (".sto", ".stoch", ".stoc", ".stch")
LIST = (".smps",)
_PARTS = {"core": CORE, "time": TIME, "stoch": STOCH}
_ENDINGS = CORE + TIME + STOCH
_ADVICE = "a .smps file can list the core, time and stoch files, one to a line"


def files_of(path: Path, reading: Reading) -> list[Path]:
    """Return the core, time and stoch files, given one of them or a list of them."""
    if split_name(path, LIST):
        return _listed(reading.text(path))
    found = {part: path for part, endings in _PARTS.items() if split_name(path, endings)}
    for part, endings in _PARTS.items():
        if part not in found:
            stems = [split_name(file, _ENDINGS) for file in found.values()]
            namesakes = (beside(path, stem, endings) for stem in stems)
            found[part] = next(filter(None, namesakes), None) or _named_apart(
                path, part, [*found.values()]
            )
    if apart := [part for part, file in found.items() if _stem(file) != _stem(path)]:
        chosen = " and ".join(f"{found[part].name} as its {part} file" for part in apart)
        reading.warn(Text(path, ""), 0, "apart", f"this is read with {chosen}")
    return [found[part] for part in _PARTS]


def _stem(path: Path) -> str:
    return split_name(path, _ENDINGS).lower()


def _named_apart(path: Path, part: str, known: list[Path]) -> Path:
    """Return the one file for this part, in a folder where none has the problem's own name."""
    stems = [_stem(file) for file in known]
    folder = sorted(file for file in path.parent.iterdir() if file.is_file())
    files, cores = ([f for f in folder if split_name(f, ends)] for ends in (_PARTS[part], CORE))
    if part == "core":
        others = [file for file in files if split_name(file, CORE[:2])] or files
    else:  # a file that is named after another core belongs to that
        others = [f for f in files if all(_stem(c) in stems for c in _namers(cores, _stem(f)))]
    files = (
        (_namers(files, stems[0]) if part != "stoch" else [])
        or [file for file in others if _begins(stems[0], _stem(file))]
        or others
    )
    if len(files) == 1:
        return files[0]
    missing = f"{split_name(path, _ENDINGS)}{_PARTS[part][0]} is missing"
    if not files:
        raise InputError.at(path, f"{missing}; it belongs beside this file", notes=(_ADVICE,))
    names = abridged([file.name for file in files], 6)
    advice = "give the stoch file as the input" if part == "stoch" else _ADVICE
    message = f"{missing}, and there are several {part} files: {names}"
    raise InputError.at(path, message, notes=(advice,))


def _namers(files: list[Path], stem: str) -> list[Path]:
    """Return the files with the longest name that begins `stem`, as `news` begins `news_2`."""
    fitting = [file for file in files if _begins(_stem(file), stem)]
    longest = max((len(_stem(file)) for file in fitting), default=0)
    return [file for file in fitting if len(_stem(file)) == longest]


def _begins(start: str, name: str) -> bool:
    """Say whether a name is `start` or goes on from it, but not in the middle of a number."""
    joint = name[len(start) - 1 : len(start) + 1]
    return name == start or (name.startswith(start) and not joint.isdigit())


def _listed(text: Text) -> list[Path]:
    """Return the files that a list names. Their endings tell their parts, as they do for SCIP."""
    found: dict[str, Path] = {}
    for line, content in enumerate(text.content.split("\n"), 1):
        if not (name := content.strip().strip('"')) or name.startswith(("*", "#")):
            continue
        words = name.split()
        for word in words if all(map(_part, words)) else [name]:
            if not (part := _part(word)):
                raise text.error(
                    line, f"expected the name of a .cor, .tim or .sto file; found {word}"
                )
            if part in found:
                raise text.error(line, f"this is a second {part} file", word)
            path = text.path.parent / word.replace("\\", "/")
            file = path if path.is_file() else None
            if not file and path.parent.is_dir():
                file = beside(path, split_name(path, _ENDINGS), _PARTS[part])
            if not file:
                raise text.error(line, f"there is no file {word}", word)
            found[part] = file
    if missing := [part for part in _PARTS if part not in found]:
        raise text.error(text.last_line, f"this list names no {missing[0]} file", "", _ADVICE)
    return [found[part] for part in _PARTS]


def _part(name: str) -> str:
    return next((part for part, endings in _PARTS.items() if split_name(Path(name), endings)), "")
