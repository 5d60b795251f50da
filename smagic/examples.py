"""The bundled models: listing them, and copying one out with all that it needs."""

import os
import re
from contextlib import suppress
from pathlib import Path

from smagic.errors import InputError
from smagic.output import replacing_file
from smagic.resources import bundled
from smagic.wording import did_you_mean

_INCLUDE = re.compile(r"""^\s*include\s+["']([^"']+)["']""", re.IGNORECASE | re.MULTILINE)
_DATA_FOLDER = re.compile(r"\.\./data/([\w-]+)/")


def descriptions() -> dict[str, str]:
    """The name of each model, and its first comment line."""
    found = {}
    for path in sorted(bundled("models").glob("*.smg")):
        comments = (line for line in path.read_text("utf-8").splitlines() if line.startswith("!"))
        found[path.stem] = next(comments, "").lstrip("! ")
    return found


def copy_example(name: str, folder: Path) -> list[Path]:
    """Writes folder/NAME.smg, its includes and folder/data/. Returns the files, the model first.

    A file that is already there is left alone, and is an error unless it is the same.
    """
    known, name = list(descriptions()), name.removesuffix(".smg")
    if name not in known:
        advice = did_you_mean(name.lower(), known, f"there are {', '.join(known)}")
        raise InputError.at(None, f"there is no example named {name}", notes=(advice,))
    files = {folder / relative: content for relative, content in _files(f"{name}.smg").items()}
    for path, content in files.items():
        if os.path.lexists(path) and not _holds(path, content):
            advice = "nothing was copied; name another folder"
            raise InputError.at(path, "this exists, and differs from the example", notes=(advice,))
    written = []
    try:
        for path in reversed([path for path in files if not os.path.lexists(path)]):
            with replacing_file(path) as stream:
                stream.write(files[path])
            written.append(path)
    except BaseException:
        for path in written:
            path.unlink()
        raise
    return list(files)


def _holds(path: Path, content: bytes) -> bool:
    with suppress(OSError):
        return path.is_file() and path.read_bytes() == content
    return False


def _files(model: str) -> dict[str, bytes]:
    """Bundled data lies beside the folder of the models. In a copy it lies inside it."""
    files: dict[str, bytes] = {}
    sources, data = [Path(model)], bundled("data")
    for source in sources:
        in_data = source.parts[0] == ".."  # then it moves with its neighbours, and stays as it is
        text = (
            data.joinpath(*source.parts[2:]) if in_data else bundled("models") / source
        ).read_text("utf-8")
        if not in_data:
            files[str(source)] = _DATA_FOLDER.sub(r"data/\1/", text).encode()
        for included in _INCLUDE.findall(text):
            if (relative := Path(os.path.normpath(source.parent / included))) not in sources:
                sources.append(relative)
        for name in sorted({*_DATA_FOLDER.findall(text), *(source.parts[2:3] if in_data else ())}):
            for path in sorted(filter(Path.is_file, (data / name).rglob("*"))):
                files[f"data/{path.relative_to(data)}"] = path.read_bytes()
    return files
